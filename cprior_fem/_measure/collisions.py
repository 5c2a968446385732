"""Members that meet under load. Nothing in the model stops them, so that is a fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._geometry.crossing import (
    crossing_segments,
    nearby_segments,
    nearest_places,
    swung_through,
)
from .._model.elements.line import Line
from .._model.findings import Finding, Verdict
from .._model.members import Members
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.readings import Inside, Observation, Reading, equal_rows
from .._model.slots import POSITION
from .._model.states import Trace
from .demands import penalty

# Of two members' mean width. Sides that are all but joined at rest, as beside a joint, count as
# having met only once they have come this much nearer.
_CLOSING = 0.25
_WATCHED = 1.0  # of that width: a design sees the gaps that are narrower
_MOST_WATCHED = 200


def _worth_a_look(mesh: Mesh, trace: Trace, length: float) -> list[int]:
    """The last frame, and each earlier one whose shape differs from the next by over this length.

    An affine map takes no member through another, so only the rest of the motion counts.
    """
    chosen, every = [len(trace.frames) - 1], slice(None, None, len(mesh.points) // 20_000 + 1)
    points = mesh.points[every] - mesh.points.mean(axis=0)
    basis = np.linalg.qr(np.column_stack([points, np.ones(len(points))]))[0]
    for number in reversed(range(chosen[0])):
        change = trace.frames[number].motion[every] - trace.frames[chosen[-1]].motion[every]
        if np.abs(change - basis @ (basis.T @ change)).max() > length:
            chosen.append(number)
    return chosen


def crossings(model: Model, trace: Trace) -> Iterator[Finding]:
    """Members whose centre lines pass through each other."""
    if not isinstance(model.element, Line):
        return
    mesh, path, owners = trace.mesh, [e.motion for e in trace.frames], trace.mesh.edge_owners
    area = model.members.area[owners]
    found = [
        owners[crossing_segments(mesh.points, mesh.edges, path[: number + 1], area)]
        for number in _worth_a_look(mesh, trace, 0.5 * float(np.median(mesh.edge_lengths)))
    ]
    plane = [
        k for k in range(mesh.dimension) if mesh.dimension == 2 or k not in model.graph.flat_axes
    ]
    stays_flat = len(plane) == 2 and not np.delete(path[-1], plane, axis=1).any()
    if stays_flat and len(mesh.edges) == len(model.members):
        found.append(swung_through(mesh.points[:, plane], mesh.edges, [e[:, plane] for e in path]))
    if len(rows := np.unique(np.concatenate(found))):
        yield Finding(
            "crossing",
            Verdict.UNSOUND,
            f"{model.named(rows)} pass through each other under load. Real ones would "
            "collide. Lower the load, or narrow the bounds of the design.",
            rows,
        )


@dataclass(frozen=True)
class _Gaps:
    """Between pairs of edges. `room` is how much nearer they may come, over their `widths`."""

    pairs: Ints
    shares: Floats  # of the way along each edge, to where they are nearest
    ways: Floats  # the unit vector from the first to the second
    radii: Floats
    room: Floats

    @property
    def widths(self) -> Floats:
        return self.radii.sum(axis=0)


def _radii(model: Model, area: Floats) -> Floats:
    """Half of each member's width in 2D, and of its thinnest side in 3D."""
    assert isinstance(model.element, Line)
    sides = model.element.section.sides(area)
    return np.min(sides[: model.graph.dimension - 1], axis=0) / 2


def _gaps(mesh: Mesh, rest: Floats, motion: Floats, radii: Floats, reach: float) -> _Gaps:
    """Between members that are apart at rest, and have less room than `reach` now."""
    before, after, owners = rest[mesh.edges], (rest + motion)[mesh.edges], mesh.edge_owners
    first, now = (np.linalg.norm(np.diff(e, axis=1)[:, 0], axis=1) for e in (before, after))
    thinned = radii[owners] * np.sqrt(first / np.maximum(first, now))
    pairs = nearby_segments(after, (1 + reach) * thinned)
    pairs = pairs[:, owners[pairs[0]] != owners[pairs[1]]]
    shares, vectors = nearest_places(*after[pairs])
    distances, widths = np.linalg.norm(vectors, axis=1), thinned[pairs].sum(axis=0)
    near = np.flatnonzero((distances > 0) & (distances < (1 + reach) * widths))
    at_rest = np.linalg.norm(nearest_places(*before[pairs[:, near]])[1], axis=1)
    at_rest -= radii[owners[pairs[:, near]]].sum(axis=0)
    near, at_rest = near[at_rest > 0], at_rest[at_rest > 0]
    room = distances[near] / widths[near] - 1 + (_CLOSING - at_rest / widths[near]).clip(0)
    ways = vectors[near] / distances[near, None]
    return _Gaps(pairs[:, near], shares[:, near], ways, thinned[pairs[:, near]], room)


def fused_members(model: Model) -> Ints:
    """Those that share no joint, and whose centre lines lie inside each other at rest."""
    graph, radii = model.graph, _radii(model, model.members.area)
    segments = graph.nodes[graph.ends]
    pairs = nearby_segments(segments, radii)
    first, second = graph.ends[pairs]
    pairs = pairs[:, (first[:, :, None] != second[:, None]).all(axis=(1, 2))]
    distances = np.linalg.norm(nearest_places(*segments[pairs])[1], axis=1)
    return np.unique(pairs[:, distances < radii[pairs].min(axis=0)])


def contact(model: Model, rows: Ints, when: str = "") -> Finding:
    return Finding(
        "contact",
        Verdict.UNSOUND,
        f"the sides of {model.named(rows)} meet under load{when}, and then overlap, since members "
        "do not push on each other in the model. Lower the load, or narrow those members.",
        rows,
    )


def touching_sides(model: Model, trace: Trace) -> Iterator[Finding]:
    """Of members whose widths are known."""
    if model.element.widths(model.members.area) is None:
        return
    mesh, radii = trace.mesh, _radii(model, model.members.area)
    for number in _worth_a_look(mesh, trace, float(np.median(radii))):
        gaps = _gaps(mesh, mesh.points, trace.frames[number].motion, radii, 0.0)
        if len(rows := np.unique(mesh.edge_owners[gaps.pairs[:, gaps.room < 0]])):
            yield contact(model, rows, trace.on_the_way(np.arange(len(trace.frames)) == number))
            return


@dataclass(frozen=True)
class Clearance:
    """Keeps the sides of a part's members apart in a design, by a penalty.

    `margins` widens each member by a share, where the solid has shown that it needs more room.
    """

    model: Model
    margins: Floats | float = 0.0

    def observe(self, view: Inside) -> Observation:
        state, members, mesh = view.state, view.state.members, view.state.mesh
        rest, size = mesh.points, mesh.dimension
        if POSITION in members.shared:
            rest = (
                rest + (to_points := mesh.from_joints(self.model.cells)) @ members.shared[POSITION]
            )
        radii = _radii(self.model, members.area) * (1 + self.margins)
        gaps = _gaps(mesh, rest, state.unknowns[:, :size], radii, _WATCHED)
        near = np.argsort(gaps.room, kind="stable")[:_MOST_WATCHED]
        (first, second), widths = gaps.shares[:, near], gaps.widths[near]
        # The usage is 1 less the room, so it rises as the two edges come together.
        weights = np.column_stack([1 - first, first, second - 1, -second]) / widths[:, None]
        points = np.hstack([*mesh.edges[gaps.pairs[:, near]]])

        def slopes(width: int) -> scipy.sparse.csr_array:
            entries = weights[..., None] * gaps.ways[near, None]
            return equal_rows(
                entries, points[..., None] * width + np.arange(size), len(rest) * width
            )

        direct = {"area": self._area_slopes(members, mesh, gaps, near)}
        if POSITION in members.shared:
            direct[POSITION] = slopes(size) @ scipy.sparse.kron(to_points, np.eye(size), "csr")
        by_variable = {name: direct[name] for name in view.variables if name in direct}
        reading = Reading(1 - gaps.room[near], slopes(mesh.shape[1]), by_variable)
        return Observation(reading, penalty, -float(gaps.room.min(initial=0.0)))

    def _area_slopes(
        self, members: Members, mesh: Mesh, gaps: _Gaps, near: Ints
    ) -> scipy.sparse.csr_array:
        wider = _radii(self.model, members.area * (1 + 1e-6)) / _radii(self.model, members.area)
        owners = mesh.edge_owners[gaps.pairs[:, near]]
        rates = (wider - 1) / 1e-6 / members.area
        entries = gaps.radii[:, near] * rates[owners] * ((1 + gaps.room) / gaps.widths)[near]
        return equal_rows(entries.T, owners.T, len(members))
