"""Loads as users give them, and the terms of the weak form that they come to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Ints, finite, number
from .._core.errors import InputError
from .._core.keys import Key, documented
from .._core.units import Units, factor
from .._geometry.boundary import outward_areas
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .._model.loads.base import Load
from .._model.loads.gap_constraints import GapConstraint
from .._model.loads.nodal import Forces, Moments
from .._model.loads.self_weight import BodyForce, SelfWeight
from .._model.loads.stored_energy import StoredEnergy
from .._objectives.goals.placing import axes_of
from .histories import OwnHistory

#: A term of the weak form, a gap constraint with its amount, or each member's free strain.
type ResolvedLoad = Load | tuple[GapConstraint, float] | Floats


@dataclass(frozen=True, eq=False)
class GivenLoad(ABC):
    """A load as users give it. A subclass is a dataclass whose fields each have a `Key`."""

    #: The table of a problem file that it is written in.
    table: ClassVar[str] = "load"

    history: OwnHistory = field(default=None, kw_only=True)

    @abstractmethod
    def _term(self, graph: Graph, element: Element, units: Units) -> ResolvedLoad:
        """What it comes to on this lattice."""

    def _written(self, term: Any, graph: Graph) -> dict[str, Any]:
        """The keys that a saved problem gives otherwise than as their fields are."""
        return {}


def term_of(load: Any, graph: Graph, element: Element, units: Units) -> Any:
    """A user's own load is its own term."""
    if isinstance(load, Load):
        return replace(load, values=finite("its values", load.values))
    return (load, 0.0) if isinstance(load, GapConstraint) else load._term(graph, element, units)


def loaded_rows(values: Floats) -> Ints:
    """The joints that have a force or a moment. If none has, the first stands for them."""
    return np.flatnonzero(values.any(axis=1)) if values.any() else np.arange(1)


def boundary_between(graph: Graph, nodes: Selection) -> Ints:
    facets = graph.facets[np.isin(graph.facets, graph.rows(nodes)).all(axis=1)]
    if not len(facets):
        raise InputError("no part of the boundary lies between these nodes. Select more.")
    return facets


def vectors_of(name: str, values: ArrayLike, graph: Graph, count: int = 1) -> Floats:
    vectors = finite(name, values)
    if graph.was_3d and vectors.shape[-1:] == (3,) and not vectors[..., 2].any():
        vectors = vectors[..., :2]
    if vectors.shape not in ((graph.dimension,), (count, graph.dimension)):
        flat = graph.dimension == 3 and graph.flat_axes
        hint = ' A flat lattice becomes 2D with a `plane`, such as "xz".' if flat else ""
        raise InputError(
            f"the lattice is {graph.dimension}D, so a {name} needs as many numbers.{hint}"
        )
    return vectors


@documented
@dataclass(frozen=True)
class Force(GivenLoad):
    """A force on nodes, which keeps its size and direction."""

    nodes: Annotated[Selection, Key("The nodes that it acts on.", kind="nodes")]
    force: Annotated[
        ArrayLike,
        Key(
            "The vector on each node. In Python it may also be a row for each.",
            "{force}",
            "vector",
            is_size=True,
        ),
    ]

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        rows, forces = graph.rows(self.nodes), np.zeros_like(graph.nodes)
        forces[rows] = vectors_of("force", self.force, graph, len(rows))
        return Forces(forces)

    def _written(self, term: Any, graph: Graph) -> dict[str, Any]:
        ids, forces = graph.node_ids[rows := loaded_rows(term.values)], term.values[rows]
        if (forces == forces[0]).all():
            return {"nodes": ids, "force": forces[0]}
        return {"nodes": None, "force": None, "file": {"node": ids, **axes_of(forces, "f")}}


@documented
@dataclass(frozen=True)
class Traction(GivenLoad):
    """An outward force on the boundary, which keeps the size and direction that it has at rest."""

    value: Annotated[
        float,
        Key(
            "The force per length of the boundary at rest, or per area in 3D.",
            "{force}/{face}",
            name="traction",
            is_size=True,
        ),
    ]
    nodes: Annotated[
        Selection, Key("It acts on the boundary between these nodes.", kind="nodes")
    ] = "all"

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        facets = boundary_between(graph, self.nodes)
        share = number("a traction", self.value) / facets.shape[1]
        forces = np.zeros_like(graph.nodes)
        np.add.at(forces, facets, share * outward_areas(graph.nodes, facets)[:, None])
        return Forces(forces, is_spread=True)


@documented
@dataclass(frozen=True)
class Moment(GivenLoad):
    """A moment on welded nodes, which keeps its axis in space."""

    nodes: Annotated[Selection, Key("The nodes that it acts on.", kind="nodes")]
    moment: Annotated[
        ArrayLike,
        Key(
            "On each node, or one for each. In 2D it is a number, anticlockwise if positive, and "
            "in 3D a vector.",
            "{force}*{length}",
            "moment",
            is_size=True,
        ),
    ]

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        if not element.bends:
            raise InputError('only a welded joint takes a moment. Set joints = "welded".')
        rows, given = graph.rows(self.nodes), finite("moment", self.moment)
        moments = np.zeros((len(graph.nodes), 1 if graph.dimension == 2 else 3))
        if graph.dimension == 3:
            moments[rows] = vectors_of("moment", given, graph, len(rows))
        elif given.size in (1, len(rows)):
            moments[rows] = given.reshape(-1, 1)
        elif given.shape == (3,) and not given[:2].any():
            moments[rows] = given[2]
        else:
            raise InputError("the lattice is 2D, so a moment is one number. Give that.")
        return Moments(moments)

    def _written(self, term: Any, graph: Graph) -> dict[str, Any]:
        ids, moments = graph.node_ids[rows := loaded_rows(term.values)], term.values[rows]
        moments = moments if np.ptp(moments, axis=0).any() else moments[0]
        return {"nodes": ids, "moment": moments.squeeze()}


@documented
@dataclass(frozen=True)
class Weight(GivenLoad):
    """Self-weight that is the same for all members."""

    per_volume: Annotated[
        ArrayLike,
        Key(
            "Density times gravity, as a vector.",
            "{force}/{length}^3",
            "vector",
            "weight",
            is_size=True,
        ),
    ]

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        return BodyForce(vectors_of("weight", self.per_volume, graph).ravel())


@documented
@dataclass(frozen=True)
class Gravity(GivenLoad):
    """Self-weight from each material's `density`."""

    acceleration: Annotated[
        ArrayLike, Key("A vector, such as [0, -9.81].", "m/s^2", "vector", "gravity", is_size=True)
    ]

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        scale = factor(units.length, "m") ** 3 * factor("N", units.force)
        return SelfWeight(scale * vectors_of("gravity", self.acceleration, graph).ravel())


class _Token:
    """Equal only to itself."""


@documented
@dataclass(frozen=True, eq=False)
class Energy(GivenLoad):
    """A further energy of your own on the centre lines. It must exert no force at rest."""

    density: Annotated[
        Callable[..., Any],
        Key(
            "A function of (u, x, load_factor) that returns the energy per length at rest in UFL. "
            'Files hold no code, so a saved problem has "own" in place of any load of your own.',
            kind="own",
            name="energy",
        ),
    ]
    nodes: Annotated[
        Selection | None, Key("With these, it is the energy of each node instead.", kind="nodes")
    ] = None
    _token: _Token = field(default_factory=_Token, init=False, repr=False)

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        if not callable(self.density):
            raise InputError("an Energy takes a function, as density(u, x, load_factor).")
        rows = None if self.nodes is None else np.sort(graph.rows(self.nodes))
        return StoredEnergy(np.ones(1), self.density, rows, self._token)
