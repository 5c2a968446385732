"""Equilibrium of a model as it is given."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.parallel import agree, one_thread
from .._base.progress import progress_bar
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.linearisation import Linearisation
from .._fem.paths import resolved
from .._fem.tracing import trace_of
from .._measure.corrected import view_of
from .._measure.goals.force import ForceCurve
from .._measure.scores import Views, outcomes_of, scores_of, unmet
from .._measure.strength import large_strain_notes
from .._measure.verdict import judge
from .._model.built import Corrections
from .._model.findings import Finding
from .._model.identity import identity_of
from .._model.model import Model
from .._model.readings import View
from .._model.solution import CaseSolution, ForceFit, Solution, Status, Work
from .._model.states import Path
from .._part.limits import misfits_of
from .._problem.options import Scatter


def solve(model: Model, scatter: Scatter | None = None, progress: bool = False) -> Solution:
    if scatter and not model.goals:
        raise InputError("scatter is that of the error from a target. Add a [target].")
    with one_thread():
        agree(lambda: identity_of(model, scatter))
        equilibria, started = equilibria_of(model), time.perf_counter()
        with progress_bar("solve", progress) as report:
            paths = [
                resolved(equilibrium, model.members, case.wanted, report=report)
                for equilibrium, case in zip(equilibria, model.cases, strict=True)
            ]
        work = work_done(equilibria, started)
        history = [
            ({"case": case.name} if case.name else {}) | asdict(step)
            for case, path in zip(model.cases, paths, strict=True)
            for step in path.steps
        ]
        solution = conclude(model, equilibria, paths, history, work)
        if model.as_built:
            from .building import solved_as_built

            solution = solved_as_built(solution, progress)
        return with_spread(solution, equilibria, paths, scatter)


def work_done(equilibria: Sequence[Equilibrium], started: float) -> Work:
    seconds = equilibria[0].partition.comm.bcast(time.perf_counter() - started)
    return Work(sum(each.iterations for each in equilibria), seconds)


def conclude(
    model: Model,
    equilibria: Sequence[Equilibrium],
    paths: list[Path],
    history: Sequence[Mapping[str, Any]],
    work: Work,
) -> Solution:
    """Measure and judge the paths that `model` took from rest."""
    cases = []
    for case, equilibrium, path in zip(model.cases, equilibria, paths, strict=True):
        trace = trace_of(equilibrium, path)
        cases.append(CaseSolution(case, trace, judge(model, case.loading, trace)))
    solution = _with_recipes(Solution(model, Status.CONVERGED, cases, history, work))
    solution = replace(solution, findings=[*solution.findings, *misfits_of(model)])
    for case, path in zip(model.cases, paths, strict=True):
        if path.failure:
            message = f"in case '{case.name}', {path.failure}" if case.name else str(path.failure)
            return replace(solution, status=Status.FAILED, message=message)
    view = views_of(equilibria, paths)
    score, scores = scores_of(model, view)
    for number, solved in enumerate(cases):
        outcomes = outcomes_of(model, number, view)
        cases[number] = replace(
            solved,
            findings=[*solved.findings, *unmet(outcomes)],
            score=scores.get(number),
            force_fit=_force_fit(solved),
            outcomes=outcomes,
        )
    notes = [n for k, goal in model.goals.items() for n in goal.notes(cases[k].last.displacement)]
    extremes = np.vstack([each.last.extremes for each in cases])
    return replace(
        solution, cases=cases, score=score, notes=notes + large_strain_notes(model, extremes)
    )


def loaded_from_rest(model: Model) -> tuple[list[Equilibrium], list[Path]]:
    pairs = zip(equilibria := equilibria_of(model), model.cases, strict=True)
    return equilibria, [resolved(each, model.members, case.wanted) for each, case in pairs]


def views_of(
    equilibria: Sequence[Equilibrium], paths: Sequence[Path], corrections: Corrections | None = None
) -> Views:
    def view(case: int, at: float) -> View:
        plain = Linearisation(equilibria[case], paths[case].stops[at], ())
        return view_of(plain.nodes, corrections[case, at], plain) if corrections else plain

    return view


def _force_fit(solved: CaseSolution) -> ForceFit | None:
    goal, nodes = solved.case.goal, solved.case.loading.graph.nodes
    if not isinstance(goal, ForceCurve) or not goal.travel:
        return None
    forces = [goal.gauge.read(view_of(nodes, solved.joints_at(at))).values[0] for at in goal.wanted]
    return ForceFit(
        [0.0, *(at * goal.travel for at in goal.wanted)],
        [0.0, *map(float, forces)],
        [0.0, *(float(force[0]) for force in goal.wanted.values())],
    )


def with_spread(
    solution: Solution,
    equilibria: Sequence[Equilibrium],
    paths: list[Path],
    scatter: Scatter | None,
) -> Solution:
    if not scatter or not solution.score or solution.status is Status.FAILED:
        return solution
    from .._inverse.scatter import spread

    found = spread(solution.model, equilibria, paths, scatter, solution.corrections)
    findings = [*solution.findings]
    if found.failed:
        text = f"{found.failed} of {scatter.samples} scattered lattices give way, and the "
        findings.append(Finding("scatter", f"{text}figures omit them. Lower the load."))
    return replace(solution, spread=found, findings=findings)


def _with_recipes(solution: Solution) -> Solution:
    model, codes = solution.model, solution.model.members.parameters
    if not model.prior or not model.library:
        return solution
    from .._materials.recipes import doubt, settings_for

    reason = None if model.library.is_measured(codes).all() else doubt(model.prior)
    findings = [Finding("recipe", reason)] if reason else []
    return replace(solution, settings=settings_for(model.prior, codes), findings=findings)
