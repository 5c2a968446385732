"""Bounded Gauss-Newton with Levenberg-Marquardt damping.

Only the lattice is linearised, as y + S δ. The step minimises J(y + S δ) + μ δ·δ within the
bounds, and the nodes find their nearest points afresh while it does. With μ = θ J / n, the
damping θ is the share of the objective that a step of size 1 in every variable must gain.
"""

import numpy as np
import scipy.optimize

from .._base.arrays import Floats
from .trial import Trial

DENSE_ENTRIES = 6_000_000  # in S; beyond this it is never formed
_DENSE_ROWS = 1200
import os
_FIRST_DAMPING = float(os.environ.get("TH", 3))
_LONGEST_STEP = float(os.environ.get("LS", 1.0))
_MATRIX_FREE_ITERATIONS = 60


class GaussNewton:
    patience = 6

    def __init__(self) -> None:
        self._damping, self._growth = _FIRST_DAMPING, 3.0

    def propose(self, current: Trial) -> Floats | None:
        here, field = current.variables, current.field
        lower = np.maximum(field.lower - here, -_LONGEST_STEP)
        upper = np.minimum(field.upper - here, _LONGEST_STEP)
        rows = len(current.observed)
        dense = rows <= _DENSE_ROWS and rows * len(here) <= DENSE_ENTRIES
        while current.objective > 0:
            weight = self._damping * current.objective / len(here)
            step, value = (_dense_step if dense else _matrix_free_step)(current, weight, lower, upper)
            self._promised = current.objective - value
            if self._promised > 1e-4 * current.objective:
                return (here + step).clip(field.lower, field.upper)
            if self._damping < 1e-4 or self._growth > 3:
                break
            self._damping /= 30
        return None

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        kept = -np.inf if trial is None else (current.objective - trial.objective) / self._promised
        if kept <= 0:
            self._damping, self._growth = self._damping * self._growth, 2 * self._growth
            return False
        self._damping *= max(1 / 4, 1 - (2 * min(kept, 1) - 1) ** 3)
        self._growth = 3.0
        return True

    def restart(self) -> bool:
        return False


def _dense_step(current: Trial, weight: float, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """The step, and the objective that the model expects after it."""
    jacobian, (residuals, slopes) = current.jacobian, current.residuals
    step, motion = np.zeros_like(lower), np.zeros_like(current.observed)
    cost = current.objective
    for _ in range(10):
        curvature = (slopes.T @ slopes).toarray()
        pull = slopes.T @ residuals - curvature @ motion
        towards = bounded_step(jacobian, curvature, pull, weight, lower, upper, motion) - step
        for share in (1, 0.5, 0.2, 0.05):
            tried = step + share * towards
            found = current.residuals_at(current.observed + jacobian @ tried)
            gain = cost - found[0] @ found[0] - weight * tried @ tried
            if gain > 0:
                step, motion, (residuals, slopes), cost = tried, jacobian @ tried, found, cost - gain
                break
        if gain < 0.01 * (current.objective - cost) or gain <= 0:
            break
    return step, float(residuals @ residuals)


def bounded_step(
    jacobian: Floats,
    curvature: Floats,
    pull: Floats,
    weight: float,
    lower: Floats,
    upper: Floats,
    motion: Floats,
) -> Floats:
    """Minimise 2 g·p + p·H p + μ δ·δ over a box of δ, where p = S δ. `motion` is a first p.

    Newton's method on the dual has as many unknowns as S has rows, however many variables there
    are, and can move any number of them on or off their bounds at once.
    """

    def dual(motion: Floats) -> tuple[float, Floats]:
        force = (pull + curvature @ motion) @ jacobian
        step = (-force / weight).clip(lower, upper)
        return float((2 * force + weight * step) @ step - motion @ curvature @ motion), step

    value, step = dual(motion)
    free = np.ones(len(step), bool)  # the first go ignores the bounds, which starts it off well
    gap = -jacobian @ ((pull + curvature @ motion) @ jacobian) / weight - motion
    for attempt in range(30):
        part = jacobian[:, free]
        direction = np.linalg.solve(np.eye(len(gap)) + (part @ part.T) @ curvature / weight, gap)
        for share in 0.4 ** np.arange(20 if attempt else 1):
            better, tried = dual(motion + share * direction)
            if better >= value:
                value, step, motion = better, tried, motion + share * direction
                break
        gap = jacobian @ step - motion
        if gap @ curvature @ gap <= 1e-4 * abs(value):  # that is the duality gap
            break
        free = (step > lower) & (step < upper)
    return step


def _matrix_free_step(
    current: Trial, weight: float, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """The same step by L-BFGS-B, at two solves on the kept factor for each iteration."""
    size = len(lower)

    def cost(step: Floats) -> tuple[float, Floats]:
        residuals, slopes = current.residuals_at(current.observed + current.push(step))
        gradient = current.pull(slopes.T @ residuals) + weight * step
        scale = size / current.objective
        return scale * (residuals @ residuals + weight * step @ step), 2 * scale * gradient

    found = scipy.optimize.minimize(
        cost,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(lower, upper),
        options={"maxiter": _MATRIX_FREE_ITERATIONS, "ftol": 1e-5, "gtol": 0},
    )
    return found.x, found.fun * current.objective / size - weight * found.x @ found.x
