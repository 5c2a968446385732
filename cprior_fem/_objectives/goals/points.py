"""Clouds of points in no order: one under the full load, or one for each of some load steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._core.errors import InputError, listing
from ..._model.goal import CHAMFER, TargetRequest
from ..._model.readings import Measure
from ..distances import Chamfer, Objective, Positions
from .placing import Placing, axes_of, cloud


class Points(Placing):
    key, figure, takes_start = "points", CHAMFER, True

    def __init__(self, asked: TargetRequest) -> None:
        points = cloud("the target", asked.value, asked.graph)
        super().__init__(asked.graph, asked.rows(), points, asked.start)

    def objective(self, points: Floats) -> Objective:
        return Chamfer(self.rows, points)


class Trajectory(Placing):
    key, figure, follows_path = "trajectory", CHAMFER, True

    def __init__(self, asked: TargetRequest) -> None:
        clouds, self._steps = asked.value, asked.steps
        wrong = [step for step in clouds if step not in range(1, asked.steps + 1)]
        if wrong or not clouds:
            raise InputError(
                f"the trajectory's steps must be whole numbers from 1 to {asked.steps}, not "
                f"{listing(wrong)}. Set solve.steps to its number of steps."
            )
        wanted = {
            step / asked.steps: cloud("the trajectory", clouds[step], asked.graph)
            for step in sorted(clouds)
        }
        super().__init__(asked.graph, asked.rows(), wanted[max(wanted)])
        self.wanted = wanted

    def objective(self, points: Floats) -> Objective:
        return Chamfer(self.rows, points)

    def measures(self, stage: float) -> Mapping[float, Measure]:
        return {at: Positions(self.objective(points)) for at, points in self.wanted.items()}

    def first_objective(self) -> None:
        return None

    def columns(self) -> Mapping[str, Any]:
        steps = [round(at * self._steps) for at in self.wanted]
        sizes = [*map(len, self.wanted.values())]
        return {"step": np.repeat(steps, sizes), **axes_of(self.picture()[0])}
