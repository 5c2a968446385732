"""Load control: following the equilibrium through time, without ever jumping to another branch."""

import numpy as np

from .._core.arrays import Floats
from .._model.states import Critical, Event, State
from . import diagnosis
from .bifurcation import branch_off, buckling_mode, cosine
from .controller import COARSE, StepController
from .equilibrium import Equilibrium
from .relaxation import first_state, relax

_LOOSE = 1e-2  # of a step's motion: the last correction of a state that nobody reads
_ROUND_OFF = 1e-12  # a strain that is too small to have a direction in a solid
_WAVER = 1e-4  # a strain by which a table against temperature may turn back within a step
_NUDGE = 0.01  # radians, to leave a state that is balanced but unstable
_INELASTIC = 0.01  # a strain or a turn: a step this small is accepted under a law with memory
_SMALL_JUMP = 0.2  # radians; twice what a column turns by at 0.1% over its buckling load


class LoadControl(StepController):
    """Each step prescribes the time, and so the load. It is halved if it leaves its branch."""

    def __init__(self, equilibrium: Equilibrium, start: State, stop_if_unstable: bool) -> None:
        super().__init__(equilibrium, start, stop_if_unstable)
        model, self._turns = self._model, 0
        self._branches, self._is_moved = model.branches, equilibrium.loading.has_strokes
        self._resolution = (
            COARSE if stop_if_unstable and not self._branches else model.element.resolution
        )
        self._wavers = model.material_set.has_tables or bool(
            model.material_set.each("swelling").any()
        )

    def _attempt(self, stop: float, exact: bool) -> State | None:
        last, model = self.path.last, self._model
        self._size = min(self._size, last.stride)
        whole = self._size > 0.99 * (remaining := stop - last.time)
        self._tried = remaining if whole else min(self._size, remaining / 2)
        self._is_shortest = self._tried <= max(self._resolution * last.time, 1e-13)
        time = stop if whole else last.time + self._tried
        motion = self._predicted_motion(time)
        # A slight error of length loads a slender beam enough to make it look unstable, and
        # users read the force of a moved support at every step.
        is_read = exact or not whole or (self._is_moved and not self._stop_if_unstable)
        is_tight = is_read or len(last.touching) or model.element.bends or model.is_path_dependent
        slack = 0.0 if is_tight else _LOOSE * float(np.linalg.norm(motion))
        guess = last.unknowns + motion
        return self._equilibrium.solve_step(last.members, guess, time, slack, after=last)

    def _predicted_motion(self, time: float) -> Floats:
        """Where the load turns round, a material that has yielded is elastic again."""
        last = self.path.last
        if self._model.has_memory and last.rate_behind is not None:
            return (time - last.time) * self._equilibrium.elastic_rate(last)
        return super()._predicted_motion(time)

    def _accept(self, last: State, new: State, stop: float) -> bool:
        if not self._follows(last, new, self._is_shortest):
            return False
        self._turning.note(new)
        self._earlier, self.path.last = None if self._model.is_path_dependent else last, new
        self._size = max(self._size, 2 * self._tried) if self._may_grow else self._tried
        if not new.stable and not self.path.met(Event.UNSTABLE):
            self.path.criticals.append(Critical(Event.UNSTABLE, new))
            self._has_ended = self._stop_if_unstable
        return True

    def _cut_back(self, last: State, stop: float) -> None:
        if not last.exact:
            self.path.last = self._polished(last)
        elif not self._is_shortest:
            self._size, self._may_grow = self._tried / 2, False
        else:
            self._leave(stop)

    def _polished(self, rough: State) -> State:
        """The same state in full precision, or else the start again."""
        self._earlier = None
        equilibrium, members = self._equilibrium, rough.members
        state = equilibrium.solve_step(members, rough.unknowns, rough.time)
        if state is None or state.stable != rough.stable:
            self._size = 0.3 * rough.time
            return first_state(equilibrium, members, self._size)
        return state

    def _follows(self, last: State, new: State, smallest: bool) -> bool:
        """Whether the step lies along the rates at both its ends, as it does on one branch."""
        if self._branches and not new.stable:
            return False
        motion, size = new.unknowns - last.unknowns, new.time - last.time
        change, rate = self._mesh.distortion(motion), new.arriving_rate
        if self._is_moved:  # supports can drive a member through zero length, whatever its law
            spans = (
                self._mesh.spans(self._mesh.points + s.unknowns[:, : self._mesh.dimension])
                for s in (last, new)
            )
            if np.einsum("ij,ij->i", *spans).min() <= 0:
                return False
        if change.max() < _ROUND_OFF and not smallest and last.stable == new.stable:
            return True
        if smallest and new.is_across_a_kink_from(last) and change.max() < _NUDGE:
            return True  # a gap has closed and opened again within the step, or the like
        if smallest and last.time:
            small = (
                change.max()
                <= 5 * self._resolution**0.5 * self._mesh.distortion(last.unknowns).max()
            )
            if small and (np.vdot(last.rate, rate) > 0 or np.vdot(last.rate, motion) < 0):
                return True
        if last.stable and not new.stable:
            return False
        if self._model.has_memory and change.max() < _INELASTIC:
            return True  # the rate jumps at a yield point, and says nothing about creep
        allowed = np.maximum(0.5 * change, 0.1 * change.max() + 1e-9 * self._reach(motion))
        if (self._wavers or new.is_across_a_kink_from(last)) and change.max() < _SMALL_JUMP:
            allowed += size * self._mesh.distortion(rate - last.rate) + _WAVER * self._wavers
        return all(
            (self._mesh.distortion(motion - size * e) <= allowed).all() for e in (last.rate, rate)
        )

    def _reach(self, motion: Floats) -> float:
        return float(np.abs(motion).max() / self._mesh.edge_lengths.min())

    def _leave(self, stop: float) -> None:
        """At the end of a branch: take the one that bends away, or fall onto the next, or fail."""
        last, equilibrium = self.path.last, self._equilibrium
        self._turns += 1
        if self._turns < 1000 and last.time:
            start = last.unknowns
            if self._branches:
                mode = buckling_mode(equilibrium, last)
                if buckled := self._buckled(mode, stop):
                    return self._go_on(buckled, Event.BUCKLED, buckled.time - last.time)
                start = start + _NUDGE * mode
            if self._model.stepping.snap:
                beyond = min(stop, 1.01 * last.time)
                if landed := relax(equilibrium, last, start, beyond):
                    return self._go_on(landed, Event.LIMIT, 0.1 * beyond)
        if (cause := diagnosis.breakdown(equilibrium, last)) is None:
            self.path.criticals.append(Critical(Event.LIMIT, last))
        return self._fail(cause or diagnosis.limit_load(equilibrium, last))

    def _go_on(self, state: State, event: Event, size: float) -> None:
        path = self.path
        path.criticals.append(Critical(event, path.last))
        if not path.states or path.states[-1] is not path.last:
            path.states.append(path.last)
        self._earlier, path.last, self._size = None, state, size

    def _buckled(self, mode: Floats, stop: float) -> State | None:
        """A stable state next to the last one, under more load."""
        last, equilibrium, falls = self.path.last, self._equilibrium, 0
        for way in (mode, -mode):
            state = branch_off(equilibrium, last, way)
            if state and state.time > stop:
                state = equilibrium.solve_step(last.members, state.unknowns, stop)
            if state and state.stable and state.time > last.time:
                return state
            falls += bool(state and state.time < last.time)
        if falls == 2 or abs(cosine(mode, last.rate)) > 0.9:
            return None
        # Several modes give way together, and only lowering the energy finds their stable mix.
        beyond = min(stop, 1.001 * last.time)
        state = relax(equilibrium, last, last.unknowns + _NUDGE * mode, beyond)
        near = state and self._mesh.distortion(state.unknowns - last.unknowns).max() < _SMALL_JUMP
        return state if near else None
