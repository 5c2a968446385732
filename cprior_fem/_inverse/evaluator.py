"""Solving the lattice for one design after another, and keeping the record."""

import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._fem.equilibrium import Equilibrium
from .._fem.linearisation import Linearisation
from .._fem.paths import load
from .._measure.gaps import Clearance
from .._measure.limits import Limits
from .._measure.whole import Nothing, Unfolded
from .._model.members import Members
from .._model.model import Model
from .._model.readings import InnerMeasure
from .._model.slots import POSITION
from .._model.states import Path, State
from .continuation import Targets, Term
from .fields import Field
from .scenarios import Scenarios
from .space import Space
from .trial import Trial

_FIRST_PENALTY = 1e-3  # times the lattice's size squared, for one member at twice its limit
_FIRM = 10  # a limit on the whole lattice counts as this many members


@dataclass(frozen=True)
class Outcome:
    """A design as loaded from rest. `trial` is None unless every case carried its full load."""

    variables: Floats
    members: Members
    paths: list[Path]
    trial: Trial | None

    @property
    def sound(self) -> bool:
        return all(path.sound for path in self.paths)

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better."""
        return not self.sound, self.trial.objective if self.trial else np.inf


class Evaluator:
    def __init__(
        self,
        model: Model,
        equilibria: Sequence[Equilibrium],
        space: Space,
        field: Field,
        limits: Limits | None = None,
        at_rest: Sequence[InnerMeasure] = (),
    ) -> None:
        self.model, self.equilibria, self.space, self.field = model, equilibria, space, field
        self.targets = Targets(model)
        self.limits = limits if limits and limits.any else None
        self.clearance = Clearance(model) if model.as_built else None
        self._unfolded = Unfolded(model) if POSITION in space.variables else None
        self._at_rest = [*at_rest, *filter(None, [self._unfolded])]
        self._limited: list[tuple[int, float]] = []  # cases, and load factors short of the end
        self.penalty = _FIRST_PENALTY * self.targets.size**2
        self.history: list[dict[str, Any]] = []
        #: Whether a trial may start from its neighbour's displacement, and not from rest.
        self.warm = not self.targets.follow_path
        #: It hears of each trial once that has its row in the history.
        self.listener: Callable[[Trial | None], object] = lambda trial: None
        #: The damping that the last short run ended with, times its objective.
        self.damping: float | None = None
        self.scenarios: Scenarios | None = None
        self.label = "accepted"  # in the history, for a trial that is kept
        self._key: tuple[Any, ...] = (None, None)
        self._stage_terms: list[Term] = []
        self._counted = self._iterations()

    def members(self, variables: Floats) -> Members:
        return self.space.members(self.field.coordinates(variables))

    def terms(self, stage: float) -> list[Term]:
        key = stage, self.targets.corrections, self.targets.emphasis
        if stage != self._key[0] or any(map(operator.is_not, key[1:], self._key[1:])):
            self._key, self._stage_terms = key, self.targets.at(stage)
        places = [*((case, stage) for case in range(len(self.equilibria))), *self._limited]
        measures = [each for each in (self.limits, self.clearance) if each]
        limits = [Term(*place, each, self.penalty, True) for place in places for each in measures]
        limits += [Term(0, stage, each, _FIRM * self.penalty, True) for each in self._at_rest]
        terms, count = self._stage_terms, self.scenarios.count if self.scenarios else 0
        if count:  # which follow the cases as further ones
            firsts = [len(self.equilibria) * (number + 1) for number in range(count)]
            terms = [
                replace(e, case=e.case + k, weight=e.weight / count) for k in firsts for e in terms
            ]
        limits += self.targets.demands(self.penalty, self._limited) * (stage == 1)
        return terms + limits or [Term(0, stage, Nothing(), 1.0, True)]

    def limit_the_way(self, outcome: Outcome) -> bool:
        """From now on, hold the limits also where loading passed them most. False if nowhere."""
        count = len(self._limited)
        for case, path in enumerate(outcome.paths if outcome.sound else ()):
            excess, at = max((self._excess(case, state), at) for at, state in path.stops.items())
            if excess and at < 1 and (case, at) not in self._limited:
                self._limited.append((case, at))
                self.warm = False
        return len(self._limited) > count

    def _excess(self, case: int, state: State) -> float:
        """How far a state is past the limits and requirements that hold all along the way."""
        equilibrium, at = self.equilibria[case], state.load_factor
        demands = [
            self.targets.corrected(case, at, each)
            for each in self.model.cases[case].demands
            if each.holds_on_the_way
        ]
        view = Linearisation(equilibrium, state, ())
        found = [e.observe(view).excess for e in (*demands, self.clearance) if e]
        if self.limits:
            found.append(self.limits.excess(state, equilibrium.strains(state)).max())
        return max(found, default=0.0)

    def wanted(self, case: int, stage: float = 1.0) -> list[float]:
        own = (each for each in self.terms(stage) if each.case % len(self.equilibria) == case)
        return sorted({stage, *(each.load_factor for each in own)})

    def evaluate(self, variables: Floats, stage: float, near: Trial | None = None) -> Trial | None:
        """The design at this stage, or None if it has no stable equilibrium there."""
        members, states = self.members(variables), []
        if self._unfolded and not self._unfolded.allows(members):
            return self._recorded(None, stage, "failed")
        for case, equilibrium in enumerate(self.equilibria):
            start = self._warm_start(case, near, variables, members) if near and self.warm else None
            if start is not None and start.load_factor == stage:
                states.append([start])
                continue
            wanted = self.wanted(case, stage)
            path = load(equilibrium, start or members, wanted, hasty=True)
            if not path.sound:
                return self._recorded(None, stage, "failed")
            states.append([path.stops[load_factor] for load_factor in wanted])
        return self._recorded(self.trial(variables, stage, states), stage, self.label)

    def _warm_start(
        self, case: int, near: Trial, variables: Floats, members: Members
    ) -> State | None:
        """The new design at the neighbour's load, from the linear model's guess."""
        state, change = near.ends[case].state, variables - near.variables
        if not change.any():
            return state
        guess = state.unknowns + near.motion(case, change)
        found = self.equilibria[case].settle(members, guess, state.load_factor)
        return found if found is not None and found.stable else None

    def from_rest(self, variables: Floats, members: Members | None = None) -> Outcome:
        members = members or self.members(variables)
        paths = [
            load(each, members, self.wanted(case)) for case, each in enumerate(self.equilibria)
        ]
        outcome = self.outcome(variables, members, paths)
        self._recorded(outcome.trial, 1.0, "from rest" if outcome.sound else "failed")
        return outcome

    def at_own_widths(self, outcome: Outcome) -> Outcome:
        """From now on, obstacles meet the members at the widths of this design.

        They stay there while the widths change, so that the search has exact slopes.
        """
        model, members = self.model, outcome.members
        if not model.meets_obstacles_at_its_surface or "area" not in self.space.variables:
            return outcome
        self._counted -= self._iterations()
        self.equilibria = [
            Equilibrium(model, model.at_widths_of(members, each.loading), each.partition)
            for each in self.equilibria
        ]
        return self.from_rest(outcome.variables, members)

    def outcome(self, variables: Floats, members: Members, paths: list[Path]) -> Outcome:
        if any(path.failure for path in paths):
            return Outcome(variables, members, paths, None)
        states = [[path.stops[at] for at in self.wanted(case)] for case, path in enumerate(paths)]
        return Outcome(variables, members, paths, self.trial(variables, 1.0, states))

    def trial(
        self, variables: Floats, stage: float, states: Sequence[Sequence[State]]
    ) -> Trial | None:
        """None if the lattice gives way in one of the scenarios."""
        if self.scenarios:
            if (further := self.scenarios.around(self.equilibria, states)) is None:
                return None
            states = [*states, *further]
        views = [
            {state.load_factor: Linearisation(each, state, self.space.variables) for state in own}
            for each, own in zip(itertools.cycle(self.equilibria), states)
        ]
        return Trial(self.space, self.field, variables, self.terms(stage), views)

    def rejudged(self, trial: Trial, variables: Floats | None = None) -> Trial:
        """The same equilibria under today's field, penalty and targets. Nothing is solved."""
        variables = trial.variables if variables is None else variables
        return Trial(self.space, self.field, variables, self.terms(trial.stage), trial.views)

    def judged(self, current: Trial, trial: Trial | None, accepted: bool) -> Trial:
        """The design to go on from. The history notes a trial that is passed over."""
        if trial is not None and not accepted:
            self.history[-1]["outcome"] = "rejected"
        return trial if accepted and trial is not None else current

    def record_as_built(self, trial: Trial, error: float) -> None:
        self._recorded(trial, 1.0, "as built", error)

    def _iterations(self) -> int:
        return sum(equilibrium.iterations for equilibrium in self.equilibria)

    def _recorded(
        self, trial: Trial | None, stage: float, outcome: str, error: float | None = None
    ) -> Trial | None:
        iterations = self._iterations()
        if error is None:
            error = self.targets.error(trial.distance) if trial else np.nan
        self.history.append(
            {
                "evaluation": len(self.history) + 1,
                "load_factor": stage,
                self.targets.figure.name: error,
                "newton_iterations": iterations - self._counted,
                "outcome": outcome,
            }
        )
        self._counted = iterations
        self.listener(trial)
        return trial
