"""An open curve for one edge to lie on."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats, Ints, extent
from ..._core.errors import InputError
from ..._model.goal import SHAPE_ERROR, TargetRequest
from ..._model.readings import Measure
from ..distances import Objective, OnCurve, Paired, Positions
from .placing import Placing, cloud


class OpenCurve(Placing):
    key, figure = "curve", SHAPE_ERROR

    def __init__(self, asked: TargetRequest) -> None:
        if asked.nodes is None:
            raise InputError("a `curve` is for one edge. Name the `nodes` along it.")
        points = cloud("the curve", asked.value, asked.graph)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        points = points[np.append(True, steps > 1e-12 * extent(points))]
        if len(points) < 2:
            raise InputError("a curve needs two or more different points, in order along it.")
        super().__init__(asked.graph, asked.rows(), points)

    def objective(self, points: Floats) -> Objective:
        return OnCurve(self.rows, points)

    @cached_property
    def _way(self) -> Floats:
        return -OnCurve(self.rows, self.points).gaps(self.graph.nodes[self.rows])[0]

    def measures(self, stage: float) -> Mapping[float, Measure]:
        if stage == 1:
            return super().measures(stage)
        places = self.graph.nodes[self.rows] + stage * self._way
        return {stage: Positions(Paired(self.rows, places))}

    def first_objective(self) -> None:
        return None

    def picture(self) -> tuple[Floats, Ints]:
        return self.points, np.arange(len(self.points)).repeat(2)[1:-1].reshape(-1, 2)

    def travel(self, positions: Floats) -> float:
        moved = (positions - self.graph.nodes)[self.rows]
        return float(np.abs((moved * self._way).sum()) / len(moved) / (self.wanted_travel() or 1))

    def way(self) -> Floats:
        way = np.zeros_like(self.graph.nodes)
        way[self.rows] = self._way
        return way
