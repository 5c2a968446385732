"""Coulomb friction, with a smooth change from stick to slip.

It follows Li et al. (2020). With the slip s and the stick length ε, a contact with the normal force
N resists by μ N f(|s| / ε), where f(y) = 2 y − y² up to y = 1, and 1 beyond.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats
from .._model.friction import ContactPoints, Friction, stacked
from .._model.history import OfHistory
from .._model.loads.gap_constraints import Matrix, across, blocks
from .contact_forces import ContactForces, across_contacts
from .gap_term import GapTerm
from .member_contact_term import MemberContactTerm
from .partition import Partition
from .terms import ContactTerm, SelfContactTerm


class FrictionTerm(ContactTerm):
    """It acts where the gap constraints and self-contact do, so it is evaluated after them."""

    def __init__(
        self,
        coefficient: float,
        gap_terms: Sequence[GapTerm],
        self_contact: SelfContactTerm | None,
        partition: Partition,
        fixed: Bools,
    ) -> None:
        super().__init__(partition, fixed)
        self._coefficient, self._mesh, self._self_contact = (
            coefficient,
            partition.whole,
            self_contact,
        )
        self._obstacles = {k: e for k, e in enumerate(gap_terms) if e.constraint.kind == "obstacle"}
        self.friction: Friction | None = None

    def contact_points(self) -> ContactPoints:
        """Where the body now presses on itself and on the obstacles."""
        weights, size = scipy.sparse.csr_array((0, len(self._mesh.points))), self._mesh.dimension
        found = [ContactPoints(weights, np.empty((0, size)), np.empty(0), np.empty(0, int))]
        found += self._self_contact.contact_points() if self._self_contact else ()
        return stacked([*found, *(e.contact_points(k) for k, e in self._obstacles.items())])

    @property
    def is_active(self) -> bool:
        return self.friction is not None and len(self._contacts.forces) > 0

    @property
    def is_symmetric(self) -> bool:
        return self.friction is None or self.friction.is_lagged

    def set_up(self, friction: Friction | None) -> None:
        self.friction = friction
        self._before: tuple[Floats, Floats, Floats] | None = None  # at the last linearisation
        if friction:
            self._set_contacts(friction.contacts)

    def _set_contacts(self, contacts: ContactPoints) -> None:
        self._contacts, self._tangential = contacts, across(contacts.normals)
        self._across = across_contacts(contacts.weights, self._mesh)

    def _travels(self, factors: OfHistory) -> Floats:
        """The motion of each contact's obstacle, where its history changes by so much."""
        travels = np.zeros_like(self._contacts.normals)
        for number, term in self._obstacles.items():
            travels[self._contacts.obstacles == number] = term.travel(factors)
        return travels

    def evaluate(self, unknowns: Floats, time: float) -> None:
        if not (friction := self.friction):
            return
        if not friction.is_lagged:
            self._set_contacts(self.contact_points())
        self._step = unknowns - friction.start.ravel()
        travels = self._travels(lambda history: history.at(time) - history.at(friction.start_time))
        self._motion = (self._across @ self._step).reshape(travels.shape) - travels
        slip = np.einsum("nij,nj->ni", self._tangential, self._motion)
        length, stick = np.linalg.norm(slip, axis=1), friction.stick_length
        limit, share = self._coefficient * self._contacts.forces, (length / stick).clip(max=1)
        secant = limit * (2 - share) / np.maximum(length, stick)
        ways = slip / length.clip(1e-300)[:, None]
        softening = 2 * limit * (1 - share) / stick - secant
        self._slip, self._forces, self._secant = slip, secant[:, None] * slip, secant
        self._softening = softening[:, None, None] * ways[:, :, None] * ways[:, None]
        self._set_stiffness(1.0)

    def _set_stiffness(self, softened: Floats | float) -> None:
        self._by_slip = self._secant[:, None, None] * np.eye(self._mesh.dimension)
        self._by_slip += np.reshape(softened, (-1, 1, 1)) * self._softening
        self._stiffness = self._by_slip @ self._tangential

    def linearise(self) -> None:
        """Stiffen each contact whose force the last tangent expected to fall or to turn round.

        A contact that slides has no stiffness, so Newton's method would step over the narrow range
        in which it sticks. This is the primal-dual method of Chan, Golub and Mulet (1999).
        """
        if not self.is_active:
            return
        if self._before:
            slip, forces, by_slip = self._before
            expected = forces + np.einsum("nij,nj->ni", by_slip, self._slip - slip)
            along, whole = ((each * self._forces).sum(axis=1) for each in (expected, self._forces))
            self._set_stiffness((along / whole.clip(1e-300)).clip(0, 1))
        self._before = self._slip, self._forces, self._by_slip

    def residual(self) -> Floats:
        if not self.is_active:
            return np.zeros(len(self._fixed))
        return self._forces.ravel() @ self._across

    def slip_stiffness(self) -> Matrix:
        """The tangent while the contacts stay as they are. It is minus the slope in the start."""
        if not self.is_active:
            return scipy.sparse.csr_array((len(self._fixed),) * 2)
        return self._across.T @ blocks(self._stiffness) @ self._across

    def _following(self) -> ContactForces | None:
        """How the forces follow the contacts, unless those are lagged."""
        if self.is_symmetric or not self.is_active:
            return None
        members, contacts, motion = self._self_contact, self._contacts, self._motion
        parts = members.contact_slopes() if isinstance(members, MemberContactTerm) else []
        slopes = stacked([*parts, *(each.contact_slopes() for each in self._obstacles.values())])
        sliding = (across_contacts(slopes.sliding, self._mesh) @ self._step).reshape(motion.shape)
        turning = contacts.normals[:, :, None] * motion[:, None]
        turning += turning.trace(0, 1, 2)[:, None, None] * np.eye(self._mesh.dimension)
        by_share = np.einsum("nij,nj->ni", self._stiffness, sliding)
        given = self._forces / contacts.forces[:, None], by_share, -self._by_slip @ turning
        return ContactForces(self._mesh, contacts, slopes, self._forces, *given)

    def tangent(self) -> Matrix:
        following = self._following()
        return (
            self.slip_stiffness() + following.by_unknowns() if following else self.slip_stiffness()
        )

    def position_slope(self) -> Matrix | None:
        return following.by_rest() if (following := self._following()) else None

    def area_slope(self) -> Matrix | None:
        return following.by_area() if (following := self._following()) else None

    def _add_travel_slope(self, vector: Floats, of_slip: OfHistory, of_place: OfHistory) -> None:
        """Obstacles that travel by these factors change the slip, and also the contacts."""
        if not self.is_active:
            return
        self._add(
            vector, -(blocks(self._stiffness) @ self._travels(of_slip).ravel()) @ self._across
        )
        if following := self._following():
            for number, term in self._obstacles.items():
                shift = np.tile(term.travel(of_place), len(self._mesh.points))
                is_moved = 1.0 * (self._contacts.obstacles == number)
                self._add(vector, -following.by_places(is_moved) @ shift)

    def add_size_slope(self, vector: Floats, weight: OfHistory) -> None:
        self._add_travel_slope(vector, weight, weight)

    def add_drive_slope(self, vector: Floats, time: float) -> None:
        """A longer travel also moves the place that the slip counts from."""
        start = self.friction.start_time if self.friction else 0.0
        self._add_travel_slope(vector, lambda e: e.at(time) - e.at(start), lambda e: e.at(time))

    def resultant_on(self, obstacle: int) -> Floats | float:
        """The friction on the gap constraint of this number."""
        if not self.is_active:
            return 0.0
        return self._forces[self._contacts.obstacles == obstacle].sum(axis=0)
