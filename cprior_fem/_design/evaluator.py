"""Solving the lattice for one design after another, and keeping the record."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._adjoint.linearisation import Linearisation
from .._core.arrays import Floats
from .._core.errors import InputError
from .._model.members import Members
from .._model.properties import POSITION
from .._model.states import EquilibriumPath, State
from .._objectives.limits_at_rest import NoFolding
from .._solvers.equilibrium import Equilibrium
from .._solvers.paths import load
from .criteria import Criteria
from .fields import Field
from .scenarios import Scenarios
from .space import DesignSpace
from .trial import Trial


@dataclass(frozen=True)
class Outcome:
    """A design as loaded from rest. `trial` is None unless every case carried its full load."""

    variables: Floats
    members: Members
    paths: list[EquilibriumPath]
    trial: Trial | None

    @property
    def sound(self) -> bool:
        return all(path.sound for path in self.paths)

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better."""
        return not self.sound, self.trial.objective if self.trial else np.inf


class Evaluator:
    """It judges each design by its `criteria`. The `listener` hears of each row of the history."""

    def __init__(
        self,
        criteria: Criteria,
        equilibria: Sequence[Equilibrium],
        space: DesignSpace,
        field: Field,
        listener: Callable[[Trial | None], object] = lambda trial: None,
    ) -> None:
        self.model, self.equilibria = criteria.model, equilibria
        self.space, self.field, self._listener = space, field, listener
        self._no_folding = NoFolding(self.model) if POSITION in space.variables else None
        at_rest = [*criteria.at_rest, *filter(None, [self._no_folding])]
        self.criteria = replace(criteria, at_rest=at_rest)
        self.history: list[dict[str, Any]] = []
        #: Whether a trial may start from its neighbour's displacement, and not from rest.
        self.warm = not criteria.follow_path
        #: The damping that the last short run of Gauss-Newton ended with, times its objective.
        self.damping: float | None = None
        self.scenarios: Scenarios | None = None
        self._label = "accepted"
        self._counted = self._iterations()

    def revise(self, **changes: Any) -> None:
        """From now on, judge by criteria with these changes."""
        self.criteria = replace(self.criteria, **changes)

    def tighten(self, trial: Trial, factor: float = 10.0) -> Trial:
        """Weigh the constraints more heavily. Returns the trial as it is then judged."""
        self.criteria = self.criteria.tightened(factor, trial.own_values, trial.limit_excess > 0)
        return self.rejudged(trial)

    def begin(
        self, label: str, field: Field | None = None, scenarios: Scenarios | None = None
    ) -> None:
        """Start a phase of the design. The history gives this label to the trials that it keeps."""
        self._label, self.field, self.scenarios = label, field or self.field, scenarios
        self.revise(scenarios=scenarios.count if scenarios else 0)

    def allow_warm_starts(self, is_allowed: bool) -> None:
        self.warm = is_allowed and not self.criteria.follow_path

    def members(self, variables: Floats) -> Members:
        return self.space.members(self.field.coordinates(variables))

    def limit_the_way(self, outcome: Outcome) -> bool:
        """From now on, hold the limits also where loading passed them most. False if nowhere."""
        known, more = self.criteria.on_the_way, []
        for case, path in enumerate(outcome.paths if outcome.sound else ()):
            excess, at = max((self._excess(case, state), at) for at, state in path.stops.items())
            if excess and at < 1 and (case, at) not in known:
                more.append((case, at))
        if more:
            self.revise(on_the_way=[*known, *more])
            self.warm = False
        return bool(more)

    def _excess(self, case: int, state: State) -> float:
        """How far a state is past the limits and requirements that hold all along the way."""
        equilibrium, at, criteria = self.equilibria[case], state.time, self.criteria
        requirements = [
            criteria.corrected(case, at, each)
            for each in self.model.cases[case].requirements
            if each.holds_on_the_way
        ]
        view = Linearisation(equilibrium, state, ())
        found = [e.observe(view).excess for e in (*requirements, criteria.clearance) if e]
        if criteria.limits:
            found.append(criteria.limits.excess(state, equilibrium.strains(state)).max())
        return max(found, default=0.0)

    def wanted(self, case: int, stage: float = 1.0) -> list[float]:
        """The times at which this case is read."""
        measures, count = self.criteria.measures(stage), len(self.equilibria)
        return sorted({stage, *(each.time for each in measures if each.case % count == case)})

    def evaluate(self, variables: Floats, stage: float, near: Trial | None = None) -> Trial | None:
        """The design at this stage, or None if it has no stable equilibrium there."""
        members, states = self.members(variables), []
        if self._no_folding and not self._no_folding.allows(members):
            return self._recorded(None, stage, "failed")
        for case, equilibrium in enumerate(self.equilibria):
            start = self._warm_start(case, near, variables, members) if near and self.warm else None
            if start is not None and start.time == stage:
                states.append([start])
                continue
            wanted = self.wanted(case, stage)
            path = load(equilibrium, start or members, wanted, stop_if_unstable=True)
            if not path.sound:
                return self._recorded(None, stage, "failed")
            states.append([path.stops[time] for time in wanted])
        return self._recorded(self._trial(variables, states), stage, self._label)

    def _warm_start(
        self, case: int, near: Trial, variables: Floats, members: Members
    ) -> State | None:
        """The new design at the neighbour's load, from the linear model's guess."""
        state, change = near.ends[case].state, variables - near.variables
        if not change.any():
            return state
        if self.equilibria[case].loading.has_self_contact:  # members might jump past each other
            return None
        guess = state.unknowns + near.motion(case, change)
        found = self.equilibria[case].solve_step(members, guess, state.time)
        return found if found is not None and found.stable else None

    def from_rest(self, variables: Floats, members: Members | None = None) -> Outcome:
        members = members or self.members(variables)
        paths = [
            load(each, members, self.wanted(case)) for case, each in enumerate(self.equilibria)
        ]
        outcome = self.outcome(variables, members, paths)
        self._recorded(outcome.trial, 1.0, "from rest" if outcome.sound else "failed")
        return outcome

    def outcome(self, variables: Floats, members: Members, paths: list[EquilibriumPath]) -> Outcome:
        if any(path.failure for path in paths):
            return Outcome(variables, members, paths, None)
        states = [[path.stops[at] for at in self.wanted(case)] for case, path in enumerate(paths)]
        return Outcome(variables, members, paths, self._trial(variables, states))

    def _trial(self, variables: Floats, states: Sequence[Sequence[State]]) -> Trial | None:
        """None if it gives way in one of the scenarios, or if a user's function has no value."""
        if self.scenarios:
            if (further := self.scenarios.around(self.equilibria, states)) is None:
                return None
            states = [*states, *further]
        views = [
            {state.time: Linearisation(each, state, self.space.variables) for state in own}
            for each, own in zip(itertools.cycle(self.equilibria), states)
        ]
        trial = Trial(self.space, self.field, variables, self.criteria, views)
        if trial.own is None:
            return trial
        is_finite = np.isfinite(trial.uncorrected).all()
        if trial.own.scales is not None:
            return trial if is_finite else None
        if not is_finite:
            raise InputError("the objective or a constraint is not finite at the start. Mend it.")
        rows = np.arange(len(trial.observed)) - len(trial.observed) + len(trial.owners)

        def change(row: int) -> float:
            return float(np.abs(trial.vjp(1.0 * (rows == row))).sum() * self.field.stride)

        self.revise(own=trial.own.scaled(trial.uncorrected, trial.owners, change))
        return self.rejudged(trial)

    def rejudged(self, trial: Trial, variables: Floats | None = None) -> Trial:
        """The same equilibria under the present field and criteria. Nothing is solved."""
        variables = trial.variables if variables is None else variables
        return Trial(self.space, self.field, variables, self.criteria, trial.views)

    def judged(self, current: Trial, trial: Trial | None, accepted: bool) -> Trial:
        """The design to go on from. The history notes a trial that is passed over."""
        if trial is not None and not accepted:
            self.history[-1]["outcome"] = "rejected"
        return trial if accepted and trial is not None else current

    def record_as_built(self, trial: Trial, error: float, own_values: Floats | None) -> None:
        self._recorded(trial, 1.0, "as built", error, own_values)

    def _iterations(self) -> int:
        return sum(equilibrium.iterations for equilibrium in self.equilibria)

    def _recorded(
        self,
        trial: Trial | None,
        stage: float,
        outcome: str,
        error: float | None = None,
        own_values: Floats | None = None,
    ) -> Trial | None:
        iterations, own = self._iterations(), self.criteria.own
        if error is None:
            error = self.criteria.error(trial.misfit) if trial else np.nan
        row = {
            "evaluation": len(self.history) + 1,
            "load_factor": stage,
            self.model.figure.name: error,
            "newton_iterations": iterations - self._counted,
            "outcome": outcome,
        }
        values = trial.own_values if trial and own_values is None else own_values
        if own and own.objective:
            row["objective"] = np.nan if values is None else float(values[0])
        if own and own.constraints:
            row["constraint"] = np.nan if values is None else float(values[1:].max())
        self.history.append(row)
        self._counted = iterations
        self._listener(trial)
        return trial
