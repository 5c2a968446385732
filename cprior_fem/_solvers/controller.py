"""The step controller: the one loop that takes a path forward, increment by increment."""

from abc import ABC, abstractmethod

import numpy as np

from .._core.arrays import Floats
from .._core.errors import SolveError
from .._model.states import EquilibriumPath, State
from .bifurcation import SharpTurns
from .diagnosis import beyond
from .equilibrium import Equilibrium

COARSE = 2e-2  # how closely a search brackets a critical load, as a share of that load


class StepController(ABC):
    """It tries a step, and then either accepts it or cuts it back.

    A subclass says how a step is posed and judged: by its load, its arc length or its energy. With
    `stop_if_unstable`, the path ends where the lattice turns unstable, and locates that roughly.
    """

    def __init__(self, equilibrium: Equilibrium, start: State, stop_if_unstable: bool) -> None:
        self._equilibrium, self._model, self._mesh = equilibrium, equilibrium.model, start.mesh
        self.path, self._stop_if_unstable, self._has_ended = (
            EquilibriumPath(start),
            stop_if_unstable,
            False,
        )
        self._turning = SharpTurns(self.path, self._model.branches and not stop_if_unstable)
        self._size = start.time or 1.0  # of the next step
        self._earlier: State | None = None  # the state before the last, on the same branch

    def advance(self, stop: float, exact: bool) -> bool:
        """Take the path to this time. False if it ends before. `exact` asks for full precision."""
        self._may_grow = True
        while self.path.last.time < stop and not self._has_ended:
            last, new = self.path.last, self._attempt(stop, exact)
            is_possible = new and not self._equilibrium.jumps_an_obstacle(last, new)
            if new and is_possible and self._accept(last, new, stop):
                self._may_grow = True
            elif not self._has_ended:
                self._cut_back(last, stop)
        return not self._has_ended

    @abstractmethod
    def _attempt(self, stop: float, exact: bool) -> State | None:
        """Choose the step's size and solve it. None if Newton's method fails."""

    @abstractmethod
    def _accept(self, last: State, new: State, stop: float) -> bool:
        """Move the path on to the new state and size the next step, or else return False."""

    @abstractmethod
    def _cut_back(self, last: State, stop: float) -> None:
        """Shorten the step. If it is at its shortest, leave this branch or end the path."""

    def _fail(self, cause: str) -> None:
        last, self._has_ended = self.path.last, True
        self.path.failure = SolveError(
            f"{beyond(last, self._model.stepping)}{cause}", last.load_factor
        )

    def _predicted_motion(self, time: float) -> Floats:
        """Along the tangent, bent by the cubic through the last two states where that is mild."""
        earlier, last = self._earlier, self.path.last
        size = time - last.time
        straight = size * last.rate
        if earlier is None or last.is_across_a_kink_from(earlier) or last.rate_behind is not None:
            return straight
        back = last.time - earlier.time
        secant, ratio = (last.unknowns - earlier.unknowns) / back, size / back
        second = 2 * last.rate + earlier.rate - 3 * secant
        bend = size * ratio * (second + ratio * (last.rate + earlier.rate - 2 * secant))
        is_mild = np.linalg.norm(bend) < 0.3 * np.linalg.norm(straight)
        return straight + bend if is_mild else straight
