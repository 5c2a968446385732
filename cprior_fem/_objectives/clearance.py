"""The gaps between the sides of members, and a penalty that keeps them open in a design."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._geometry.crossing import nearby_segments, nearest_places
from .._model.member_surface import log_slopes, radii_of, rest_of
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.properties import POSITION
from .._model.readings import MemberView, Observation, Reading, equal_rows
from .._model.states import State
from .requirements import penalty

# Sides that are all but joined at rest count as having met only once they have come nearer by a
# share of their mean width: the first number, less the second times their gap at rest.
_OF_STRANGERS = 0.25, 1.0
_OF_NEIGHBOURS = 0.75, 0.2  # at a joint, whose corner may close a long way before its sides meet
_WATCHED = 1.0  # of the mean width: a design sees the gaps that are narrower
_MOST_WATCHED = 200
_MOST_MARGIN = 0.5  # a corner at rest has little more room than this
_MORE_ROOM = 0.15  # of the mean width, each time that the members are seen to meet


@dataclass(frozen=True)
class SideGaps:
    """Between `pairs` of edges, which have these `radii` once their stretch has thinned them.

    `room` is how much nearer they may come, over the sum of those. `allowance` has a row for each
    of the two numbers above, with zeros for the pairs that are well apart at rest.
    """

    pairs: Ints
    radii: Floats
    room: Floats
    allowance: Floats


def gaps_of(
    model: Model, mesh: Mesh, rest: Floats, motion: Floats, radii: Floats, reach: float
) -> SideGaps:
    """Between members that are apart at rest, and have less room than `reach` now."""
    before, after, owners = rest[mesh.edges], (rest + motion)[mesh.edges], mesh.edge_owners
    first, now = (np.linalg.norm(np.diff(e, axis=1)[:, 0], axis=1) for e in (before, after))
    thinned = radii[owners] * np.sqrt(first / np.maximum(first, now))
    pairs = nearby_segments(after, (1 + reach) * thinned)
    pairs = pairs[:, owners[pairs[0]] != owners[pairs[1]]]
    distances = np.linalg.norm(nearest_places(*after[pairs])[1], axis=1)
    widths = thinned[pairs].sum(axis=0)
    near = np.flatnonzero((distances > 0) & (distances < (1 + reach) * widths))
    at_rest = np.linalg.norm(nearest_places(*before[pairs[:, near]])[1], axis=1)
    at_rest -= radii[owners[pairs[:, near]]].sum(axis=0)
    near, at_rest = near[at_rest > 0], at_rest[at_rest > 0]
    joints = model.cells[owners[pairs[:, near]]]
    are_neighbours = (joints[0, :, :, None] == joints[1, :, None]).any(axis=(1, 2))
    allowance = np.where(are_neighbours[:, None], _OF_NEIGHBOURS, _OF_STRANGERS).T
    more = (allowance[0] - allowance[1] * at_rest / widths[near]).clip(0)
    room = distances[near] / widths[near] - 1 + more
    return SideGaps(pairs[:, near], thinned[pairs[:, near]], room, allowance * (more > 0))


def _end_slopes(segments: Floats, by_distance: Floats, by_log_lengths: Floats) -> Floats:
    """Of something, in the four ends of each pair of segments.

    It has these slopes in their distance, and in the logarithms of their two lengths.
    """
    shares, vectors = nearest_places(*segments)
    ways = vectors * (by_distance / np.linalg.norm(vectors, axis=1))[:, None]
    weights = np.stack([1 - shares, shares], axis=2) * np.reshape([-1, 1], (2, 1, 1))
    spans = np.diff(segments, axis=2)
    along = spans / (spans**2).sum(axis=3, keepdims=True) * [[-1], [1]]
    return np.hstack(weights[..., None] * ways[:, None] + by_log_lengths[..., None, None] * along)


@dataclass(frozen=True)
class Clearance:
    """Keeps the sides of a part's members apart in a design, by a penalty on 1 less their room.

    Where the solid has shown that members need more room, their `margins` are taken off it.
    """

    model: Model
    margins: Floats | float = 0.0

    def widened(self, rows: Ints, states: Iterable[State]) -> "Clearance":
        """These members meet in the solid, so they need more room than these states give them."""
        least = np.inf
        for state in states:
            gaps = self._gaps(state)
            is_theirs = np.isin(state.mesh.edge_owners[gaps.pairs], rows).all(axis=0)
            least = gaps.room[is_theirs].min(initial=least)
        margins = self.margins + np.zeros(len(self.model.members))
        margins[rows] = np.maximum(margins[rows], least if np.isfinite(least) else 0) + _MORE_ROOM
        return replace(self, margins=margins.clip(max=_MOST_MARGIN))

    def _gaps(self, state: State) -> SideGaps:
        motion, reach = state.unknowns[:, : state.mesh.dimension], _WATCHED + np.max(self.margins)
        radii = radii_of(self.model, state.members.area)
        return gaps_of(
            self.model,
            state.mesh,
            rest_of(self.model, state.mesh, state.members),
            motion,
            radii,
            reach,
        )

    def observe(self, view: MemberView) -> Observation:
        state, members, mesh = view.state, view.state.members, view.state.mesh
        rest, size, motion = (
            rest_of(self.model, state.mesh, state.members),
            mesh.dimension,
            state.unknowns[:, : mesh.dimension],
        )
        radii, gaps = radii_of(self.model, members.area), self._gaps(state)
        margins = np.broadcast_to(self.margins, len(members))[mesh.edge_owners[gaps.pairs]]
        spare = gaps.room - margins.min(axis=0)
        near = np.argsort(spare, kind="stable")[:_MOST_WATCHED]
        room, thinned, allowance = gaps.room[near], gaps.radii[:, near], gaps.allowance[:, near]
        ends, owners = mesh.edges[gaps.pairs[:, near]], mesh.edge_owners[gaps.pairs[:, near]]
        widths = thinned.sum(axis=0)
        by_log_radii = thinned * (room + 1 - allowance[0]) / widths
        by_log_stretches = -by_log_radii / 2 * (thinned < radii[owners])

        def matrix(slopes: Floats, width: int) -> scipy.sparse.csr_array:
            columns = np.hstack([*ends])[..., None] * width + np.arange(size)
            return equal_rows(slopes, columns, len(rest) * width)

        by_ends = _end_slopes((rest + motion)[ends], -1 / widths, by_log_stretches)
        by_area = by_log_radii - radii[owners] * allowance[1] / widths
        by_area *= log_slopes(radii, radii_of(self.model, 2 * members.area), members.area)[owners]
        direct = {"area": equal_rows(by_area.T, owners.T, len(members))}
        if POSITION in members.shared:
            by_rest = by_ends + _end_slopes(rest[ends], allowance[1] / widths, -by_log_stretches)
            to_ends = scipy.sparse.kron(mesh.from_joints(self.model.cells), np.eye(size), "csr")
            direct[POSITION] = matrix(by_rest, size) @ to_ends
        by_variable = {name: direct[name] for name in view.variables if name in direct}
        reading = Reading(1 - spare[near], matrix(by_ends, mesh.shape[1]), by_variable)
        return Observation(reading, penalty, -float(spare.min(initial=0.0)))
