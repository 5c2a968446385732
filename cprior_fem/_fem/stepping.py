"""Following the equilibrium as the load rises, without ever jumping to another branch."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats
from .._base.errors import SolveError
from .._base.progress import Report, silent
from .._problem.model import Members
from . import diagnosis
from .equilibrium import Equilibrium, State
from .relaxation import relax, take_up_slack

FINE, COARSE = 5e-5, 2e-2  # how closely a critical load is bracketed, as a share of it
_LOOSE = 1e-2  # of a step's motion: the last correction of a state that nobody reads
_MOST_FRAMES = 40
_ROUND_OFF = 1e-12  # a strain that is too small to have a direction in a solid


@dataclass
class Path:
    """What was met on the way. `frames` holds the wanted states, and some between for pictures."""

    last: State
    frames: dict[float, State] = field(default_factory=dict)
    steps: list[dict[str, float]] = field(default_factory=list)
    first_unstable: State | None = None
    first_limit: State | None = None  # the brink of a snap-through
    failure: SolveError | None = None

    @property
    def sound(self) -> bool:
        return self.failure is None and self.first_unstable is None and self.last.stable


def load(
    equilibrium: Equilibrium,
    start: Members | State,
    wanted: Collection[float] = (1.0,),
    resolution: float = FINE,
    report: Report = silent,
) -> Path:
    """From rest or from a state, through the problem's steps, to the wanted load factors.

    With the `COARSE` resolution it gives up where the lattice turns unstable.
    """
    count, end = equilibrium.problem.steps, max(wanted)
    between = (step / count for step in range(1, count + 1))
    stops = sorted({*wanted, *(s for s in between if s < end and not _is_among(s, wanted))})
    if not isinstance(start, State):
        members = start
        try:
            start = equilibrium.at_rest(members) or take_up_slack(equilibrium, members, stops[0])
        except SolveError as error:
            zero = np.zeros_like(equilibrium.loading.forces)
            return Path(State(members, 0.0, zero, zero, stable=False), failure=error)
    stepper = _Stepper(equilibrium, start, resolution)
    path, stride = stepper.path, -(-len(stops) // _MOST_FRAMES)
    for number, stop in enumerate((s for s in stops if s >= start.load_factor), 1):
        before = equilibrium.newton.iterations
        if not stepper.advance(stop, exact=stop in wanted):
            break
        if stop in wanted or number % stride == 0:
            path.frames[stop] = path.last
        path.steps.append(
            {
                "load_factor": stop,
                "newton_iterations": equilibrium.newton.iterations - before,
                "largest_displacement": float(np.sqrt((path.last.displacement**2).sum(1).max())),
            }
        )
        report(stop / end, f"load factor {stop:.3g}")
    return path


def _is_among(value: float, others: Collection[float]) -> bool:
    return any(abs(value - other) < 1e-9 for other in others)


class _Stepper:
    def __init__(self, equilibrium: Equilibrium, start: State, resolution: float) -> None:
        self._equilibrium, self._resolution = equilibrium, resolution
        self._lattice = equilibrium.problem.lattice
        self._is_moved = equilibrium.loading.moves.any()
        self._earlier: State | None = None
        self._size, self._snaps = start.load_factor or 1.0, 0
        self.path = Path(start)

    def advance(self, stop: float, exact: bool) -> bool:
        path, grow = self.path, True
        while (last := path.last).load_factor < stop:
            remaining = stop - last.load_factor
            whole = self._size > 0.99 * remaining
            size = remaining if whole else min(self._size, remaining / 2)
            smallest = size <= max(self._resolution * last.load_factor, 1e-13)
            new = self._try(stop if whole else last.load_factor + size, exact or not whole)
            if new is not None and self._follows(last, new, smallest):
                self._earlier, path.last = last, new
                self._size, grow = max(self._size, 2 * size) if grow else size, True
                if not new.stable and path.first_unstable is None:
                    path.first_unstable = new
                    if self._resolution == COARSE:
                        return False
            elif not last.exact:
                path.last = self._polished(last)
            elif not smallest:
                self._size, grow = size / 2, False
            elif not self._snap(stop):
                return False
        return True

    def _try(self, load_factor: float, exact: bool) -> State | None:
        last = self.path.last
        motion = _predicted_motion(self._earlier, last, load_factor)
        slack = 0.0 if exact else _LOOSE * float(np.linalg.norm(motion))
        return self._equilibrium.settle(
            last.members, last.displacement + motion, load_factor, slack
        )

    def _polished(self, rough: State) -> State:
        """The same state in full precision, or else the start again."""
        self._earlier = None
        equilibrium, members = self._equilibrium, rough.members
        state = equilibrium.settle(members, rough.displacement, rough.load_factor)
        if state is None or state.stable != rough.stable:
            self._size = 0.3 * rough.load_factor
            return equilibrium.at_rest(members) or take_up_slack(equilibrium, members, self._size)
        return state

    def _follows(self, last: State, new: State, smallest: bool) -> bool:
        """Whether the step lies along the rates at both its ends, as it does on one branch."""
        motion, size = new.displacement - last.displacement, new.load_factor - last.load_factor
        change = self._distortion(motion)
        if self._is_moved:  # supports can drive a member through zero length, whatever its law
            spans = (
                self._lattice._spans(self._lattice.nodes + s.displacement) for s in (last, new)
            )
            if np.einsum("ij,ij->i", *spans).min() <= 0:
                return False
        if change.max() < _ROUND_OFF and not smallest and last.stable == new.stable:
            return True
        if smallest and last.load_factor:
            small = (
                change.max()
                <= 5 * self._resolution**0.5 * self._distortion(last.displacement).max()
            )
            if small and (np.vdot(last.rate, new.rate) > 0 or np.vdot(last.rate, motion) < 0):
                return True
        if last.stable and not new.stable:
            return False
        allowed = np.maximum(0.5 * change, 0.1 * change.max() + 1e-9 * self._reach(motion))
        return all((self._distortion(motion - size * s.rate) <= allowed).all() for s in (last, new))

    def _distortion(self, motion: Floats) -> Floats:
        """How far each member's ends move apart or around each other, over its length."""
        spans = self._lattice._spans(motion)
        return np.sqrt(np.einsum("ij,ij->i", spans, spans)) / self._lattice.lengths

    def _reach(self, motion: Floats) -> float:
        return float(np.abs(motion).max() / self._lattice.lengths.min())

    def _snap(self, stop: float) -> bool:
        """At the end of a branch: fall onto the next if that is allowed, or else fail."""
        path, last, equilibrium = self.path, self.path.last, self._equilibrium
        if equilibrium.problem.snap and self._snaps < 1000:
            beyond = min(stop, 1.01 * last.load_factor)
            if (landed := relax(equilibrium, last.members, last.displacement, beyond)) is not None:
                path.first_limit, self._snaps = path.first_limit or last, self._snaps + 1
                self._earlier, path.last, self._size = None, landed, 0.1 * beyond
                return True
        message, at_limit = diagnosis.dead_end(equilibrium, last)
        if at_limit:
            path.first_limit = path.first_limit or last
        path.failure = SolveError(message, last.load_factor)
        return False


def _predicted_motion(earlier: State | None, last: State, load_factor: float) -> Floats:
    """Along the tangent, bent by the cubic through the last two states where that is mild."""
    size = load_factor - last.load_factor
    straight = size * last.rate
    if earlier is None:
        return straight
    back = last.load_factor - earlier.load_factor
    secant = (last.displacement - earlier.displacement) / back
    ratio = size / back
    second, third = 2 * last.rate + earlier.rate - 3 * secant, last.rate + earlier.rate - 2 * secant
    bend = size * ratio * (second + ratio * third)
    if np.linalg.norm(bend) < 0.3 * np.linalg.norm(straight):
        return straight + bend
    return straight
