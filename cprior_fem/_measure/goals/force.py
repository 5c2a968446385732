"""The force that a moved support takes, against its travel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..._base.arrays import Floats, finite
from ..._base.errors import InputError
from ..._model.goal import FORCE_ERROR, Goal, Request
from ..._model.readings import Measure, Observation, View


@dataclass(frozen=True)
class Reaction:
    """The supports' forces, summed with `weights`. `scale` takes their miss to a length."""

    weights: Floats
    wanted: float
    scale: float

    def observe(self, view: View) -> Observation:
        slope = self.scale * scipy.sparse.eye_array(1, format="csr")
        return Observation(
            view.reaction(self.weights), lambda force: (self.scale * (force - self.wanted), slope)
        )


class ForceCurve(Goal):
    key, figure, follows_path = "force", FORCE_ERROR, True

    def __init__(self, asked: Request) -> None:
        loading = asked.loading
        moved = np.flatnonzero(loading.shifts.any(axis=1))
        rows = moved if asked.nodes is None else asked.rows()
        moves = loading.shifts[rows]
        if not moves.any() or (moves != moves[0]).any():
            raise InputError("a force needs `nodes` that one support moves together. Name those.")
        travel, curve = (
            float(np.linalg.norm(moves[0])),
            finite("the force", np.asarray(asked.value)),
        )
        self._given = curve
        if curve.ndim != 2 or curve.shape[1] != 2 or not curve[:, 1].any():
            raise InputError("the force must be rows of travel and force, not all zero.")
        if curve[:, 0].max() <= 0:  # both are written along the axis, against the move
            curve = -curve
        if curve[:, 1].max() <= 0:
            raise InputError("the force opposes the travel. Give both the same sign.")
        curve = curve[np.argsort(curve[:, 0])]
        if curve[0, 0] < 0 or curve[-1, 0] < travel * (1 - 1e-9):
            raise InputError(
                f"the force is given for a travel from {curve[0, 0]:g} to {curve[-1, 0]:g}, and "
                f"the support moves from 0 to {travel:g}. Extend the curve, or shorten the move."
            )
        curve = np.vstack([[0, 0], curve]) if curve[0, 0] else curve
        shares = [step / asked.steps for step in range(1, asked.steps + 1)]
        self.wanted = {share: np.interp([share * travel], *curve.T) for share in shares}
        self.rows, self.travel, self.weights = rows, travel, np.zeros_like(loading.shifts)
        self.weights[rows] = moves[0] / travel
        self._scale = asked.graph.size / float(np.abs([*self.wanted.values()]).max())

    def measures(self, stage: float) -> Mapping[float, Measure]:
        return {at: Reaction(self.weights, f[0], self._scale) for at, f in self.wanted.items()}

    def columns(self) -> Mapping[str, Any]:
        return dict(zip(("travel", "force"), self._given.T, strict=True))
