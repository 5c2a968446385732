"""Equilibrium of a lattice as it is given."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import InputError, SolveError
from .._base.parallel import one_thread
from .._base.progress import progress_bar
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.stepping import Path, load
from .._inverse.evaluator import Evaluator
from .._inverse.fields import PerMember
from .._inverse.measures import Reaction
from .._inverse.scatter import spread
from .._inverse.space import Logarithmic, Space
from .._inverse.trial import Trial
from .._output.result import CaseResult, Result
from .._problem.model import Problem
from .._verdict.checks import Finding, Frame, judge


def solve(problem: Problem, *, progress: bool = False) -> Result:
    """Load the lattice from rest.

    Raises `SolveError` if it cannot carry the full load. The error's `result` then holds the last
    equilibrium.
    """
    if problem.scatter and not any(problem._goals):
        raise InputError("scatter is that of the error from a target. Add a [target].")
    with one_thread():
        equilibria, paths = equilibria_of(problem), []
        started = time.perf_counter()
        with progress_bar("solve", progress) as report:
            for equilibrium, goal in zip(equilibria, problem._goals, strict=True):
                wanted = {1.0, *(goal.clouds if goal else ())}
                paths.append(load(equilibrium, problem._members, wanted, report=report))
        facts = work_done(equilibria, started)
        history = [
            ({"case": case.name} if case.name else {}) | step
            for case, path in zip(problem._cases, paths, strict=True)
            for step in path.steps
        ]
        return checked(conclude(problem, equilibria, paths, history, facts))


def work_done(equilibria: Sequence[Equilibrium], started: float) -> dict[str, Any]:
    seconds = equilibria[0].partition.comm.bcast(time.perf_counter() - started)
    return {"newton_iterations": sum(e.newton.iterations for e in equilibria), "seconds": seconds}


def checked(result: Result) -> Result:
    if result.status == "failed":
        raise SolveError(result._facts["message"], result.summary["load_factor"], result)
    return result


def area_evaluator(problem: Problem, equilibria: Sequence[Equilibrium]) -> Evaluator:
    """For measuring a lattice against its targets, with the logarithms of its areas to vary."""
    members = problem._members
    space = Space(
        members, [Logarithmic("area", members.area.min() / 1e3, members.area.max() * 1e3)]
    )
    field = PerMember(space, space.coordinates(members), np.arange(len(members.area)))
    return Evaluator(problem, equilibria, space, field)


def conclude(
    problem: Problem,
    equilibria: Sequence[Equilibrium],
    paths: list[Path],
    history: Sequence[Mapping[str, Any]],
    facts: Mapping[str, Any],
    findings: Sequence[Finding] = (),
) -> Result:
    """Measure and judge the paths that `problem` took from rest."""
    facts, findings, columns = dict(facts), list(findings), {}
    by_case: list[dict[str, Any]] = [{} for _ in paths]
    failures = [
        (c.name, path.failure)
        for c, path in zip(problem._cases, paths, strict=True)
        if path.failure
    ]
    for name, failure in failures[:1]:
        facts["message"] = f"in case '{name}', {failure}" if name else str(failure)
    if any(problem._goals) and not failures:
        evaluator = area_evaluator(problem, equilibria)
        trial = evaluator.outcome(evaluator.field.start, problem._members, paths).trial
        assert trial is not None
        facts = {evaluator.targets.name: evaluator.targets.figure(trial.distance), **facts}
        by_case = [_case_figures(evaluator, trial, case) for case in range(len(paths))]
        if problem.scatter:
            facts["scatter"], columns["scatter_share"] = spread(evaluator, trial, problem.scatter)
            if lost := facts["scatter"].get("monte_carlo", {}).get("failed"):
                text = f"{lost} of {problem.scatter.samples} scattered lattices give way, and the "
                findings.append(Finding("scatter", f"{text}figures omit them. Lower the load."))
    if problem._prior:
        from .._materials.recipes import doubt, settings_for

        if (settings := settings_for(problem._prior, problem._members.parameters)) is not None:
            columns["setting"] = settings
        if (reason := doubt(problem._prior)) and not _is_of_measured_materials(problem):
            findings.append(Finding("recipe", reason))
    parts = zip(problem._cases, equilibria, paths, by_case, strict=True)
    cases = {case.name: _case_result(problem, *rest) for case, *rest in parts}  # type: ignore[arg-type]
    return Result(
        problem, "failed" if failures else "converged", cases, history, facts, findings, columns
    )


def _is_of_measured_materials(problem: Problem) -> bool:
    assert problem._prior
    codes = problem._members.parameters
    return bool((problem._prior._codes[problem._prior._space.nearest(codes)] == codes).all())


def _case_figures(evaluator: Evaluator, trial: Trial, case: int) -> dict[str, Any]:
    targets = evaluator.targets
    if case not in targets.goals:
        return {}
    numbers = [number for number, term in enumerate(trial.terms) if term.case == case]
    name, share = targets.figure_name(case), sum(trial.shares[number] for number in numbers)
    figures: dict[str, Any] = {name: targets.figure(share * len(targets.goals), name)}
    if name == "force_error":
        goal, rows = targets.goals[case], [(0.0, 0.0, 0.0)]
        travel = np.linalg.norm(evaluator.problem._loadings[case].moves[goal.rows[0]])
        for number in numbers:
            measure, at = trial.terms[number].measure, trial.terms[number].load_factor
            assert isinstance(measure, Reaction)
            surplus = trial.observations[number].values[0] / measure.scale - measure.wanted
            rows.append((at * travel, goal.clouds[at][0] + surplus, goal.clouds[at][0]))
        figures["force_curve"] = dict(
            zip(("travel", "force", "wanted"), np.transpose(rows).tolist(), strict=True)
        )
    return figures


def _case_result(
    problem: Problem, equilibrium: Equilibrium, path: Path, figures: Mapping[str, Any]
) -> CaseResult:
    states = [state for at, state in sorted(path.frames.items()) if at < path.last.load_factor]
    frames = []
    for state in (*states, path.last):
        inside = equilibrium.internals(state)
        frames.append(Frame(state.load_factor, state.displacement, 1 + inside.strain, inside.force))
    last, unit = frames[-1], problem.units._force_per_stress_area()
    return CaseResult(
        last.load_factor,
        last.displacement,
        last.stretch,
        last.force / problem._members.area / unit,
        last.force,
        path.sound,
        frames,
        judge(problem, equilibrium, path, frames),
        {**figures, "residual": float(inside.imbalance)},
    )
