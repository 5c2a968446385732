"""Bounded Gauss-Newton with Levenberg-Marquardt damping.

Only the lattice is linearised, as y + S δ. The step minimises J(y + S δ) + μ δ·δ within the
bounds, and the nodes find their nearest points afresh while it does. With μ = θ J / n, the
damping θ is the share of the objective that a step of size 1 in every variable must gain.
"""

import numpy as np
import scipy.optimize

from .._base.arrays import Floats
from .trial import Trial

_FIRST_DAMPING = 3.0
_LONGEST_STEP = 1.0
_MATRIX_FREE_ITERATIONS = 60


class GaussNewton:
    """It has stalled when `patience` evaluations gain less than the share `worthwhile`."""

    def __init__(self, patience: int = 6, worthwhile: float = 0.01) -> None:
        self._patience, self._worthwhile = patience, worthwhile
        self._damping, self._growth = _FIRST_DAMPING, 3.0

    def has_stalled(self, record: list[float]) -> bool:
        if len(record) <= self._patience or 3 < self._growth < 500:  # still cutting a step back
            return False
        return record[-1] > (1 - self._worthwhile) * record[-1 - self._patience]

    def propose(self, current: Trial) -> Floats | None:
        while current.objective > 0:
            variables, expected = model_step(current, self._damping)
            self._promised = current.objective - expected
            if self._promised > 1e-4 * current.objective:
                return variables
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


def model_step(current: Trial, damping: float) -> tuple[Floats, float]:
    """The next variables within the field's box, and the objective that the model expects."""
    here, field = current.variables, current.field
    room = field.lower - here, field.upper - here
    lower, upper = (np.clip(sign * _LONGEST_STEP, *room) for sign in (-1, 1))
    weight = damping * max(current.objective, 1e-300) / len(here)
    step, value = (_dense_step if current.is_small else _matrix_free_step)(
        current, weight, lower, upper
    )
    return (here + step).clip(field.lower, field.upper), value


def _dense_step(
    current: Trial, weight: float, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    jacobian, step = current.jacobian, np.clip(0, lower, upper)
    motion = jacobian @ step
    residuals, slopes = (
        current.residuals_at(current.observed + motion) if step.any() else current.residuals
    )
    first = cost = residuals @ residuals + weight * step @ step
    for _ in range(10):
        curvature = (slopes.T @ slopes).toarray()
        pull = slopes.T @ residuals - curvature @ motion
        towards = bounded_step(jacobian, curvature, pull, weight, lower, upper, motion) - step
        for share in (1, 0.5, 0.2, 0.05):
            tried = step + share * towards
            found = current.residuals_at(current.observed + jacobian @ tried)
            gain = cost - found[0] @ found[0] - weight * tried @ tried
            if gain > 0:
                step, motion, (residuals, slopes), cost = (
                    tried,
                    jacobian @ tried,
                    found,
                    cost - gain,
                )
                break
        if gain < 0.01 * (first - cost) or gain <= 0:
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
        return scale * float(residuals @ residuals + weight * step @ step), 2 * scale * gradient

    found = scipy.optimize.minimize(
        cost,
        np.clip(0, lower, upper),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(lower, upper),
        options={"maxiter": _MATRIX_FREE_ITERATIONS, "ftol": 1e-5, "gtol": 0},
    )
    return found.x, found.fun * current.objective / size - weight * found.x @ found.x
