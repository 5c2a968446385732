"""Leaving a path at a bifurcation, along the mode that gives way."""

import numpy as np

from .._core.arrays import Floats
from .._model.states import Critical, EquilibriumPath, Event, State
from .equilibrium import Equilibrium
from .newton import Plane

_SURGE, _SHARP = 5, 0.03  # a rate that grows by this factor within this share of the load
_MOST_TURN = 0.3  # radians; a branch that still has the same load there is neutral


def buckling_mode(equilibrium: Equilibrium, onset: State) -> Floats:
    """It turns no member by more than a radian, and goes the way that the lattice already leans."""
    mode = equilibrium.softest_mode(onset)
    mode /= onset.mesh.distortion(mode).max() or 1
    return -mode if cosine(mode, onset.rate) < -1e-5 else mode


def cosine(first: Floats, second: Floats) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def branch_off(equilibrium: Equilibrium, onset: State, mode: Floats) -> State | None:
    """The first state along the mode whose load is clearly higher or lower than at the onset.

    The mode's amplitude is prescribed and the load is found. The amplitude starts far under the
    rotation that would take up the members' strain, so that no shallow snap is stepped over.
    """
    amplitude = 0.03 * float(np.abs(equilibrium.strains(onset)).max()) ** 0.5
    last, motion, failures = onset, amplitude * mode, 0
    while failures < 4:
        guess = last.unknowns + motion
        state = equilibrium.solve_step(onset.members, guess, last.time, plane=Plane(mode, 0.0))
        if state is None:
            motion, failures = motion / 3, failures + 1
            continue
        last, motion = state, 1.5 * (state.unknowns - onset.unknowns)
        if abs(state.time / onset.time - 1) > 4 * equilibrium.model.element.resolution:
            return state
        if onset.mesh.distortion(motion).max() > 1.5 * _MOST_TURN:
            break
    return None


class SharpTurns:
    """A lattice that is all but perfect buckles with no critical point, but its rate peaks."""

    def __init__(self, path: EquilibriumPath, watches: bool) -> None:
        self._path, self._watches = path, watches
        self._speeds: list[tuple[float, float]] = []  # times, and the size of the rate there

    def note(self, new: State) -> None:
        """Before the path goes on to this state."""
        last = self._path.last
        is_smooth = new.time > last.time and not new.is_across_a_kink_from(last)
        if not (self._watches and new.stable and is_smooth):
            self._speeds.clear()
            return
        self._speeds.append((new.time, float(np.linalg.norm(new.arriving_rate))))
        (times, speeds), since = np.transpose(self._speeds), (1 - _SHARP) * last.time
        peaks = len(speeds) > 2 and speeds[-3] <= speeds[-2] > speeds[-1]
        if peaks and all(each.state.time < since for each in self._path.criticals):
            before = speeds[max(np.searchsorted(times, since) - 1, 0)]
            is_narrow = times[-1] - times[-3] < 2 * _SHARP * last.time
            if is_narrow and speeds[-2] > _SURGE * before:
                self._path.criticals.append(Critical(Event.BUCKLED, last))
