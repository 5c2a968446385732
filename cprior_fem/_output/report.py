"""report.html: one file that needs no network."""

import base64
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from . import plots
from .colours import SHADES, TARGET, by_material, palette, unit_of
from .pictures import png, target_parts
from .result import FIGURES, CaseResult, Result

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


def headline(result: Result) -> str:
    count = len(result.warnings)
    if result.status == "converged" and count:
        return f"Converged, with {count} warning{'s' * (count > 1)}"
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
    if "scatter" in summary:
        facts.append(
            ("members that matter most", ", ".join(map(str, summary["scatter"]["members"])))
        )
    reach = max(np.linalg.norm(case.displacement, axis=1).max() for case in result.cases.values())
    stretch = np.concatenate([case.stretch for case in result.cases.values()])
    work = [f"{summary['newton_iterations']} Newton iterations", f"{summary['seconds']:.2f} s"]
    if "evaluations" in summary:
        work.insert(0, f"{summary['evaluations']} evaluations")
    return [
        *facts,
        ("largest displacement", f"{reach:.4g} {result.problem.units.length}"),
        ("stretch", f"{stretch.min():.4g} to {stretch.max():.4g}"),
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
    return {
        "name": name,
        "factors": [frame.load_factor for frame in frames],
        "displacement": [_packed(frame.displacement) for frame in frames],
        "stretch": [_packed(frame.stretch) for frame in frames],
        "force": [_packed(frame.force) for frame in frames],
        "targetPoints": _packed(points - middle),
        "targetLines": _packed(lines, "<i4"),
        "supports": _packed(np.flatnonzero(held.any(axis=1)), "<i4"),
        "flagged": _packed([row for each in case._findings for row in each.rows], "<i4"),
    }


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
        "shades": palette(SHADES),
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
    prior, used = result.problem._prior, Counter(result.members.get("material", ()))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        headline=headline(result),
        tone="bad" if result.status != "converged" else "doubt" if result.warnings else "good",
        message=result._facts.get("message"),
        facts=key_facts(result),
        warnings=result.warnings,
        picture=_encoded(picture),
        data=_viewer_data(result),
        figures={title: _encoded(png(figure)) for title, figure in figures.items() if figure},
        prior=prior,
        used=used,
        problem=result.problem,
        version=result.summary["version"],
    )
