"""Ending with every member made of something that can be had.

Members are fixed in batches, the most influential first, while the rest make up for them. Then
single members are swapped where the linear model expects a gain, and a real solve has the say.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints, finite
from .._base.errors import InputError, check_choice, located
from .._model.model import Model
from .._problem.options import Options
from .evaluator import Evaluator, Outcome
from .fields import PerMember, classes_of
from .gauss_newton import GaussNewton, model_step
from .space import Space
from .trial import Trial

_FINE, _COARSE = 0.1, 0.25  # a batch, as a share of the members that are still free
_DAMPING = 2.0
_MOST_SUBSETS = 12


@dataclass(frozen=True)
class Catalogue:
    """The allowed values of the first design variable, as rows, and a name for each."""

    names: list[str]
    values: Floats

    @classmethod
    def of(cls, model: Model, options: Options, space: Space) -> "Catalogue | None":
        if options.catalogue is False:
            return None
        with located("catalogue"):
            return _listed(model, options.catalogue, space)


def _listed(model: Model, chosen: bool | Sequence[str | float], space: Space) -> Catalogue:
    scale, library = space.scales[0], model.library
    if library and scale.variable == "code":
        entries = list(dict.fromkeys(library.names if isinstance(chosen, bool) else chosen))
        for name in (entry for entry in entries if isinstance(entry, str)):
            check_choice("a material", name, library.names)
        rows = [library.checked(entry).ravel() for entry in entries]
    elif isinstance(chosen, bool):
        raise InputError(
            f"it is for the first variable, {scale.variable}. List its allowed values."
        )
    else:
        entries = list(dict.fromkeys(chosen))
        rows = [finite("each entry", [entry]) for entry in entries]
    if not entries:
        raise InputError("the list is empty. Name what members may be made of.")
    values = np.array(rows)
    inside = np.isclose(scale.values(scale.coordinates(values)), values, 1e-7, 1e-12).all(axis=1)
    if not inside.any() or not (inside.all() or chosen is True):
        outside = entries[int(inside.argmin())]
        raise InputError(f"{outside} lies outside `bounds`. Widen those, or leave it out.")
    names = [
        entry if isinstance(entry, str) else f"{scale.variable} {entry:.6g}" for entry in entries
    ]
    return Catalogue(list(itertools.compress(names, inside)), values[inside])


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

    def run(self, continuous: Trial) -> tuple[Outcome, Ints]:
        """The design from rest, and each member's entry in the catalogue."""
        evaluator = self._evaluator
        coordinates = evaluator.field.coordinates(continuous.variables)
        evaluator.field = self._field = PerMember(evaluator.space, coordinates, self._classes)
        evaluator.label = "rounding"
        self._box = self._field.lower.copy(), self._field.upper.copy()
        start = evaluator.rejudged(continuous, self._field.start)
        for _ in range(4):
            found = self._best_subset(start)
            variables = (
                found.variables if found else self._rounded(start, np.arange(len(self._levels)))
            )
            entries = self._nearest(variables, np.arange(len(self._levels)))[self._classes]
            variable = evaluator.space.variables[0]
            members = evaluator.members(variables).changed(
                variable, self._catalogue.values[entries]
            )
            outcome = evaluator.from_rest(variables, members)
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
        return outcome, entries

    def _choice(self, variables: Floats) -> Floats:
        """A view of the coordinates that the catalogue fixes, with a row for each class."""
        return variables.reshape(self._classes.max() + 1, -1)[:, : self._levels.shape[1]]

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
        while len(tried) < _MOST_SUBSETS and not self._should_stop(len(tried) / _MOST_SUBSETS):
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
            if (narrowed := self._forced_step(current)) is None:
                return None
            current = self._refit(narrowed, 10)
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
                if trial := self._forced_step(current):
                    break
                if len(batch) == 1:  # the nearest gives way, so try the next stiffer
                    stiffer = levels[levels[:, 0] > wanted[batch[0], 0]]
                    if not len(stiffer):
                        return None
                    wanted[batch] = stiffer[stiffer[:, 0].argmin()]
                (lower[:], upper[:]), batch = before, batch[: (len(batch) + 1) // 2]
            free[batch] = False
            current = self._refit(trial, 4)
        return self._refit(self._swapped(current, subset), 10)

    def _forced_step(self, current: Trial) -> Trial | None:
        """Into the field's box as it now is, whether or not the objective gains."""
        field, here = self._field, current.variables
        # The others may move in proportion to the harm that they have to make up for.
        forced = current.push(here.clip(field.lower, field.upper) - here)
        harm = current.residuals_at(current.observed + forced)[0]
        least = _DAMPING * max(1.0, float(harm @ harm) / (current.objective or np.inf))
        for damping in (least, 1e3 * least):
            if trial := self._evaluator.evaluate(model_step(current, damping)[0], 1.0, current):
                return trial
        return None

    def _refit(self, current: Trial, evaluations: int) -> Trial:
        optimiser, record = (
            GaussNewton(patience=2, worthwhile=0.05, damping=10),
            [current.objective],
        )
        for _ in range(evaluations if (self._field.lower < self._field.upper).any() else 0):
            if optimiser.has_stalled(record) or (proposal := optimiser.propose(current)) is None:
                break
            trial = self._evaluator.evaluate(proposal, 1.0, current)
            current = self._evaluator.judged(current, trial, optimiser.accepts(current, trial))
            record.append(current.objective)
        return current

    def _swapped(self, current: Trial, subset: Ints) -> Trial:
        most = 16
        for _ in range(30 if current.is_small else 0):
            if not most or self._should_stop(1.0):
                break
            variables, count = self._swaps(current, subset, most)
            if not count:
                break
            trial = self._evaluator.evaluate(variables, 1.0, current)
            better = trial is not None and trial.objective < current.objective
            current = self._evaluator.judged(current, trial, better)
            most = 2 * count if better else count // 2
        for bound in (self._field.lower, self._field.upper):
            self._choice(bound)[:] = self._choice(current.variables)
        return current

    def _swaps(self, current: Trial, subset: Ints, most: int) -> tuple[Floats, int]:
        """Greedily, the changes to a neighbouring material that the linear model likes best."""
        residuals, slopes = current.residuals
        variables, width = current.variables.copy(), self._levels.shape[1]
        gaps = self._gaps(variables, subset)
        near = np.argsort((gaps**2).sum(axis=2), axis=1)[:, 1 : 2 + 2 * width]
        owners, entries = np.arange(len(gaps)).repeat(near.shape[1]), near.ravel()
        columns = current.jacobian.reshape(len(current.observed), len(gaps), -1)[:, owners, :width]
        motions = np.einsum("rsk,sk->rs", columns, gaps[owners, entries])
        pushes = (slopes.T @ slopes) @ motions
        losses = 2 * (slopes.T @ residuals) @ motions + np.einsum("rs,rs->s", motions, pushes)
        for count in range(most):
            if not len(losses) or losses.min() > -1e-3 * current.objective:
                return variables, count
            swap = losses.argmin()
            self._choice(variables)[owners[swap]] = self._levels[subset[entries[swap]]]
            losses += 2 * pushes[:, swap] @ motions
            losses[owners == owners[swap]] = np.inf
        return variables, most
