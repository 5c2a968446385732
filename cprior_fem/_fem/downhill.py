"""Raising the load on a solid, whose cells may crease at its corners without any harm to it."""

import numpy as np

from .._base.errors import SolveError
from .._model.states import Critical, Event, Path, State
from .branching import SharpTurns, buckling_mode
from .diagnosis import beyond
from .equilibrium import Equilibrium
from .stepping import predicted_motion

_MOST_DISTORTION = 0.35  # of a member, in one step
_MOST_SURPRISE = 0.06  # radians between where a member was expected and where it is found
_SNAP = 0.3  # radians; a column that has buckled within one short step turns by less
_CLOSER = 8  # times shorter: the steps that tell a snap from a buckle
_LOOSE = 2e-3  # of a step's motion: the last correction of a state that nobody reads
_TIGHT = 1e-7  # of the whole motion: that of one that is read
_NUDGES = 0, 0.08, 0.2  # radians
_CREASING, _LONGEST_FALL = 14, 300  # iterations


class Downhill:
    """Each step ends in a stable state, and is short enough for the members to go as expected."""

    def __init__(self, equilibrium: Equilibrium, start: State, hasty: bool) -> None:
        self._equilibrium, self.path = equilibrium, Path(start)
        self._earlier: State | None = None
        self._size, self._turning = 1.0, SharpTurns(self.path, True)
        self._is_closing_in = False

    def advance(self, stop: float, exact: bool) -> bool:
        path, equilibrium = self.path, self._equilibrium
        while (last := path.last).load_factor < stop:
            share = equilibrium.model.element.resolution / (_CLOSER if self._is_closing_in else 1)
            shortest = max(share * last.load_factor, 1e-9)
            longest = _MOST_DISTORTION / (last.mesh.distortion(last.rate).max() or 1e-300)
            longest /= 1 if self._earlier else 3  # a straight guess is worse than a bent one
            size = max(min(self._size, longest, last.stride), shortest)
            at = stop if last.load_factor + 1.2 * size >= stop else last.load_factor + size
            new = self._step(at, exact and at == stop, is_short=size == shortest)
            surprise = _surprise(last, new, at - last.load_factor) if new else np.inf
            if new and size == shortest and self._may_only_buckle(last, new, surprise):
                self._size, self._is_closing_in = size / 2, True
            elif new and (surprise <= _MOST_SURPRISE or size == shortest):
                if not self._take(last, new, surprise):
                    return False
                self._size = size * (2.5 if surprise < _MOST_SURPRISE / 4 else 1.3)
            elif size == shortest:
                return self._fail(last, "it gives way there, and comes to no rest")
            else:
                self._size = min(size, at - last.load_factor) / 2
        return True

    def _step(self, at: float, exact: bool, is_short: bool) -> State | None:
        """By Newton's method. A short step may leave along the softest mode, or go downhill."""
        equilibrium, last = self._equilibrium, self.path.last
        motion = predicted_motion(self._earlier, last, at)
        guess = last.unknowns + motion
        is_tight = exact or len(last.touching)  # a slight gap is a large force, and spoils the rate
        slack = float(np.linalg.norm(_TIGHT * guess if is_tight else _LOOSE * motion))
        for nudge in _NUDGES if is_short and last.load_factor else _NUDGES[:1]:
            start = last.unknowns + nudge * buckling_mode(equilibrium, last) if nudge else guess
            equilibrium.evaluate(last)  # a solid's law takes its first pressure from there
            new = equilibrium.settle(last.members, start, at, slack)
            if new and not new.stable and not is_short:  # most often a corner has creased
                return equilibrium.descend(last.members, new.unknowns, at, _CREASING)
            if new and new.stable and last.mesh.distortion(new.unknowns - start).max() < _SNAP:
                return new
        equilibrium.evaluate(last)
        return equilibrium.descend(last.members, guess, at, _LONGEST_FALL) if is_short else None

    def _may_only_buckle(self, last: State, new: State, surprise: float) -> bool:
        """In a shorter step a buckle turns the members by less, and a snap does not."""
        is_fatal = _snaps(last, new, surprise) and not self._equilibrium.model.stepping.snap
        return is_fatal and not self._is_closing_in

    def _take(self, last: State, new: State, surprise: float) -> bool:
        path, jumps, snaps = self.path, surprise > _MOST_SURPRISE, _snaps(last, new, surprise)
        self._is_closing_in &= not jumps
        if snaps and not self._equilibrium.model.stepping.snap:
            return self._fail(last, "it snaps through there. solve.snap = true lets it")
        is_known = path.criticals and path.criticals[-1].state.load_factor > 0.97 * last.load_factor
        if snaps or (jumps and not is_known):
            path.criticals.append(Critical(Event.LIMIT if snaps else Event.BUCKLED, last))
        self._turning.note(new)
        self._earlier, path.last = None if jumps else last, new
        path.states.append(new)
        return True

    def _fail(self, last: State, cause: str) -> bool:
        self.path.criticals.append(Critical(Event.LIMIT, last))
        text = f"{beyond(last)}{cause}. Lower the load, or stiffen the part."
        self.path.failure = SolveError(text, last.load_factor)
        return False


def _snaps(last: State, new: State, surprise: float) -> bool:
    turned = last.mesh.distortion(new.unknowns - last.unknowns).max()
    return bool(surprise > _MOST_SURPRISE and turned > _SNAP)


def _surprise(last: State, new: State, size: float) -> float:
    """On one branch, a step lies along the mean of the rates at its two ends."""
    expected = size * (last.rate + new.rate) / 2
    surprise = last.mesh.distortion(new.unknowns - last.unknowns - expected)
    if new.is_across_a_kink_from(last):
        surprise -= size * last.mesh.distortion(new.rate - last.rate) / 2
    return float(surprise.max())
