"""Designing the part as built. The lattice does the search, and the solid corrects it.

After each solve of the solid, the difference between its joints and the lattice's is added to the
lattice, and the design takes a few damped steps. Those solves use the first mesh, and what a fine
mesh adds to it is carried along from the last time that one was solved.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import InputError
from .._built.adapting import Loaded
from .._built.judging import peak_stress_as_built
from .._fem.tracing import frame_of
from .._inverse.evaluator import Evaluator, Outcome
from .._inverse.trial import Trial
from .._measure.limits import Limits
from .._measure.strength import peak_stress
from .._model.built import Corrections
from .._model.solution import joints_of
from .building import coarse, fine

_MOST_SOLVES = 10
_PATIENCE = 2  # solves in a row with no gain worth the name
_WORTHWHILE = 0.8  # of the best objective so far
_MARGIN = 0.5  # of the tolerance's objective: room for the error of the mesh
_FAIR = 5e-3  # of the lattice's size: with no tolerance, an error that is not fought any further
_AIM = 0.05  # of the objective: a step that aims lower would outrun its correction

#: From a corrected trial, an objective to get under, and whether gentle steps have stalled.
type Improve = Callable[[Trial, float, bool], Outcome]


@dataclass(frozen=True)
class Attempt:
    """A design that was solved as built. `corrections` take its lattice to the finest mesh."""

    outcome: Outcome
    cases: list[Loaded]
    objective: float = np.inf
    corrections: Corrections | None = None
    limits: Limits | None = None  # with what the part's stresses leave of each member's strength


class Correction:
    """`tell` hears of the progress, and returns True to stop."""

    def __init__(
        self,
        evaluator: Evaluator,
        improve: Improve,
        tolerance: float | None,
        tell: Callable[[str], bool],
    ) -> None:
        self._evaluator, self._improve, self._tell = evaluator, improve, tell
        self._tolerance, targets = tolerance, evaluator.targets
        self._goal = evaluator.model.objective_at(tolerance)
        self._fair = (_FAIR * targets.size) ** 2
        self._refinement: Corrections = {}
        self.solves = self.iterations = 0

    def run(self, outcome: Outcome) -> Attempt:
        best = self._refined(self._solved(outcome))
        while best.corrections and not self._is_met(best, 1.0) and self.solves < _MOST_SOLVES:
            found = self._descend(best)
            if found is best:
                break
            expected, found = found.objective, self._refined(found)
            gained, best = found.objective < best.objective, min(best, found, key=_rank)
            if not gained or (not self._goal and found.objective < 2 * expected):
                break
        self._evaluator.targets.corrections = best.corrections or {}
        return best

    def _is_met(self, attempt: Attempt, margin: float) -> bool:
        """Or so near that the mesh could not tell a gain."""
        return attempt.objective <= (margin * self._goal or self._resolution**2)

    def _descend(self, best: Attempt) -> Attempt:
        current, idle, evaluator = best, 0, self._evaluator
        while idle <= _PATIENCE - (not self._goal) and self.solves < _MOST_SOLVES:
            error = evaluator.targets.error(best.objective)
            if not current.outcome.trial or self._tell(f"{error:.4g} as built"):
                break
            evaluator.targets.corrections = current.corrections or {}
            evaluator.limits = current.limits
            trial = evaluator.rejudged(current.outcome.trial)
            aim = max(_AIM * trial.objective, _MARGIN**3 * self._goal * (not trial.excess))
            is_stuck = idle > 0 and best.objective > (self._goal or self._fair)
            outcome = self._improve(trial, aim, is_stuck)
            found = current
            if outcome.sound and not np.array_equal(outcome.variables, current.outcome.variables):
                found = self._tried(outcome) or current
            idle = 0 if found.objective < _WORTHWHILE * best.objective else idle + 1
            best = min(best, found, key=_rank)
            current = found if found.objective < 2 * best.objective else best
            is_done = not self._goal and idle and best.objective <= self._fair
            if is_done or self._is_met(best, _MARGIN):
                break
        return best

    def _tried(self, outcome: Outcome) -> Attempt | None:
        try:
            return self._solved(outcome)
        except InputError:  # this design cannot be meshed, but there is an earlier one
            return None

    def _solved(self, outcome: Outcome) -> Attempt:
        self.solves += 1
        self._tell(f"solve {self.solves} of the solid")
        cases = coarse(self._evaluator.model.made_of(outcome.members))
        self.iterations += sum(each.iterations for each in cases)
        return self._scored(Attempt(outcome, cases), self._refinement)

    def _refined(self, attempt: Attempt) -> Attempt:
        self._tell("refining the mesh of the solid")
        cases = fine(self._evaluator.model, attempt.cases, self._tolerance)
        pairs = list(zip(cases, attempt.cases, strict=True))
        self.iterations += sum(new.iterations - old.iterations for new, old in pairs)
        self._refinement = {
            (number, at): joints - old.joints[at]
            for number, (new, old) in enumerate(pairs)
            for at, joints in new.joints.items()
        }
        self._resolution = 2 * max(each.error or 0 for each in cases)
        return self._scored(replace(attempt, cases=cases), {})

    def _scored(self, attempt: Attempt, refinement: Corrections) -> Attempt:
        evaluator, outcome = self._evaluator, attempt.outcome
        if not outcome.trial or not all(each.path.sound for each in attempt.cases):
            return attempt
        corrections = {}
        for number, solved in enumerate(attempt.cases):
            for at, joints in solved.joints.items():
                frame = frame_of(evaluator.equilibria[number], outcome.paths[number].stops[at])
                gap = joints - joints_of(frame, solved.case.loading)
                corrections[number, at] = gap + refinement[number, at] if refinement else gap
        evaluator.targets.corrections = corrections
        evaluator.record_as_built(trial := evaluator.rejudged(outcome.trial))
        limits, overstress = self._within_strength(attempt)
        objective, size = trial.distance, evaluator.targets.size
        if excess := max(trial.shortfall, overstress):  # so it is not met, and the nearer wins
            objective += self._goal + (_FAIR + 0.1 * excess) ** 2 * size**2
            evaluator.penalty *= 3
        return replace(attempt, objective=objective, corrections=corrections, limits=limits)

    def _within_strength(self, attempt: Attempt) -> tuple[Limits | None, float]:
        """Limits on the lattice that hold the part's stresses, and how far those are over."""
        limits, outcome = self._evaluator.limits, attempt.outcome
        if limits is None or limits.strength is None:
            return limits, 0.0
        model = limits.model.made_of(outcome.members)
        pairs = zip(self._evaluator.equilibria, outcome.paths, strict=True)
        lattice = np.max([peak_stress(model, frame_of(e, path.last)) for e, path in pairs], axis=0)
        part = np.max([peak_stress_as_built(each) for each in attempt.cases], axis=0)
        usage = part / model.stock.of("strength", model.members.parameters)
        shares = np.where(usage > 0.5, (lattice / part.clip(1e-300)).clip(0.3, 1.5), 1.0)
        return replace(limits, strength=shares), max(float(usage.max()) - 1, 0.0)


def _rank(attempt: Attempt) -> float:
    return attempt.objective
