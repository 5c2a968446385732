"""The term of a tendon, an obstacle or a contact pair, which acts through gaps.

A step of Newton's method slides along a curved surface in a straight line, and so lifts off it or
cuts in. Behind a stiff spring that would spoil the next tangent. So a gap stays closed, and the
tangent takes its force, by what the last linearisation foresaw. This is the primal-dual active set
method (Hintermüller, Ito and Kunisch, 2002). At an equilibrium the two agree.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Bools, Floats, Ints
from .._model.loads.restraints import Gaps, Matrix, Restraint
from .partition import Partition
from .terms import SparseTerm

_CLOSED = 1e-15  # of the mesh's size: a gap that is round-off
_DEEPEST = 0.015  # likewise: how far a guess may lie inside anything
_AT_ONCE = 0.8  # of the deepest overrun: those that close in the same iteration


@dataclass(frozen=True, eq=False)
class _Stand:
    """One restraint at one iterate. `foreseen` are the gaps that the tangent goes by."""

    places: Floats
    travel: float
    gaps: Gaps
    values: Floats
    closed: Bools
    foreseen: Floats
    stiffness: float

    @cached_property
    def closed_slopes(self) -> Matrix:
        return self.gaps.slopes[np.flatnonzero(self.closed)]


class Restrained(SparseTerm):
    """One tendon, obstacle or contact pair. `amount` is its travel or force at the full load."""

    stand: _Stand
    amount: float

    def __init__(self, restraint: Restraint, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        mesh = partition.whole
        self.restraint, self._probes = restraint.on(mesh), restraint.probes(mesh)
        picks = scipy.sparse.eye_array(mesh.dimension, mesh.shape[1])
        self._from_unknowns = scipy.sparse.kron(self._probes, picks, "csr")
        self._to_unknowns = self._from_unknowns.T.tocsr()
        direction, self._closing = restraint.motion()
        self._way = (np.zeros((self._probes.shape[0], mesh.dimension)) + direction).ravel()
        self._size = float(np.abs(mesh.points).max())
        self._extent = float(np.ptp(mesh.points, axis=0).max())
        self._settled: _Stand | None = None  # at the last equilibrium
        self._before: _Stand | None = None  # at the last linearisation

    def set_up(self, points: Floats, spring: float) -> None:
        self._rest = self._probes @ points
        self._stiffness = 0.0 if self.restraint.is_forced else spring
        self._stiffness /= 1 + spring * self.restraint.compliance

    def begin_step(self) -> None:
        """The next iterate is a first guess."""
        self._before = self._settled

    def linearise(self) -> None:
        self._before = self.stand

    def commit(self) -> None:
        """Take the present iterate for an equilibrium."""
        stand, is_free = self.stand, not self.restraint.is_forced
        closed = (stand.values <= _CLOSED * self._size) & is_free
        self._settled = self.stand = replace(stand, closed=closed, foreseen=stand.values)

    def evaluate(self, unknowns: Floats, load_factor: float) -> None:
        travel, before = load_factor * self.amount, self._before
        places = self._rest.ravel() + self._from_unknowns @ unknowns - travel * self._way
        gaps = self.restraint.gaps(self._rest, places.reshape(self._rest.shape))
        values = gaps.values - travel * self._closing * (not self.restraint.is_forced)
        closed, foreseen = values <= _CLOSED * self._size, 0 * values
        if before is not None:
            foreseen = np.where(before.closed, before.values, 0)
            if before is not self._settled:
                change = before.gaps.slopes @ (places - before.places)
                foreseen += before.closed * (change - (travel - before.travel) * self._closing)
            # Closing every overrun gap at once would flatten a round surface against the obstacle.
            deepest = values[~before.closed].min(initial=0.0)
            closed &= values <= _AT_ONCE * deepest + _CLOSED * self._size
            closed = np.where(before.closed, foreseen <= _CLOSED * self._size, closed)
        closed &= not self.restraint.is_forced
        self.stand = _Stand(places, travel, gaps, values, closed, foreseen, self._stiffness)

    def _forces(self, values: Floats) -> Floats:
        stand = self.stand
        return -stand.stiffness * values * stand.closed + stand.travel * self.restraint.is_forced

    def residual(self) -> Floats:
        return self._to_unknowns @ -(self._forces(self.stand.values) @ self.stand.gaps.slopes)

    def mismatch(self) -> float:
        """The largest force of a gap that pulls, or of one that is overrun and not yet closed."""
        stand = self.stand
        wrong = np.where(stand.closed, stand.values, -stand.values)
        return stand.stiffness * float(wrong.max(initial=0.0))

    def noise(self) -> float:
        return self.stand.stiffness * _CLOSED * self._size * bool(self.stand.closed.any())

    def has_switched(self) -> bool:
        return self._before is not None and bool((self._before.closed != self.stand.closed).any())

    def _hessian(self) -> Matrix:
        stand, slopes = self.stand, self.stand.closed_slopes
        bending = stand.gaps.curvature(self._forces(stand.foreseen))
        return stand.stiffness * (slopes.T @ slopes) - bending

    def tangent(self) -> Matrix:
        return (self._to_unknowns @ self._hessian() @ self._from_unknowns).tocsr()

    def pattern(self) -> Matrix | None:
        if not len(self.restraint.joints()):
            return None
        size = self._from_unknowns.shape[0] // self._probes.shape[0]
        between = scipy.sparse.kron(self.restraint.couplings(), np.ones((size, size)))
        return (abs(self._to_unknowns) @ between @ abs(self._from_unknowns)).tocsr()

    def points_at(self, closed: Bools) -> Ints:
        """Those of the mesh that these closed gaps press on, but for a tendon's joints."""
        is_tied = len(self.restraint.joints()) > 0
        return np.empty(0, int) if is_tied else self._probes[np.flatnonzero(closed)].indices

    def _pushes(self) -> Floats:
        """The slope of each force in the travel, while the places stay as they are."""
        stand = self.stand
        return np.where(stand.closed, stand.stiffness * self._closing, self.restraint.is_forced)

    def add_size_slope(self, vector: Floats) -> None:
        if self.amount:
            slope = self._pushes() @ self.stand.gaps.slopes + self._hessian() @ self._way
            self._add(vector, self.amount * (self._to_unknowns @ -slope))

    def add_load_slope(self, vector: Floats, moves: Floats) -> None:
        if moves.any():
            self._add(vector, self.tangent() @ (moves * self._fixed))

    def _by_rest(self, slopes: Matrix, by_gaps: Matrix) -> Matrix:
        """In the mesh's points at rest, from slopes in the places and in the gaps."""
        direct, size = self.stand.gaps.by_rest, self._rest.shape[1]
        slopes = slopes if direct is None else slopes + by_gaps @ direct
        return slopes @ scipy.sparse.kron(self._probes, scipy.sparse.eye_array(size))

    def position_slope(self) -> Matrix:
        stand = self.stand
        by_gaps = stand.gaps.slopes.T.multiply(stand.stiffness * stand.closed)
        return self._to_unknowns @ self._by_rest(self._hessian(), by_gaps)

    def effort(self) -> Floats:
        """The sum of its forces, its least gap, and the resultant on it."""
        forces, size = self._forces(self.stand.values), self._rest.shape[1]
        resultant = -(forces @ self.stand.gaps.slopes).reshape(-1, size).sum(axis=0)
        return np.array([forces.sum(), self.stand.values.min(), *resultant]) + 0.0

    def effort_slopes(self) -> tuple[Matrix, Floats, Matrix]:
        """Of the first two of those: in the unknowns, the travel, and the points at rest."""
        stand, is_forced = self.stand, self.restraint.is_forced
        least = np.arange(len(stand.values)) == stand.values.argmin()
        by_gaps = scipy.sparse.csr_array(np.array([-stand.stiffness * stand.closed, least]))
        slopes = by_gaps @ stand.gaps.slopes
        direct = np.array([self._pushes().sum(), -self._closing * (not is_forced)])
        by_travel = direct - slopes @ self._way
        return slopes @ self._from_unknowns, by_travel, self._by_rest(slopes, by_gaps)

    def stride(self, rate: Floats, may_unload: bool) -> float:
        """The rise of the load factor that takes the first open gap as deep as a guess may go."""
        stand, motion = self.stand, self._from_unknowns @ rate - self.amount * self._way
        closing = self.amount * self._closing - stand.gaps.slopes @ motion
        room = stand.values + min(self.restraint.depth(), _DEEPEST * self._extent)
        fastest = ((np.abs(closing) if may_unload else closing) / room)[~stand.closed].max(
            initial=0.0
        )
        return np.inf if self.restraint.is_forced or not fastest else float(1 / fastest)
