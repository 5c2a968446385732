"""Ending with every member made of something that can be had.

Members are fixed in batches, the most influential first, while the rest make up for them. Then
members are swapped until the tolerance is met. The linear model chooses, and a solve has the say.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints
from .._model.members import Members
from .._problem.options import Options
from .catalogue import Catalogue
from .choosing import best_entries
from .evaluator import Evaluator, Outcome
from .fields import PerMember, classes_of
from .merging import Merger
from .refitting import forced_step, refit
from .subsets import Subset, subsets
from .trial import Trial

HEADROOM = 0.3  # of the tolerance: the error that is aimed at while members are still to be fixed
_BATCH = 0.15  # of the members that are still free
_LAST = 0.06  # of all members: as few as these are fixed at once
_DOUBT = 0.03  # the square of the share of a change that the linear model has wrong, at first
_ROUGH_BATCH = 0.3  # while sets of materials are compared
_FOR_SUBSETS = 130  # evaluations, after which no further set is begun
_MOST_SWAPS, _PATIENCE = 30, 4
_MOST_DIVES, _REFITS = 8, 2
_BATCH_DOUBT = 0.2  # the same for a batch, whose harm the others are still to make up for
_FAIR_LOSS = 2.0  # with no tolerance: times the objective, what rounding may cost without a retry
_DETOUR = 100  # times the best objective: a design that is worth going on from
_GAIN = 0.3  # of the objective: what a change must leave at most, to be worth its risk
_RESERVE = 0.1  # of the other variables' range at each end, kept for correcting the part
_MERGED = 0.25  # of the islands, at one go
_HARMLESS = 3e-3  # of the lattice's size: an error that fewer islands may cost
_SPARED = 0.15  # or, with a tolerance, this share of its objective


class Rounding:
    """`should_stop` is asked between solves, with the share of the work that is done."""

    def __init__(
        self,
        evaluator: Evaluator,
        catalogue: Catalogue,
        options: Options,
        should_stop: Callable[[float], bool],
    ) -> None:
        self._evaluator, self._catalogue, self._options = evaluator, catalogue, options
        self._should_stop = should_stop
        self.levels = evaluator.space.scales[0].coordinates(catalogue.values)
        self.count = len(self.levels)
        self._classes = classes_of(evaluator.model, options)
        self._all, self._may_choose_again = np.arange(len(self.levels)), True
        model, variable = evaluator.model, evaluator.space.variables[0]
        self._most_islands, self._merger = model.part.max_islands or np.inf, None
        self._stiffness = catalogue.values[:, 0]
        if variable in ("code", "material"):
            self._stiffness = model.law.bind(catalogue.values)(np.zeros(len(self._all)))[1]
        if variable != "area" and (model.as_built or model.part.max_islands):
            self._merger = Merger(model.cells, self._classes, self.levels, self._stiffness)
        self._goal = evaluator.model.objective_at(options.tolerance)
        self._aim = evaluator.model.objective_at(HEADROOM * (options.tolerance or 0))
        self._goal = self._aim if model.as_built else self._goal

    def take_over(self, trial: Trial) -> Trial:
        """From here on each class of members has its own variables."""
        evaluator = self._evaluator
        coordinates = evaluator.field.coordinates(trial.variables)
        evaluator.field = self._field = PerMember(evaluator.space, coordinates, self._classes)
        evaluator.label = "rounding"
        self._whole_box = self._field.lower.copy(), self._field.upper.copy()
        return evaluator.rejudged(trial, self._field.start)

    def entries_of(self, members: Members) -> Ints:
        values = members.values(self._evaluator.space.variables[0]).reshape(len(members), 1, -1)
        return ((values - self._catalogue.values) ** 2).sum(axis=2).argmin(axis=1)

    def run(self, continuous: Trial) -> Outcome:
        evaluator, start = self._evaluator, self.take_over(continuous)
        reserve = _RESERVE * evaluator.model.as_built * np.ptp(self._whole_box, axis=0)
        self.choice(reserve)[:] = 0
        self._box = self._field.lower + reserve, self._field.upper - reserve
        for _ in range(4):
            found = self._best_subset(start)
            found = found and self._in_few_islands(found)
            outcome = self.from_rest(found.variables if found else self._rounded(start, self._all))
            if self._should_stop(1.0) or not outcome.trial:
                break
            if not outcome.sound and evaluator.warm:
                evaluator.warm = False
            elif not continuous.excess and evaluator.limit_the_way(outcome):
                start = evaluator.from_rest(start.variables).trial or start
            elif outcome.trial.excess and not continuous.excess:
                evaluator.penalty *= 30
                start = evaluator.rejudged(start)
            else:
                break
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
        if found.objective > enough and has_stalled and self._may_choose_again:
            self._may_choose_again = False
            self._field.lower[:], self._field.upper[:] = self._box
            afresh = self._design(refit(evaluator, found, 20, aim), subset)
            afresh = afresh and self._in_few_islands(afresh)
            found = afresh if afresh and afresh.objective < _GAIN * found.objective else found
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

    def names(self, variables: Floats) -> np.ndarray:
        """Of each member's entry."""
        space, entries = self._evaluator.space, self._nearest(variables, self._all)[self._classes]
        names = np.array(self._catalogue.names, object)[entries]
        own = space.base.values(space.variables[0]).reshape(len(names), -1)
        for row in np.flatnonzero(~space.is_free):
            names[row] = self._catalogue.name_of(
                self._evaluator.model, space.variables[0], own[row]
            )
        return names.astype(str)

    def from_rest(self, variables: Floats) -> Outcome:
        evaluator, entries = self._evaluator, self._nearest(variables, self._all)[self._classes]
        name, values = evaluator.space.variables[0], self._catalogue.values[entries]
        members = evaluator.space.with_values(evaluator.members(variables), name, values)
        return evaluator.from_rest(variables, members)

    def _fix(self, variables: Floats) -> None:
        """Hold the materials at these, and leave the other variables their whole range."""
        for bound, box in zip((self._field.lower, self._field.upper), self._box, strict=True):
            bound[:] = box
            self.choice(bound)[:] = self.choice(variables)

    def _in_few_islands(self, current: Trial) -> Trial:
        """As few as cost next to no accuracy, and no more than the part allows."""
        if self._merger is None:
            return current
        evaluator, targets, share = self._evaluator, self._evaluator.targets, _MERGED
        allowed = max(2 * current.objective, (_HARMLESS * targets.size) ** 2)
        if tolerance := self._options.tolerance:
            room = _SPARED * evaluator.model.objective_at(tolerance)
            allowed = max(1.1 * current.objective, room)
        while share > _MERGED / 8 and not self._should_stop(1.0):
            entries = self._nearest(current.variables, self._all)
            count, variables = self._merger.count(entries), current.variables.copy()
            must = count > self._most_islands
            wanted = max(int((1 - share) * count), self._most_islands if must else 1)
            merged = self._merger.merged(current, entries, int(wanted), self.choice)
            if (merged == entries).all():
                break
            self.choice(variables)[:] = self.levels[merged]
            self._fix(variables)
            trial = forced_step(evaluator, current)
            trial = trial and refit(evaluator, trial, 5, allowed / 3)
            if trial and (must or trial.objective <= allowed):
                current = trial
            else:
                share /= 2
        self._fix(current.variables)
        if np.isfinite(self._most_islands):
            used = np.unique(self._nearest(current.variables, self._all))
            current = self._swapped(current, used, 0.0, self._most_islands)
        return refit(evaluator, current, 10, self._aim)

    def choice[T: np.generic](self, variables: NDArray[T]) -> NDArray[T]:
        """A view of the coordinates that the catalogue fixes, with a row for each class."""
        count, width = self._classes.max() + 1, len(self._evaluator.space.spans)
        rows = variables[..., : count * width].reshape(*variables.shape[:-1], count, width)
        return rows[..., : self.levels.shape[1]]

    def _gaps(self, variables: Floats, subset: Ints) -> Floats:
        return self.levels[subset] - self.choice(variables)[:, None]

    def _nearest(self, variables: Floats, subset: Ints) -> Ints:
        return subset[(self._gaps(variables, subset) ** 2).sum(axis=2).argmin(axis=1)]

    def _rounded(self, trial: Trial, subset: Ints) -> Floats:
        variables = trial.variables.copy()
        self.choice(variables)[:] = self.levels[self._nearest(variables, subset)]
        return variables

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

    def _chosen(
        self, current: Trial, rows: Ints, subset: Ints, doubt: float, seed: int = 0
    ) -> Ints:
        """An entry for each of these classes. The variables that are not fixed make up for them."""
        gaps, width = self._gaps(current.variables, subset)[rows], self.levels.shape[1]
        near = np.argsort((gaps**2).sum(axis=2), axis=1, kind="stable")[:, : 1 + 2 * width]
        if not current.is_small or not len(current.observed):
            return subset[near[:, 0]]
        places, field = self.choice(np.arange(len(current.variables)))[rows], self._field
        is_free = (field.lower < current.variables) & (current.variables < field.upper)
        is_free[places] = False
        gaps = np.take_along_axis(gaps, near[..., None], axis=1)
        motions = np.einsum("rmk,mek->rme", current.jacobian[:, places], gaps)
        if scenarios := self._evaluator.scenarios:
            motions += scenarios.switching(current, self._classes, rows, subset[near])
        picks = best_entries(
            current,
            motions,
            is_free,
            doubt,
            seed,
            self._evaluator.damping or 0.0,
            (gaps**2).sum(axis=2),
        )
        return subset[near[np.arange(len(rows)), picks]]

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

    def _swapped(self, current: Trial, subset: Ints, goal: float, islands: float = np.inf) -> Trial:
        """The changes that the linear model likes best, for as long as a real solve agrees."""
        evaluator, best, doubt, failures = self._evaluator, current, _DOUBT, 0
        every, tried = np.arange(self._classes.max() + 1), set()
        for attempt in range(_MOST_SWAPS if current.is_small else 0):
            if best.objective <= goal or failures > _PATIENCE or self._should_stop(1.0):
                break
            self._fix(current.variables)
            own, variables = self._nearest(current.variables, subset), current.variables.copy()
            entries = self._chosen(current, every, subset, doubt, attempt)
            if self._merger and np.isfinite(islands):
                entries = self._merger.within(own, entries, islands)
            if (entries == own).all() or entries.tobytes() in tried:
                doubt, failures = doubt / 4, failures + 1
                continue
            tried |= {entries.tobytes(), own.tobytes()}
            self.choice(variables)[:] = self.levels[entries]
            self._fix(variables)
            trial = forced_step(evaluator, current)
            ratio = trial.objective / best.objective if trial else np.inf
            best = evaluator.judged(best, trial, ratio < 1)
            # A far jump is seldom foreseen well, but from there a short one often lands lower.
            current = trial if trial and ratio < _DETOUR and doubt < _DOUBT else best
            doubt = _DOUBT if ratio >= 1 and current is trial else doubt * (0.6 if ratio < 1 else 4)
            failures = 0 if ratio < 0.95 else failures + 1
        self._fix(best.variables)
        return best
