"""Following the equilibrium as the load rises, without ever jumping to another branch."""

import numpy as np

from .._base.arrays import Floats
from .._base.errors import SolveError
from .._model.states import Critical, Event, Path, State
from . import diagnosis
from .branching import SharpTurns, branch_off, buckling_mode, cosine
from .equilibrium import Equilibrium
from .relaxation import first_state, relax

_COARSE = 2e-2  # how closely a hasty path brackets a critical load, as a share of it
_LOOSE = 1e-2  # of a step's motion: the last correction of a state that nobody reads
_ROUND_OFF = 1e-12  # a strain that is too small to have a direction in a solid
_WAVER = 1e-4  # a strain by which a table against temperature may turn back within a step
_NUDGE = 0.01  # radians, to leave a state that is balanced but unstable
_SMALL_JUMP = 0.2  # radians; twice what a column turns by at 0.1% over its buckling load


class LoadSteps:
    def __init__(self, equilibrium: Equilibrium, start: State, hasty: bool) -> None:
        self._equilibrium, self._mesh, self._hasty = equilibrium, start.mesh, hasty
        self._branches = equilibrium.model.branches
        fine = equilibrium.model.element.resolution
        self._resolution = _COARSE if hasty and not self._branches else fine
        self._is_moved = equilibrium.loading.has_strokes
        stock = equilibrium.model.stock
        self._wavers = stock.has_tables or bool(stock.each("swelling").any())
        self._earlier: State | None = None
        self._size, self._turns = start.load_factor or 1.0, 0
        self.path = Path(start)
        self._turning = SharpTurns(self.path, self._branches and not hasty)

    def advance(self, stop: float, exact: bool) -> bool:
        path, grow = self.path, True
        while (last := path.last).load_factor < stop:
            remaining = stop - last.load_factor
            self._size = min(self._size, last.stride)
            whole = self._size > 0.99 * remaining
            size = remaining if whole else min(self._size, remaining / 2)
            smallest = size <= max(self._resolution * last.load_factor, 1e-13)
            new = self._try(stop if whole else last.load_factor + size, exact or not whole)
            if new is not None and self._follows(last, new, smallest):
                self._turning.note(new)
                self._earlier, path.last = last, new
                self._size, grow = max(self._size, 2 * size) if grow else size, True
                if not new.stable and not path.met(Event.UNSTABLE):
                    path.criticals.append(Critical(Event.UNSTABLE, new))
                    if self._hasty:
                        return False
            elif not last.exact:
                path.last = self._polished(last)
            elif not smallest:
                self._size, grow = size / 2, False
            elif not self._leave(stop):
                return False
        return True

    def _try(self, load_factor: float, exact: bool) -> State | None:
        last = self.path.last
        motion = predicted_motion(self._earlier, last, load_factor)
        # A slight error of length loads a slender beam enough to make it look unstable, and
        # users read the force of a moved support at every step.
        is_read = exact or (self._is_moved and not self._hasty)
        loose = not (is_read or len(last.touching) or self._equilibrium.model.element.bends)
        slack = _LOOSE * float(np.linalg.norm(motion)) if loose else 0.0
        return self._equilibrium.settle(last.members, last.unknowns + motion, load_factor, slack)

    def _polished(self, rough: State) -> State:
        """The same state in full precision, or else the start again."""
        self._earlier = None
        equilibrium, members = self._equilibrium, rough.members
        state = equilibrium.settle(members, rough.unknowns, rough.load_factor)
        if state is None or state.stable != rough.stable:
            self._size = 0.3 * rough.load_factor
            return first_state(equilibrium, members, self._size)
        return state

    def _follows(self, last: State, new: State, smallest: bool) -> bool:
        """Whether the step lies along the rates at both its ends, as it does on one branch."""
        if self._branches and not new.stable:
            return False
        motion, size = new.unknowns - last.unknowns, new.load_factor - last.load_factor
        change = self._mesh.distortion(motion)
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
        if smallest and last.load_factor:
            small = (
                change.max()
                <= 5 * self._resolution**0.5 * self._mesh.distortion(last.unknowns).max()
            )
            if small and (np.vdot(last.rate, new.rate) > 0 or np.vdot(last.rate, motion) < 0):
                return True
        if last.stable and not new.stable:
            return False
        allowed = np.maximum(0.5 * change, 0.1 * change.max() + 1e-9 * self._reach(motion))
        if (self._wavers or new.is_across_a_kink_from(last)) and change.max() < _SMALL_JUMP:
            allowed += size * self._mesh.distortion(new.rate - last.rate) + _WAVER * self._wavers
        return all(
            (self._mesh.distortion(motion - size * s.rate) <= allowed).all() for s in (last, new)
        )

    def _reach(self, motion: Floats) -> float:
        return float(np.abs(motion).max() / self._mesh.edge_lengths.min())

    def _leave(self, stop: float) -> bool:
        """At the end of a branch: take the one that bends away, or fall onto the next, or fail."""
        path, last, equilibrium = self.path, self.path.last, self._equilibrium
        self._turns += 1
        if self._turns < 1000 and last.load_factor:
            start = last.unknowns
            if self._branches:
                mode = buckling_mode(equilibrium, last)
                if buckled := self._buckled(mode, stop):
                    rise = buckled.load_factor - last.load_factor
                    return self._go_on(buckled, Event.BUCKLED, rise)
                start = start + _NUDGE * mode
            if equilibrium.model.stepping.snap:
                beyond = min(stop, 1.01 * last.load_factor)
                if landed := relax(equilibrium, last.members, start, beyond):
                    return self._go_on(landed, Event.LIMIT, 0.1 * beyond)
        cause = diagnosis.breakdown(equilibrium, last)
        if cause is None:
            path.criticals.append(Critical(Event.LIMIT, last))
            cause = diagnosis.limit_load(equilibrium, last)
        path.failure = SolveError(f"{diagnosis.beyond(last)}{cause}", last.load_factor)
        return False

    def _go_on(self, state: State, event: Event, size: float) -> bool:
        path = self.path
        path.criticals.append(Critical(event, path.last))
        if not path.states or path.states[-1] is not path.last:
            path.states.append(path.last)
        self._earlier, path.last, self._size = None, state, size
        return True

    def _buckled(self, mode: Floats, stop: float) -> State | None:
        """A stable state next to the last one, under more load."""
        last, equilibrium, falls = self.path.last, self._equilibrium, 0
        for way in (mode, -mode):
            state = branch_off(equilibrium, last, way)
            if state and state.load_factor > stop:
                state = equilibrium.settle(last.members, state.unknowns, stop)
            if state and state.stable and state.load_factor > last.load_factor:
                return state
            falls += bool(state and state.load_factor < last.load_factor)
        if falls == 2 or abs(cosine(mode, last.rate)) > 0.9:
            return None
        # Several modes give way together, and only going downhill finds their stable mix.
        beyond = min(stop, 1.001 * last.load_factor)
        state = relax(equilibrium, last.members, last.unknowns + _NUDGE * mode, beyond)
        near = state and self._mesh.distortion(state.unknowns - last.unknowns).max() < _SMALL_JUMP
        return state if near else None


def predicted_motion(earlier: State | None, last: State, load_factor: float) -> Floats:
    """Along the tangent, bent by the cubic through the last two states where that is mild."""
    size = load_factor - last.load_factor
    straight = size * last.rate
    if earlier is None or last.is_across_a_kink_from(earlier):
        return straight
    back = last.load_factor - earlier.load_factor
    secant = (last.unknowns - earlier.unknowns) / back
    ratio = size / back
    second, third = 2 * last.rate + earlier.rate - 3 * secant, last.rate + earlier.rate - 2 * secant
    bend = size * ratio * (second + ratio * third)
    if np.linalg.norm(bend) < 0.3 * np.linalg.norm(straight):
        return straight + bend
    return straight
