"""The method of moving asymptotes, which the paper compares Adam with."""

from typing import ClassVar

import numpy as np

from .._core.arrays import Floats
from .trial import Trial


class MovingAsymptotes:
    """Svanberg (1987) with only a box, and the constants of the paper's appendix."""

    budget: ClassVar[int] = 300
    is_second_order: ClassVar[bool] = False

    def __init__(self, size: float) -> None:
        self._unit = size**2
        self._iterates: list[Floats] = []
        self._gaps: Floats | float = 0.0  # from an iterate to either asymptote
        self._share = 1.0

    def propose(self, current: Trial) -> Floats | None:
        here, field = current.variables, current.field
        span = field.upper - field.lower
        gaps = 0.5 * span
        if len(self._iterates) == 2:
            before, last = self._iterates
            trend = (here - last) * (last - before)
            gaps = np.maximum(
                np.select([trend > 0, trend < 0], [1.2, 0.7], 1) * self._gaps, span / 100
            )
        self._pending = np.minimum(gaps, 1e6 * span)
        gradient = current.gradient / self._unit
        up, down = (np.sqrt(gaps**2 * np.maximum(s * gradient, 0) + 1e-12) for s in (1, -1))
        step = gaps * ((down - up) / (up + down)).clip(-0.9, 0.9)
        return here + self._share * ((here + step).clip(field.lower, field.upper) - here)

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        if trial is None:
            self._share /= 2
        else:
            self._iterates = [*self._iterates[-1:], current.variables]
            self._gaps, self._share = self._pending, min(1.0, 2 * self._share)
        return trial is not None

    def has_stalled(self, record: list[float]) -> bool:
        return len(record) > 100 and record[-1] > 0.99 * record[-101]

    def restart(self) -> bool:
        return False
