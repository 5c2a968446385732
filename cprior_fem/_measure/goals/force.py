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
        travel, self._given = float(np.linalg.norm(moves[0])), _checked(asked.value)
        curve = _covering(self._given, travel)
        shares = [step / asked.steps for step in range(1, asked.steps + 1)]
        forces = {share: _force_at(share * travel, curve) for share in shares}
        self.wanted = {share: force for share, force in forces.items() if np.isfinite(force).all()}
        if not np.any([*self.wanted.values()]):
            raise InputError("no load step lies where a force is given. Raise solve.steps.")
        self.rows, self.travel, self.weights = rows, travel, np.zeros_like(loading.shifts)
        self.weights[rows] = moves[0] / travel
        self._scale = asked.graph.size / float(np.abs([*self.wanted.values()]).max())

    def measures(self, stage: float) -> Mapping[float, Measure]:
        return {at: Reaction(self.weights, f[0], self._scale) for at, f in self.wanted.items()}

    def columns(self) -> Mapping[str, Any]:
        travel, force = self._given.T
        return {"travel": travel, "force": np.where(np.isnan(force), None, force)}


def _checked(value: Any) -> Floats:
    """A force of NaN leaves the curve free, up to the rows on either side."""
    try:
        curve = np.array(value, dtype=float)
    except (TypeError, ValueError):
        curve = np.empty(0)
    if curve.ndim != 2 or curve.shape[1] != 2 or not np.nan_to_num(curve[:, 1]).any():
        raise InputError("the force must be rows of travel and force, not all zero.")
    finite("the force", [curve[:, 0], np.where(np.isnan(curve[:, 1]), 0, curve[:, 1])])
    return curve


def _covering(curve: Floats, travel: float) -> Floats:
    """In order from the origin, with positive travels."""
    if curve[:, 0].max() <= 0:  # both are written along the axis, against the move
        curve = -curve
    if np.nanmax(curve[:, 1]) <= 0:
        raise InputError("the force opposes the travel. Give both the same sign.")
    curve = curve[np.argsort(curve[:, 0])]
    if curve[0, 0] < 0 or curve[-1, 0] < travel * (1 - 1e-9):
        raise InputError(
            f"the force is given for a travel from {curve[0, 0]:g} to {curve[-1, 0]:g}, and "
            f"the support moves from 0 to {travel:g}. Extend the curve, or shorten the move."
        )
    return np.vstack([[0, 0], curve]) if curve[0, 0] else curve


def _force_at(travel: float, curve: Floats) -> Floats:
    on_row = np.isclose(curve[:, 0], travel, 1e-9, 0)  # round-off must not lead into a free part
    return curve[on_row, 1][-1:] if on_row.any() else np.interp([travel], *curve.T)
