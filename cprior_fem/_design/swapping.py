"""A design whose members take entries of a catalogue, and swapping those for better ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints
from .._model.members import Members
from .._problem.options import Options
from .catalogue import Catalogue
from .evaluator import Evaluator, Outcome
from .fields import PerMember, classes_of
from .islands import IslandMerger
from .short_runs import forced_step
from .tabu_search import best_entries
from .trial import Trial

HEADROOM = 0.3  # of the tolerance: the error that is aimed at while members are still to be fixed
_DOUBT = 0.03  # the square of the share of a change that the linear model has wrong, at first
_MOST_SWAPS, _PATIENCE = 30, 4
_DETOUR = 100  # times the best objective: a design that is worth going on from


class Swapping:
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
        self._all, self._fresh_starts = np.arange(len(self.levels)), 3
        model, variable = evaluator.model, evaluator.space.variables[0]
        self._most_islands, self._merger = model.part.max_islands or np.inf, None
        self._stiffness = catalogue.values[:, 0]
        if variable in ("code", "material"):
            self._stiffness = model.law.bind(catalogue.values)(np.zeros(len(self._all)))[1]
        if variable != "area" and (model.as_built or model.part.max_islands):
            self._merger = IslandMerger(model.cells, self._classes, self.levels, self._stiffness)
        self._goal = evaluator.model.objective_at(options.tolerance)
        self._aim = evaluator.model.objective_at(HEADROOM * (options.tolerance or 0))
        self._goal = self._aim if model.as_built else self._goal

    def take_over(self, trial: Trial) -> Trial:
        """From here on each class of members has its own variables."""
        start = self.start_at(self._evaluator.field.coordinates(trial.variables))
        return self._evaluator.rejudged(trial, start)

    def start_at(self, coordinates: Floats) -> Floats:
        """As `take_over`, with no trial. Gives the variables for these coordinates."""
        evaluator = self._evaluator
        self._field = PerMember(evaluator.space, coordinates, self._classes)
        evaluator.begin("rounding", self._field)
        self._box = self._whole_box = self._field.lower.copy(), self._field.upper.copy()
        return self._field.start

    def entries_of(self, members: Members) -> Ints:
        values = members.values(self._evaluator.space.variables[0]).reshape(len(members), 1, -1)
        return ((values - self._catalogue.values) ** 2).sum(axis=2).argmin(axis=1)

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

    def _changed_to(self, current: Trial, entries: Ints) -> Trial | None:
        variables = current.variables.copy()
        self.choice(variables)[:] = self.levels[entries]
        self._fix(variables)
        return forced_step(self._evaluator, current)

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

    def _swapped(self, current: Trial, subset: Ints, goal: float, islands: float = np.inf) -> Trial:
        """The changes that the linear model likes best, for as long as a real solve agrees."""
        evaluator, best, doubt, failures = self._evaluator, current, _DOUBT, 0
        every, tried = np.arange(self._classes.max() + 1), set()
        for attempt in range(_MOST_SWAPS if current.is_small else 0):
            if best.objective <= goal or failures > _PATIENCE or self._should_stop(1.0):
                break
            self._fix(current.variables)
            own = self._nearest(current.variables, subset)
            entries = self._chosen(current, every, subset, doubt, attempt)
            if self._merger and np.isfinite(islands):
                entries = self._merger.within(own, entries, islands)
            if (entries == own).all() or entries.tobytes() in tried:
                doubt, failures = doubt / 4, failures + 1
                continue
            tried |= {entries.tobytes(), own.tobytes()}
            trial = self._changed_to(current, entries)
            ratio = trial.objective / best.objective if trial else np.inf
            best = evaluator.judged(best, trial, ratio < 1)
            # A far jump is seldom predicted well, but from there a short one often lands lower.
            current = trial if trial and ratio < _DETOUR and doubt < _DOUBT else best
            doubt = _DOUBT if ratio >= 1 and current is trial else doubt * (0.6 if ratio < 1 else 4)
            failures = 0 if ratio < 0.95 else failures + 1
        self._fix(best.variables)
        return best
