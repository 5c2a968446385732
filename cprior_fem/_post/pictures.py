"""Pictures of lattices, drawn without pyplot so that no window or global state is involved."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._core.arrays import Floats, Ints, extent
from .._core.axes import lines
from .._model.goal import Goal
from .._model.loads.load_case import Loading
from .._model.loads.obstacles import ObstacleContact
from .._model.loads.tendon import TendonConstraint
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.solution import Solution
from .colours import OBSTACLE, TARGET, TENDON, Colouring, by_material
from .strokes import strokes

MOST_ARROWS = 200
_MOST_LINES = 200_000  # above this, each line is about a pixel long, and is drawn as a dot
SIGNATURE = "cprior_fem"  # in every picture, to tell ours from the user's


def escaped_label(name: object) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics or hide."""
    shown = "".join(each if each.isprintable() else " " for each in str(name)[:60])
    return " " + shown.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"agg.path.chunksize": 20_000}):
        warnings.simplefilter("ignore", UserWarning)  # a letter that the font lacks
        figure.savefig(buffer, format="png", dpi=130, metadata={"Software": SIGNATURE})
    return buffer.getvalue()


def is_our_picture(content: bytes) -> bool:
    return content.startswith(b"\x89PNG") and SIGNATURE.encode() in content[:300]


def target_points_and_edges(goal: Goal | None) -> tuple[Floats, Ints] | None:
    return goal.picture() if goal else None


def draw_members(axes: Any, model: Model, mesh: Mesh, points: Floats, colouring: Colouring) -> None:
    colour_indices, widths = (
        colouring.places[mesh.edge_owners],
        model.element.widths(model.members.area),
    )
    line_width = float(
        np.clip((32 if mesh.dimension == 2 else 16) / len(model.ids) ** 0.5, 0.1, 3.0)
    )
    for index, colour in enumerate(colouring.colours):
        pairs = mesh.edges[colour_indices == index]
        if len(colour_indices) > _MOST_LINES:
            axes.plot(*points[pairs].mean(axis=1).T, ",", color=colour)
        elif len(pairs) and widths is not None:
            strokes(axes, points[pairs], widths[mesh.edge_owners[colour_indices == index]], colour)
        elif len(pairs):
            lines(axes, points, pairs, color=colour, linewidth=line_width)


def draw_target(axes: Any, goal: Goal | None) -> None:
    if target := target_points_and_edges(goal):
        if not len(target[1]):
            axes.plot(*target[0].T, "s", color=TARGET, fillstyle="none", markersize=5, zorder=6)
        else:
            is_2d = target[0].shape[1] == 2
            style = {"linewidth": 4, "alpha": 0.35} if is_2d else {"linewidth": 0.3, "alpha": 0.3}
            lines(axes, target[0], target[1], color=TARGET, zorder=1, **style)


def obstacle_lines(loading: Loading, time: float) -> Floats:
    """The obstacles' outlines at this time, as line segments."""
    nodes, pairs = (
        loading.graph.nodes,
        zip(loading.gap_constraints, loading.amounts_at(time), strict=True),
    )
    found = [
        each.form.lines(nodes) + travel * each.direction
        for each, travel in pairs
        if isinstance(each, ObstacleContact)
    ]
    return np.vstack([np.empty((0, 2, nodes.shape[1])), *found])


def tendon_lines(loading: Loading) -> Ints:
    """The rows of the two joints of each tendon segment."""
    routes = [
        each.through for each in loading.gap_constraints if isinstance(each, TendonConstraint)
    ]
    return np.vstack([np.empty((0, 2), int), *(np.column_stack([e[:-1], e[1:]]) for e in routes)])


def draw_drives(axes: Any, loading: Loading, joints: Floats, time: float) -> None:
    points = obstacle_lines(loading, time).reshape(-1, joints.shape[1])
    lines(axes, points, np.arange(len(points)).reshape(-1, 2), color=OBSTACLE, linewidth=1.5)
    lines(axes, joints, tendon_lines(loading), color=TENDON, linewidth=1.2, zorder=5)
    driven = loading.graph.ends[loading.actuated]
    axes.plot(*joints[driven].mean(axis=1).T, "D", color=TENDON, markersize=4, zorder=5)


def draw_supports_and_loads(axes: Any, model: Model, loading: Loading) -> None:
    lattice = loading.graph
    draw_drives(axes, loading, lattice.nodes, 0.0)
    axes.plot(*lattice.nodes[loading.shown_held].T, "^", color="black", markersize=5)
    if len(twisted := lattice.nodes[loading.twisted]):
        axes.plot(
            *twisted.T, marker=r"$\circlearrowleft$", linestyle="", color="0.2", markersize=16
        )
    for vectors, colour in ((model.forces(loading), "0.35"), (loading.shifts, "tab:orange")):
        rows = np.flatnonzero(vectors.any(axis=1))
        if len(rows := rows[:: len(rows) // MOST_ARROWS + 1]):
            arrows = (
                vectors[rows] * 0.1 * extent(lattice.nodes) / np.linalg.norm(vectors, axis=1).max()
            )
            style_2d = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.006}
            style_2d |= {"edgecolor": "white", "linewidth": 0.5}  # so that it shows along a member
            style = style_2d if lattice.dimension == 2 else {"linewidth": 0.5}
            axes.quiver(*lattice.nodes[rows].T, *arrows.T, color=colour, zorder=4, **style)


def panels(model: Model, columns: int, points_to_fit: list[Floats]) -> tuple[Figure, Any]:
    """A row for each case, all to one scale."""
    goals = filter(None, map(target_points_and_edges, model.goals.values()))
    points = np.vstack([*points_to_fit, *(target[0] for target in goals)])
    edges = [
        obstacle_lines(case.loading, at)
        for case in model.cases
        for at in (0, *model.stepping.turning_points)
    ]
    around = np.vstack(edges).reshape(-1, points.shape[1])
    reach = 0.5 * extent(model.graph.nodes)  # of a large obstacle, only what is near is shown
    points = np.vstack(
        [points, around.clip(points.min(axis=0) - reach, points.max(axis=0) + reach)]
    )
    margin = 0.11 * extent(model.graph.nodes)
    spans = np.ptp(points, axis=0)
    # Each axis spans at least 30% of the longest.
    margins = np.maximum(margin, (0.3 * spans.max() - spans) / 2)
    low, high = points.min(axis=0) - margins, points.max(axis=0) + margins
    is_3d, rows = len(low) == 3, len(model.cases)
    height = (
        5.6 if is_3d else float(np.clip(4.2 * (high - low)[1] / (high - low)[0], 1.5, 5.5)) + 0.9
    )
    figure = Figure((4.6 * columns + 2.0, height * rows), layout="compressed")
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.3 if is_3d else 0.08)  # type: ignore[union-attr, call-arg]
    grid = figure.subplots(
        rows, columns, squeeze=False, subplot_kw={"projection": "3d"} if is_3d else {}
    )
    for axes in grid.flat:
        for axis, limits in zip("xyz", np.column_stack([low, high]), strict=False):
            axes.set(**{f"{axis}lim": limits, f"{axis}label": f"{axis} ({model.units.length})"})
        if is_3d:  # the layout does not see the labels of a 3D box, so this leaves them room
            axes.set_box_aspect(high - low, zoom=0.88)
        else:
            axes.set_aspect("equal")
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=4 if is_3d else 7)
    return figure, grid


def set_titles(before: Any, after: Any, case: str, load_factor: float) -> None:
    prefix = f"{escaped_label(case)}: " if case else ""
    before.set_title(f"{prefix}at rest")
    after.set_title(
        prefix + ("under load" if load_factor == 1 else f"at load factor {load_factor:.4g}")
    )


def lattice_figure(solution: Solution) -> Figure:
    """Each case at rest and under load, over its target."""
    model, colouring = solution.model, by_material(solution)
    shapes = [each.trace.mesh.points + each.last.motion for each in solution.cases]
    figure, grid = panels(model, 2, [model.graph.nodes, *shapes])
    for (before, after), solved, shape in zip(grid, solution.cases, shapes, strict=True):
        mesh, case = solved.trace.mesh, solved.case
        for axes, points in ((before, mesh.points), (after, shape)):
            draw_members(axes, model, mesh, points, colouring)
            draw_target(axes, case.goal)
        draw_supports_and_loads(before, model, case.loading)
        draw_drives(after, case.loading, shape[: mesh.joints], solved.last.time)
        set_titles(before, after, case.name, solved.last.load_factor)
    if marks := _legend_entries(model, ("target", "obstacle", "tendon", "actuator")):
        figure.legend(*marks, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    if colouring.names:
        keys = [Line2D([], [], color=colour, linewidth=3) for colour in colouring.colours]
        labels = [escaped_label(name) for name in colouring.names]
        figure.legend(
            keys,
            labels,
            loc="outside right center",
            title=colouring.title,
            fontsize=8,
            frameon=False,
        )
    else:
        norm = (LogNorm if colouring.logarithmic else Normalize)(*colouring.ends)
        shades = ScalarMappable(norm, ListedColormap(colouring.colours))
        bar = figure.colorbar(shades, ax=grid, label=colouring.title, shrink=0.75, pad=0.06)
        if colouring.logarithmic:
            ticks = np.geomspace(*colouring.ends, 5)
            bar.set_ticks(list(ticks), labels=[f"{tick:.3g}" for tick in ticks])
            bar.minorticks_off()
    return figure


def problem_figure(model: Model) -> Figure:
    """The lattice with its supports, loads and target."""
    figure, grid = panels(model, 1, [model.graph.nodes])
    plain = Colouring("", np.zeros(len(model.ids), int), ["tab:blue"])
    mesh = model.element.mesh(model.graph)
    for (axes,), case in zip(grid, model.cases, strict=True):
        draw_members(axes, model, mesh, mesh.points, plain)
        draw_target(axes, case.goal)
        draw_supports_and_loads(axes, model, case.loading)
        axes.set_title(escaped_label(case.name))
    figure.legend(*_legend_entries(model) or (), loc="outside right center", frameon=False)
    return figure


def _legend_entries(
    model: Model, only: Sequence[str] = ()
) -> tuple[list[Line2D], list[str]] | None:
    """The keys and labels of a legend."""
    loadings = [case.loading for case in model.cases]
    marks = {
        "support": ("^", "black"),
        "force": (">", "0.35"),
        "move": (">", "tab:orange"),
        "moment or turn": (r"$\circlearrowleft$", "0.2"),
        "target": ("s", TARGET),
        "obstacle": ("_", OBSTACLE),
        "tendon": ("_", TENDON),
        "actuator": ("D", TENDON),
    }
    shown = {
        "force": any(model.forces(loading).any() for loading in loadings),
        "obstacle": any(len(obstacle_lines(loading, 0)) for loading in loadings),
        "tendon": any(len(tendon_lines(loading)) for loading in loadings),
        "actuator": any(loading.actuates for loading in loadings),
        "move": any(loading.shifts.any() for loading in loadings),
        "moment or turn": any(len(loading.twisted) for loading in loadings),
        "target": any(map(target_points_and_edges, model.goals.values())),
    }
    marks = {
        name: mark
        for name, mark in marks.items()
        if shown.get(name, True) and name in (only or marks)
    }
    keys = [
        Line2D([], [], marker=mark, color=colour, linestyle="") for mark, colour in marks.values()
    ]
    return (keys, list(marks)) if marks else None
