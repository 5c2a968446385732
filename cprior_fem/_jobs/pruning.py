"""Removing the members that do next to nothing, while the lattice stays whole and on target."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import InputError
from .._core.parallel import communicator, one_thread
from .._design.fields import classes_of
from .._design.positions import needed_joints
from .._geometry.boundary import adjacency, edges_of
from .._model.findings import Finding
from .._model.loads.pressure import SkinPressure, WallPressure
from .._model.model import Model
from .._model.properties import POSITION
from .._model.solution import Solution, Status, Work
from .._objectives.goals.shape import Shape
from .._problem.options import Options
from .._problem.problem import Problem, model_of
from .._problem.updates import by_ids, with_only
from .._solvers.equilibrium import equilibria_of
from . import solving
from .design_status import with_status

_IDLE = 0.05  # the members that may go hold no more than this share of the strain energy
_SPARED = 1.05  # with no room under a tolerance, the error may grow by this factor
_MOST_SOLVES = 300
#: Settings that apply only once the members have been removed, with their values until then.
_OF_THE_LAST_STAGE: dict[str, Any] = {
    "as_built": False,
    "scatter": None,
    "friction": 0.0,
    "self_contact": None,
}
_OF_THE_SEARCH = "graded", "unreached"  # warnings that a plain solve does not give again


def _energies(solution: Solution) -> Floats:
    """Each member's greatest share in any case, roughly."""
    model, shares = solution.model, []
    for solved in solution.cases:
        strains = np.abs(np.log(solved.last.extremes)).max(axis=0)
        energies = model.initial_moduli * model.members.area * model.graph.lengths * strains**2
        shares.append(energies / (energies.sum() or 1))
    return np.max(shares, axis=0)


def _needed_members(model: Model, options: Options) -> Bools:
    """Those that are locked, actuate, bear a pressure, or form a boundary that is in use."""
    graph, needed = model.graph, np.zeros(len(model.members), bool)
    needed[[] if options.lock is None else graph.member_rows(options.lock)] = True
    for case in model.cases:
        loading, goal = case.loading, case.goal
        needed |= np.not_equal(loading.strains, 0)
        for walls in (each for each in loading.loads if isinstance(each, WallPressure)):
            needed |= walls.values.any(axis=1)
        uses = [getattr(each, "is_spread", False) for each in loading.loads]
        uses += [
            isinstance(each, SkinPressure | Shape) for each in (goal, *loading.gap_constraints)
        ]
        if any(uses):
            needed |= adjacency(len(graph.nodes), edges_of(graph.facets))[tuple(graph.ends.T)]
    return needed


class _Pruning:
    def __init__(self, problem: Problem, first: Solution, options: Options) -> None:
        self._problem, self._model = problem, model_of(problem)
        self._joints, self._needed = (
            needed_joints(self._model),
            _needed_members(self._model, options),
        )
        self._classes = classes_of(self._model, replace(options, tie=()))
        self._limits = options.stretch_limits
        self._first_past = _past(first, self._limits)
        self._first, self.solves, self.iterations = first, 0, 0
        error = max(first.error_bounds().values(), default=0.0)
        is_met = error <= (options.tolerance or 0)
        self._allowed = (
            (options.tolerance or 0) if is_met else _SPARED * error + 1e-9 * self._model.graph.size
        )
        self.kept, self.best = np.ones(len(self._needed), bool), problem

    def _without(self, rows: Ints) -> Bools | None:
        """With any joint that is then left dangling, and its members. None if one is needed."""
        graph, kept = self._model.graph, self.kept & ~np.isin(self._classes, self._classes[rows])
        least = 2 if self._model.element.bends else graph.dimension - len(graph.flat_axes)
        while True:
            degrees = np.bincount(graph.ends[kept].ravel(), minlength=len(graph.nodes))
            dangles = degrees < least
            dangles[self._joints] = False
            if not (loose := kept & dangles[graph.ends].any(axis=1)).any():
                break
            kept &= ~loose
        if not kept[self._needed].all() or not degrees[self._joints].all():
            return None
        return kept if _pieces(graph.ends[kept]) <= _pieces(graph.ends) else None

    def _holds(self, kept: Bools) -> bool:
        try:
            model = model_of(problem := with_only(self._problem, np.flatnonzero(kept)))
        except InputError:  # such as a cell that no longer closes
            return False
        if not all(each.at_rest(model.members) for each in equilibria_of(model)):
            return False
        found, self.solves = solving.solve(model), self.solves + 1
        self.iterations += found.work.newton_iterations
        is_near = not found.misses(self._allowed)
        is_near &= _past(found, self._limits) <= self._first_past
        is_sound = found.status is Status.CONVERGED and _kinds(found) <= _kinds(self._first)
        if is_near and is_sound:
            self.kept, self.best = kept, problem
        return is_near and is_sound

    def remove(self, rows: Ints) -> None:
        """All at once, or else each half by itself."""
        if not len(rows := rows[self.kept[rows]]) or self.solves >= _MOST_SOLVES:
            return
        kept = self._without(rows)
        if (kept is None or not self._holds(kept)) and len(rows) > 1:
            for half in np.array_split(rows, 2):
                self.remove(half)

    def run(self) -> None:
        order = np.argsort(energies := _energies(self._first), kind="stable")
        order = order[~self._needed[order]]
        self.remove(order[np.cumsum(energies[order]) <= _IDLE])


def _pieces(ends: Ints) -> int:
    joints, places = np.unique(ends, return_inverse=True)
    return int(connected_components(adjacency(len(joints), places))[0])


def _past(solution: Solution, limits: bool | Sequence[float]) -> float:
    """How far the stretch passes limits that were set. The verdict speaks for the others."""
    if isinstance(limits, bool):
        return 0.0
    stretch = np.ravel([frame.extremes for e in solution.cases for frame in e.trace.frames])
    return max(limits[0] - stretch.min(), stretch.max() - limits[1], 0.0)


def _kinds(solution: Solution) -> set[str]:
    return {each.kind for case in solution.cases for each in case.findings}


def designed_and_pruned(
    problem: Problem,
    designed: Callable[[Problem, bool], tuple[Problem, Solution]],
) -> tuple[Problem, Solution]:
    """The centre lines are designed and pruned. What is left is then designed as built."""
    rest: dict[str, Any] = {key: getattr(problem, key) for key in _OF_THE_LAST_STAGE}
    whole, first = designed(replace(problem, **_OF_THE_LAST_STAGE), True)
    if not first.design or not first.stable or first.status is Status.INTERRUPTED:
        return replace(whole, **rest), first
    started, whole = time.perf_counter(), by_ids(whole)
    options = Options.of(whole.design, first.model.members.columns)
    pruning = _Pruning(whole, first, options)
    with one_thread():
        pruning.run()
    left, design = replace(pruning.best, **rest), first.design
    if model_of(left).as_built and (
        names := [name for name in design.variables if name != POSITION]
    ):
        bounds = options.bounds_of(design.variables)
        again = {"variable": names, "bounds": {k: bounds[k] for k in names if k in bounds}}
        done, found = designed(replace(left, design={**left.design, **again}), False)
        left, design = replace(done, design=left.design), found.design or design
        history = [*first.history, *found.history]
        found = replace(found, findings=[e for e in found.findings if e.kind != "limit"])
    else:
        found, history = solving.solve(model_of(left), left.scatter), [*first.history]
        own = [
            Finding(e.kind, e.verdict, e.message)
            for e in first.findings
            if e.kind in _OF_THE_SEARCH
        ]
        found = replace(found, findings=[*own, *found.findings])
        design = replace(
            design, entries=None if design.entries is None else design.entries[pruning.kept]
        )
    iterations = first.work.newton_iterations + pruning.iterations + found.work.newton_iterations
    found = replace(
        found,
        design=replace(design, removed=first.model.ids[~pruning.kept].tolist()),
        history=[{**row, "evaluation": number} for number, row in enumerate(history, 1)],
        work=Work(
            iterations, first.work.seconds + communicator().bcast(time.perf_counter() - started)
        ),
    )
    return left, with_status(found, options)
