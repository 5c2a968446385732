"""How the size of a load changes with time. Time is a share of the whole duration, from 0 to 1."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints


@dataclass(frozen=True)
class History:
    """A factor on a load's size, which is linear between the `times`.

    Its first and last legs go on without end, since arc length may take a path below zero.
    """

    times: tuple[float, ...] = (0.0, 1.0)
    factors: tuple[float, ...] = (0.0, 1.0)

    def _leg(self, time: float) -> int:
        return bisect_right(self.times, time, 1, len(self.times) - 1) - 1

    def at(self, time: float) -> float:
        if time == self.times[-1]:
            return self.factors[-1]
        leg = self._leg(time)
        return self.factors[leg] + (time - self.times[leg]) * self.rate(time)

    def rate(self, time: float) -> float:
        """The factor's slope. At a turning point, it is that of the leg ahead."""
        leg, times, factors = self._leg(time), self.times, self.factors
        return (factors[leg + 1] - factors[leg]) / (times[leg + 1] - times[leg])


PROPORTIONAL = History()
#: A number for each history, such as its factor or its rate at some time.
type OfHistory = Callable[[History], float]


@dataclass(frozen=True, eq=False)
class Histories:
    """A history for each entry of an array. `numbers` are places among the `distinct` ones."""

    distinct: Sequence[History] = (PROPORTIONAL,)
    numbers: Ints | int = 0

    def at(self, time: float) -> Floats:
        return np.take([each.at(time) for each in self.distinct], self.numbers)

    def rate(self, time: float) -> Floats:
        return np.take([each.rate(time) for each in self.distinct], self.numbers)

    def rearranged(self, how: Callable[[Ints], Floats | Ints]) -> "Histories":
        """For another array, whose entries `how` takes from this one's."""
        if isinstance(self.numbers, int):
            return self
        return Histories(self.distinct, np.abs(how(self.numbers)).round().astype(int))

    def with_one(self, history: History, is_chosen: np.ndarray) -> "Histories":
        if len(self.distinct) == 1 and history == self.distinct[0]:
            return self
        distinct = [*dict.fromkeys([*self.distinct, history])]
        return Histories(distinct, np.where(is_chosen, distinct.index(history), self.numbers))
