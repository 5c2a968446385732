"""Members that meet under load. That is a fault where the model has no self-contact."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._core.arrays import Floats, Ints
from .._geometry.crossing import crossing_segments, nearby_segments, nearest_places, swung_through
from .._model.elements.line import Line
from .._model.findings import Finding, Verdict
from .._model.loads.gap_constraints import GapConstraint
from .._model.loads.obstacles import ObstacleContact
from .._model.member_surface import MemberSurface, radii_of
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.properties import POSITION
from .._model.states import PathRecord, State
from .clearance import gaps_of


def _worth_a_look(mesh: Mesh, motions: Sequence[Floats], length: float) -> list[int]:
    """The last motion, and each earlier one whose shape differs from the next by over this length.

    An affine map takes no member through another, so only the rest of the motion counts.
    """
    chosen, every = [len(motions) - 1], slice(None, None, len(mesh.points) // 20_000 + 1)
    points = mesh.points[every] - mesh.points.mean(axis=0)
    basis = np.linalg.qr(np.column_stack([points, np.ones(len(points))]))[0]
    for number in reversed(range(chosen[0])):
        change = motions[number][every] - motions[chosen[-1]][every]
        if np.abs(change - basis @ (basis.T @ change)).max() > length:
            chosen.append(number)
    return chosen


def _crossed(model: Model, mesh: Mesh, path: Sequence[Floats]) -> Ints:
    """The members whose centre lines pass through each other, in this sequence of motions."""
    area = model.members.area[owners := mesh.edge_owners]
    found = [
        owners[crossing_segments(mesh.points, mesh.edges, path[: number + 1], area)]
        for number in _worth_a_look(mesh, path, 0.5 * float(np.median(mesh.edge_lengths)))
    ]
    plane = [
        k for k in range(mesh.dimension) if mesh.dimension == 2 or k not in model.graph.flat_axes
    ]
    stays_flat = len(plane) == 2 and not np.delete(path[-1], plane, axis=1).any()
    if stays_flat and len(mesh.edges) == len(model.members):
        found.append(swung_through(mesh.points[:, plane], mesh.edges, [e[:, plane] for e in path]))
    return np.unique(np.concatenate(found))


def crossings(model: Model, trace: PathRecord) -> Iterator[Finding]:
    if not isinstance(model.element, Line):
        return
    if len(rows := _crossed(model, trace.mesh, [each.motion for each in trace.frames])):
        yield Finding(
            "crossing",
            Verdict.UNSOUND,
            f"{model.named(rows)} pass through each other under load. Real ones would "
            "collide. Lower the load, or narrow the bounds of the design.",
            rows,
        )


def fused_members(model: Model) -> Ints:
    """Those that share no joint, and whose centre lines lie inside each other at rest."""
    graph, radii = model.graph, radii_of(model, model.members.area)
    segments = graph.nodes[graph.ends]
    pairs = nearby_segments(segments, radii)
    first, second = graph.ends[pairs]
    pairs = pairs[:, (first[:, :, None] != second[:, None]).all(axis=(1, 2))]
    distances = np.linalg.norm(nearest_places(*segments[pairs])[1], axis=1)
    return np.unique(pairs[:, distances < radii[pairs].min(axis=0)])


def needs_self_contact(model: Model, states: Sequence[State]) -> bool:
    """Whether the members of a part meet in these states, which were solved with no self-contact.

    Members that are fused at rest cannot be kept apart, so such a part goes without.
    """
    if not (model.is_part and model.touches_itself):
        return False
    mesh, members = states[0].mesh, states[0].members
    model, surface = model.made_of(members), MemberSurface(model, mesh, members)
    path = [each.unknowns[:, : mesh.dimension] for each in states]
    numbers = _worth_a_look(mesh, path, float(np.median(radii_of(model, members.area))))
    meet = any(len(surface.overlaps(path[number]).reach) for number in numbers)
    drawn = model.element.mesh(model.graph, mesh.splits) if POSITION in members.shared else mesh
    return bool(meet or len(_crossed(model, drawn, path))) and not len(fused_members(model))


def contact(model: Model, rows: Ints, when: str = "") -> Finding:
    return Finding(
        "contact",
        Verdict.UNSOUND,
        f"the sides of {model.named(rows)} meet under load{when}, and then overlap, since they "
        "do not push on each other there in this model. Lower the load, or narrow those members.",
        rows,
    )


def touching_sides(model: Model, trace: PathRecord) -> Iterator[Finding]:
    """Of members whose widths are known."""
    if model.element.widths(model.members.area) is None:
        return
    mesh, radii = trace.mesh, radii_of(model, model.members.area)
    for number in _worth_a_look(mesh, [e.motion for e in trace.frames], float(np.median(radii))):
        gaps = gaps_of(model, mesh, mesh.points, trace.frames[number].motion, radii, 0.0)
        if len(rows := np.unique(mesh.edge_owners[gaps.pairs[:, gaps.room < 0]])):
            yield contact(model, rows, trace.on_the_way(np.arange(len(trace.frames)) == number))
            return


def set_backs(model: Model, gap_constraints: Iterable[GapConstraint]) -> Iterator[Finding]:
    for each in gap_constraints:
        if isinstance(each, ObstacleContact) and each.set_back > 1e-6 * model.graph.size:
            yield Finding(
                "overlap",
                Verdict.UNCHECKED,
                f"{each.name} overlaps the part at rest, whose members have a width. It was set "
                f"back by {each.set_back:.3g} {model.units.length}. Move it, or set part.flush.",
            )
