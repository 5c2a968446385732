"""Plots of curves and of a run's history."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from .._base.units import factor
from .._verdict.checks import elastic_stretch, initial_moduli
from .colours import TARGET, colours_of, palette
from .pictures import as_text
from .result import FIGURES, Result

if TYPE_CHECKING:
    from .._materials.prior import Prior

_MOST_DOTS = 5000


def _by_stiffness(prior: "Prior") -> list[tuple[Any, str]]:
    curves = [prior._curves[number] for number in np.argsort(prior._codes[:, 0])]
    return list(zip(curves, colours_of([c.name for c in curves], prior), strict=True))


def _curve(axes: Any, prior: "Prior", curve: Any, colour: str, scale: float = 1.0) -> None:
    every = len(curve.stretch) // 300 + 1
    data = curve.stretch[::every], scale * curve.stress[::every]
    axes.plot(*data, "o", color=colour, alpha=0.3, markersize=4, markeredgewidth=0)
    stretch = np.linspace(*prior.tested[curve.name], 200)
    fit = scale * prior.evaluate(stretch, curve.name).stress
    axes.plot(stretch, fit, color=colour, linewidth=1.2, label=as_text(curve.name))


def fit_figure(prior: "Prior") -> Figure:
    """Each curve as it was read, with its fit."""
    columns, errors = min(4, len(prior.names)), prior.errors
    rows = -(-len(prior.names) // columns)
    figure = Figure((max(3.1 * columns, 5), 2.4 * rows + 0.8), layout="constrained")
    for place, (curve, colour) in enumerate(_by_stiffness(prior), 1):
        axes = figure.add_subplot(rows, columns, place)
        _curve(axes, prior, curve, colour)
        axes.lines[-1].set_color("black")
        axes.set_title(f"{as_text(curve.name)}: {errors[curve.name]:.2%}", fontsize=9)
    figure.supxlabel("stretch (dots: as read; line: the fit)")
    figure.supylabel("engineering stress (MPa)")
    return figure


def working_figure(result: Result) -> Figure:
    """The materials' curves, and where on them the members end up."""
    problem, prior = result.problem, result.problem._prior
    figure = Figure((11, 4.2) if prior else (8, 3.8), layout="constrained")
    panels = figure.subplots(1, 2 if prior else 1, squeeze=False)[0]
    every = len(problem.lattice.ends) // _MOST_DOTS + 1
    for case in result.cases.values():
        stretch = elastic_stretch(problem, case._frames[-1])
        stress = case.stress * case.stretch / stretch  # what the law itself gives
        panels[-1].plot(
            stretch[::every], stress[::every], ".", color="black", markersize=3, zorder=3
        )
    panels[-1].set_title("where the members work (black dots)")
    if prior:
        panels[-1].set(xlim=panels[-1].get_xlim(), ylim=panels[-1].get_ylim())
        panels[0].set_title("data (dots) and fits (lines)")
        scale = problem.stress_scale * factor("MPa", problem.units.stress)
        for axes in panels:
            for curve, colour in _by_stiffness(prior):
                _curve(axes, prior, curve, colour, scale)
        keys = panels[0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside right center", fontsize=8, frameon=False)
    else:
        _bounding_laws(panels[0], result)
    for axes in panels:
        axes.set(xlabel="stretch", ylabel=f"engineering stress ({problem.units.stress})")
    return figure


def _bounding_laws(axes: Any, result: Result) -> None:
    problem, moduli = result.problem, initial_moduli(result.problem)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    low, high = axes.get_xlim()
    stretch = np.linspace(max(low, 1e-3), high, 200)
    for modulus, colour in zip(np.unique([moduli.min(), moduli.max()]), palette(2), strict=False):
        stress = problem._law.bind(np.full((len(stretch), 1), modulus))(stretch - 1)[0]
        axes.plot(stretch, stress, color=colour, label=f"{modulus:.4g} {problem.units.stress}")
    axes.figure.legend(loc="outside right upper", title="modulus", fontsize=8, frameon=False)


def figure_label(result: Result, name: str) -> tuple[str, str]:
    """A figure of merit in words, and its unit."""
    length = result.problem.units.length
    unit = "of the largest force" if name == "force_error" else length + "²" * ("error" not in name)
    return "Chamfer distance" if name == "chamfer" else name.replace("_", " "), unit


def history_figure(result: Result) -> Figure | None:
    rows = result.history
    if not rows:
        return None
    figure = Figure((8, 3.4), layout="constrained")
    axes = figure.subplots()
    if "evaluation" not in rows[0]:
        for case in result.cases:
            own = [row for row in rows if row.get("case", "") == case]
            path = [(0, 0), *((row["largest_displacement"], row["load_factor"]) for row in own)]
            axes.plot(*np.transpose(path), ".-", label=as_text(case))
        if len(result.cases) > 1:
            axes.legend(frameon=False)
        axes.set(
            xlabel=f"largest displacement ({result.problem.units.length})", ylabel="load factor"
        )
        return figure
    name = next(key for key in FIGURES if key in rows[0])
    styles = {"accepted": ".-", "rejected": "x", "paired": "+", "rounding": ".-", "from rest": "*"}
    for outcome, style in styles.items():
        chosen = [
            (r["evaluation"], r[name]) for r in rows if r["outcome"] == outcome and r[name] > 0
        ]
        if chosen:
            axes.semilogy(
                *np.transpose(chosen), style, label=outcome, markersize=10 if style == "*" else 5
            )
    if tolerance := result._facts.get("tolerance"):
        axes.axhline(tolerance, color=TARGET, linestyle="--", label="tolerance")
    axes.plot([], [], color="0.6", label="load factor")
    axes.set(xlabel="evaluation", ylabel="{} ({})".format(*figure_label(result, name)))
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


def force_figure(result: Result) -> Figure | None:
    """Force against travel, for the cases that have that as their target."""
    curves = {
        name: c._facts["force_curve"]
        for name, c in result.cases.items()
        if "force_curve" in c._facts
    }
    if not curves:
        return None
    figure, units = Figure((6, 4), layout="constrained"), result.problem.units
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.plot(
            curve["travel"], curve["wanted"], "s", color=TARGET, fillstyle="none", label="target"
        )
        axes.plot(curve["travel"], curve["force"], label=as_text(name or "lattice"))
    axes.set(xlabel=f"travel ({units.length})", ylabel=f"force ({units.force})")
    axes.legend(frameon=False)
    return figure
