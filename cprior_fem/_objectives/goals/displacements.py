"""A displacement for each of some joints. A direction that is NaN is free."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.errors import InputError
from ..._model.goal import NODE_ERROR, TargetRequest
from ..distances import Objective, Paired
from .placing import Placing, axes_of


class Displacements(Placing):
    key, figure = "displacements", NODE_ERROR

    def __init__(self, asked: TargetRequest) -> None:
        graph, rows = asked.graph, asked.rows()
        try:
            self._moves = moves = np.array(asked.value, dtype=float)
        except (TypeError, ValueError):
            moves = np.empty(0)
        shaped = moves.shape == (len(rows), graph.dimension)
        if not shaped or np.isinf(moves).any() or np.isnan(moves).all():
            raise InputError(f"give {graph.dimension} displacements for each of the `nodes`.")
        super().__init__(graph, rows, graph.nodes[rows] + moves, graph.nodes[rows])

    def objective(self, points: Floats) -> Objective:
        return Paired(self.rows, points)

    def columns(self) -> Mapping[str, Any]:
        cells = self._moves.astype(object)
        cells[np.isnan(self._moves)] = None
        return {"node": self.graph.node_ids[self.rows], **axes_of(cells, "u")}

    def picture(self) -> tuple[Floats, Ints]:
        return self.graph.nodes[self.rows] + np.nan_to_num(self._moves), np.empty((0, 2), int)

    def wanted_travel(self) -> float:
        return float(np.sqrt(np.nanmean(self._moves**2)))

    def travel(self, positions: Floats) -> float:
        moved = (positions - self.graph.nodes)[self.rows][~np.isnan(self._moves)]
        return float(np.sqrt(np.mean(moved**2)))

    def way(self) -> Floats:
        way = np.zeros_like(self.graph.nodes)
        way[self.rows] = np.nan_to_num(self._moves)
        return way
