"""The protocol of an optimiser. It sees only a trial's residuals and their derivatives."""

from typing import ClassVar, Protocol

from .._core.arrays import Floats
from .trial import Trial


class Optimiser(Protocol):
    budget: ClassVar[int]  # evaluations, unless the user gives a number
    #: Whether it gains so much in one step that continuation can take few and long stages.
    is_second_order: ClassVar[bool]

    def has_stalled(self, record: list[float]) -> bool:
        """From the best objective so far after each evaluation."""

    def propose(self, current: Trial) -> Floats | None:
        """The variables to try next, or None if nothing promises a gain."""

    def accepts(self, current: Trial, trial: Trial | None) -> bool:
        """Whether to go on from the proposal. Its trial is None if the solve failed."""

    def restart(self) -> bool:
        """After a stall, get ready for another go. False if there is no point."""
