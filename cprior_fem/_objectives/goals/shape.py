"""A curve or a surface for the boundary to lie on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._core.arrays import Floats, Ints
from ..._core.errors import InputError
from ..._geometry.boundary import adjacency, edges_of
from ..._model.goal import SHAPE_ERROR, TargetRequest
from ..distances import Objective, ShapeError
from .placing import Placing, axes_of, cloud


def _loops(sides: Ints) -> Ints:
    """For each side, the number of its loop."""
    labels = connected_components(adjacency(int(sides.max()) + 1, sides[:, :2]))[1]
    return np.unique(labels[sides[:, 0]], return_inverse=True)[1]


class Shape(Placing):
    key, figure, takes_start = "outline", SHAPE_ERROR, True
    facets: Ints

    def __init__(self, asked: TargetRequest) -> None:
        graph, (points, self.facets) = asked.graph, asked.value._mesh
        super().__init__(graph, asked.rows(), cloud("the target", points, graph), asked.start)
        ours = _loops(graph.facets).max()
        if graph.dimension == 2 and (theirs := _loops(self.facets).max()) > ours:
            raise InputError(
                f"the outline has {theirs} holes and the lattice {ours}, and loading cannot "
                "open one. Set `holes = false` on the outline, or choose one curve with `select`."
            )

    def objective(self, points: Floats) -> Objective:
        return ShapeError(self.rows, self.graph.facets, points, self.facets)

    def columns(self) -> Mapping[str, Any]:
        rings = _loops(self.facets)
        return axes_of(self.points) | ({"ring": rings} if rings.any() else {})

    def notes(self, displacement: Floats) -> list[str]:
        objective = self.objective(self.points)
        misses = objective.residuals((self.graph.nodes + displacement)[objective.rows])[0] ** 2
        of_nodes = misses[: len(self.rows)].sum()
        sides = np.sort(self.graph.facets)
        is_open = len(np.unique(sides, axis=0)) < len(sides)  # a member is passed on both sides
        if not is_open or of_nodes > 0.05 * misses.sum():
            return []
        return [
            "the nodes lie on the outline, and the error comes from parts of it that no member "
            "runs along, since the lattice's edge is open. Close it with members, or give `points`."
        ]

    def picture(self) -> tuple[Floats, Ints]:
        return self.points, edges_of(self.facets)

    def travel(self, positions: Floats) -> float:
        facets = self.graph.facets
        return self._from_rest(ShapeError(self.rows, facets, positions, facets)) ** 0.5
