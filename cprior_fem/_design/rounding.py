"""Ending with every member made of something that can be had.

Members are fixed in batches, the most influential first, while the rest make up for them. Then
members are swapped until the tolerance is met. The linear model chooses, and a solve has the say.
"""

import numpy as np

from .._core.arrays import Ints
from .evaluator import Outcome
from .short_runs import forced_step, refit
from .subsets import Subset, subsets
from .swapping import Swapping
from .trial import Trial

_BATCH = 0.15  # of the members that are still free
_LAST = 0.06  # of all members: as few as these are fixed at once
_ROUGH_BATCH = 0.3  # while sets of materials are compared
_FOR_SUBSETS = 130  # evaluations, after which no further set is begun
_MOST_DIVES, _REFITS = 8, 2
_BATCH_DOUBT = 0.2  # the same for a batch, whose harm the others are still to make up for
_FAIR_LOSS = 2.0  # with no tolerance: times the objective, what rounding may cost without a retry
_GAIN = 0.3  # of the objective: what a change must leave at most, to be worth its risk
_FRESH_GAIN = 0.8  # the same for choosing all materials afresh, when nothing else gains
_BEHIND = 3.0  # times the objective before any correction: more shows that swaps cannot keep up
_RESERVE = 0.1  # of the other variables' range at each end, kept for correcting the part
_MERGED = 0.25  # of the islands, at one go
_ONE_BY_ONE, _OTHER_MERGES = 8, 6  # the last islands that must go, and the ways tried for each
_HARMLESS = 3e-3  # of the lattice's size: an error that fewer islands may cost
_SPARED = 0.15  # or, with a tolerance, this share of its objective


class Rounding(Swapping):
    _first_objective = np.inf  # before any correction

    def run(self, continuous: Trial) -> Outcome:
        evaluator, start = self._evaluator, self.take_over(continuous)
        reserve = _RESERVE * evaluator.model.as_built * np.ptp(self._whole_box, axis=0)
        self.choice(reserve)[:] = 0
        self._box = self._field.lower + reserve, self._field.upper - reserve
        for _ in range(4):
            found = self._best_subset(start)
            found = found and self._in_few_islands(found)
            outcome = self.from_rest(found.variables if found else self._rounded(start, self._all))
            if self._should_stop(1.0):
                break
            if not outcome.sound and evaluator.warm:
                evaluator.allow_warm_starts(False)
            elif not outcome.trial:
                break
            elif not continuous.excess and evaluator.limit_the_way(outcome):
                start = evaluator.from_rest(start.variables).trial or start
            elif outcome.trial.excess and not continuous.excess:
                evaluator.tighten(outcome.trial, 30.0)
                start = evaluator.rejudged(start)
            else:
                break
        self._first_objective = outcome.trial.objective if outcome.trial else np.inf
        return outcome

    def adjusted(self, trial: Trial, aim: float, has_stalled: bool) -> Outcome:
        """After the target has moved. Materials change only if the other variables fall short."""
        evaluator, enough = self._evaluator, max(aim, _GAIN * trial.objective)
        self._box = self._whole_box
        self._fix(trial.variables)
        found = refit(evaluator, trial, 8, aim)
        used = np.unique(self._nearest(found.variables, self._all))
        subset = used if self._options.max_materials else self._all
        if found.objective > enough or has_stalled:
            found = refit(evaluator, self._swapped(found, subset, aim, self._most_islands), 8, aim)
        # The choice of a few materials is slow, so it waits until the correction has settled.
        behind = np.inf if self._options.max_materials else _BEHIND * self._first_objective
        is_behind = found.distance > max(aim, self._goal, behind) and not trial.excess
        if (is_behind or (found.objective > enough and has_stalled)) and self._fresh_starts:
            self._fresh_starts -= 1
            self._field.lower[:], self._field.upper[:] = self._box
            afresh = self._best_subset(refit(evaluator, found, 40, aim))
            afresh = afresh and self._in_few_islands(afresh)
            found = afresh if afresh and afresh.objective < _FRESH_GAIN * found.objective else found
        return self.from_rest(found.variables)

    def polished(self, trial: Trial) -> Outcome:
        """As far as it goes, after the objective has changed. The materials are chosen afresh."""
        self._box, self._goal, self._aim = self._whole_box, 0.0, 0.0
        used = np.unique(self._nearest(trial.variables, self._all))
        subset = used if self._options.max_materials else self._all
        found = self._design(trial, subset, refits=30)
        found = found and self._in_few_islands(found)
        best = found if found and found.objective < trial.objective else trial
        self._fix(best.variables)
        return self.from_rest(best.variables)

    def _in_few_islands(self, current: Trial) -> Trial:
        """As few as cost next to no accuracy, and no more than the part allows."""
        if self._merger is None:
            return current
        evaluator, share = self._evaluator, _MERGED
        room = _SPARED * evaluator.model.objective_at(self._options.tolerance)
        allowed = max(1.1 * current.objective, room or (_HARMLESS * evaluator.criteria.size) ** 2)
        while share > _MERGED / 8 and not self._should_stop(1.0):
            entries = self._nearest(current.variables, self._all)
            must = (count := self._merger.count(entries)) > self._most_islands
            wanted = int(max(int((1 - share) * count), self._most_islands if must else 1))
            is_close = must and count - self._most_islands <= _ONE_BY_ONE
            wanted, trial, tried = count - 1 if is_close else wanted, None, {entries.tobytes()}
            for skipped in range(_OTHER_MERGES if is_close else 1):
                if trial and trial.objective <= allowed:
                    break
                merged = self._merger.merged(current, entries, wanted, self.choice, skipped)
                if merged.tobytes() in tried:
                    continue
                tried.add(merged.tobytes())
                found = self._changed_to(current, merged)
                found = found and refit(evaluator, found, 5, allowed / 3)
                trial = (
                    found if found and (not trial or found.objective < trial.objective) else trial
                )
            if len(tried) == 1:
                break
            if trial and (must or trial.objective <= allowed):
                current = trial
            else:
                share /= 2
        self._fix(current.variables)
        if np.isfinite(self._most_islands):
            used = np.unique(self._nearest(current.variables, self._all))
            current = self._swapped(current, used, 0.0, self._most_islands)
        return refit(evaluator, current, 10, self._aim)

    def _best_subset(self, start: Trial) -> Trial | None:
        count, most = len(self.levels), self._options.max_materials
        if most is None or most >= count:
            return self._again(start, self._all, self._design(start, self._all))
        weights = self.choice(start.influence).sum(axis=1)
        misfits = weights[:, None] * (self._gaps(start.variables, self._all) ** 2).sum(axis=2)
        best: Trial | None = None
        scores: dict[Subset, float] = {}
        history = self._evaluator.history
        first = len(history)
        for subset in subsets(self.levels, misfits, most, scores):
            found = self._design(start, np.array(sorted(subset)), share=_ROUGH_BATCH)
            scores[subset] = found.objective if found else np.inf
            best = found if scores[subset] == min(scores.values()) else best
            spent = (len(history) - first) / _FOR_SUBSETS
            if self._should_stop(min(spent, 1.0)) or (best and best.objective <= self._aim):
                break
            if best and len(scores) > 1 and (spent >= 1 or best.objective <= self._goal):
                break
            if spent > 3:
                break
        chosen = np.array(sorted([*scores][np.argmin([*scores.values()])]))
        if best and best.objective > self._goal and not self._should_stop(1.0):
            found = self._design(start, chosen)
            best = found if found and found.objective < best.objective else best
        return self._again(start, chosen, best)

    def _again(self, start: Trial, subset: Ints, best: Trial | None) -> Trial | None:
        """While the tolerance is missed and within reach, fix the members in other orders."""
        goal, dives = self._goal, _MOST_DIVES
        if not goal and len(subset) == self.count:
            goal, dives = _FAIR_LOSS * start.objective, 3
        for dive in range(1, dives if start.is_small else 0):
            is_near = best and start.objective <= goal < best.objective < 100 * goal
            if not best or not is_near or self._evaluator.model.as_built or self._should_stop(1.0):
                break
            found = self._design(best if dive % 2 else start, subset, dive)
            best = found if found and found.objective < best.objective else best
        if best:
            self._fix(best.variables)
        return best

    def _design(
        self, current: Trial, subset: Ints, seed: int = 0, share: float = _BATCH, refits: int = 8
    ) -> Trial | None:
        evaluator, field, levels = self._evaluator, self._field, self.levels[subset]
        field.lower[:], field.upper[:] = self._box
        lower, upper = self.choice(field.lower), self.choice(field.upper)
        lower[:], upper[:] = levels.min(axis=0), levels.max(axis=0)
        if (current.variables.clip(field.lower, field.upper) != current.variables).any():
            if (narrowed := forced_step(evaluator, current)) is None:
                return None
            current = narrowed
        current = refit(evaluator, current, refits, self._aim / (10 if seed else 1))
        free = np.ones(len(lower), bool)
        shuffle = np.random.default_rng(seed).lognormal(0, bool(seed), len(free))
        while free.any():
            order = np.argsort(-shuffle * self.choice(current.influence).sum(axis=1), kind="stable")
            order = order[free[order]]
            hurry = self._should_stop(1 - free.mean()) or len(order) < _LAST * len(free)
            batch = order if hurry else order[: int(np.ceil(share * len(order)))]
            fixed = np.flatnonzero(~free)
            wanted = self.levels[
                self._chosen(current, np.append(batch, fixed), subset, _BATCH_DOUBT, seed)
            ]
            others = wanted[len(batch) :]
            before = lower.copy(), upper.copy()
            while True:
                lower[batch] = upper[batch] = wanted[: len(batch)]
                lower[fixed[: len(others)]] = upper[fixed[: len(others)]] = others
                others, trial = others[:0], forced_step(evaluator, current)
                if trial:
                    break
                if len(batch) == 1:  # the nearest gives way, so try the next stiffer
                    own = self._stiffness[self._nearest(field.lower, subset)[batch[0]]]
                    if not len(stiffer := subset[self._stiffness[subset] > own]):
                        return None
                    wanted[0] = self.levels[stiffer[self._stiffness[stiffer].argmin()]]
                (lower[:], upper[:]), batch = before, batch[: (len(batch) + 1) // 2]
            free[batch] = False
            current = refit(evaluator, trial, _REFITS, max(self._aim, 1.2 * current.objective))
        current = refit(evaluator, current, 8, self._aim)
        return refit(evaluator, self._swapped(current, subset, self._goal), 8, self._aim)
