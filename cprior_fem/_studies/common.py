"""What the studies share: the demos' problems, the paper's priors and the paper's design loop."""

import functools
import runpy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from .._core.errors import SolveError
from .._io.files import demos_folder
from .._jobs.lattices import design
from .._materials.curve_reader import read_curves
from .._materials.fitting import fit_prior
from .._materials.prior import Prior
from .._problem.problem import Problem

type TrialRow = dict[str, Any]

QUICK_EPOCHS = 100


@dataclass(frozen=True)
class Study:
    """`run` takes one trial's settings. `conclude` draws on a figure, and gives the finding."""

    trials: Callable[[bool], list[TrialRow]]
    run: Callable[..., TrialRow]
    conclude: Callable[[Sequence[TrialRow], Figure], str]


@functools.cache
def demo(name: str) -> dict[str, Any]:
    return runpy.run_path(str(demos_folder() / f"{name}.py"))


@functools.cache
def paper_prior(letter: str, quick: bool) -> Prior:
    curves = read_curves(sorted((demos_folder() / "data" / "curves").glob("*.csv")))
    recipe = "paper" if letter == "A" else "paper-b"
    return fit_prior(curves, recipe=recipe, epochs=QUICK_EPOCHS if quick else None)


def scaled_rate(prior: Prior, rate: float) -> float:
    """The paper's rates are steps of the code itself, and ours are shares of its range."""
    return rate / (prior.code_range[1] - prior.code_range[0])


def as_in_the_paper(problem: Problem, limit: int, **options: Any) -> TrialRow:
    """Adam with no limit on stretch, which gives up on a stage after `limit` evaluations."""
    settings: TrialRow = {
        "optimizer": "adam",
        "stretch_limits": False,
        "stage_limit": limit,
    } | options
    try:
        result = design(problem, **settings)
    except SolveError as error:
        result = error.result
    rows = result.history[:-1]  # the paper has no last solve from rest
    stages = [row["load_factor"] for row in rows if row["outcome"] != "failed"]
    return {
        "met": result.status == "converged",
        "evaluations": len(rows),
        "updates": len(rows) - len({*stages}),
        "stage": round(max(stages, default=0) * problem.steps),
        "newton_iterations": sum(row["newton_iterations"] for row in rows),
        "chamfer": result.summary.get("chamfer"),
        "roughness": result.summary["roughness"],
        "history": [row["chamfer"] for row in rows],
        "values": result.members[result.summary["variables"][0]].tolist(),
    }


def done(rows: Sequence[TrialRow]) -> str:
    return f"{sum(row['met'] for row in rows)} of {len(rows)} trials done"


def draw_histories(
    axes: Any, rows: Sequence[TrialRow], label: Callable[[TrialRow], str], tolerance: float | None
) -> None:
    colours: dict[str, str] = {}
    for row in rows:
        name = label(row)
        style = {} if name in colours else {"label": name}
        colour = colours.setdefault(name, f"C{len(colours)}")
        axes.semilogy(
            range(1, len(row["history"]) + 1),
            row["history"],
            color=colour,
            linewidth=0.9,
            alpha=0.8,
            **style,
        )
    if tolerance:
        axes.axhline(tolerance, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlabel="evaluation", ylabel="Chamfer distance (m²)")
    axes.legend(fontsize=8, frameon=False)


def draw_field(
    axes: Any, problem: Problem, values: Any, title: str, ends: tuple[float, float]
) -> Any:
    from matplotlib.collections import LineCollection

    lattice = problem.lattice
    lines = LineCollection(list(lattice.nodes[lattice.ends]), array=values, clim=ends)
    axes.add_collection(lines)
    axes.autoscale()
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)
    return lines
