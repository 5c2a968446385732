"""Projected L-BFGS, for an objective that is not a sum of squares, such as a user's own."""

from typing import ClassVar

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from .._core.arrays import Floats
from .trial import Trial

_MEMORY = 20  # steps
_FIRST_STEP = 0.3  # of a large step
_NEGLIGIBLE = 1e-11  # of the objective


class QuasiNewton:
    """Variables that press on a bound stay there. A step that does not gain is cut to a third."""

    budget: ClassVar[int] = 1500
    is_second_order: ClassVar[bool] = False

    def __init__(self) -> None:
        self._pairs: list[tuple[Floats, Floats]] = []  # steps, and the gradient's changes
        self._share = 1.0

    def propose(self, current: Trial) -> Floats | None:
        here, field, gradient = current.variables, current.field, current.gradient
        is_free = np.where(gradient > 0, here > field.lower, here < field.upper) & (gradient != 0)
        if not is_free.any():
            return None
        pairs = [(step[is_free], change[is_free]) for step, change in self._pairs]
        pairs = [(s, y) for s, y in pairs if s @ y > 1e-8 * np.linalg.norm(s) * np.linalg.norm(y)]
        way = np.zeros_like(here)
        way[is_free] = -_FIRST_STEP * field.stride * gradient[is_free] / np.abs(gradient).max()
        if pairs:
            steps, changes = map(np.array, zip(*pairs, strict=True))
            scale = steps[-1] @ changes[-1] / (changes[-1] @ changes[-1])
            inverse = LbfgsInvHessProduct(steps, scale * changes)
            way[is_free] = -scale * inverse.matvec(gradient[is_free])
        way *= self._share / max(np.abs(way).max() / field.stride, 1.0)
        if -way @ gradient < _NEGLIGIBLE * current.objective:
            return None
        return (here + way).clip(field.lower, field.upper)

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        if trial is None or trial.objective >= current.objective:
            self._share /= 3
            return False
        pair = trial.variables - current.variables, trial.gradient - current.gradient
        self._pairs, self._share = [*self._pairs[1 - _MEMORY :], pair], min(9 * self._share, 1.0)
        return True

    def has_stalled(self, record: list[float]) -> bool:
        return len(record) > 15 and record[-1] > (1 - 2e-5) * record[-16]

    def restart(self) -> bool:
        return False
