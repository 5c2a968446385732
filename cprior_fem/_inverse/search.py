"""The design loop: stages of rising load, and a last solve from rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, extent
from .._base.progress import Report
from .._fem.stepping import Path
from .._problem.options import Options
from .evaluator import Evaluator
from .first_order import Adam, MovingAsymptotes, Optimiser
from .gauss_newton import GaussNewton
from .trial import Trial
import os

_MOST_EVALUATIONS = {"gauss-newton": 400, "adam": 3000, "mma": 300}
_WORTHWHILE = 0.01  # the least gain, as a share of the objective, within an optimiser's patience
_LEAST_STRIDE = 1 / 256
_KEPT_DESIGNS = 12


@dataclass(frozen=True)
class Outcome:
    """The design as loaded from rest. `trial` is None if that failed or was unstable."""

    variables: Floats
    paths: list[Path]
    trial: Trial | None


class Search:
    """`watch` sees each improved design and its stage, and returns True to stop the search."""

    def __init__(
        self,
        evaluator: Evaluator,
        options: Options,
        report: Report,
        watch: Callable[[Floats, float], bool],
    ) -> None:
        self._evaluator, self._options, self._report, self._watch = evaluator, options, report, watch
        self._targets, self._history = evaluator.targets, evaluator.history
        self._budget = options.max_evaluations or _MOST_EVALUATIONS[options.optimizer]
        self.tolerance = (options.tolerance or 0.0) ** (2 if self._targets.on_outlines else 1)
        self._size = float(np.ptp(evaluator.problem.lattice.nodes, axis=0).max())
        self._staged = options.continuation and not self._targets.has_trajectory
        self._adaptive = options.optimizer == "gauss-newton"
        self._optimiser = self._new_optimiser()
        self._designs: list[Floats] = []  # those that improved on the ones before, thinned out
        self.stopped = False

    def _new_optimiser(self) -> Optimiser:
        if self._options.optimizer == "adam":
            return Adam(self._options.rate or self._evaluator.field.rate, self._size)
        return GaussNewton() if self._adaptive else MovingAsymptotes(self._size)

    @property
    def spent(self) -> bool:
        """One evaluation is kept back for the solve from rest."""
        return self.stopped or len(self._history) >= self._budget - 1

    def run(self, start: Floats, stage: float = 0.0) -> Outcome:
        evaluator = self._evaluator
        evaluator.warm &= self._options.continuation
        self._designs = [start]
        best = self._climb(start, stage)
        outcome = self._from_rest(best.variables if best else start)
        if best is None or best.stage < 1 or self._confirms(outcome, best):
            return outcome
        # Warm starts have led to a state that loading does not reach. Go on without them.
        evaluator.warm = False
        while outcome.trial is None and len(self._designs) > 1:
            self._designs.pop()
            outcome = self._from_rest(self._designs[-1])
        if outcome.trial is None or self.spent:
            return outcome
        self._optimiser = self._new_optimiser()
        again = self._from_rest(self._improve(outcome.trial).variables)
        return again if again.trial else outcome

    def _from_rest(self, variables: Floats) -> Outcome:
        return Outcome(variables, *self._evaluator.from_rest(variables))

    def _confirms(self, outcome: Outcome, best: Trial) -> bool:
        if outcome.trial is None:
            return False
        gap = np.abs(outcome.trial.observed - best.observed).max()
        return bool(gap <= 1e-6 * extent(self._evaluator.problem.lattice.nodes))

    def _climb(self, start: Floats, stage: float) -> Trial | None:
        """Raise the load and move the target in stages, with a shorter one after a failure."""
        longest = float(os.environ.get("ST", 0.25)) if self._adaptive else 1 / self._evaluator.problem.steps
        stride = longest if self._staged else 1.0
        current = self._evaluator.evaluate(start, stage) if stage else None
        current = current and self._improve(current)
        while not self.spent and (reached := current.stage if current else 0.0) < 1:
            stage = reached + stride if reached + stride < 1 - 1e-9 else 1.0
            trial = self._evaluator.evaluate(current.variables if current else start, stage, current)
            if trial is None:
                stride = (stage - reached) / 2
                if stride < _LEAST_STRIDE or self._targets.has_trajectory:
                    break
                continue
            current = self._improve(trial)
            stride = min(2 * stride, longest if self._staged else 1.0)
        return current

    def _improve(self, current: Trial) -> Trial:
        """The best design found at this stage."""
        stage, optimiser, limit = current.stage, self._optimiser, self._options.stage_limit
        goal = max(self._targets.tolerance(stage, self.tolerance), (1e-9 * self._size) ** 2)
        best, record = current, [current.objective]
        self._note(best)
        while best.objective > goal and not self.spent:
            if limit and len(record) >= limit:
                self.stopped = True
                break
            if stage < 1 and not limit and self._enough_for_now(record):
                break
            stalled = not limit and _has_stalled(record, optimiser.patience)
            proposal = None if stalled else optimiser.propose(current)
            if proposal is None:
                if stage < 1 or record[-1] > (1 - _WORTHWHILE) * record[0] or not optimiser.restart():
                    break
                current, record = best, [best.objective]
                continue
            trial = self._evaluator.evaluate(proposal, stage, current)
            if optimiser.accepts(current, trial) and trial is not None:
                current = trial
            elif trial is not None:
                self._history[-1]["outcome"] = "rejected"
            best = min(best, current, key=lambda each: each.objective)
            record.append(best.objective)
            self._note(best)
        return best

    def _enough_for_now(self, record: list[float]) -> bool:
        """A stage on the way only has to stay near its target."""
        if self._adaptive:
            gains = -np.diff(np.unique(record)[::-1])
            return len(record) > 4 or (len(gains) > 0 and (len(gains) >= int(os.environ.get("NI",2)) or gains[-1] < 0.3 * record[-1]))
        return len(record) > 10 and (not self.tolerance or record[-1] > 0.95 * record[-11])

    def _note(self, best: Trial) -> None:
        if best.variables is not self._designs[-1]:
            self._designs.append(best.variables)
            if len(self._designs) > _KEPT_DESIGNS:
                del self._designs[1 : _KEPT_DESIGNS // 2 : 2]
        self.stopped |= self._watch(best.variables, best.stage)
        name, power = ("shape error", 0.5) if self._targets.on_outlines else ("Chamfer", 1)
        text = f"evaluation {len(self._history)}, {name} {best.objective**power:.4g}"
        self._report(0.9 * best.stage, text)


def _has_stalled(record: list[float], patience: int) -> bool:
    return len(record) > patience and record[-1] > (1 - _WORTHWHILE) * record[-1 - patience]
