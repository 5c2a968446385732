"""Targets that move with the load: T(γ) = (1 − γ) T₀ + γ T₁."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, extent
from .._geometry.lattice import Lattice
from .._problem.model import Problem
from .._problem.targets import Goal
from .objectives import Chamfer, Objective, ShapeError, chamfer


@dataclass(frozen=True)
class Term:
    """One part of the objective: a load case's distance at one load factor."""

    case: int
    load_factor: float
    objective: Objective
    weight: float


class Targets:
    """The problem's targets at any stage."""

    def __init__(self, problem: Problem) -> None:
        self._lattice = problem.lattice
        self.goals = {case: goal for case, goal in enumerate(problem._goals) if goal}
        self._starts: dict[int, Floats] = {}

    @property
    def on_outlines(self) -> bool:
        return all(goal.outline for goal in self.goals.values())

    @property
    def has_trajectory(self) -> bool:
        return any(goal.is_trajectory for goal in self.goals.values())

    def at(self, stage: float) -> list[Term]:
        terms = []
        for case, goal in self.goals.items():
            objectives: dict[float, Objective]
            if goal.is_trajectory:
                objectives = {at: Chamfer(goal.rows, cloud) for at, cloud in goal.clouds.items()}
            else:
                objectives = {stage: self._objective(case, goal, stage)}
            weight = 1 / len(objectives) / len(self.goals)
            terms += [Term(case, at, objective, weight) for at, objective in objectives.items()]
        return terms

    def _objective(self, case: int, goal: Goal, stage: float) -> Objective:
        points = _final_points(goal)
        if stage < 1:
            points = (1 - stage) * self._start(case) + stage * points
        if goal.outline is None:
            return Chamfer(goal.rows, points)
        ends = np.cumsum([len(ring) for ring in goal.outline._rings])[:-1]
        return ShapeError(goal.rows, self._lattice._facets, np.split(points, ends))

    def _start(self, case: int) -> Floats:
        if case not in self._starts:
            goal = self.goals[case]
            given = isinstance(goal.start, np.ndarray)
            self._starts[case] = np.asarray(goal.start) if given else _chosen(self._lattice, goal)
        return self._starts[case]

    def tolerance(self, stage: float, final: float) -> float:
        """From the distance that registration left, if the start came from it, to `final`."""
        if stage == 1 or all(isinstance(goal.start, np.ndarray) for goal in self.goals.values()):
            return final
        nodes, first = self._lattice.nodes, 0.0
        for term in self.at(0.0):
            residuals = term.objective.residuals(nodes[term.objective.rows])[0]
            first += term.weight * float(residuals @ residuals)
        return (1 - stage) * max(first, final) + stage * final


def _final_points(goal: Goal) -> Floats:
    return goal.clouds[1.0] if goal.outline is None else np.vstack(goal.outline._rings)


def _chosen(lattice: Lattice, goal: Goal) -> Floats:
    return register(_final_points(goal), lattice.nodes[goal.rows])


def register(points: Floats, nodes: Floats) -> Floats:
    """The affine image A y + b of the points that is nearest to the nodes by Chamfer distance.

    With the pairs held, that is a linear least-squares fit, so the two alternate.
    """
    objective = Chamfer(np.arange(len(nodes)), points)
    centred = (points - points.mean(axis=0)) / (extent(points) or 1)
    basis = np.column_stack([centred, np.ones(len(points))])
    spreads = [np.where(p.std(axis=0) > 0, p.std(axis=0), 1) for p in (nodes, points)]
    matched_moments = nodes.mean(axis=0) + (points - points.mean(axis=0)) * spreads[0] / spreads[1]
    fits = []
    for image in (points, matched_moments):
        for _ in range(100):
            objective = Chamfer(objective.rows, image)
            at_node, at_point, weights = objective.pairs(nodes)
            root = np.sqrt(weights)[:, None]
            gaps = nodes[at_node] - image[at_point]
            change = basis @ np.linalg.lstsq(root * basis[at_point], root * gaps)[0]
            image = image + change
            if np.abs(change).max() <= 1e-9 * extent(nodes):
                break
        fits.append(image)
    return min(fits, key=lambda image: chamfer(nodes, image))
