"""Plots of curves and of a run's history."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._core.arrays import Floats
from .._core.units import factor
from .._model.goal import FIGURES
from .._model.model import Model
from .._model.solution import CaseSolution, Solution
from .._objectives.goals.placing import Placing
from . import tables
from .colours import TARGET, Colouring, colours_of, palette
from .pictures import draw_members, draw_target, escaped_label, panels

if TYPE_CHECKING:
    from .._materials.prior import Prior

_MOST_DOTS = 5000


def _by_stiffness(prior: "Prior") -> list[tuple[Any, str]]:
    from .._materials.family import library_of

    library = library_of(prior)
    curves = [library.curves[number] for number in library.soft_to_stiff]
    return list(zip(curves, colours_of([c.name for c in curves], library), strict=True))


def _curve(axes: Any, prior: "Prior", curve: Any, colour: str, scale: float = 1.0) -> None:
    every = len(curve.stretch) // 300 + 1
    data = curve.stretch[::every], scale * curve.stress[::every]
    axes.plot(*data, "o", color=colour, alpha=0.3, markersize=4, markeredgewidth=0)
    stretch = np.linspace(*prior.tested[curve.name], 200)
    fit = scale * prior.evaluate(stretch, curve.name).stress
    axes.plot(stretch, fit, color=colour, linewidth=1.2, label=escaped_label(curve.name))


def fit_figure(prior: "Prior") -> Figure:
    """Each curve as it was read, with its fit."""
    columns, errors = min(4, len(prior.names)), prior.errors
    rows = -(-len(prior.names) // columns)
    figure = Figure((max(3.1 * columns, 5), 2.4 * rows + 0.8), layout="constrained")
    for place, (curve, colour) in enumerate(_by_stiffness(prior), 1):
        axes = figure.add_subplot(rows, columns, place)
        _curve(axes, prior, curve, colour)
        axes.lines[-1].set_color("black")
        axes.set_title(f"{escaped_label(curve.name)}: {errors[curve.name]:.2%}", fontsize=9)
    figure.supxlabel("stretch (dots: as read; line: the fit)")
    figure.supylabel("engineering stress (MPa)")
    return figure


def working_figure(solution: Solution) -> Figure:
    """The materials' curves, and where on them the members' most strained fibres end up."""
    model, prior = solution.model, solution.model.prior
    figure = Figure((11, 4.2) if prior else (8, 3.8), layout="constrained")
    panels = figure.subplots(1, 2 if prior else 1, squeeze=False)[0]
    every = len(model.ids) // _MOST_DOTS + 1
    respond = model.law.bind(model.members.parameters[::every])
    for solved in solution.judged:
        for stretch in solved.last.extremes[: 1 + (model.element.bends or bool(solution.built))]:
            stress = respond(stretch[::every] - 1)[0]
            panels[-1].plot(stretch[::every], stress, ".", color="black", markersize=3, zorder=3)
    panels[-1].set_title("where the members work (black dots)")
    if prior:
        panels[-1].set(xlim=panels[-1].get_xlim(), ylim=panels[-1].get_ylim())
        panels[0].set_title("data (dots) and fits (lines)")
        scale = model.stress_scale * factor("MPa", model.units.stress)
        for axes in panels:
            for curve, colour in _by_stiffness(prior):
                _curve(axes, prior, curve, colour, scale)
        keys = panels[0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside right center", fontsize=8, frameon=False)
    else:
        _bounding_laws(panels[0], model)
    for axes in panels:
        axes.set(xlabel="stretch", ylabel=f"engineering stress ({model.units.stress})")
    return figure


def _bounding_laws(axes: Any, model: Model) -> None:
    moduli, names = model.initial_moduli, model.material_set.names
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    low, high = axes.get_xlim()
    stretch = np.linspace(max(low, 1e-3), high, 200)
    ends = [*dict.fromkeys([moduli.argmin(), moduli.argmax()])]
    labels = [f"{moduli[row]:.4g} {model.units.stress}" for row in ends]
    laws, colours = model.members.parameters[ends], palette(2)
    if names:
        laws, labels, colours = (
            np.eye(len(names)),
            [*map(escaped_label, names)],
            colours_of(names, model),
        )
    for law, label, colour in zip(laws, labels, colours, strict=False):
        stress = model.law.bind(np.tile(law, (len(stretch), 1)))(stretch - 1)[0]
        axes.plot(stretch, stress, color=colour, label=label)
    title = "material" if names else "modulus"
    axes.figure.legend(loc="outside right upper", title=title, fontsize=8, frameon=False)


def history_figure(solution: Solution) -> Figure | None:
    rows, model = solution.history, solution.model
    if solution.design and not model.goals:
        return None
    if not rows or (not solution.design and model.stepping.control != "load"):
        return None
    figure = Figure((8, 3.4), layout="constrained")
    axes = figure.subplots()
    if not solution.design:
        for case in (each.name for each in model.cases):
            own = [row for row in rows if row.get("case", "") == case]
            path = [(0, 0), *((row["largest_displacement"], row["load_factor"]) for row in own)]
            axes.plot(*np.transpose(path), ".-", label=escaped_label(case))
        if len(model.cases) > 1:
            axes.legend(frameon=False)
        axes.set(xlabel=f"largest displacement ({model.units.length})", ylabel="load factor")
        return figure
    shown = next(each for each in FIGURES if each.name in rows[0])
    name = shown.name
    styles = {
        "accepted": ".-",
        "rejected": "x",
        "rounding": ".-",
        "correcting": ".",
        "under scatter": "s",
        "from rest": "*",
        "as built": "D",
    }
    for outcome, style in styles.items():
        chosen = [
            (r["evaluation"], r[name]) for r in rows if r["outcome"] == outcome and r[name] > 0
        ]
        if chosen:
            axes.semilogy(
                *np.transpose(chosen), style, label=outcome, markersize=10 if style == "*" else 5
            )
    if tolerance := solution.design.tolerance:
        axes.axhline(tolerance, color=TARGET, linestyle="--", label="tolerance")
    axes.plot([], [], color="0.6", label="load factor")
    axes.set(xlabel="evaluation", ylabel=f"{shown.label} ({shown.unit(model.units.length)})")
    axes.locator_params("x", integer=True)
    load = axes.twinx()
    load.step(
        *np.transpose([(r["evaluation"], r["load_factor"]) for r in rows]),
        color="0.6",
        where="post",
    )
    load.set(ylabel="load factor", ylim=(0, 1.05))
    figure.legend(loc="outside right upper", fontsize=8, frameon=False)
    return figure


def force_figure(solution: Solution) -> Figure | None:
    """Force against travel: of each moved support, or else of the loads along a traced path."""
    figure, units = Figure((7, 4), layout="constrained"), solution.model.units
    axes = figure.subplots()
    for case, solved in enumerate(solution.judged):
        path, name = tables.path_columns(solution.model, solved), solved.case.name
        moved = [each.support for each in solved.case.loading.actuators if not each.turns]
        curves = {f"_{number}": f"support {number}" for number in moved}
        named = {
            f"_{e.name.replace(' ', '_')}": e.name for e in solved.case.loading.gap_constraints
        }
        curves |= {key: text for key, text in named.items() if np.any(path.get(f"travel{key}", 0))}
        if not curves and "force" in path and len(path["force"]) > 3:
            curves = {"": "the loads"}
        if fit := solved.force_fit:
            axes.plot(fit.travel, fit.wanted, "s", color=TARGET, fillstyle="none", label="target")
        if fit and solution.spread and case in solution.spread.forces:
            band = solution.spread.forces[case]
            axes.fill_between(fit.travel, *band, color="grey", alpha=0.25, lw=0, label="scatter")
        for suffix, label in curves.items():
            curve = np.array([path[f"travel{suffix}"], path[f"force{suffix}"]])
            label += ", as built" * bool(solution.built)
            axes.plot(*curve, label=escaped_label(f"{name}: {label}" if name else label))
            if not all(path["stable"]):
                axes.plot(*curve[:, np.equal(path["stable"], 0)], ".k", ms=3, label="unstable")
    if not axes.lines:
        return None
    axes.set(xlabel=f"travel ({units.length})", ylabel=f"force ({units.force})")
    axes.legend(frameon=False)
    return figure


def error_figure(solution: Solution) -> Figure | None:
    """Where the error lies: each matched node under load, by its distance from the target."""
    model = solution.model
    cases = [e for e in solution.judged if isinstance(e.case.goal, Placing) and e.score]
    if not cases:
        return None
    shapes = [each.trace.mesh.points + each.last.motion for each in cases]
    figure, grid = panels(replace(model, cases=[each.case for each in cases]), 1, shapes)
    misses = [_misses(model, each) for each in cases]
    shades = ScalarMappable(Normalize(0, max(sizes.max() for _, sizes in misses) or 1), "plasma_r")
    plain = Colouring("", np.zeros(len(model.ids), int), ["0.85"])
    for (axes,), solved, shape, (places, sizes) in zip(grid, cases, shapes, misses, strict=True):
        draw_members(axes, model, solved.trace.mesh, shape, plain)
        draw_target(axes, solved.case.goal)
        axes.scatter(
            *places.T, c=shades.to_rgba(sizes), s=30, edgecolors="0.2", linewidths=0.4, zorder=7
        )
        axes.set_title(escaped_label(solved.case.name))
    label = f"distance from the target ({model.units.length})"
    figure.colorbar(shades, ax=grid, label=label, shrink=0.75)
    return figure


def _misses(model: Model, solved: CaseSolution) -> tuple[Floats, Floats]:
    """The places of the matched nodes, and their distances from the target."""
    goal = solved.case.goal
    assert isinstance(goal, Placing)
    places = model.graph.nodes + solved.trace.at(max(goal.wanted)).displacement
    objective = goal.objective(goal.points)
    return places[goal.rows], objective.distances(places[objective.rows])


def calibration_figure(solution: Solution) -> Figure | None:
    """What each measured joint misses by, before and after, and the effect of each cause."""
    if not (found := solution.calibration):
        return None
    shown, unit = found.comparisons[-3:], solution.model.units.length
    figure = Figure((4.6 * len(shown) + 5, 4.4), layout="constrained")
    *panels, bars = figure.subplots(1, len(shown) + 1)
    for axes, each in zip(panels, shown, strict=True):
        wide = np.sort(np.argsort(-np.ptp(each.measured, axis=0))[:2])
        measured, before, after = (e[:, wide] for e in (each.measured, each.before, each.after))
        axes.plot(*before.T, ".", color="0.6", markersize=4, label="as designed")
        axes.plot(*np.stack([before, measured]).transpose(2, 0, 1), color="0.75", linewidth=0.7)
        axes.plot(*after.T, "+", color="tab:blue", markersize=5, label="as calibrated")
        axes.plot(*measured.T, "o", color=TARGET, fillstyle="none", markersize=5, label="measured")
        axes.plot(*measured[np.isin(each.ids, each.outliers)].T, "xk", label="left out")
        axes.set(aspect="equal", title=escaped_label(each.label))
        axes.set(xlabel=f"{'xyz'[wide[0]]} ({unit})", ylabel=f"{'xyz'[wide[1]]} ({unit})")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower left", ncols=4, frameon=False
    )
    causes = found.estimates[:12][::-1]
    colours = ["tab:blue" if each.is_significant else "0.75" for each in causes]
    bars.barh([escaped_label(e.name) for e in causes], [e.effect for e in causes], color=colours)
    bars.axvline(found.misfit_after, color=TARGET, linestyle="--")
    bars.set(xlabel=f"effect ({unit}); dashed: the misfit that is left")
    return figure
