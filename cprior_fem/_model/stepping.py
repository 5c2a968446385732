"""How the load factor changes with time, and the steps that a solve stops at."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Stepping:
    """The solver measures time as a share of the whole history, so it runs from 0 to 1.

    `history` has rows of seconds and a load factor, and is linear in between. With none, the load
    factor equals the time. `steps` counts for each leg, and `control` names the step controller.
    """

    steps: int = 10
    snap: bool = False
    control: str = "load"
    history: tuple[tuple[float, float], ...] = ()

    @property
    def duration(self) -> float:
        """In seconds. With no history, the load rises in one second."""
        return self.history[-1][0] if self.history else 1.0

    def load_factor(self, time: float) -> float:
        if not self.history:
            return time
        return float(np.interp(time * self.duration, *np.transpose(self.history)))

    @property
    def steepest(self) -> float:
        """The largest change of the load factor per unit of time."""
        slopes = [abs(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.history)]
        return self.duration * max(slopes, default=1.0)

    @property
    def turning_points(self) -> list[float]:
        """The time at the end of each leg."""
        return [seconds / self.duration for seconds, _ in self.history[1:]] or [1.0]

    @property
    def times(self) -> list[float]:
        """The time at the end of each step."""
        return [
            end if step == self.steps else start + (end - start) * step / self.steps
            for start, end in pairwise([0.0, *self.turning_points])
            for step in range(1, self.steps + 1)
        ]
