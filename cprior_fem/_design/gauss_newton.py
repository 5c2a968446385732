"""Bounded Gauss-Newton with Levenberg-Marquardt damping.

Only the lattice is linearised, as y + S δ. The step minimises J(y + S δ) + μ δ·δ within the
bounds, and the nodes find their nearest points afresh while it does. With μ = θ J / n, the
damping θ is the share of the objective that a full stride in every variable must gain.
"""

from typing import Any, ClassVar

import numpy as np
import scipy.linalg
import scipy.optimize

from .._core.arrays import Floats
from .bounded_least_squares import bounded_least_squares
from .trial import Trial

_MATRIX_FREE_ITERATIONS = 60
_DENSE_WORK = 3e8


class GaussNewton:
    """It has stalled when `patience` evaluations gain less than the share `worthwhile`."""

    budget: ClassVar[int] = 400
    is_second_order: ClassVar[bool] = True

    def __init__(
        self,
        patience: int = 6,
        worthwhile: float = 0.01,
        damping: float = 3.0,
        counts_gains: bool = False,
    ) -> None:
        self._counts_gains = counts_gains
        self._patience, self._worthwhile = patience, worthwhile
        self.damping, self._growth = damping, 3.0
        self._is_gaining = False

    def has_stalled(self, record: list[float]) -> bool:
        if self._counts_gains and len(record) < 4 * self._patience + len({*record}):
            record = sorted({*record}, reverse=True)
        if len(record) <= self._patience or 3 < self._growth < 500:  # still cutting a step back
            return False
        if self._is_gaining and len(record) < 4 * self._patience:  # and now lengthening it again
            return False
        return record[-1] > (1 - self._worthwhile) * record[-1 - self._patience]

    def propose(self, current: Trial) -> Floats | None:
        while current.objective > 0:
            variables, expected = model_step(current, self.damping)
            self._promised = current.objective - expected
            if self._promised > 1e-4 * current.objective:
                return variables
            if self.damping < 1e-4 or self._growth > 3:
                break
            self.damping /= 30
        return None

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        kept = -np.inf if trial is None else (current.objective - trial.objective) / self._promised
        self._is_gaining = kept > 0.5 and self.damping > 10
        if kept <= 0:
            self.damping, self._growth = self.damping * self._growth, 2 * self._growth
            return False
        self.damping *= max(1 / 4, 1 - (2 * min(kept, 1) - 1) ** 3)
        self._growth = 3.0
        return True

    def restart(self) -> bool:
        return False


def model_step(current: Trial, damping: float) -> tuple[Floats, float]:
    """The next variables within the field's box, and the objective that the model expects."""
    here, field = current.variables, current.field
    room = field.lower - here, field.upper - here
    lower, upper = (np.clip(sign * field.stride, *room) for sign in (-1, 1))
    weight = damping * max(current.objective, 1e-300) / len(here) / field.stride**2
    rows = len(current.observed)
    # With so many variables for each residual, a rough step is as good and far cheaper.
    wide = len(here) > 8 * rows and rows**2 * len(here) > _DENSE_WORK
    method = _dense_step if current.is_small and not wide else _matrix_free_step
    step, value = method(current, weight, lower, upper)
    return (here + step).clip(field.lower, field.upper), value


def _dense_step(
    current: Trial, weight: float, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    jacobian, step = current.jacobian, np.clip(0, lower, upper)
    residuals, slopes = current.residuals
    if step.any():
        residuals, slopes = current.residuals_at(current.observed + jacobian @ step)
    first = cost = residuals @ residuals + weight * step @ step
    about, linear, was_blocked = step, (residuals, slopes), False
    for _ in range(10):
        matrix, offset = reduced_least_squares(jacobian, *linear)
        aim = bounded_least_squares(matrix, offset - matrix @ about, weight, lower, upper)
        for share in (1, 0.5, 0.2, 0.05):
            tried = step + share * (aim - step)
            about, linear = tried, current.residuals_at(current.observed + jacobian @ tried)
            gain = cost - linear[0] @ linear[0] - weight * tried @ tried
            if gain > 0:
                step, cost, residuals = tried, cost - gain, linear[0]
                break
        # A limit that blocks the way is seen only from within its penalty, so look from there.
        if gain <= 0 and not was_blocked and first - cost < 0.01 * first:
            was_blocked = True
        elif gain < 0.01 * (first - cost) or gain <= 0:
            break
        else:
            was_blocked = False
    return step, float(residuals @ residuals)


def reduced_least_squares(
    jacobian: Floats, residuals: Floats, slopes: Any
) -> tuple[Floats, Floats]:
    """A and b with ‖A δ + b‖² = ‖r + R S δ‖² but for a constant, in no more rows than S has."""
    curvature = (slopes.T @ slopes).toarray()
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(curvature, tol=1e-10 * curvature.max())
    root, rows = np.triu(factor[:rank]), order - 1
    pull = (slopes.T @ residuals)[rows[:rank]]
    return root @ jacobian[rows], scipy.linalg.solve_triangular(root[:, :rank], pull, trans="T")


def _matrix_free_step(
    current: Trial, weight: float, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """The same step by L-BFGS-B, at two solves on the kept factor for each iteration."""
    size = len(lower)

    def cost(step: Floats) -> tuple[float, Floats]:
        residuals, slopes = current.residuals_at(current.observed + current.jvp(step))
        gradient = current.vjp(slopes.T @ residuals) + weight * step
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
