"""The force that a moved support, an obstacle or a tendon takes, against its travel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..._core.arrays import Floats, finite, number
from ..._core.errors import InputError
from ..._model.goal import FORCE_ERROR, Goal, TargetRequest
from ..._model.readings import JointView, Measure, Observation, Residuals
from ..gauges import Gauge, SupportGauge, gauge_of, with_platens

_SAME = 1e-5  # of a travel: two that agree to five digits are one


@dataclass(frozen=True)
class Reaction:
    """`scale` takes the force's miss to a length."""

    gauge: Gauge
    wanted: float
    scale: float

    def observe(self, view: JointView) -> Observation:
        def residuals(values: Floats) -> Residuals:
            force, slopes = self.gauge.force(values, self.wanted)
            miss = self.scale * np.array([force - self.wanted])
            return miss, scipy.sparse.csr_array(self.scale * slopes[None])

        def shown(values: Floats) -> Floats:
            return self.scale * np.array([self.gauge.force(values)[0] - self.wanted])

        reading = self.gauge.read(view)
        return Observation(reading, residuals, worst=lambda v: abs(shown(v)[0]), shown=shown)


class ForceCurve(Goal):
    """A single number is the force under the full load."""

    key, figure, follows_path, takes_of = "force", FORCE_ERROR, True, True

    def __init__(self, asked: TargetRequest) -> None:
        loading = asked.loading
        if asked.of is not None and asked.nodes is not None:
            raise InputError("give `nodes`, or what it is the force `of`, and not both.")
        moved = np.flatnonzero(loading.shifts.any(axis=1))
        self.gauge = (
            with_platens(
                loading,
                SupportGauge.along_move(loading, moved if asked.nodes is None else asked.rows()),
            )
            if asked.of is None
            else gauge_of(loading, asked.of)
        )
        self.rows, self.travel = self.gauge.rows, self.gauge.travel
        if np.isscalar(asked.value):
            self.wanted = {1.0: np.array([number("the force", asked.value)])}
            if not self.wanted[1.0] > 0:
                raise InputError("the force is not positive. Give its size.")
        else:
            if any(e.unit.has_strokes for e in loading.drives.values()):
                raise InputError("a curve needs a fixed travel, and here a stroke is designed.")
            self._given = _checked(asked.value)
            self.wanted = _at_steps(self._given, self.travel, asked.steps)
        self._scale = asked.graph.size / float(np.abs([*self.wanted.values()]).max())

    def measures(self, stage: float) -> Mapping[float, Measure]:
        return {at: Reaction(self.gauge, f[0], self._scale) for at, f in self.wanted.items()}

    def columns(self) -> Mapping[str, Any]:
        travel, force = self._given.T
        return {"travel": travel, "force": np.where(np.isnan(force), None, force)}


def _at_steps(given: Floats, travel: float, steps: int) -> dict[float, Floats]:
    if not travel > 0:
        raise InputError("it does not move, so its force has no curve. Give one number.")
    curve, shares = _covering(given, travel), [step / steps for step in range(1, steps + 1)]
    forces = {share: _force_at(share * travel, curve) for share in shares}
    wanted = {share: force for share, force in forces.items() if np.isfinite(force).all()}
    if not np.any([*wanted.values()]):
        raise InputError("no load step lies where a force is given. Raise solve.steps.")
    return wanted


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
    if curve[0, 0] < 0 or curve[-1, 0] < travel * (1 - _SAME):
        raise InputError(
            f"the force is given for a travel from {curve[0, 0]:g} to {curve[-1, 0]:g}, and "
            f"the support moves from 0 to {travel:g}. Extend the curve, or shorten the move."
        )
    return np.vstack([[0, 0], curve]) if curve[0, 0] else curve


def _force_at(travel: float, curve: Floats) -> Floats:
    on_row = np.isclose(curve[:, 0], travel, _SAME, 0)  # rounding must not lead into a free part
    return curve[on_row, 1][-1:] if on_row.any() else np.interp([travel], *curve.T)
