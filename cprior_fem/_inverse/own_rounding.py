"""Real materials under a user's own aims: fix the members in batches, and then swap them."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints
from .evaluator import Evaluator
from .lagrangian import Lagrangian
from .own_aims import Judged
from .subsets import subsets

_BATCH = 0.5  # of the members that still lie between entries
_PATIENCE = 12  # swaps that do not help


class OwnRounding:
    """`choice` gives a view of the variables that the catalogue's `levels` fix."""

    def __init__(
        self,
        evaluator: Evaluator,
        search: Lagrangian,
        levels: Floats,
        choice: Callable[[Floats], Floats],
    ) -> None:
        self._field, self._search, self._levels, self._choice = (
            evaluator.field,
            search,
            levels,
            choice,
        )

    def _nearest(self, variables: Floats) -> tuple[Ints, Floats]:
        gaps = np.linalg.norm(self._levels - self._choice(variables)[:, None], axis=2)
        return gaps.argmin(axis=1), gaps.min(axis=1)

    def _hold(self, rows: Ints, entries: Ints, near: Judged) -> Floats:
        field = self._field
        self._choice(field.lower)[rows] = self._choice(field.upper)[rows] = self._levels[entries]
        return near.trial.variables.clip(field.lower, field.upper)

    def run(self, current: Judged, most: int | None, should_stop: Callable[[], bool]) -> Floats:
        search, own = self._search, self._choice(current.trial.variables)
        if most and most < len(self._levels):
            misfits = ((self._levels - own[:, None]) ** 2).sum(axis=2)
            self._levels = self._levels[sorted(next(subsets(self._levels, misfits, most, {})))]
        free = np.arange(len(own))
        while len(free):
            entries, gaps = self._nearest(current.trial.variables)
            free = free[np.argsort(gaps[free], kind="stable")]
            settled = int((gaps[free] < 1e-3).sum())
            count = settled + int(np.ceil((1 if should_stop() else _BATCH) * (len(free) - settled)))
            batch, free = free[:count], free[count:]
            variables = self._hold(batch, entries[batch], current)
            if (found := search.tried(variables)) is None:  # so each takes the next entry up
                higher = (
                    self._levels[:, 0] >= self._choice(current.trial.variables)[batch, :1] - 1e-3
                )
                order = np.where(higher, self._levels[:, 0], self._levels[:, 0].max() + 1)
                upper = np.where(higher.any(axis=1), order.argmin(axis=1), entries[batch])
                found = search.tried(self._hold(batch, upper, current))
            if found is None:
                return self._hold(free, entries[free], current)
            current = search.run(found, 3)
        current = self._swapped(current, should_stop)
        self._hold(np.arange(len(own)), self._nearest(current.trial.variables)[0], current)
        return search.run(current).trial.variables

    def _swapped(self, current: Judged, should_stop: Callable[[], bool]) -> Judged:
        """One member at a time, in the order that the gradients suggest, while a solve agrees."""
        search, tried, failures = self._search, set(), 0
        while failures < _PATIENCE and not should_stop():
            search.current, scaled = current, current.values / search.scales
            steps = self._levels - self._choice(current.trial.variables)[:, None]
            worst = (
                np.arange(len(scaled)) == 1 + scaled[1:].argmax() if len(scaled) > 1 else 0 * scaled
            )
            slopes = (
                current.gradient((np.arange(len(scaled)) == 0) / search.scales),
                current.gradient(worst / search.scales),
                current.gradient(0 * scaled, 1.0),
            )
            gain, push, strain = (np.einsum("mek,mk->me", steps, self._choice(e)) for e in slopes)
            over = scaled[1:].max(initial=-np.inf)
            if current.trial.excess:
                scores = strain
            elif over > 0:  # the least loss for what it mends
                scores = np.where(
                    push < 0, (gain - gain.max() - 1e-300) * np.minimum(-push, over), 0
                )
            else:
                scores = np.where(over + push <= 0, gain, 0)
            order = zip(*np.unravel_index(np.argsort(scores, axis=None), scores.shape), strict=True)
            swap = next((each for each in order if each not in tried), None)
            if swap is None or not scores[swap] < 0:
                break
            tried.add(swap)
            variables = current.trial.variables.copy()
            self._choice(variables)[swap[0]] = self._levels[swap[1]]
            found = search.tried(variables)
            is_better = found is not None and search.rank(found) < search.rank(current)
            current, failures = (found, 0) if found and is_better else (current, failures + 1)
        return current
