"""summary.json. docs/results.md describes its keys."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from .._base.arrays import Floats
from .._measure.strength import has_strength, peak_stress
from .._model.built import BuiltCase
from .._model.goal import Verdict
from .._model.loads.base import Loading
from .._model.loads.stored_energy import StoredEnergy
from .._model.model import OWN_LAW, Model
from .._model.solution import CaseSolution, Solution, Spread, Statistics
from .._model.states import Event
from .calibration import summary_of_calibration

FORMAT = 1
_MOST_IDS = 1000  # in one warning
_MEMBERS_NAMED = 10
_EVENTS = {Event.BUCKLED: "bifurcation", Event.UNSTABLE: "unstable", Event.LIMIT: "limit"}


def warnings_of(solution: Solution) -> list[dict[str, Any]]:
    found = [("", finding) for finding in solution.findings]
    found += [(each.case.name, finding) for each in solution.cases for finding in each.findings]
    warnings = []
    for case, finding in found:
        prefix = f"in case '{case}', " if case else ""
        extras = {
            "members": solution.model.ids[finding.rows[:_MOST_IDS]].tolist(),
            "load_factor": finding.load_factor,
            "case": case,
        }
        warning = {"kind": finding.kind, "message": prefix + finding.message}
        warnings.append(warning | {key: value for key, value in extras.items() if value})
    return warnings


def _left_out(solution: Solution) -> list[str]:
    model, design = solution.model, solution.design
    loads = [load for case in model.cases for load in case.loading.loads]
    parts = {
        "the energy of your own law": model.law_name == OWN_LAW,
        "your own Energy": any(isinstance(load, StoredEnergy) for load in loads),
        "your own objective": design and design.objective is not None,
        "your own constraints": design and design.constraints,
    }
    names = " and ".join(name for name, is_there in parts.items() if is_there)
    text = f"saved files hold no code, so they leave out {names}. To solve or design again, "
    return [text + "give that in Python."] if names else []


def notes_of(solution: Solution) -> list[str]:
    notes = [*solution.notes, *_left_out(solution)]
    if solution.built or solution.model.element.body != "lattice":
        return notes
    what = "error" if solution.score else "motion"
    return [
        *notes,
        f"this {what} is that of the members' centre lines. A part's joints take up room and make "
        "it stiffer. Set solve.as_built = true to solve the part itself.",
    ]


def summary_of(solution: Solution) -> dict[str, Any]:
    summary = {
        "format": FORMAT,
        "version": __version__,
        "status": solution.status.value,
        "stable": solution.stable,
        "warnings": warnings_of(solution),
        "notes": notes_of(solution) or None,
        "message": solution.message,
        **_errors(solution),
        **asdict(solution.work),
        **_of_design(solution),
        "scatter": solution.spread and _scatter(solution, solution.spread),
        "calibration": solution.calibration and summary_of_calibration(solution.calibration),
        "mass": _mass(solution),
        "load_factor": solution.load_factor,
        "residual": max(each.last.imbalance for each in solution.cases),
        "units": vars(solution.model.units).copy(),
    }
    cases = {each.case.name: _of_case(solution.model, each) for each in solution.cases}
    for solved, built in zip(
        solution.cases, solution.built.cases if solution.built else (), strict=False
    ):
        cases[solved.case.name] |= _of_part(solution, solved, built)
    own = cases.get("", {"cases": cases})
    return _given(summary | {key: value for key, value in own.items() if key not in summary})


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _errors(solution: Solution) -> dict[str, Any]:
    if (score := solution.headline) is None:
        return {}
    name, design = score.figure.name, solution.design
    return {
        f"{name}_as_built": solution.built and score.value,
        name: solution.score and solution.score.value,
        "worst_error_as_built": solution.built and score.worst,
        "worst_error": solution.score and solution.score.worst,
        f"{name}_before_catalogue": design and design.before_catalogue,
        f"{name}_with_measured_curves": design and design.with_measured_curves,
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
    has_density = not np.isnan(solution.model.stock.each("density")).all()
    mass = float(solution.model.masses.sum()) if has_density else np.nan
    return mass if np.isfinite(mass) else None


def of_restraints(loading: Loading, load_factor: float, efforts: Floats) -> dict[str, Any]:
    """A list of the tendons, and one of the obstacles."""
    found: dict[str, Any] = {}
    rows = zip(
        loading.restraints, (load_factor * loading.amounts).tolist(), efforts.tolist(), strict=True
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


def _requirements(outcomes: Sequence[Verdict]) -> list[dict[str, Any]] | None:
    return [{"asked": e.asked, "value": e.value, "met": bool(e.is_met)} for e in outcomes] or None


def _of_case(model: Model, solved: CaseSolution) -> dict[str, Any]:
    last, actuators = solved.last, []
    for each in solved.case.loading.actuators:
        names = ("rotation", "moment") if each.turns else ("travel", "force")
        values = last.load_factor * each.travel, solved.effort(each, last)
        actuators.append({"support": each.support, **dict(zip(names, values, strict=True))})
    criticals = [
        {"kind": _EVENTS[point.event], "load_factor": point.load_factor}
        for point in solved.trace.criticals
    ]
    return _given(
        {
            "stable": solved.trace.sound,
            "load_factor": last.load_factor,
            **({solved.score.figure.name: solved.score.value} if solved.score else {}),
            "worst_error": solved.score and solved.score.worst,
            "force_curve": solved.force_fit and asdict(solved.force_fit),
            "actuators": actuators or None,
            **of_restraints(solved.case.loading, last.load_factor, last.efforts),
            "requirements": _requirements(solved.outcomes),
            "largest_stress": float(peak_stress(model, last).max())
            if has_strength(model)
            else None,
            "critical_points": criticals or None,
            "residual": last.imbalance,
        }
    )


def _of_part(solution: Solution, solved: CaseSolution, built: BuiltCase) -> dict[str, Any]:
    assert solution.built
    pushes = [each for each in solved.case.loading.actuators if not each.turns]
    actuators = [
        {
            "support": each.support,
            "travel": built.load_factor * each.travel,
            "force": built.last.effort(each),
        }
        for each in pushes
    ]
    facts = {
        "theory": solution.built.theory,
        "cells": len(built.cells),
        "mesh_error": built.mesh_error,
        "mesh_error_of_forces": built.force_error if pushes else None,
        "largest_stretch": float(built.most_stretch.max()),
        "largest_bond_stress": float(built.bonds.stress.max()) if len(built.bonds.area) else None,
        "islands": solution.built.islands,
        "solves": solution.built.solves,
        "actuators": actuators or None,
        **of_restraints(solved.case.loading, built.load_factor, built.last.efforts),
        "requirements": _requirements(built.outcomes),
        "largest_stress": float(built.peak_stress.max()),
    }
    score = {f"{built.score.figure.name}_as_built": built.score.value} if built.score else {}
    state = {"stable": built.stable, "load_factor": built.load_factor}
    return {**state, **score, "as_built": _given(facts)}


def _scatter(solution: Solution, spread: Spread) -> dict[str, Any]:
    assert solution.score
    worst, solved = np.argsort(-spread.shares, kind="stable")[:_MEMBERS_NAMED], spread.monte_carlo
    return _given(
        {
            "of": solution.score.figure.name,
            "stiffness": spread.stiffness,
            "area": spread.area,
            "adjoint": _statistics(spread.adjoint),
            "members": solution.model.ids[worst].tolist(),
            "monte_carlo": solved and _statistics(solved) | {"failed": spread.failed},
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
