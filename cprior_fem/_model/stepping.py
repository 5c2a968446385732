"""The times that a solve stops at, and how it gets from one to the next."""

from dataclasses import dataclass
from itertools import pairwise

from .history import PROPORTIONAL, History


@dataclass(frozen=True)
class Stepping:
    """The solver measures time as a share of the whole `duration`, so it runs from 0 to 1.

    `history` gives the load factor, which all loads follow that have no history of their own. A leg
    ends at each of the `turning_points` of any history, and `steps` counts for each leg. `control`
    names the step controller. `seconds` is the duration, or None if no history was given.
    """

    steps: int = 10
    snap: bool = False
    control: str = "load"
    history: History = PROPORTIONAL
    turning_points: tuple[float, ...] = (1.0,)
    seconds: float | None = None

    @property
    def has_history(self) -> bool:
        return self.seconds is not None

    @property
    def duration(self) -> float:
        """In seconds. With no history, the load rises in one second."""
        return self.seconds or 1.0

    def turns_at(self, time: float) -> bool:
        """Whether one leg ends and another begins."""
        return time in self.turning_points[:-1]

    @property
    def times(self) -> list[float]:
        """The time at the end of each step."""
        return [
            end if step == self.steps else start + (end - start) * step / self.steps
            for start, end in pairwise([0.0, *self.turning_points])
            for step in range(1, self.steps + 1)
        ]
