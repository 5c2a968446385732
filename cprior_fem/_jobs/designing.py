"""Inverse design: from a problem with a target to a checked result."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, located
from .._base.files import PathLike
from .._base.parallel import one_thread
from .._base.progress import Report, progress_bar
from .._fem.equilibrium import equilibria_of
from .._inverse.catalogue import Catalogue, Rounding
from .._inverse.continuation import Targets
from .._inverse.evaluator import Evaluator, Outcome
from .._inverse.fields import make_field, roughness
from .._inverse.limits import Limits
from .._inverse.search import Search
from .._inverse.space import Space
from .._output.result import Result
from .._problem.model import Problem
from .._problem.options import Options
from .._problem.targets import as_target
from .._verdict.checks import Finding, members_named, worst_first
from .checkpoint import Keeper
from .solving import area_evaluator, checked, conclude, work_done

_BEFORE_CATALOGUE = 120  # evaluations; rounding undoes whatever more would gain


def design(
    problem: Problem,
    target: Any = None,
    *,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Choose each member's material so that the loaded lattice meets the target.

    `target` is a `Target`, an `Outline`, a `Surface` or rows of points, and replaces the
    problem's own. The options are the keys of a problem file's [design], and override those.
    With a `checkpoint` file, Ctrl-C ends the run with the best design so far.

    A design that misses its tolerance is returned, with the status "target not met".
    `SolveError` is raised if no design was found that carries the full load.
    """
    problem = replace(problem, design={**problem.design, **options})
    if target is not None:
        problem = replace(problem, target=as_target(target))
    with one_thread():
        job = _Job(problem, None if checkpoint is None else Path(checkpoint))
        with job.keeper.listening():
            with progress_bar("design", progress) as report:
                outcome = job.search(resume, report)
            return checked(job.result(outcome))


def prepared(problem: Problem) -> tuple[Options, Space, Catalogue | None]:
    """The problem's [design], checked against the rest of it."""
    if not any(problem._goals):
        raise InputError("a design needs a target. Add a [target].")
    with located("[design]"):
        options = Options.of(problem.design)
        space = Space.of(problem, options)
        return options, space, Catalogue.of(problem, options, space)


def shortfall(outcome: Outcome, targets: Targets, options: Options) -> str | None:
    """Why a design has not met its target, if it has not."""
    if outcome.trial is None or not outcome.sound:
        return "no design was found that stays stable under the full load. Lower the load."
    figure = targets.figure(outcome.trial.distance)
    if options.tolerance and figure > options.tolerance:
        return (
            f"the best design reaches {figure:.4g}, over the tolerance of {options.tolerance:.4g}. "
            "`cprior check` tells whether the load suits the materials. Wider bounds, more "
            "members or more evaluations may help."
        )
    return None


class _Job:
    def __init__(self, problem: Problem, checkpoint: Path | None) -> None:
        self._problem = problem
        self._options, space, self._catalogue = prepared(problem)
        with located("[design]"):
            field = make_field(problem, self._options, space)
        limits = Limits(problem, self._options)
        self._evaluator = Evaluator(problem, equilibria_of(problem), space, field, limits)
        self.keeper = Keeper(checkpoint, problem, self._options, self._evaluator.history)
        self._facts: dict[str, Any] = {}
        self._columns: dict[str, Any] = {}
        self._findings: list[Finding] = []

    def search(self, resume: bool, report: Report) -> Outcome:
        evaluator, keeper, targets = self._evaluator, self.keeper, self._evaluator.targets
        start = keeper.resumed(evaluator.field.start) if resume else (evaluator.field.start, 0.0)
        started, options = time.perf_counter(), self._options
        if self._catalogue:  # real materials cost some accuracy, so none is left unused
            budget = _BEFORE_CATALOGUE if options.optimizer == "gauss-newton" else None
            options = replace(
                options, tolerance=None, max_evaluations=options.max_evaluations or budget
            )
        search = Search(evaluator, options, report, keeper.watch)
        outcome = search.run(*start)
        keeper.save()
        if self._catalogue and outcome.trial and outcome.sound:

            def should_stop(share: float) -> bool:
                report(
                    0.9 + 0.1 * share, f"evaluation {len(evaluator.history)}, choosing materials"
                )
                return keeper.should_stop()

            self._facts[f"{targets.name}_before_catalogue"] = targets.figure(outcome.trial.distance)
            outcome, entries = Rounding(evaluator, self._catalogue, options, should_stop).run(
                outcome.trial
            )
            self._columns["material"] = np.array(self._catalogue.names)[entries]
        if search.unreached is not None:
            self._findings += self._unreached(outcome, *search.unreached)
        self._facts |= work_done(evaluator.equilibria, started)
        return outcome

    def result(self, outcome: Outcome) -> Result:
        evaluator, options, targets = self._evaluator, self._options, self._evaluator.targets
        designed, variables = self._problem._with(outcome.members), evaluator.space.variables
        facts = self._facts | {
            "newton_iterations": sum(row["newton_iterations"] for row in evaluator.history),
            "evaluations": len(evaluator.history),
            "variables": variables,
            "roughness": roughness(designed.lattice.ends, outcome.members.values(variables[0])),
        }
        if options.tolerance:
            facts["tolerance"] = options.tolerance
        if "material" in self._columns and variables[0] == "code" and outcome.trial:
            facts |= self._with_measured_curves(designed)
        if not isinstance(options.stretch_limits, bool):  # the verdict speaks for the others
            self._findings += self._past_limits(outcome)
        result = conclude(
            designed, evaluator.equilibria, outcome.paths, evaluator.history, facts, self._findings
        )
        result = replace(result, _columns={**self._columns, **result._columns})
        if self.keeper.interrupted:
            status = "interrupted"
            message = "the design was stopped, and this is the best so far. --resume goes on."
        elif result.status == "converged" and (why := shortfall(outcome, targets, options)):
            status, message = "target not met", why
        else:
            return result
        return replace(result, status=status, _facts={**result._facts, "message": message})

    def _unreached(self, outcome: Outcome, distance: float, gaps: Floats) -> Iterator[Finding]:
        if not outcome.trial or outcome.trial.distance > 1.05 * distance:
            targets, rows = self._evaluator.targets, worst_first(gaps, 0.5 * gaps.max())
            message = (
                f"a design with a {targets.name.replace('_', ' ')} of "
                f"{targets.figure(distance):.3g} was found, but loading from rest does not reach "
                f"its shape, least of all at {members_named(self._problem, rows)}. This result is "
                "the best that loading does reach."
            )
            yield Finding("unreached", message, rows)

    def _past_limits(self, outcome: Outcome) -> Iterator[Finding]:
        limits = Limits(self._problem, replace(self._options, buckling=False))
        states = [s for path in outcome.paths for s in (*path.frames.values(), path.last)]
        excess = np.stack([limits.excess(state) for state in states]).max(axis=0)
        if len(rows := worst_first(excess, 0.0)):
            message = (
                f"the strain of {members_named(self._problem, rows)} is up to {excess.max():.1%} "
                "past the limits that were set, and no design within them was found. Lower the "
                "load, or widen them."
            )
            yield Finding("limit", message, rows)

    def _with_measured_curves(self, designed: Problem) -> dict[str, float]:
        """The design solved once more, on the curves themselves."""
        measured = replace(designed, _measured=True)
        evaluator = area_evaluator(measured, equilibria_of(measured))
        trial = evaluator.from_rest(evaluator.field.start, measured._members).trial
        if trial is None:
            message = "on the measured curves the design finds no equilibrium. Check their fits."
            self._findings.append(Finding("measured", message))
            return {}
        targets = evaluator.targets
        return {f"{targets.name}_with_measured_curves": targets.figure(trial.distance)}
