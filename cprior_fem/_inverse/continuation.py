"""Targets that move with the load: T(γ) = (1 − γ) T₀ + γ T₁."""

from collections.abc import Mapping

import numpy as np

from .._base.arrays import Floats
from .._problem.model import Problem
from .._problem.targets import Goal
from .measures import Measure, Positions, Reaction, Term
from .objectives import Chamfer, Objective, Paired, ShapeError, value
from .registration import register

_FIGURES = {"outline": "shape_error", "displacements": "node_error", "force": "force_error"}


class Targets:
    """The problem's targets at any stage. An objective is a squared length."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lattice = problem, problem.lattice
        self.goals = {case: goal for case, goal in enumerate(problem._goals) if goal}
        self.follow_path = any(goal.follows_path for goal in self.goals.values())
        self.size = float(np.ptp(self._lattice.nodes, axis=0).max())
        names = {self.figure_name(case) for case in self.goals}
        #: What the objective is reported as. Targets of mixed kinds have only the mean.
        self.name = names.pop() if len(names) == 1 else "objective"
        #: For a case, the point that each node must go to, in place of the nearest.
        self.pairs: Mapping[int, Floats] = {}
        self._starts = {c: goal.start for c, goal in self.goals.items() if goal.start is not None}

    def figure_name(self, case: int) -> str:
        return _FIGURES.get(self.goals[case].kind, "chamfer")

    def figure(self, objective: float, name: str | None = None) -> float:
        """The objective as users see it: an error is its root, and a force's error is relative."""
        name = name or self.name
        unit = self.size if name == "force_error" else 1.0
        return objective**0.5 / unit if name.endswith("error") else objective

    def objective_of(self, figure: float) -> float:
        unit = self.size if self.name == "force_error" else 1.0
        return (figure * unit) ** 2 if self.name.endswith("error") else figure

    def at(self, stage: float) -> list[Term]:
        terms = []
        for case, goal in self.goals.items():
            measures: dict[float, Measure]
            if goal.direction is not None:
                scale = self.size / np.abs(list(goal.clouds.values())).max()
                applied = self._problem._loadings[case].forces[goal.rows].sum(0) @ goal.direction
                measures = {
                    at: Reaction(goal.rows, goal.direction, force[0] + at * applied, scale)
                    for at, force in goal.clouds.items()
                }
            elif goal.follows_path:
                measures = {at: Positions(Chamfer(goal.rows, p)) for at, p in goal.clouds.items()}
            else:
                measures = {stage: Positions(self._objective(case, goal, stage))}
            weight = 1 / len(measures) / len(self.goals)
            terms += [Term(case, at, measure, weight) for at, measure in measures.items()]
        return terms

    def _objective(self, case: int, goal: Goal, stage: float) -> Objective:
        if case in self.pairs:
            return Paired(goal.rows, self.pairs[case])
        points = goal.clouds[1.0]
        if stage < 1:
            if case not in self._starts:
                self._starts[case] = register(points, self._lattice.nodes[goal.rows], goal.facets)
            points = (1 - stage) * self._starts[case] + stage * points
        if goal.facets is not None:
            return ShapeError(goal.rows, self._lattice._facets, points, goal.facets)
        return (Chamfer if goal.kind == "points" else Paired)(goal.rows, points)

    def tolerance(self, stage: float, final: float) -> float:
        """It slides to `final` from the distance that registration left, where that was used."""
        if stage == 1 or all(goal.start is not None for goal in self.goals.values()):
            return final
        at_rest = (self._objective(case, goal, 0.0) for case, goal in self.goals.items())
        first = np.mean([value(each, self._lattice.nodes[each.rows]) for each in at_rest])
        return (1 - stage) * max(float(first), final) + stage * final
