"""Adam, the paper's optimiser."""

from typing import ClassVar

import numpy as np

from .._core.arrays import Floats
from .trial import Trial


class Adam:
    """Kingma and Ba (2014). A step whose solve fails is taken back, and tried at half the size."""

    budget: ClassVar[int] = 3000
    is_second_order: ClassVar[bool] = False

    def __init__(self, rate: float, size: float) -> None:
        self._rate, self._least_rate = rate, rate / 100
        self._epsilon = 1e-8 * size**2  # an objective is a squared length
        self._moments: tuple[Floats | float, Floats | float, int] = 0.0, 0.0, 0
        self._share = 1.0

    def propose(self, current: Trial) -> Floats | None:
        mean, square, count = self._moments
        mean = 0.9 * mean + 0.1 * current.gradient
        square = 0.999 * square + 0.001 * current.gradient**2
        self._pending = mean, square, count + 1
        size = np.sqrt(square / (1 - 0.999 ** (count + 1))) + self._epsilon
        step = self._share * self._rate * mean / (1 - 0.9 ** (count + 1)) / size
        return (current.variables - step).clip(current.field.lower, current.field.upper)

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        if trial is None:
            self._share /= 2
        else:
            self._moments, self._share = self._pending, min(1.0, 1.5 * self._share)
        return trial is not None

    def has_stalled(self, record: list[float]) -> bool:
        return len(record) > 40 and record[-1] > 0.99 * record[-41]

    def restart(self) -> bool:
        self._rate, self._moments, self._share = self._rate / 3, (0.0, 0.0, 0), 1.0
        return self._rate > self._least_rate
