"""Targets that say where joints should be. Continuation moves them: T(γ) = (1 − γ) T₀ + γ T₁."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._core.arrays import Floats, Ints, point_rows
from ..._core.errors import InputError, check_choice
from ..._geometry.graph import Graph
from ..._model.goal import Goal
from ..._model.readings import Measure
from ..distances import Objective, Positions, value
from ..registration import register


def cloud(name: str, values: Any, graph: Graph) -> Floats:
    points = point_rows(name, values)
    if points.shape[1] != graph.dimension:
        raise InputError(
            f"{name} is {points.shape[1]}D and the lattice is {graph.dimension}D. "
            "Give both in the same dimension."
        )
    return points


def axes_of(vectors: Any, prefix: str = "") -> dict[str, Any]:
    return {prefix + axis: column for axis, column in zip("xyz", vectors.T, strict=False)}


class Placing(Goal):
    """`points` is the target at its last load factor. `start` is T₀, where that is known."""

    facets: Ints | None = None

    def __init__(self, graph: Graph, rows: Ints, points: Floats, start: Any = None) -> None:
        self.graph, self.rows, self.points, self.wanted = graph, rows, points, {1.0: points}
        self.start: Floats | None = None
        if isinstance(start, str):
            check_choice("start", start or "affine", ["affine"])
        elif start is not None:
            self.given_start = self.start = cloud("the start", start, graph)
            if len(self.start) != len(points):
                raise InputError(
                    f"the start has {len(self.start)} points and the target {len(points)}. They "
                    "pair up in order, so give as many, or leave the start out."
                )

    @abstractmethod
    def objective(self, points: Floats) -> Objective: ...

    @cached_property
    def _first(self) -> Floats:
        if self.start is not None:
            return self.start
        return register(self.points, self.graph.nodes[self.rows], self.facets)

    def measures(self, stage: float) -> Mapping[float, Measure]:
        points = self.points if stage == 1 else (1 - stage) * self._first + stage * self.points
        return {stage: Positions(self.objective(points))}

    def first_objective(self) -> float | None:
        return None if self.start is not None else self._from_rest(self.objective(self._first))

    def _from_rest(self, objective: Objective) -> float:
        return value(objective, self.graph.nodes[objective.rows])

    def columns(self) -> Mapping[str, Any]:
        return axes_of(self.points)

    def picture(self) -> tuple[Floats, Ints]:
        return np.vstack([*self.wanted.values()]), np.empty((0, 2), int)

    def wanted_travel(self) -> float:
        """How far the target is from the lattice at rest."""
        return self._from_rest(self.objective(self.points)) ** 0.5

    def travel(self, positions: Floats) -> float:
        """How far joints at these places have come, in the same measure."""
        return self._from_rest(self.objective(positions[self.rows])) ** 0.5

    def way(self) -> Floats:
        """For every joint, where the target draws it."""
        nodes, rows, points = self.graph.nodes, self.rows, self.points
        way = np.zeros_like(nodes)
        way[rows] = (points[KDTree(points).query(nodes[rows])[1]] - nodes[rows]) / len(rows)
        nearest = rows[KDTree(nodes[rows]).query(points)[1]]
        np.add.at(way, nearest, (points - nodes[nearest]) / len(points))
        return way
