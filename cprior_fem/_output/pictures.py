"""Pictures of lattices, drawn without pyplot so that no window or global state is involved."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._base.arrays import Floats, Ints, extent
from .._geometry.boundary import edges_of
from .._problem.conditions import Loading
from .._problem.model import Problem
from .._problem.targets import Goal
from .colours import TARGET, Colouring, by_material
from .result import Result

MOST_ARROWS = 200
_MOST_LINES = 200_000  # more are a pixel long, and take minutes to draw as lines
SIGNATURE = "cprior_fem"  # in every picture, to tell ours from the user's


def as_text(name: object) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics or hide."""
    return " " + str(name)[:60].replace("$", r"\$")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"agg.path.chunksize": 20_000}):
        warnings.simplefilter("ignore", UserWarning)  # a letter that the font lacks
        figure.savefig(buffer, format="png", dpi=130, metadata={"Software": SIGNATURE})
    return buffer.getvalue()


def _lines(axes: Any, points: Floats, pairs: Ints, **style: Any) -> None:
    """One broken line, which draws far faster than a collection."""
    broken = np.pad(points[pairs], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    axes.plot(*broken.reshape(-1, points.shape[1]).T, solid_capstyle="round", **style)


def target_parts(goal: Goal | None) -> tuple[Floats, Ints] | None:
    """The points of a target that has a shape, and the lines between them."""
    if goal is None or goal.kind == "force":
        return None
    points = np.vstack([*goal.clouds.values()])
    if goal.kind == "displacements":
        points = np.where(np.isnan(points), goal.start, points)  # type: ignore[arg-type]
    return points, np.empty((0, 2), int) if goal.facets is None else edges_of(goal.facets)


def _draw(
    axes: Any, problem: Problem, points: Floats, colouring: Colouring, goal: Goal | None
) -> None:
    lattice = problem.lattice
    width = float(
        np.clip((32 if lattice.dimension == 2 else 16) / len(lattice.ends) ** 0.5, 0.1, 3.0)
    )
    for place, colour in enumerate(colouring.colours):
        pairs = lattice.ends[colouring.places == place]
        if len(lattice.ends) > _MOST_LINES:
            axes.plot(*points[pairs].mean(axis=1).T, ",", color=colour)
        elif len(pairs):
            _lines(axes, points, pairs, color=colour, linewidth=width)
    draw_target(axes, goal)


def draw_target(axes: Any, goal: Goal | None) -> None:
    if target := target_parts(goal):
        if not len(target[1]):
            axes.plot(*target[0].T, "s", color=TARGET, fillstyle="none", markersize=4, zorder=1)
        else:
            flat = target[0].shape[1] == 2
            style = {"linewidth": 4, "alpha": 0.35} if flat else {"linewidth": 0.3, "alpha": 0.3}
            _lines(axes, target[0], target[1], color=TARGET, zorder=1, **style)


def draw_conditions(axes: Any, problem: Problem, loading: Loading) -> None:
    lattice = problem.lattice
    held = np.delete(loading.fixed, lattice._flat_axes if lattice.dimension == 3 else [], axis=1)
    axes.plot(*lattice.nodes[held.any(axis=1)].T, "^", color="black", markersize=5)
    for vectors, colour in ((loading.forces, "0.35"), (loading.moves, "tab:orange")):
        rows = np.flatnonzero(vectors.any(axis=1))
        if len(rows := rows[:: len(rows) // MOST_ARROWS + 1]):
            arrows = (
                vectors[rows] * 0.1 * extent(lattice.nodes) / np.linalg.norm(vectors, axis=1).max()
            )
            flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}
            style = flat if lattice.dimension == 2 else {"linewidth": 0.5}
            axes.quiver(*lattice.nodes[rows].T, *arrows.T, color=colour, **style)


def panels(problem: Problem, columns: int, clouds: list[Floats]) -> tuple[Figure, Any]:
    """A row for each case, all to one scale."""
    goals = filter(None, map(target_parts, problem._goals))
    points = np.vstack([*clouds, *(target[0] for target in goals)])
    margin = 0.11 * extent(problem.lattice.nodes)
    spans = np.ptp(points, axis=0)
    margins = np.maximum(margin, (0.3 * spans.max() - spans) / 2)  # or a bar's axes would be a slit
    low, high = points.min(axis=0) - margins, points.max(axis=0) + margins
    solid, rows = len(low) == 3, len(problem._cases)
    height = (
        5.6 if solid else float(np.clip(4.2 * (high - low)[1] / (high - low)[0], 1.5, 5.5)) + 0.9
    )
    figure = Figure((4.6 * columns + 2.0, height * rows), layout="compressed")
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.3 if solid else 0.08)  # type: ignore[union-attr, call-arg]
    grid = figure.subplots(
        rows, columns, squeeze=False, subplot_kw={"projection": "3d"} if solid else {}
    )
    for axes in grid.flat:
        for axis, limits in zip("xyz", np.column_stack([low, high]), strict=False):
            axes.set(**{f"{axis}lim": limits, f"{axis}label": f"{axis} ({problem.units.length})"})
        if solid:  # the layout does not see the labels of a 3D box, so this leaves them room
            axes.set_box_aspect(high - low, zoom=0.88)
        else:
            axes.set_aspect("equal")
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=4 if solid else 7)
    return figure, grid


def lattice_figure(result: Result) -> Figure:
    """Each case at rest and under load, over its target."""
    problem, colouring, nodes = result.problem, by_material(result), result.problem.lattice.nodes
    figure, grid = panels(
        problem, 2, [nodes, *(nodes + c.displacement for c in result.cases.values())]
    )
    cases = zip(grid, result.cases.items(), problem._loadings, problem._goals, strict=True)
    for (before, after), (name, case), loading, goal in cases:
        _draw(before, problem, nodes, colouring, goal)
        draw_conditions(before, problem, loading)
        _draw(after, problem, nodes + case.displacement, colouring, goal)
        prefix, share = f"{as_text(name)}: " if name else "", case.load_factor
        before.set_title(f"{prefix}at rest")
        after.set_title(prefix + ("under load" if share == 1 else f"at load factor {share:.4g}"))
    if colouring.names:
        keys = [Line2D([], [], color=colour, linewidth=3) for colour in colouring.colours]
        labels = [as_text(name) for name in colouring.names]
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


def problem_figure(problem: Problem) -> Figure:
    """The lattice with its supports, loads and target."""
    figure, grid = panels(problem, 1, [problem.lattice.nodes])
    plain = Colouring("", np.zeros(len(problem.lattice.ends), int), ["tab:blue"])
    for (axes,), case, loading, goal in zip(
        grid, problem._cases, problem._loadings, problem._goals, strict=True
    ):
        _draw(axes, problem, problem.lattice.nodes, plain, goal)
        draw_conditions(axes, problem, loading)
        axes.set_title(as_text(case.name))
    marks = {
        "support": ("^", "black"),
        "force": (">", "0.35"),
        "move": (">", "tab:orange"),
        "target": ("s", TARGET),
    }
    shown = {
        "force": any(loading.forces.any() for loading in problem._loadings),
        "move": any(loading.moves.any() for loading in problem._loadings),
        "target": any(map(target_parts, problem._goals)),
    }
    marks = {name: mark for name, mark in marks.items() if shown.get(name, True)}
    keys = [
        Line2D([], [], marker=mark, color=colour, linestyle="") for mark, colour in marks.values()
    ]
    figure.legend(keys, list(marks), loc="outside right center", frameon=False)
    return figure
