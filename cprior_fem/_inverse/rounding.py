"""Ending with every member made of something that can be had.

Members are fixed in batches, the most influential first, while the rest make up for them. Then
single members are swapped where the linear model expects a gain, and a real solve has the say.
"""

import itertools
from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints
from .._problem.options import Options
from .catalogue import Catalogue
from .evaluator import Evaluator, Outcome
from .fields import PerMember, classes_of
from .merging import Merger
from .refitting import forced_step, refit
from .trial import Trial

_FINE, _COARSE = 0.1, 0.25  # a batch, as a share of the members that are still free
_MOST_SUBSETS = 12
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
        self._levels = evaluator.space.scales[0].coordinates(catalogue.values)
        self._classes = classes_of(evaluator.model, options)
        self._all, self._may_choose_again = np.arange(len(self._levels)), True
        model, variable = evaluator.model, evaluator.space.variables[0]
        self._most_islands, self._merger = model.part.max_islands or np.inf, None
        if variable != "area" and (model.as_built or model.part.max_islands):
            stiffness = catalogue.values[:, 0]
            if variable in ("code", "material"):
                stiffness = model.law.bind(catalogue.values)(np.zeros(len(self._all)))[1]
            self._merger = Merger(model.cells, self._classes, self._levels, stiffness)

    def run(self, continuous: Trial) -> Outcome:
        evaluator = self._evaluator
        coordinates = evaluator.field.coordinates(continuous.variables)
        evaluator.field = self._field = PerMember(evaluator.space, coordinates, self._classes)
        evaluator.label = "rounding"
        self._whole_box = self._field.lower.copy(), self._field.upper.copy()
        reserve = _RESERVE * evaluator.model.as_built * np.ptp(self._whole_box, axis=0)
        self._choice(reserve)[:] = 0
        self._box = self._field.lower + reserve, self._field.upper - reserve
        start = evaluator.rejudged(continuous, self._field.start)
        for _ in range(4):
            found = self._best_subset(start)
            found = found and self._in_few_islands(found)
            outcome = self._from_rest(found.variables if found else self._rounded(start, self._all))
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
            found = refit(evaluator, self._swapped(found, subset, self._most_islands), 8, aim)
        if found.objective > enough and has_stalled and self._may_choose_again:
            self._may_choose_again = False
            self._field.lower[:], self._field.upper[:] = self._box
            afresh = self._design(refit(evaluator, found, 20, aim), subset, _FINE)
            afresh = afresh and self._in_few_islands(afresh)
            found = afresh if afresh and afresh.objective < _GAIN * found.objective else found
        return self._from_rest(found.variables)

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

    def _from_rest(self, variables: Floats) -> Outcome:
        evaluator, entries = self._evaluator, self._nearest(variables, self._all)[self._classes]
        name, values = evaluator.space.variables[0], self._catalogue.values[entries]
        members = evaluator.space.with_values(evaluator.members(variables), name, values)
        return evaluator.from_rest(variables, members)

    def _fix(self, variables: Floats) -> None:
        """Hold the materials at these, and leave the other variables their whole range."""
        for bound, box in zip((self._field.lower, self._field.upper), self._box, strict=True):
            bound[:] = box
            self._choice(bound)[:] = self._choice(variables)

    def _in_few_islands(self, current: Trial) -> Trial:
        """As few as cost next to no accuracy, and no more than the part allows."""
        if self._merger is None:
            return current
        evaluator, targets, share = self._evaluator, self._evaluator.targets, _MERGED
        allowed = max(2 * current.objective, (_HARMLESS * targets.size) ** 2)
        if tolerance := self._options.tolerance:
            room = _SPARED * targets.figure.objective(tolerance, targets.size)
            allowed = max(1.1 * current.objective, room)
        while share > _MERGED / 8 and not self._should_stop(1.0):
            entries = self._nearest(current.variables, self._all)
            count, variables = self._merger.count(entries), current.variables.copy()
            must = count > self._most_islands
            wanted = max(int((1 - share) * count), self._most_islands if must else 1)
            merged = self._merger.merged(current, entries, int(wanted), self._choice)
            if (merged == entries).all():
                break
            self._choice(variables)[:] = self._levels[merged]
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
            current = self._swapped(current, used, self._most_islands)
        return refit(evaluator, current, 10)

    def _choice(self, variables: Floats) -> Floats:
        """A view of the coordinates that the catalogue fixes, with a row for each class."""
        count, width = self._classes.max() + 1, len(self._evaluator.space.spans)
        rows = variables[..., : count * width].reshape(*variables.shape[:-1], count, width)
        return rows[..., : self._levels.shape[1]]

    def _gaps(self, variables: Floats, subset: Ints) -> Floats:
        return self._levels[subset] - self._choice(variables)[:, None]

    def _nearest(self, variables: Floats, subset: Ints) -> Ints:
        return subset[(self._gaps(variables, subset) ** 2).sum(axis=2).argmin(axis=1)]

    def _rounded(self, trial: Trial, subset: Ints) -> Floats:
        variables = trial.variables.copy()
        self._choice(variables)[:] = self._levels[self._nearest(variables, subset)]
        return variables

    def _best_subset(self, start: Trial) -> Trial | None:
        """With few materials allowed: those nearest the design, then changes that help in full."""
        count, most = len(self._levels), self._options.max_materials
        share = _FINE if start.is_small else _COARSE
        if most is None or most >= count:
            return self._design(start, np.arange(count), share)
        weights = self._choice(start.influence).sum(axis=1)
        costs = weights[:, None] * (self._gaps(start.variables, np.arange(count)) ** 2).sum(axis=2)
        apart = np.linalg.norm(self._levels[:, None] - self._levels, axis=2)

        def neighbours(subset: frozenset[int]) -> list[frozenset[int]]:
            swaps = itertools.product(sorted(subset), sorted({*range(count)} - subset))
            return [subset - {old} | {new} for old, new in sorted(swaps, key=lambda s: apart[s])]

        def misfit(subset: frozenset[int]) -> float:
            return float(costs[:, sorted(subset)].min(axis=1).sum())

        def score(subset: frozenset[int]) -> float:
            return found.objective if (found := tried[subset]) else np.inf

        best = frozenset(range(most))
        while misfit(better := min(neighbours(best), key=misfit)) < misfit(best):
            best = better
        tried = {best: self._design(start, np.array(sorted(best)), _COARSE)}
        # Widths make up for most of the difference between sets, and a part needs the time.
        has_widths = self._evaluator.model.as_built and len(self._evaluator.space.variables) > 1
        most_sets = _MOST_SUBSETS // (3 if has_widths else 1)
        while len(tried) < most_sets and not self._should_stop(len(tried) / most_sets):
            # Small changes to the best sets come first, and large ones once those run out.
            ranked = sorted(tried, key=score)
            pools = (neighbours(each)[:reach] for reach in (3 * most, None) for each in ranked)
            untried = next(
                filter(None, ([s for s in pool if s not in tried] for pool in pools)), []
            )
            if not untried:
                break
            subset = min(untried, key=misfit)
            tried[subset] = self._design(start, np.array(sorted(subset)), _COARSE)
        best = min(tried, key=score)
        finer = self._design(start, np.array(sorted(best)), share) if share < _COARSE else None
        return finer if finer and finer.objective < score(best) else tried[best]

    def _design(self, current: Trial, subset: Ints, share: float) -> Trial | None:
        field, levels = self._field, self._levels[subset]
        field.lower[:], field.upper[:] = self._box
        lower, upper = self._choice(field.lower), self._choice(field.upper)
        lower[:], upper[:] = levels.min(axis=0), levels.max(axis=0)
        if (current.variables.clip(field.lower, field.upper) != current.variables).any():
            if (narrowed := forced_step(self._evaluator, current)) is None:
                return None
            current = refit(self._evaluator, narrowed, 10)
        free = np.ones(len(lower), bool)
        while free.any():
            wanted = self._levels[self._nearest(current.variables, subset)]
            order = np.argsort(-self._choice(current.influence).sum(axis=1), kind="stable")
            order = order[free[order]]
            hurry = self._should_stop(1 - free.mean()) or len(order) < 0.02 * len(free)
            batch = order if hurry else order[: int(np.ceil(share * len(order)))]
            before = lower.copy(), upper.copy()
            while True:
                lower[batch] = upper[batch] = wanted[batch]
                if trial := forced_step(self._evaluator, current):
                    break
                if len(batch) == 1:  # the nearest gives way, so try the next stiffer
                    stiffer = levels[levels[:, 0] > wanted[batch[0], 0]]
                    if not len(stiffer):
                        return None
                    wanted[batch] = stiffer[stiffer[:, 0].argmin()]
                (lower[:], upper[:]), batch = before, batch[: (len(batch) + 1) // 2]
            free[batch] = False
            current = refit(self._evaluator, trial, 4)
        return refit(self._evaluator, self._swapped(current, subset), 10)

    def _swapped(self, current: Trial, subset: Ints, islands: float = np.inf) -> Trial:
        most = 16
        for _ in range(30 if current.is_small else 0):
            if not most or self._should_stop(1.0):
                break
            variables, count = self._swaps(current, subset, most, islands)
            if not count:
                break
            trial = self._evaluator.evaluate(variables, 1.0, current)
            better = trial is not None and trial.objective < current.objective
            current = self._evaluator.judged(current, trial, better)
            most = 2 * count if better else count // 2
        self._fix(current.variables)
        return current

    def _swaps(self, current: Trial, subset: Ints, most: int, islands: float) -> tuple[Floats, int]:
        """Greedily, the changes to a neighbouring material that the linear model likes best."""
        residuals, slopes = current.residuals
        variables, width = current.variables.copy(), self._levels.shape[1]
        gaps = self._gaps(variables, subset)
        near = np.argsort((gaps**2).sum(axis=2), axis=1)[:, 1 : 2 + 2 * width]
        owners, entries = np.arange(len(gaps)).repeat(near.shape[1]), near.ravel()
        columns = self._choice(current.jacobian)[:, owners]
        motions = np.einsum("rsk,sk->rs", columns, gaps[owners, entries])
        pushes = (slopes.T @ slopes) @ motions
        losses = 2 * (slopes.T @ residuals) @ motions + np.einsum("rs,rs->s", motions, pushes)
        count = 0
        while count < most and len(losses) and losses.min() <= -1e-3 * current.objective:
            swap, tried = losses.argmin(), variables.copy()
            self._choice(tried)[owners[swap]] = self._levels[subset[entries[swap]]]
            merger = self._merger if np.isfinite(islands) else None
            if merger and merger.count(self._nearest(tried, self._all)) > islands:
                losses[swap] = np.inf
                continue
            variables, count = tried, count + 1
            losses += 2 * pushes[:, swap] @ motions
            losses[owners == owners[swap]] = np.inf
        return variables, count
