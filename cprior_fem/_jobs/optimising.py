"""A design for a user's own objective and constraints."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._inverse.evaluator import Outcome
from .._inverse.lagrangian import Lagrangian
from .._inverse.own_aims import Aims, Judged
from .._inverse.own_rounding import OwnRounding
from .._inverse.rounding import Rounding
from .._inverse.search import stiffer_starts
from .._inverse.trial import Trial
from .._model.findings import Finding, Verdict
from .._model.solution import Solution
from .correcting import Attempt, Correction
from .designing import Job, Request

_BUDGET = 1500  # evaluations


class OwnJob(Job):
    """The functions read the centre lines. A part as built is solved once, at the end."""

    def __init__(self, request: Request, objective: Any, constraints: Any) -> None:
        super().__init__(request)
        model, options, evaluator = self._model, self._options, self._evaluator
        if not all(map(callable, [*constraints, *filter(None, [objective])])):
            raise InputError("the objective and each constraint are functions of a state.")
        if options.tolerance and not model.goals:
            raise InputError("a `tolerance` is that of a target. Leave it out, or add one.")
        is_robust = self._scatter and self._scatter.robust
        if (
            options.optimizer != "gauss-newton"
            or options.restore
            or is_robust
            or model.part.max_islands
        ):
            raise InputError(
                "your own objective and constraints have an optimiser of their own. Leave out "
                "`optimizer`, `restore`, `robust` and `max_islands`."
            )
        tolerance = evaluator.model.objective_at(options.tolerance)
        self._aims = Aims(objective, constraints, [case.name for case in model.cases], tolerance)
        self._search: Lagrangian | None = None

    def _judged(self, trial: Trial) -> Judged:
        return self._search.judged(trial) if self._search else Judged(self._aims, trial)

    def _heard(self, trial: Trial | None) -> None:
        found, row = trial and self._judged(trial), self._evaluator.history[-1]
        if self._aims.objective:
            row["objective"] = float(found.values[0]) if found else np.nan
        if self._aims.constraints:
            row["constraint"] = max(found.worst) if found else np.nan
        super()._heard(trial)

    def _is_spent(self) -> bool:
        is_out = len(self._evaluator.history) >= (self._options.max_evaluations or _BUDGET) - 1
        if is_out:
            self._ran_out = f"ran out of evaluations after {len(self._evaluator.history)}"
        return self.keeper.should_stop() or is_out

    def _watch(self, best: Judged) -> bool:
        count = len(self._evaluator.history)
        self._report(count / (count + 200), f"evaluation {count}, objective {best.values[0]:.5g}")
        if not self._rounding:
            self.keeper.watch(best.trial.variables, 1.0)
        is_met = not self._aims.objective and best.trial.distance <= self._aims.tolerance
        return self._is_spent() or (is_met and max(best.worst) <= 0 and not best.trial.excess)

    def _searched(self, start: Floats, stage: float) -> Outcome:
        evaluator = self._evaluator
        outcome = evaluator.from_rest(start)
        for stiffer in stiffer_starts(evaluator):
            outcome = outcome if outcome.sound else evaluator.from_rest(stiffer)
        if not outcome.trial or not outcome.sound:
            return outcome
        if not np.isfinite(self._judged(outcome.trial).values).all():
            raise InputError("the objective or a constraint is not finite at the start. Mend it.")
        self._search = search = Lagrangian(evaluator, self._aims, outcome.trial, self._watch)
        for _ in range(4):
            assert outcome.trial
            best = search.run(search.judged(outcome.trial))
            found = evaluator.from_rest(best.trial.variables)
            if not found.trial or not found.sound:  # loading does not reach what warm starts did
                evaluator.warm = False
                continue
            is_alike = np.allclose(
                search.judged(found.trial).values, best.values, 1e-5, 1e-6 * search.scales
            )
            evaluator.warm &= is_alike
            outcome = found
            if self._is_spent():
                break
            if self._refined(found) | evaluator.limit_the_way(found):
                outcome = evaluator.from_rest(found.variables)
            elif is_alike:
                break
            if not outcome.trial:
                break
        self.keeper.save()
        return outcome

    def _rounded(self, outcome: Outcome) -> Outcome:
        evaluator, search = self._evaluator, self._search
        if not self._catalogue or not search or not outcome.trial or not outcome.sound:
            return outcome
        self._rounding = rounding = Rounding(
            evaluator, self._catalogue, self._options, self._should_stop
        )
        search.current = start = search.judged(rounding.take_over(outcome.trial))
        own = OwnRounding(evaluator, search, rounding.levels, rounding.choice)
        return rounding.from_rest(own.run(start, self._options.max_materials, self._is_spent))

    def _corrected(self, correction: Correction, outcome: Outcome) -> Attempt:
        return correction.assessed(outcome)

    def solution(self, attempt: Attempt) -> Solution:
        if judged := attempt.outcome.trial and self._judged(attempt.outcome.trial):
            objective = float(judged.values[0]) if self._aims.objective else None
            self._design = replace(self._design, objective=objective, constraints=judged.worst)
        if attempt.assessment.solids:
            text = "your own objective and constraints were read on the centre lines, so they may "
            text += "differ in the part."
            self._findings.append(Finding("centre lines", Verdict.UNCHECKED, text))
        return super().solution(attempt)
