"""Limits on the lattice at rest: its mass, and that moving its joints does not fold it."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._core.units import factor
from .._geometry.crossing import crossing_segments
from .._geometry.graph import Graph
from .._geometry.slopes import angle_slopes, length_slopes
from .._model.members import Members
from .._model.model import Model
from .._model.properties import POSITION, diagonal
from .._model.readings import MemberView, Observation, Reading
from .requirements import penalty

_MASS_MARGIN = 0.01
_LEAST = 0.3  # of a length or an angle: what must be left of it
_NEAR = 0.6  # those that have shrunk to this share are in the linear model


def _at_rest(view: MemberView, usage: Floats, slopes: dict[str, scipy.sparse.csr_array]) -> Reading:
    none = scipy.sparse.csr_array((len(usage), view.state.unknowns.size))
    return Reading(usage, none, {name: slopes[name] for name in view.variables if name in slopes})


@dataclass(frozen=True)
class MassLimit:
    model: Model
    most: float  # kg

    def observe(self, view: MemberView) -> Observation:
        members, material_set = view.state.members, self.model.material_set
        graph, density = (
            self.model.graph_of(members),
            material_set.of("density", members.parameters),
        )
        unit = factor(self.model.units.length, "m") ** 3 / self.most
        volumes = unit * members.area * graph.lengths
        slopes = {
            "area": diagonal(density * volumes / members.area),
            "material": diagonal(np.outer(volumes, material_set.each("density"))),
            POSITION: length_slopes(graph).multiply((density * volumes / graph.lengths)[:, None]),
        }
        summed = {
            name: scipy.sparse.csr_array(each.sum(axis=0)[None]) for name, each in slopes.items()
        }
        reading = _at_rest(view, np.array([density @ volumes]), summed)
        excess = max(float(reading.values[0]) - 1, 0.0)
        return Observation(reading, partial(penalty, margin=_MASS_MARGIN), excess)


@dataclass(frozen=True)
class NoFolding:
    """Each member keeps a share of its length, and each corner at a joint a share of its angle."""

    model: Model

    @cached_property
    def _corners(self) -> tuple[Ints, Ints]:
        graph, (first, second) = self.model.graph, self.model.graph.meeting_ends
        is_corner = (first < second) & (_angles(graph, first, second) < 0.75 * np.pi)
        return first[is_corner], second[is_corner]

    def _left(self, graph: Graph) -> Floats:
        drawn, corners = self.model.graph, self._corners
        angles = _angles(graph, *corners) / _angles(drawn, *corners).clip(1e-9)
        return np.append(graph.lengths / drawn.lengths, angles)

    def allows(self, members: Members) -> bool:
        """Whether no member has been taken through another, or all but through a joint."""
        drawn, shifts = self.model.graph, members.shared[POSITION]
        if any(
            self._left(drawn.moved(s * shifts)).min() < _LEAST / 2 for s in (0.25, 0.5, 0.75, 1)
        ):
            return False
        return not len(crossing_segments(drawn.nodes, drawn.ends, [shifts], members.area))

    def observe(self, view: MemberView) -> Observation:
        drawn, graph = self.model.graph, self.model.graph_of(view.state.members)
        near = np.flatnonzero((left := self._left(graph)) < _NEAR)
        slopes = scipy.sparse.vstack([length_slopes(graph), angle_slopes(graph, *self._corners)])
        sizes = np.append(drawn.lengths, _angles(drawn, *self._corners))[near, None]
        slopes = scipy.sparse.csr_array(slopes)[near].multiply(-1 / sizes).tocsr()
        reading = _at_rest(view, 1 + _LEAST - left[near], {POSITION: slopes})
        return Observation(reading, penalty, max(_LEAST - float(left.min()), 0.0))


def _angles(graph: Graph, first: Ints, second: Ints) -> Floats:
    return np.arccos((graph.away[first] * graph.away[second]).sum(axis=1).clip(-1, 1))


class EmptyMeasure:
    """The measure where there is no target or limit yet."""

    def observe(self, view: MemberView) -> Observation:
        none = Reading(np.zeros(0), scipy.sparse.csr_array((0, view.state.unknowns.size)))
        return Observation(none, lambda values: (values, scipy.sparse.csr_array((0, 0))))
