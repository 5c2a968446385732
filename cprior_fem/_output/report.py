"""report.html: one file that needs no network."""

import base64
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .._base.arrays import Floats
from .._problem.model import Problem
from . import plots
from .colours import SHADES, TARGET, by_material, palette, unit_of
from .pictures import MOST_ARROWS, png, target_parts
from .result import FIGURES, CaseResult, Result, made_of

_MOST_DRAWN = 400_000  # members; a larger lattice gets the still picture
_NUMBERS_IN_FRAMES = 1_500_000
_HEADLINES = {
    "converged": "Sound",
    "target not met": "The target was not met",
    "interrupted": "Stopped before the end",
    "failed": "No equilibrium under the full load",
}


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(values: Any, kind: str = "<f4") -> str:
    return _encoded(np.asarray(values).astype(kind).tobytes())


def _to_unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1).max() or 1)


def headline(result: Result) -> str:
    count = len(result.warnings)
    if result.status == "converged" and count:
        state = "Converged" if result.stable else "Converged but unstable"
        return f"{state}, with {count} warning{'s' * (count > 1)}"
    return _HEADLINES[result.status]


def key_facts(result: Result) -> list[tuple[str, str]]:
    """For the terminal and the top of the report, the error first."""
    summary, lattice, facts = result.summary, result.problem.lattice, []
    for name in (name for name in FIGURES if name in summary):
        label, unit = plots.figure_label(result, name)
        wanted = f" (tolerance {summary['tolerance']:.4g})" if "tolerance" in summary else ""
        facts.append((label, f"{summary[name]:.4g} {unit}{wanted}"))
        for key, words in (
            (f"{name}_before_catalogue", "before choosing real materials"),
            (f"{name}_with_measured_curves", "with the measured curves in place of the prior"),
        ):
            if key in summary:
                facts.append((words, f"{summary[key]:.4g} {unit}"))
        for method, words in (("adjoint", "by the adjoint"), ("monte_carlo", "by Monte Carlo")):
            if (spread := summary.get("scatter", {}).get(method, {})).get("samples"):
                failed = f"; {spread['failed']} samples failed" if spread.get("failed") else ""
                text = "{mean:.3g} ± {deviation:.2g} {0}, 95% under {percentile_95:.3g}{1}"
                facts.append((f"under scatter, {words}", text.format(unit, failed, **spread)))
    if result.status == "failed":
        facts.insert(0, ("load factor reached", f"{summary['load_factor']:.6g}"))
    if "scatter" in summary:
        facts.append(
            ("members that matter most", ", ".join(map(str, summary["scatter"]["members"])))
        )
    reach = max(np.linalg.norm(case.displacement, axis=1).max() for case in result.cases.values())
    stretch = np.concatenate([case.stretch for case in result.cases.values()])
    digits = int(np.clip(3 - np.floor(np.log10(np.abs(stretch - 1).max() or 1)), 4, 15))
    work = [f"{summary['newton_iterations']} Newton iterations", f"{summary['seconds']:.2f} s"]
    if "evaluations" in summary:
        work.insert(0, f"{summary['evaluations']} evaluations")
    return [
        *facts,
        ("largest displacement", f"{reach:.4g} {result.problem.units.length}"),
        ("stretch", f"{stretch.min():.{digits}g} to {stretch.max():.{digits}g}"),
        ("lattice", f"{len(lattice.nodes):,} nodes, {len(lattice.ends):,} members"),
        ("work", ", ".join(work)),
    ]


def _case_data(result: Result, number: int, name: str, case: CaseResult) -> dict[str, Any]:
    problem, lattice = result.problem, result.problem.lattice
    room = _NUMBERS_IN_FRAMES // len(result.cases) // (lattice.nodes.size + 2 * len(lattice.ends))
    kept = np.unique(np.linspace(len(case._frames) - 1, 0, max(room, 4)).round().astype(int))
    frames, loading = [case._frames[each] for each in kept], problem._loadings[number]
    middle = lattice.nodes.mean(axis=0)  # single precision must not be spent on an offset
    points, lines = target_parts(problem._goals[number]) or (lattice.nodes[:0], [])
    held = np.delete(loading.fixed, lattice._flat_axes if lattice.dimension == 3 else [], axis=1)
    arrows = _to_unit(loading.forces) + _to_unit(loading.moves)
    loaded = np.flatnonzero(np.any(arrows, axis=1))
    loaded = loaded[:: len(loaded) // MOST_ARROWS + 1]
    return {
        "name": name,
        "factors": [frame.load_factor for frame in frames],
        "displacement": [_packed(frame.displacement) for frame in frames],
        "strain": [_packed(frame.stretch - 1) for frame in frames],
        "force": [_packed(frame.force) for frame in frames],
        "targetPoints": _packed(points - middle),
        "targetLines": _packed(lines, "<i4"),
        "supports": _packed(np.flatnonzero(held.any(axis=1)), "<i4"),
        "loaded": _packed(loaded, "<i4"),
        "loads": _packed(arrows[loaded]),
        "flagged": _packed([row for each in case._findings for row in each.rows], "<i4"),
    }


def _measured(problem: Problem) -> dict[str, Any] | None:
    """The measured material that each member is made of, or else is nearest to."""
    if not (prior := problem._prior):
        return None
    nearest = prior._space.nearest(problem._members.parameters)
    between = (prior._codes[nearest] != problem._members.parameters).any(axis=1)
    names = [*prior.names, *(f"near {name}" for name in prior.names)]
    return {"names": names, "places": _packed(nearest + between * len(prior.names), "<i4")}


def _viewer_data(result: Result) -> dict[str, Any] | None:
    problem, lattice, colouring = result.problem, result.problem.lattice, by_material(result)
    if len(lattice.ends) > _MOST_DRAWN:
        return None
    columns = {name: values for name, values in result.members.items() if name != "material"}
    return {
        "dimension": lattice.dimension,
        "nodes": _packed(lattice.nodes - lattice.nodes.mean(axis=0)),
        "ends": _packed(lattice.ends, "<i4"),
        "ids": [str(label) for label in lattice.member_ids.tolist()],
        "material": vars(colouring) | {"places": _packed(colouring.places, "<i4")},
        "columns": [[name, _packed(v), unit_of(problem, name)] for name, v in columns.items()],
        "madeOf": _measured(problem),
        "shades": palette(SHADES),
        "lengthUnit": problem.units.length,
        "targetColour": TARGET,
        "forceUnit": problem.units.force,
        "cases": [_case_data(result, n, *pair) for n, pair in enumerate(result.cases.items())],
    }


def report_html(result: Result, picture: bytes) -> str:
    figures = {
        "Force against travel": plots.force_figure(result),
        "Materials": plots.working_figure(result),
        "History": plots.history_figure(result),
    }
    prior, used = result.problem._prior, Counter(made_of(result.problem).get("material", ()))
    failed = result.status != "converged" or not result.stable
    settings = {curve.name: curve.setting for curve in prior._curves} if prior else {}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        headline=headline(result),
        tone="bad" if failed else "doubt" if result.warnings else "good",
        message=result._facts.get("message"),
        facts=key_facts(result),
        warnings=result.warnings,
        picture=_encoded(picture),
        data=_viewer_data(result),
        figures={title: _encoded(png(figure)) for title, figure in figures.items() if figure},
        prior=prior,
        used=used,
        settings={name: value for name, value in settings.items() if value is not None},
        problem=result.problem,
        version=result.summary["version"],
    )
