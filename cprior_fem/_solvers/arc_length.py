"""Following the path by its arc length (Riks, 1979), through limit points and snap-back.

Each step goes along the tangent and is corrected in the plane across it, with the load factor as
one more unknown. Motion and load are weighed by what each has come to so far.
"""

import numpy as np

from .._model.states import Critical, Event, State
from . import diagnosis
from .bifurcation import branch_off, buckling_mode
from .controller import StepController
from .equilibrium import Equilibrium
from .newton import Plane

_MOST_STEPS = 1500
_MOST_TURN = 0.1  # radians that a member may turn in one step
_STRAIGHTNESS = 0.985  # the cosine between a step and the tangent at either of its ends


class ArcLengthControl(StepController):
    """The load may fall as well as rise, so a state's time is simply its load factor."""

    def __init__(self, equilibrium: Equilibrium, start: State, stop_if_unstable: bool) -> None:
        super().__init__(equilibrium, start, stop_if_unstable)
        self._sense, self._size, self._steps = 1.0, 1 / self._model.stepping.steps, 0
        self._peak, self._reach = start.load_factor, float(np.linalg.norm(start.unknowns))

    @property
    def _compliance(self) -> float:
        """The motion that counts as much as a load factor of 1."""
        first = self._reach / self._peak if self._peak else np.linalg.norm(self.path.last.rate)
        return max(float(first), 1e-9 * self._equilibrium.model.graph.size)

    def _speed(self, state: State) -> float:
        """The arc length per load factor."""
        return float(np.hypot(np.linalg.norm(state.rate) / self._compliance, 1))

    def _alignment(self, last: State, new: State, at: State) -> float:
        """The cosine between a step and the direction in which the load rises at a state."""
        motion = (new.unknowns - last.unknowns) / self._compliance
        rise = new.load_factor - last.load_factor
        along = np.vdot(motion, at.rate) / self._compliance + rise
        return float(along / self._speed(at) / (np.hypot(np.linalg.norm(motion), rise) or 1))

    def _accept(self, last: State, new: State, stop: float) -> bool:
        if not self._take(last, new):
            return False
        path, self._steps = self.path, self._steps + 1
        self._size *= 1.6 if self._may_grow else 1
        self._peak = max(self._peak, abs(path.last.load_factor))
        self._reach = max(self._reach, float(np.linalg.norm(path.last.unknowns)))
        if path.last.time > stop:  # a branch that set out from just under it
            if (
                landed := self._equilibrium.solve_step(last.members, path.last.unknowns, stop)
            ) is None:
                self._give_up()
                return False
            path.last = landed
        if path.last.time < stop:
            path.states.append(path.last)
        elif stop == 1 and not path.last.stable and not path.met(Event.UNSTABLE):
            path.criticals.append(Critical(Event.UNSTABLE, path.last))
        return True

    def _cut_back(self, last: State, stop: float) -> None:
        self._size, self._may_grow = self._size / 2, False

    def _attempt(self, stop: float, exact: bool) -> State | None:
        last, plane = self.path.last, None
        turning = self._mesh.distortion(last.rate).max() / self._speed(last)
        longest = _MOST_TURN / (turning or 1e-300), last.stride * self._speed(last)
        self._size = min(self._size, *longest)
        if self._steps > _MOST_STEPS or self._size < 1e-9 * max(self._peak, 1e-4):
            self._give_up()
            return None
        rise = self._sense * self._size / self._speed(last)
        if last.load_factor + 1.01 * rise >= stop:
            rise = stop - last.load_factor
            self._size = rise * self._speed(last)
        else:
            plane = Plane(last.rate / self._compliance**2, 1.0)
        guess, at = last.unknowns + rise * last.rate, last.load_factor + rise if plane else stop
        new = self._equilibrium.solve_step(last.members, guess, at, plane=plane)
        return new if new and new.load_factor <= stop else None

    def _take(self, last: State, new: State) -> bool:
        """Go on to the new state, unless the step is too long to tell what lies within it."""
        before, after = (
            self._sense * self._alignment(last, new, last),
            self._alignment(last, new, new),
        )
        if new.is_across_a_kink_from(last) and last.stable and new.stable and before > 0:
            self.path.last = new
            return True
        turns, gives_way = after * self._sense < 0, last.stable and not new.stable
        doubt = self._size / min(self._speed(last), self._speed(new))  # of the load in between
        resolution = self._equilibrium.model.element.resolution
        close = doubt <= resolution * max(self._peak, abs(new.load_factor))
        if gives_way and not turns:
            return close and self._bifurcate(last, new)
        is_bent = min(before, abs(after)) < _STRAIGHTNESS
        if (is_bent and not (close and new.is_across_a_kink_from(last))) or (turns and not close):
            return False
        if turns:
            extreme = max(last, new, key=lambda state: self._sense * state.load_factor)
            self.path.criticals.append(Critical(Event.LIMIT, extreme))
        self._turning.note(new)
        self.path.last, self._sense = new, float(np.sign(after))
        return True

    def _bifurcate(self, last: State, new: State) -> bool:
        equilibrium, path = self._equilibrium, self.path
        found = []
        if equilibrium.model.branches:
            mode = buckling_mode(equilibrium, last)
            found = [
                state for way in (mode, -mode) if (state := branch_off(equilibrium, last, way))
            ]
        if not found:
            path.criticals.append(Critical(Event.UNSTABLE, new))
            path.last = new
            return True
        path.last = next((state for state in found if state.stable), found[0])
        path.criticals.append(Critical(Event.BUCKLED if path.last.stable else Event.LIMIT, last))
        self._sense = float(np.sign(self._alignment(last, path.last, path.last)))
        self._size = (
            float(np.linalg.norm(path.last.unknowns - last.unknowns)) / self._compliance / 3
        )
        return True

    def _give_up(self) -> None:
        self._fail(
            diagnosis.breakdown(self._equilibrium, self.path.last)
            or f"the path was followed for {self._steps} steps, and the load factor was never over "
            f"{self._peak:.6g}. Lower the load, or stiffen the {self._model.element.body}."
        )
