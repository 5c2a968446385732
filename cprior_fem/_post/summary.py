"""summary.json. docs/reference/results.md describes its keys."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from .._core.arrays import Floats
from .._model.findings import Verdict
from .._model.goal import Score
from .._model.loads.load_case import Loading
from .._model.model import OWN_LAW, Model
from .._model.solution import Built, CaseSolution, Solution, Spread, Statistics
from .._objectives.strength import has_strength, peak_stress
from .calibration import summary_of_calibration

FORMAT = 1
_MOST_IDS = 1000  # in one warning
_MEMBERS_NAMED = 10


def warnings_of(solution: Solution) -> list[dict[str, Any]]:
    """The gravest come first."""
    found = [("", finding) for finding in solution.findings]
    found += [(each.case.name, finding) for each in solution.judged for finding in each.findings]
    warnings = []
    for case, finding in sorted(found, key=lambda pair: -[*Verdict].index(pair[1].verdict)):
        prefix = f"in case '{case}', " if case else ""
        extras = {
            "verdict": finding.verdict.value,
            "members": solution.model.ids[finding.rows[:_MOST_IDS]].tolist(),
            "load_factor": finding.load_factor,
            "case": case,
        }
        warning = {"kind": finding.kind, "message": prefix + finding.message}
        warnings.append(warning | {key: value for key, value in extras.items() if value})
    return warnings


def _left_out(solution: Solution) -> list[str]:
    model, design = solution.model, solution.design
    parts = {
        "the energy of your own law": model.law_name == OWN_LAW,
        "your own Energy or other load": any(case.loading.has_own_terms for case in model.cases),
        "your own element": model.element.is_own,
        "your own objective": design and design.objective is not None,
        "your own constraints": design and design.constraints,
    }
    names = " and ".join(name for name, is_there in parts.items() if is_there)
    text = f"saved files hold no code, so they leave out {names}. To solve or design again, "
    return [text + "give that in Python."] if names else []


def notes_of(solution: Solution) -> list[str]:
    notes = [*solution.notes, *_left_out(solution)]
    if solution.built or solution.model.is_part or solution.model.element.body != "lattice":
        return notes
    return [
        *notes,
        "this is a truss of ideal pins. To solve or design it as a part that is made in one piece, "
        'give it a lattice.thickness, or set lattice.joints = "welded".',
    ]


def summary_of(solution: Solution) -> dict[str, Any]:
    model, design, built = solution.model, solution.design, solution.built
    summary = {
        "format": FORMAT,
        "version": __version__,
        "status": solution.status.value,
        "verdict": solution.verdict.value,
        "stable": solution.stable,
        "warnings": warnings_of(solution),
        "notes": notes_of(solution) or None,
        "message": solution.message,
        **_errors(solution.score, solution.headline, bool(built)),
        "error_bound": max(solution.error_bounds().values(), default=None),
        f"{model.figure.name}_before_catalogue": design and design.before_catalogue,
        **asdict(solution.work),
        **_of_design(solution),
        "scatter": solution.spread and _scatter(solution, solution.spread),
        "calibration": solution.calibration and summary_of_calibration(solution.calibration),
        "mass": _mass(solution),
        "load_factor": solution.load_factor,
        "residual": max(each.last.imbalance for each in solution.cases),
        "units": vars(model.units).copy(),
    }
    cases = {}
    for number, (own, judged) in enumerate(zip(solution.cases, solution.judged, strict=True)):
        entries = {
            "verdict": solution.verdict_of(number).value,
            "stable": judged.trace.sound,
            "load_factor": judged.last.load_factor,
            **_errors(own.score, judged.score, bool(built)),
            "error_bound": solution.error_bounds().get(number),
            **_of_case(model, own),
            "as_built": built and _of_part(model, built, judged),
        }
        cases[own.case.name] = _given(entries)
    single = cases.get("", {"cases": cases})
    return _given(summary | {key: value for key, value in single.items() if key not in summary})


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _errors(own: Score | None, judged: Score | None, is_built: bool) -> dict[str, Any]:
    if judged is None:
        return {}
    name = judged.figure.name
    return {
        f"{name}_as_built": judged.value if is_built else None,
        name: own and own.value,
        "worst_error_as_built": judged.worst if is_built else None,
        "worst_error": own and own.worst,
        f"{name}_with_measured_curves": judged.measured,
    }


def _of_design(solution: Solution) -> dict[str, Any]:
    if (design := solution.design) is None:
        return {}
    return {
        "evaluations": len(solution.history),
        "variables": list(design.variables),
        "roughness": design.roughness,
        "tolerance": design.tolerance,
        **({} if design.objective is None else {"objective": design.objective}),
        "constraints": list(design.constraints) or None,
        "drives": dict(design.sizes) or None,
        "changes": design.changes and dict(design.changes),
        "removed_members": list(design.removed) or None,
    }


def _mass(solution: Solution) -> float | None:
    has_density = not np.isnan(solution.model.material_set.each("density")).all()
    mass = float(solution.model.masses.sum()) if has_density else np.nan
    return mass if np.isfinite(mass) else None


def of_gap_constraints(loading: Loading, time: float, constraint_forces: Floats) -> dict[str, Any]:
    """A list of the tendons, and one of the obstacles."""
    found: dict[str, Any] = {}
    rows = zip(
        loading.gap_constraints,
        loading.amounts_at(time).tolist(),
        constraint_forces.tolist(),
        strict=False,  # a saved problem lacks a user's own constraints
    )
    for each, travel, (force, gap, *resultant) in rows:
        kind, number = each.name.split()
        if kind == "tendon":
            entry = {"force": force, "travel": gap if each.is_forced else travel}
        else:
            entry = {"force": force, "travel": travel, "resultant": resultant, "gap": max(gap, 0.0)}
        if kind != "load":
            found.setdefault(f"{kind}s", []).append({kind: int(number), **entry})
    return found


def largest_stress(model: Model, solved: CaseSolution) -> float:
    """In any member, anywhere along the path."""
    return max(float(peak_stress(model, frame).max()) for frame in solved.trace.frames)


def _of_case(model: Model, solved: CaseSolution) -> dict[str, Any]:
    last, actuators = solved.last, []
    for each in solved.case.loading.actuators:
        names = ("rotation", "moment") if each.turns else ("travel", "force")
        values = each.travel_at(last.time), solved.stroke_force(each, last)
        actuators.append({"support": each.support, **dict(zip(names, values, strict=True))})
    criticals = [
        {"kind": e.event.value, "load_factor": e.load_factor} for e in solved.trace.criticals
    ]
    requirements = [
        {"asked": e.asked, "value": e.value, "met": bool(e.is_met)} for e in solved.requirements
    ]
    is_stressed = has_strength(model) or solved.solid
    return {
        "force_curve": solved.force_fit and asdict(solved.force_fit),
        "actuators": actuators or None,
        **of_gap_constraints(solved.case.loading, last.time, last.constraint_forces),
        "requirements": requirements or None,
        "largest_stress": largest_stress(model, solved) if is_stressed else None,
        "critical_points": criticals or None,
        "residual": last.imbalance,
    }


def _of_part(model: Model, built: Built, solved: CaseSolution) -> dict[str, Any]:
    solid, stress = solved.solid, largest_stress(model, solved)
    errors, loading = solid and solid.errors, solved.case.loading
    pressure = solid.contact_pressure if solid else None
    facts = {
        "theory": built.theory,
        "cells": solid and len(solid.cells),
        "mesh_error": errors and errors.motion,
        "mesh_error_of_forces": errors and (errors.forces if loading.has_strokes else None),
        "mesh_error_of_stress": errors and errors.stress and errors.stress * stress,
        "largest_stretch": max(float(each.extremes[1].max()) for each in solved.trace.frames),
        "largest_bond_stress": float(solid.bonds.stress.max())
        if solid and len(solid.bonds.area)
        else None,
        "largest_contact_pressure": None if pressure is None else float(pressure.max()),
        "islands": built.islands,
        "solves": built.solves,
    }
    return _given(facts | _of_case(model, solved) | {"largest_stress": stress, "residual": None})


def _scatter(solution: Solution, spread: Spread) -> dict[str, Any]:
    assert solution.headline
    worst, solved = np.argsort(-spread.shares, kind="stable")[:_MEMBERS_NAMED], spread.monte_carlo
    return _given(
        {
            "of": solution.headline.figure.name,
            "stiffness": spread.stiffness,
            "area": spread.area,
            "position": spread.position or None,
            "adjoint": _statistics(spread.adjoint),
            "members": solution.model.ids[worst].tolist(),
            "monte_carlo": solved and _statistics(solved) | {"failed": spread.failed},
            "force_curves": [
                {
                    "case": solution.cases[number].case.name,
                    "least": least.tolist(),
                    "most": most.tolist(),
                }
                for number, (least, most) in spread.forces.items()
            ]
            or None,
        }
    )


def _statistics(found: Statistics) -> dict[str, float]:
    if not found.errors:
        return {"samples": 0}
    return {
        "samples": len(found.errors),
        "mean": float(np.mean(found.errors)),
        "deviation": float(np.std(found.errors)),
        "percentile_95": float(np.percentile(found.errors, 95)),
    }
