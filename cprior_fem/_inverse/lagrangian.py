"""Minimising f with g ≤ 0: an augmented Lagrangian (Rockafellar, 1973), with L-BFGS-B inside.

Each function is first divided by how much it would change across the whole box. The limits on
stretch, strength and mass keep their own penalty, which sets in a little inside them.
"""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from .._base.arrays import Floats
from .evaluator import Evaluator
from .own_aims import Aims, Judged
from .trial import Trial

_MARGIN = 2e-6  # by which a scaled constraint is kept, so that round-off does not break it
_SETTLED = 2e-5  # a gain in the scaled objective that is not worth another round
_INNER = 60  # evaluations in a round
_FIRST_WEIGHT, _MOST_WEIGHT = 20.0, 1e7


class _Spent(Exception):
    pass


class Lagrangian:
    """`watch` sees the best design after each evaluation. True stops the search."""

    def __init__(
        self, evaluator: Evaluator, aims: Aims, first: Trial, watch: Callable[[Judged], bool]
    ) -> None:
        self._evaluator, self._aims, self._watch = evaluator, aims, watch
        self._last: Judged | None = None
        self.current = self.best = start = self.judged(first)
        self.scales = np.ones(len(start.values))
        for owner in np.unique(start.owners):
            rows = np.flatnonzero(start.owners == owner)
            worst = np.arange(len(start.values)) == rows[start.values[rows].argmax()]
            change = np.abs(start.gradient(1.0 * worst)).sum() * evaluator.field.stride
            self.scales[rows] = max(change, 0.05 * np.abs(start.values[rows]).max()) or 1.0
        self._multipliers, self._weight = np.zeros(len(start.values) - 1), _FIRST_WEIGHT
        self._of_penalties = 1 / evaluator.penalty

    def judged(self, trial: Trial) -> Judged:
        if self._last is None or self._last.trial is not trial:
            self._last = Judged(self._aims, trial)
        return self._last

    def rank(self, judged: Judged) -> tuple[float, float]:
        """How far it is from keeping to everything, and then its objective."""
        scaled = np.nan_to_num(judged.values / self.scales, nan=np.inf)
        return float(scaled[1:].clip(0).sum() + judged.trial.excess), float(scaled[0])

    def _merit(self, judged: Judged) -> tuple[float, Floats]:
        """With its slopes in the values."""
        scaled, trial = judged.values / self.scales, judged.trial
        pushes = (self._multipliers + self._weight * (scaled[1:] + _MARGIN)).clip(0)
        value = (
            scaled[0] + (pushes @ pushes - self._multipliers @ self._multipliers) / 2 / self._weight
        )
        value += self._of_penalties * (trial.objective - trial.distance)
        return float(value), np.append(1.0, pushes) / self.scales

    def gradient(self, judged: Judged) -> Floats:
        return judged.gradient(self._merit(judged)[1], self._of_penalties)

    def tried(self, variables: Floats) -> Judged | None:
        """None if it gives way, or if a user's function has no value there."""
        if np.array_equal(variables, self.current.trial.variables):
            return self.current
        trial = self._evaluator.evaluate(variables, 1.0, self.current.trial)
        found = trial and self.judged(trial)
        return found if found and np.isfinite(found.values).all() else None

    def _cost(self, variables: Floats) -> tuple[float, Floats]:
        is_new = not np.array_equal(variables, self.current.trial.variables)
        found, merit = self.tried(variables), self._merit(self.current)[0]
        if found:
            self.best = min(self.best, found, key=self.rank)
        if is_new and self._watch(self.best):
            raise _Spent
        if found is None:  # a wall, from which the line search comes back
            step = variables - self.current.trial.variables
            return merit + 1.0, step / (step @ step)
        if (value := self._merit(found)[0]) <= merit:
            self.current = found
        return value, self.gradient(found)

    def run(self, start: Judged, rounds: int = 40) -> Judged:
        """Within the field's box as it now is."""
        field, self.current, self.best = self._evaluator.field, start, start
        before, off = np.inf, np.inf
        for _ in range(rounds if (field.lower < field.upper).any() else 0):
            try:
                scipy.optimize.minimize(
                    self._cost,
                    self.current.trial.variables,
                    jac=True,
                    method="L-BFGS-B",
                    bounds=scipy.optimize.Bounds(field.lower, field.upper),
                    options={"maxfun": _INNER, "ftol": 1e-9, "gtol": 0, "maxcor": 20, "maxls": 12},
                )
            except _Spent:
                break
            scaled, excess = self.current.values / self.scales, self.current.trial.excess
            change = np.maximum(self._weight * (scaled[1:] + _MARGIN), -self._multipliers)
            self._multipliers, earlier = self._multipliers + change, off
            off = float(np.abs(change).max(initial=0.0)) / self._weight
            is_near = not self.rank(self.best)[0] and self.rank(self.best)[1] - scaled[0] < _SETTLED
            if is_near and abs(before - scaled[0]) < _SETTLED and off < 10 * _SETTLED:
                break
            if self._weight > _MOST_WEIGHT and self.rank(self.best)[0]:
                break
            self._weight *= 5 if off > max(0.3 * earlier, _MARGIN / 2) else 1
            self._of_penalties *= 10 if excess else 1
            before = scaled[0]
        return self.best
