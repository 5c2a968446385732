"""What a design is judged by: its targets, requirements and limits, and a user's own functions.

Each is a measure that gives residuals, and the objective is the sum of their squares. There is one
rule for constraints. Each is a penalty that sets in just inside its limit, all penalties share one
weight, and `tightened` raises that weight for as long as a limit is passed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.built import Corrections
from .._model.model import Model
from .._model.readings import InnerMeasure, Measure
from .._objectives.clearance import Clearance
from .._objectives.corrected import Corrected
from .._objectives.limits import Limits
from .._objectives.limits_at_rest import EmptyMeasure
from .._objectives.requirements import WorkBound

if TYPE_CHECKING:
    from .own_functions import OwnFunctions

FIRST_PENALTY = 1e-3  # times the lattice's size squared, for one member at twice its limit
_FIRM = 10  # a limit on the whole lattice counts as this many members


@dataclass(frozen=True)
class WeightedMeasure:
    """One part of the objective: a measure of one load case at one time."""

    case: int
    time: float
    measure: InnerMeasure
    weight: float
    is_penalty: bool = False
    emphasis: float = 1.0  # a factor within `weight` that guides the search and is not reported
    part_of: WorkBound | None = None  # a limit on the sum of this reading and of others


@dataclass(frozen=True, eq=False)
class Criteria:
    """It never changes, so a revision gives a new one. An objective is a squared length."""

    model: Model
    limits: Limits | None = None
    clearance: Clearance | None = None
    #: Limits on the lattice at rest, such as its mass.
    at_rest: Sequence[InnerMeasure] = ()
    own: "OwnFunctions | None" = None
    #: The factor by which the weight of the penalties has been raised.
    tightness: float = 1.0
    #: Cases and times short of the end, at which the limits are held too.
    on_the_way: Sequence[tuple[int, float]] = ()
    #: What is added to the lattice's joints before they are measured.
    corrections: Corrections = field(default_factory=dict)
    #: A factor on the weight of each case that has missed the tolerance by itself.
    emphasis: Mapping[int, float] = field(default_factory=dict)
    #: How many scattered lattices the targets are averaged over. They follow the cases.
    scenarios: int = 0

    @property
    def size(self) -> float:
        return self.model.graph.size

    @property
    def penalty(self) -> float:
        return FIRST_PENALTY * self.size**2 * self.tightness

    @property
    def has_own_objective(self) -> bool:
        return bool(self.own and self.own.objective)

    @property
    def follow_path(self) -> bool:
        """Whether each design must be loaded from rest, in one stage."""
        model = self.model
        follows = (each.stops or (each.goal and each.goal.follows_path) for each in model.cases)
        return model.is_path_dependent or any(follows)

    def error(self, objective: float) -> float:
        """The figure that an objective is reported as."""
        return self.model.figure.of(objective, self.size)

    def tolerance(self, stage: float, final: float) -> float:
        """It slides to `final` from the distance that registration left, where that was used."""
        if stage == 1 or not self.model.goals:
            return final
        first = np.mean([goal.first_objective() or 0.0 for goal in self.model.goals.values()])
        return (1 - stage) * max(float(first), final) + stage * final

    def corrected(self, case: int, time: float, measure: Measure) -> Measure:
        correction = self.corrections.get((case, time))
        return Corrected(measure, correction) if correction else measure

    @cached_property
    def _last_stage(self) -> dict[float, list[WeightedMeasure]]:
        return {}

    def measures(self, stage: float) -> list[WeightedMeasure]:
        """All but the user's own functions, when continuation has come to this load factor."""
        if stage not in self._last_stage:
            self._last_stage.clear()
            found = [*self._targets(stage), *self._constraints(stage), *self._works()]
            self._last_stage[stage] = found or [
                WeightedMeasure(0, stage, EmptyMeasure(), 1.0, True)
            ]
        return self._last_stage[stage]

    def _targets(self, stage: float) -> list[WeightedMeasure]:
        found, count = [], len(self.model.cases)
        firsts = [count * (number + 1) for number in range(self.scenarios)] or [0]
        for case, goal in self.model.goals.items():
            measures, emphasis = goal.measures(stage), self.emphasis.get(case, 1.0)
            weight = emphasis * (self.model.weights[case] / len(measures)) / len(firsts)
            found += [
                WeightedMeasure(case + k, at, self.corrected(case, at, e), weight, False, emphasis)
                for k in firsts
                for at, e in measures.items()
            ]
        return found

    def _constraints(self, stage: float) -> list[WeightedMeasure]:
        cases = self.model.cases
        places = [*((case, stage) for case in range(len(cases))), *self.on_the_way]
        found: list[Any] = [
            (*place, each, 1) for place in places for each in (self.limits, self.clearance) if each
        ]
        found += [(0, stage, each, _FIRM) for each in self.at_rest]
        found += [
            (case, at, self.corrected(case, at, each), 1)
            for case, at in places
            for each in cases[case].requirements
            if stage == 1 and (at == 1 or each.holds_on_the_way) and not isinstance(each, WorkBound)
        ]
        return [WeightedMeasure(k, at, e, share * self.penalty, True) for k, at, e, share in found]

    def _works(self) -> list[WeightedMeasure]:
        return [
            WeightedMeasure(
                k, at, self.corrected(k, at, each), _FIRM * self.penalty, True, part_of=each
            )
            for k, case in enumerate(self.model.cases)
            for each in case.requirements
            if isinstance(each, WorkBound)
            for at in each.shares
        ]

    def tightened(self, factor: float, own_values: Any, passes_limits: bool) -> "Criteria":
        """With a heavier penalty, after a design that is not within its constraints.

        A user's own constraints must be met closely, and not only with a margin. So they have
        Lagrange multipliers too, and the weight stays as it is while those converge by themselves.
        """
        if self.own is None or own_values is None:
            return replace(self, tightness=factor * self.tightness)
        own = self.own.with_multipliers_for(own_values, self.tightness)
        is_slow = passes_limits or own.violation > 0.3 * self.own.violation
        return replace(self, own=own, tightness=self.tightness * (factor if is_slow else 1))
