"""The term of a tendon, an obstacle or a contact pair, which acts through gaps.

A step of Newton's method slides along a curved surface in a straight line, and so lifts off it or
cuts in. Behind a stiff spring that would spoil the next tangent. So a gap stays closed, and the
tangent takes its force, by what the last linearisation predicted. This is the primal-dual active
set method (Hintermüller, Ito and Kunisch, 2002). At an equilibrium the two agree.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats, Ints
from .._model.friction import ContactPoints, ContactSlopes
from .._model.history import OfHistory
from .._model.loads.gap_constraints import BLOCKED, GapConstraint, Gaps, Matrix, Radii
from .contact_forces import across_contacts
from .partition import Partition
from .terms import SparseTerm

_CLOSED = 1e-15  # of the mesh's size: a gap that is round-off
_DEEPEST = 0.015  # likewise: how far a guess may lie inside anything
_AT_ONCE = 0.8  # of the deepest overrun: those that close in the same iteration


@dataclass(frozen=True, eq=False)
class _GapState:
    """One gap constraint at one iterate. `predicted` are the gaps that the tangent goes by."""

    places: Floats
    travel: float
    gaps: Gaps
    values: Floats
    closed: Bools
    predicted: Floats
    stiffness: float

    @cached_property
    def closed_slopes(self) -> Matrix:
        return self.gaps.slopes[np.flatnonzero(self.closed)]


class GapTerm(SparseTerm):
    """One tendon, obstacle or contact pair. `amount` is its travel or force at the full load."""

    current: _GapState
    amount: float

    def __init__(self, constraint: GapConstraint, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        mesh = partition.whole
        self._given = self.constraint = constraint
        self._probes = constraint.probes(mesh)
        self._from_unknowns = across_contacts(self._probes, mesh)
        self._to_unknowns = self._from_unknowns.T.tocsr()
        direction, self._closing = constraint.motion()
        self._way = (np.zeros((self._probes.shape[0], mesh.dimension)) + direction).ravel()
        self._size = float(np.abs(mesh.points).max())
        self._extent = float(np.ptp(mesh.points, axis=0).max())
        self._settled: _GapState | None = None  # at the last equilibrium
        self._before: _GapState | None = None  # at the last linearisation

    @cached_property
    def _nearest_points(self) -> Ints:
        return self._probes.argmax(axis=1)

    def set_up(self, points: Floats, spring: float, radii: Radii | None, members: int) -> None:
        """For so many members. A part's `radii` have a row for each of the mesh's points."""
        self._rest, self._members = self._probes @ points, members
        if radii:
            rows = self._nearest_points
            self.constraint = self._given.at_surface(
                self._rest, Radii(radii.values[rows], radii.by_area[rows])
            )
        self._stiffness = 0.0 if self.constraint.is_forced else spring
        self._stiffness /= 1 + spring * self.constraint.compliance

    def _travel_at(self, time: float) -> float:
        return self.amount * self.constraint.history.at(time)

    def travel(self, factors: OfHistory) -> Floats:
        """The motion of an obstacle, where its history changes by so much."""
        return self.amount * factors(self.constraint.history) * self._way[: self._rest.shape[1]]

    def begin_step(self) -> None:
        """The next iterate is a first guess."""
        self._before = self._settled

    def linearise(self, predicts: bool = True) -> None:
        """Unless it `predicts`, a gap is closed just where it is overrun, as with a penalty."""
        self._before = self.current if predicts else None

    def commit(self) -> None:
        """Take the present iterate for an equilibrium."""
        current, is_free = self.current, not self.constraint.is_forced
        closed = (current.values <= _CLOSED * self._size) & is_free
        self._settled = self.current = replace(current, closed=closed, predicted=current.values)

    def evaluate(self, unknowns: Floats, time: float) -> None:
        travel, before = self._travel_at(time), self._before
        places = self._rest.ravel() + self._from_unknowns @ unknowns - travel * self._way
        gaps = self.constraint.gaps(self._rest, places.reshape(self._rest.shape))
        values = gaps.values - travel * self._closing * (not self.constraint.is_forced)
        closed, predicted = values <= _CLOSED * self._size, 0 * values
        if before is not None:
            predicted = np.where(before.closed, before.values, 0)
            if before is not self._settled:
                change = before.gaps.slopes @ (places - before.places)
                predicted += before.closed * (change - (travel - before.travel) * self._closing)
            # Closing every overrun gap at once would flatten a round surface against the obstacle.
            deepest = values[~before.closed].min(initial=0.0)
            closed &= values <= _AT_ONCE * deepest + _CLOSED * self._size
            closed = np.where(before.closed, predicted <= _CLOSED * self._size, closed)
        closed &= not self.constraint.is_forced
        self.current = _GapState(places, travel, gaps, values, closed, predicted, self._stiffness)

    def _forces(self, values: Floats) -> Floats:
        current = self.current
        return (
            -current.stiffness * values * current.closed
            + current.travel * self.constraint.is_forced
        )

    @property
    def _is_idle(self) -> bool:
        return not (self.constraint.is_forced or self.current.closed.any())

    def add_residual(self, vector: Floats) -> None:
        if not self._is_idle:
            super().add_residual(vector)

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        if not self._is_idle:
            super().add_tangent(matrix, is_held)

    def residual(self) -> Floats:
        return self._to_unknowns @ -(self._forces(self.current.values) @ self.current.gaps.slopes)

    def mismatch(self) -> float:
        """The largest force of a gap that pulls, or of one that is overrun and not yet closed."""
        current = self.current
        wrong = np.where(current.closed, current.values, -current.values)
        return current.stiffness * float(wrong.max(initial=0.0))

    def noise(self) -> float:
        return self.current.stiffness * _CLOSED * self._size * bool(self.current.closed.any())

    def has_switched(self) -> bool:
        return self._before is not None and bool((self._before.closed != self.current.closed).any())

    def _hessian(self) -> Matrix:
        current, slopes = self.current, self.current.closed_slopes
        bending = current.gaps.curvature(self._forces(current.predicted))
        return current.stiffness * (slopes.T @ slopes) - bending

    def tangent(self) -> Matrix:
        return (self._to_unknowns @ self._hessian() @ self._from_unknowns).tocsr()

    def pattern(self) -> Matrix | None:
        if not len(self.constraint.joints()):
            return None
        size = self._from_unknowns.shape[0] // self._probes.shape[0]
        between = scipy.sparse.kron(self.constraint.couplings(), np.ones((size, size)))
        return (abs(self._to_unknowns) @ between @ abs(self._from_unknowns)).tocsr()

    def points_at(self, closed: Bools) -> Ints:
        """Those of the mesh that these closed gaps press on, but for a tendon's joints."""
        is_tied = len(self.constraint.joints()) > 0
        return np.empty(0, int) if is_tied else self._probes[np.flatnonzero(closed)].indices

    def _pressed(self) -> Ints:
        """The gaps that carry a force, less any that is overrun because a support blocks it."""
        values = self.current.values
        return np.flatnonzero((self._forces(values) > 0) & (values > -BLOCKED * self._extent))

    def contact_points(self, number: int) -> ContactPoints:
        """Those of an obstacle. `number` is its place among the gap constraints."""
        current, size = self.current, self._rest.shape[1]
        rows, forces = self._pressed(), self._forces(current.values)
        normals = current.gaps.slopes[rows] @ np.tile(np.eye(size), (len(self._rest), 1))
        return ContactPoints(self._probes[rows], normals, forces[rows], 0 * rows + number)

    def contact_slopes(self) -> ContactSlopes:
        """The slopes of the contact points. These points do not slide along the members."""
        gaps, size, stiffness = self.current.gaps, self._rest.shape[1], self.current.stiffness
        rows = self._pressed()
        forces = -stiffness * gaps.slopes[rows] @ self._from_points
        bending = gaps.curvature(np.ones(len(self._rest)))[
            (rows[:, None] * size + range(size)).ravel()
        ]
        by_area = (
            scipy.sparse.csr_array((len(self._rest), self._members))
            if gaps.by_area is None
            else gaps.by_area
        )
        return ContactSlopes(
            0 * self._probes[rows],
            forces,
            0 * forces,
            bending @ self._from_points,
            0 * forces
            if gaps.by_rest is None
            else -stiffness * gaps.by_rest[rows] @ self._from_points,
            -stiffness * by_area[rows],
        )

    @cached_property
    def _from_points(self) -> Matrix:
        """From the flat places of the mesh's points to those that it acts on."""
        return scipy.sparse.kron(self._probes, scipy.sparse.eye_array(self._rest.shape[1]), "csr")

    def _pushes(self) -> Floats:
        """The slope of each force in the travel, while the places stay as they are."""
        current = self.current
        return np.where(
            current.closed, current.stiffness * self._closing, self.constraint.is_forced
        )

    def add_size_slope(self, vector: Floats, weight: OfHistory) -> None:
        if (amount := self.amount * weight(self.constraint.history)) and not self._is_idle:
            slope = self._pushes() @ self.current.gaps.slopes + self._hessian() @ self._way
            self._add(vector, amount * (self._to_unknowns @ -slope))

    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        if moves.any() and not self._is_idle:
            self._add(vector, self.tangent() @ (moves * self._fixed))

    def _by_rest(self, slopes: Matrix, by_gaps: Matrix) -> Matrix:
        """In the mesh's points at rest, from slopes in the places and in the gaps."""
        direct = self.current.gaps.by_rest
        return (slopes if direct is None else slopes + by_gaps @ direct) @ self._from_points

    def _by_gaps(self) -> Matrix:
        """The slope of the forces on the places, in the gaps."""
        return self.current.gaps.slopes.T.multiply(self.current.stiffness * self.current.closed)

    def position_slope(self) -> Matrix:
        return self._to_unknowns @ self._by_rest(self._hessian(), self._by_gaps())

    def area_slope(self) -> Matrix | None:
        direct = self.current.gaps.by_area
        return None if direct is None else self._to_unknowns @ (self._by_gaps() @ direct)

    def constraint_force(self) -> Floats:
        """The sum of its forces, its least gap, and the resultant on it."""
        forces, size = self._forces(self.current.values), self._rest.shape[1]
        resultant = -(forces @ self.current.gaps.slopes).reshape(-1, size).sum(axis=0)
        return np.array([forces.sum(), self.current.values.min(), *resultant]) + 0.0

    def force_slopes(self) -> tuple[Matrix, Floats, Matrix, Matrix | None]:
        """Of the first two of those, in the unknowns, travel, points at rest and areas."""
        current, is_forced = self.current, self.constraint.is_forced
        least = np.arange(len(current.values)) == current.values.argmin()
        by_gaps = scipy.sparse.csr_array(np.array([-current.stiffness * current.closed, least]))
        slopes = by_gaps @ current.gaps.slopes
        direct = np.array([self._pushes().sum(), -self._closing * (not is_forced)])
        by_travel = direct - slopes @ self._way
        by_area = None if current.gaps.by_area is None else by_gaps @ current.gaps.by_area
        return slopes @ self._from_unknowns, by_travel, self._by_rest(slopes, by_gaps), by_area

    def is_jumped(self, start: Floats, end: Floats, times: Floats) -> bool:
        """Whether a place passes through the obstacle, on the straight way between two states.

        Each place moves on by its gap, which is as far as it can go without reaching the surface.
        """
        if np.isinf(depth := self.constraint.depth()):
            return False
        first, last = (
            self._rest
            + (self._from_unknowns @ at - self._travel_at(time) * self._way).reshape(
                self._rest.shape
            )
            for at, time in zip((start, end), times, strict=True)
        )
        lengths = np.linalg.norm(last - first, axis=1).clip(1e-300)
        shares, skin = np.zeros(len(first)), self.constraint.stand_off()
        while shares.min() < 1:
            gaps = self.constraint.gaps(self._rest, first + shares[:, None] * (last - first)).values
            if gaps[shares < 1].min() < -2 * depth - skin / 2:
                return True
            shares = (shares + (gaps.clip(0) + depth + skin / 4) / lengths).clip(max=1)
        return False

    def stride(self, rate: Floats, time: float) -> float:
        """The step in time that takes the first open gap as deep as a guess may go."""
        current, speed = self.current, self.amount * self.constraint.history.rate(time)
        motion = self._from_unknowns @ rate - speed * self._way
        closing = speed * self._closing - current.gaps.slopes @ motion
        room = current.values + min(self.constraint.depth(), _DEEPEST * self._extent)
        fastest = (closing / room)[~current.closed].max(initial=0.0)
        return np.inf if self.constraint.is_forced or not fastest else float(1 / fastest)
