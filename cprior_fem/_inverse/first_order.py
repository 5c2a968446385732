"""The paper's optimisers, which use only the gradient: Adam and the method of moving asymptotes."""

from typing import Protocol

import numpy as np

from .._base.arrays import Floats
from .trial import Trial


class Optimiser(Protocol):
    def has_stalled(self, record: list[float]) -> bool:
        """From the best objective so far after each evaluation."""

    def propose(self, current: Trial) -> Floats | None:
        """The variables to try next, or None if nothing promises a gain."""

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        """Whether to go on from the proposal. Its trial is None if the solve failed."""

    def restart(self) -> bool:
        """After a stall, get ready for another go. False if there is no point."""


class Adam:
    """Kingma and Ba (2014). A step whose solve fails is taken back, and tried at half the size."""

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


class MovingAsymptotes:
    """Svanberg (1987) with only a box, and the constants of the paper's appendix."""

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
