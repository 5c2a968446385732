"""The terms of the objective at each stage of the continuation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._measure.corrected import Corrected
from .._model.built import Corrections
from .._model.model import Model
from .._model.readings import InnerMeasure, Measure


@dataclass(frozen=True)
class Term:
    """One part of the objective: a measure of one load case at one load factor."""

    case: int
    load_factor: float
    measure: InnerMeasure
    weight: float
    is_penalty: bool = False
    emphasis: float = 1.0  # a further factor, which guides the search and is not reported


class Targets:
    """The model's targets at any stage. An objective is a squared length."""

    def __init__(self, model: Model) -> None:
        self.goals, self.size = model.goals, model.graph.size
        self._weights, self._cases = model.weights, model.cases
        self.follow_path = any(goal.follows_path for goal in self.goals.values())
        #: What the objective is reported as.
        self.figure = model.figure
        #: What is added to the lattice's joints before they are measured.
        self.corrections: Corrections = {}
        #: A factor on the weight of each case that has missed the tolerance by itself.
        self.emphasis: Mapping[int, float] = {}

    def error(self, objective: float) -> float:
        return self.figure.of(objective, self.size)

    def at(self, stage: float) -> list[Term]:
        terms = []
        for case, goal in self.goals.items():
            measures = goal.measures(stage)
            weight, emphasis = self._weights[case] / len(measures), self.emphasis.get(case, 1.0)
            terms += [
                Term(case, at, self.corrected(case, at, each), emphasis * weight, emphasis=emphasis)
                for at, each in measures.items()
            ]
        return terms

    def demands(self, weight: float, on_the_way: Sequence[tuple[int, float]]) -> list[Term]:
        """Under the full load, and at these cases' earlier load factors."""
        return [
            Term(case, at, self.corrected(case, at, each), weight, is_penalty=True)
            for case, at in [*((case, 1.0) for case in range(len(self._cases))), *on_the_way]
            for each in self._cases[case].demands
            if at == 1 or each.holds_on_the_way
        ]

    def corrected(self, case: int, load_factor: float, measure: Measure) -> Measure:
        correction = self.corrections.get((case, load_factor))
        return Corrected(measure, correction) if correction else measure

    def tolerance(self, stage: float, final: float) -> float:
        """It slides to `final` from the distance that registration left, where that was used."""
        if stage == 1 or not self.goals:
            return final
        first = np.mean([goal.first_objective() or 0.0 for goal in self.goals.values()])
        return (1 - stage) * max(float(first), final) + stage * final
