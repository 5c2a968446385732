"""Energy control, for a solid and for contact: a step that ends unstable goes on to a minimum.

The cells at a solid's corners may crease without any harm to the part, so a loss of stability there
must not end the path. Where a part may snap, only its first critical point is located closely. From
there on, and wherever it touches itself, each step is simply a minimisation of the energy. That
passes any number of walls that buckle or meet at once.
"""

import numpy as np

from .._core.arrays import Floats
from .._model.elements.continuum import Continuum
from .._model.states import Critical, Event, State
from .bifurcation import buckling_mode
from .controller import COARSE, StepController
from .equilibrium import Equilibrium
from .friction import minimise_with_friction, rounded_down

_MOST_DISTORTION = 0.35  # of a member, in one step
_MOST_ERROR = 0.06  # radians between where a member was expected and where it is found
_SNAP = 0.3  # radians; a column that has buckled within one short step turns by less
_CLOSER = 8  # times shorter: the steps that tell a snap from a buckle
_LOOSE = 2e-3  # of a step's motion: the last correction of a state that nobody reads
_TIGHT = 1e-7  # of the whole motion: that of one that is read
_NUDGES = 0, 0.08, 0.2  # radians
_CREASING, _LONGEST_FALL = 14, 300  # iterations


class EnergyControl(StepController):
    """Each step ends in a stable state, and is short enough for the members to go as predicted."""

    def __init__(self, equilibrium: Equilibrium, start: State, stop_if_unstable: bool) -> None:
        super().__init__(equilibrium, start, stop_if_unstable)
        self._size, self._is_closing_in = 1.0, False
        self._resolution = max(self._model.element.resolution, COARSE * stop_if_unstable)
        # Up to this time, a loss of stability is known to be more than the crease of a corner.
        self._buckles_before = 0.0 if isinstance(self._model.element, Continuum) else np.inf

    @property
    def _is_collapsing(self) -> bool:
        """Whether jumps are expected, so that steps are no longer shortened to locate them."""
        return self._model.stepping.snap and bool(self.path.criticals)

    def _attempt(self, stop: float, exact: bool) -> State | None:
        last = self.path.last
        share = self._resolution / (_CLOSER if self._is_closing_in else 1)
        shortest = max(share * last.time, 1e-9)
        longest = _MOST_DISTORTION / (self._mesh.distortion(last.rate).max() or 1e-300)
        if not (self._earlier or self._is_collapsing):
            longest /= 3  # a straight guess is worse than a bent one
        self._size = min(max(min(self._size, longest), shortest), max(last.stride, 1e-9))
        self._is_shortest = self._size <= shortest
        if self._equilibrium.has_friction_slopes:  # the adjoint takes the times for constants
            self._size = rounded_down(self._size)
        self._at = stop if last.time + 1.2 * self._size >= stop else last.time + self._size
        return self._step(self._at, exact and self._at == stop, self._is_shortest)

    def _accept(self, last: State, new: State, stop: float) -> bool:
        path, error = self.path, _prediction_error(last, new)
        jumps = error > (_SNAP if self._is_collapsing else _MOST_ERROR)
        if jumps and not (self._is_shortest or self._is_collapsing):
            return False
        snaps = jumps and self._mesh.distortion(new.unknowns - last.unknowns).max() > _SNAP
        if snaps and not self._model.stepping.snap:
            if self._is_closing_in:
                self._give_way("it snaps through there. solve.snap = true lets it")
            # In a shorter step a buckle turns the members by less, and a snap does not.
            self._is_closing_in, self._is_shortest, self._at = True, False, np.inf
            return False
        self._is_closing_in &= not jumps
        is_known = path.criticals and path.criticals[-1].state.time > 0.97 * last.time
        if snaps or (jumps and not is_known):
            path.criticals.append(Critical(Event.LIMIT if snaps else Event.BUCKLED, last))
        self._turning.note(new)
        self._earlier, path.last = None if jumps else last, new
        path.states.append(new)
        self._size *= 2.5 if error < _MOST_ERROR / 4 or self._is_collapsing else 1.3
        return True

    def _cut_back(self, last: State, stop: float) -> None:
        if self._is_shortest:
            self._give_way("it gives way there, and comes to no rest")
        self._size = min(self._size, self._at - last.time) / 2

    def _give_way(self, cause: str) -> None:
        self.path.criticals.append(Critical(Event.LIMIT, self.path.last))
        self._fail(f"{cause}. Lower the load, or stiffen the part.")

    def _step(self, at: float, exact: bool, is_short: bool) -> State | None:
        """By plain Newton's method if that will do, since it is quicker than a minimisation."""
        equilibrium, last = self._equilibrium, self.path.last
        motion = self._predicted_motion(at)
        if not (self._is_collapsing or len(last.self_contacts) or equilibrium.loading.has_friction):
            new = self._by_newton(at, motion, exact, is_short)
            if new is None and not is_short:
                return None
            if new and (len(new.self_contacts) or not equilibrium.meets_itself(last, new)):
                return new
        equilibrium.evaluate(last)
        return minimise_with_friction(equilibrium, last, last.unknowns + motion, at, _LONGEST_FALL)

    def _by_newton(self, at: float, motion: Floats, exact: bool, is_short: bool) -> State | None:
        """It knows nothing of self-contact. A short step may also try the softest mode."""
        equilibrium, last = self._equilibrium, self.path.last
        guess = last.unknowns + motion
        is_tight = exact or len(last.touching)  # a slight gap is a large force, and spoils the rate
        slack = float(np.linalg.norm(_TIGHT * guess if is_tight else _LOOSE * motion))
        for nudge in _NUDGES if is_short and last.time else _NUDGES[:1]:
            start = last.unknowns + nudge * buckling_mode(equilibrium, last) if nudge else guess
            equilibrium.evaluate(last)  # a solid's law takes its first pressure from there
            new = equilibrium.solve_step(last.members, start, at, slack)
            if new and not new.stable and not is_short:
                return self._creased(new) if at > self._buckles_before else None
            if new and new.stable and last.mesh.distortion(new.unknowns - start).max() < _SNAP:
                return new
        return None

    def _creased(self, unstable: State) -> State | None:
        """The stable state close by, if a solid has only creased at a corner."""
        last, at = self.path.last, unstable.time
        found = self._equilibrium.minimise_energy(
            last.members, unstable.unknowns, at, _CREASING, last
        )
        self._buckles_before = (
            self._buckles_before if found or not self._model.stepping.snap else at
        )
        return found


def _prediction_error(last: State, new: State) -> float:
    """On one branch, a step lies along the mean of the rates at its two ends."""
    size = new.time - last.time
    expected = size * (last.rate + new.arriving_rate) / 2
    error = last.mesh.distortion(new.unknowns - last.unknowns - expected)
    if new.is_across_a_kink_from(last):
        error -= size * last.mesh.distortion(new.arriving_rate - last.rate) / 2
    return float(error.max())
