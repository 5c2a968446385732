"""A result in a few words and figures, for the terminal and the top of the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.errors import counted
from .._model.findings import Verdict
from .._model.solution import Solution, Status
from .._model.states import Event
from .calibration import facts_of_calibration
from .summary import largest_stress, summary_of

type Fact = tuple[str, str]

_HEADLINES = {
    Status.NOT_MET: "Unsound: the target was not met",
    Status.INTERRUPTED: "Stopped before the end",
    Status.FAILED: "Unsound: no equilibrium under the full load",
}
_CRITICAL = {Event.BUCKLED: "buckles at load factor", Event.LIMIT: "limit points at load factor"}


def headline(solution: Solution) -> str:
    """The verdict, with the kinds of finding that decide it."""
    verdict, findings = solution.verdict, solution.all_findings
    kinds = ", ".join(dict.fromkeys(each.kind for each in findings if each.verdict is verdict))
    if verdict is Verdict.SOUND:
        kinds = kinds and f", with {counted(len(findings), 'warning')}"
    elif kinds:
        kinds = f": {kinds}"
    return _HEADLINES.get(solution.status, verdict.capitalize() + kinds)


def key_facts(solution: Solution) -> list[Fact]:
    """The error comes first."""
    model, work, built = solution.model, solution.work, solution.built
    facts = [
        *(facts_of_calibration(solution.calibration, model.units) if solution.calibration else ()),
        *_errors(solution, summary := summary_of(solution)),
        *_of_paths(solution),
        *_of_drives(solution, summary),
    ]
    if solution.status is Status.FAILED:
        facts.insert(0, ("load factor reached", f"{solution.load_factor:.6g}"))
    ends = [each.last for each in solution.judged]
    reach = max(np.linalg.norm(each.displacement, axis=1).max() for each in ends)
    has_fibres = model.element.bends or built
    stretch = np.ravel([frame.extremes if has_fibres else [frame.stretch] for frame in ends])
    digits = int(np.clip(3 - np.floor(np.log10(np.abs(stretch - 1).max() or 1)), 4, 15))
    done = [f"{len(solution.history)} evaluations"] * bool(solution.design)
    if built and built.solves and solution.design:
        done.append(f"{built.solves} of them as built")
    done += [f"{work.newton_iterations} Newton iterations", f"{work.seconds:.2f} s"]
    return [
        *facts,
        ("largest displacement", f"{reach:.4g} {model.units.length}"),
        ("stretch", f"{stretch.min():.{digits}g} to {stretch.max():.{digits}g}"),
        *_of_part(solution),
        (
            "lattice",
            f"{counted(len(model.graph.nodes), 'node')}, {counted(len(model.ids), 'member')}",
        ),
        ("work", ", ".join(done)),
    ]


def case_table(solution: Solution) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each case. A column that is empty throughout is left out."""
    model, units, bounds = solution.model, solution.model.units, solution.error_bounds()
    unit, rows = model.figure.unit(units.length), []
    for number, each in enumerate(solution.judged):
        score, reach = each.score, np.linalg.norm(each.last.displacement, axis=1).max()
        error = (
            score and f"{score.figure.label} {score.value:.4g} {score.figure.unit(units.length)}"
        )
        met = [f"{e.asked}: {e.value:.4g}" + ", missed" * (not e.is_met) for e in each.requirements]
        rows.append(
            {
                "case": each.case.name,
                "verdict": solution.verdict_of(number).value,
                "error": error or "",
                "error bound": f"{bounds[number]:.4g} {unit}" if score else "",
                "largest displacement": f"{reach:.4g} {units.length}",
                "largest stress": f"{largest_stress(model, each):.4g} {units.stress}",
                "requirements": "; ".join(met),
                "warnings": ", ".join(dict.fromkeys(found.kind for found in each.findings)),
            }
        )
    headings = [name for name in rows[0] if any(row[name] for row in rows)]
    return headings, [[row[name] for name in headings] for row in rows]


def _errors(solution: Solution, summary: dict[str, Any]) -> Iterator[Fact]:
    if (score := solution.headline) is None:
        return
    name, unit = score.figure.name, score.figure.unit(solution.model.units.length)
    wanted = f" (tolerance {summary['tolerance']:.4g})" if "tolerance" in summary else ""
    yield (
        score.figure.label + " as built" * bool(solution.built),
        f"{score.value:.4g} {unit}{wanted}",
    )
    if (bound := summary["error_bound"]) > score.value and "tolerance" in summary:
        yield "error bound, which must meet the tolerance", f"{bound:.4g} {unit}"
    if score.worst is not None:
        yield (
            "worst single error",
            f"{score.worst:.4g} {solution.model.units.length if score.figure.power else unit}",
        )
    if solution.score and solution.cases is not solution.judged:
        yield "of the centre lines alone", f"{solution.score.value:.4g} {unit}"
    for key, words in (
        (f"{name}_before_catalogue", "before choosing real materials"),
        (f"{name}_with_measured_curves", "with the measured curves in place of the prior"),
    ):
        if key in summary:
            yield words, f"{summary[key]:.4g} {unit}"
    if scatter := summary.get("scatter"):
        for method, words in (("adjoint", "by the adjoint"), ("monte_carlo", "by Monte Carlo")):
            if (spread := scatter.get(method, {})).get("samples"):
                failed = f"; {spread['failed']} samples failed" if spread.get("failed") else ""
                text = "{mean:.3g} ± {deviation:.2g} {0}, 95% under {percentile_95:.3g}{1}"
                yield f"under scatter, {words}", text.format(unit, failed, **spread)
        yield "members that matter most", ", ".join(map(str, scatter["members"]))


def _of_drives(solution: Solution, summary: dict[str, Any]) -> Iterator[Fact]:
    """With the requirements, the strength and the mass."""
    model, units, how = solution.model, solution.model.units, ", as built" * bool(solution.built)
    for name, size in summary.get("drives", {}).items():
        drive = next(e.loading.drives[name] for e in model.cases if name in e.loading.drives)
        unit = drive.measured_in.replace("dimensionless", "").replace("*", " ")
        yield f"size of {name}, as designed", f"{size:.5g} {unit}".strip()
    if solution.design and solution.design.objective is not None:
        yield "your own objective", f"{solution.design.objective:.6g}"
    for solved in solution.judged:
        case = solved.case
        own = summary["cases"][case.name] if case.name else summary
        own, prefix = own.get("as_built", own), f"{case.name}: " if case.name else ""
        for kind, each in ((k, e) for k in ("tendon", "obstacle") for e in own.get(f"{k}s", ())):
            text = f"{each['force']:.4g} {units.force}"
            text += f" at {each['travel']:.4g} {units.length}" * bool(each["travel"])
            if not each["force"] and each.get("gap"):
                text = f"none: it is {each['gap']:.3g} {units.length} away"
            yield f"{prefix}force of {kind} {each[kind]}{how}", text
        if len(model.cases) > 1 and (score := solved.score):
            yield (
                prefix + score.figure.label,
                f"{score.value:.4g} {score.figure.unit(units.length)}",
            )
        for each in solved.requirements:
            yield (
                prefix + each.asked,
                f"{each.value:.4g} {each.unit}" + ", missed" * (not each.is_met),
            )
        if "largest_stress" in own:
            error = (
                f" ± {own['mesh_error_of_stress']:.1g}" if own.get("mesh_error_of_stress") else ""
            )
            yield (
                f"{prefix}largest stress{how}",
                f"{own['largest_stress']:.4g}{error} {units.stress}",
            )
    if "mass" in summary:
        yield "mass of the members", f"{1e3 * summary['mass']:.4g} g"
    if changes := summary.get("changes"):
        text = f"the laws of {changes['materials']} members, and the areas by {changes['area']:.1%}"
        yield "changed", text
    if removed := summary.get("removed_members"):
        yield "members removed", f"{len(removed):,}"


def _of_paths(solution: Solution) -> Iterator[Fact]:
    length, force = solution.model.units.length, solution.model.units.force
    for solved in solution.judged:
        prefix, last = f"{solved.case.name}: " if solved.case.name else "", solved.last
        for each in solved.case.loading.actuators:
            units = (f"{force} {length}", "rad") if each.turns else (force, length)
            load, travel = solved.stroke_force(each, last), each.travel_at(last.time)
            name = f"{prefix}{'moment' if each.turns else 'force'} of support {each.support}"
            name += ", as built" * bool(solution.built)
            yield name, f"{load:.4g} {units[0]} at {travel:.4g} {units[1]}"
        for event, words in _CRITICAL.items():
            found = [f"{p.load_factor:.5g}" for p in solved.trace.criticals if p.event is event]
            if found and solution.status is not Status.FAILED:
                yield prefix + words, ", ".join(found[:8]) + ", …" * (len(found) > 8)


def _of_part(solution: Solution) -> Iterator[Fact]:
    if (built := solution.built) is None:
        return
    units = solution.model.units
    for solved, solid in ((each, each.solid) for each in built.cases if each.solid):
        prefix = f"{solved.case.name}: " if solved.case.name else ""
        if solid.errors:
            size = f"{built.theory}, {len(solid.cells):,} cells"
            yield (
                f"{prefix}error of the mesh",
                f"about {solid.errors.motion:.2g} {units.length} ({size})",
            )
        if solid.contact_pressure is not None:
            pressure = f"{solid.contact_pressure.max():.3g} {units.stress}"
            yield f"{prefix}largest contact pressure, at the end", pressure
        if len(solid.bonds.area):
            stress = f"{solid.bonds.stress.max():.3g} {units.stress}"
            yield f"{prefix}largest stress on a bond", stress
    if len(built.materials) > 1:
        yield "part", f"{len(built.materials)} materials in {built.islands} islands"
