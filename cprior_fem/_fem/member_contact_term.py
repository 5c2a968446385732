"""Self-contact of a lattice's members, at their own widths.

Where two capsules overlap by the share x of their reach, they push with the force F x² / (1 − x).
That starts smoothly, so a design has slopes. It grows without bound as the centre lines meet, and
no step of Newton's method goes that far. So nothing passes through a member, however thin it is.
"""

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats, Ints
from .._model.friction import ContactPoints, ContactSlopes
from .._model.loads.gap_constraints import Matrix, across, blocks
from .._model.member_surface import MemberSurface, Overlaps
from .._model.members import Members
from .._model.model import Model
from .._model.readings import equal_rows
from .contact_forces import ContactForces, across_contacts
from .partition import Partition
from .terms import SelfContactTerm

_OVERLAP = 0.01  # x under a median member's E I / L²


class MemberContactTerm(SelfContactTerm):
    def __init__(self, model: Model, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._model, self._mesh = model, partition.whole
        self._scale = model.bending_force / _OVERLAP**2
        self._overlaps: Overlaps | None = None

    def set_up(self, members: Members) -> None:
        self._surface = MemberSurface(self._model, self._mesh, members)

    def _motion(self, unknowns: Floats) -> Floats:
        return unknowns.reshape(self._mesh.shape)[:, : self._mesh.dimension]

    def free_share(self, start: Floats, end: Floats) -> float:
        return self._surface.free_share(self._motion(start), self._motion(end))

    def would_act(self, start: Floats, end: Floats) -> bool:
        overlaps = self._surface.overlaps(self._motion(end))
        return len(overlaps.reach) > 0 or super().would_act(start, end)

    def evaluate(self, unknowns: Floats, time: float) -> None:
        found = self._surface.overlaps(self._motion(unknowns)) if self.is_on else None
        self._overlaps = found if found and len(found.reach) else None
        if found := self._overlaps:
            left = found.now.distances / found.reach  # 1 − x
            self._forces = self._scale * (1 - left) ** 2 / left
            self._stiffness = self._scale * (1 / left**2 - 1) / found.reach  # against the distance

    @property
    def is_active(self) -> bool:
        return self._overlaps is not None

    def touched(self) -> Ints:
        if not (found := self._overlaps):
            return np.empty(0, int)
        return np.unique(found.now.corners[found.now.weights != 0])

    def residual(self) -> Floats:
        forces = np.zeros(self._mesh.shape)
        if found := self._overlaps:
            pushes = (
                found.now.weights[..., None] * (self._forces[:, None] * found.now.normals)[:, None]
            )
            np.subtract.at(forces[:, : self._mesh.dimension], found.now.corners, pushes)
        return forces.ravel()

    def contact_points(self) -> list[ContactPoints]:
        if not (found := self._overlaps):
            return []
        weights = equal_rows(found.now.weights, found.now.corners, len(self._mesh.points))
        return [ContactPoints(weights, found.now.normals, self._forces, 0 * found.owners[0] - 1)]

    def contact_slopes(self) -> list[ContactSlopes]:
        if not (found := self._overlaps):
            return []
        now, rest, size, count = found.now, found.rest, self._mesh.dimension, len(self._mesh.points)
        columns = now.corners[..., None] * size + np.arange(size)

        def matrix(entries: Floats) -> Matrix:
            """From one or several rows for each pair, by its corner and by the axis."""
            entries = entries.reshape(len(columns), -1, 4, size)
            return equal_rows(entries, columns.repeat(entries.shape[1], axis=0), count * size)

        sliding = np.outer(now.is_inside, [0.0, 0, 1, -1])
        shares = now.weights[..., None] * now.spans[:, None]
        shares -= sliding[..., None] * (now.distances[:, None] * now.normals)[:, None]
        shares *= (now.is_inside / (now.spans**2).sum(axis=1))[:, None, None]
        turning = np.einsum("nc,nij->nicj", now.weights, across(now.normals))
        turning -= now.spans[..., None, None] * shares[:, None]
        by_reach = self._stiffness * now.distances / found.reach
        by_area = by_reach * (found.of_rest == 0) * self._surface.radius_slopes[found.owners]
        return [
            ContactSlopes(
                equal_rows(sliding, now.corners, count),
                matrix(np.einsum("n,nc,ni->nci", -self._stiffness, now.weights, now.normals)),
                matrix(shares),
                matrix(turning / now.distances[:, None, None, None]),
                matrix(
                    np.einsum("n,nc,ni->nci", by_reach * found.of_rest, rest.weights, rest.normals)
                ),
                equal_rows(by_area.T, found.owners.T, len(self._surface.radius_slopes)),
            )
        ]

    def _pushes(self) -> ContactForces:
        (contacts,), (slopes,) = self.contact_points(), self.contact_slopes()
        forces, normals = contacts.forces[:, None], contacts.normals
        by_normal = -forces[..., None] * np.eye(self._mesh.dimension)
        given = -forces * normals, -normals, 0 * normals, by_normal
        return ContactForces(self._mesh, contacts, slopes, *given)

    def tangent(self) -> Matrix:
        if not self.is_projected:
            return self._pushes().by_unknowns()
        (contacts,) = self.contact_points()
        closing = blocks(contacts.normals[:, None]) @ across_contacts(contacts.weights, self._mesh)
        return closing.T @ scipy.sparse.diags_array(self._stiffness) @ closing

    def position_slope(self) -> Matrix | None:
        return self._pushes().by_rest() if self.is_active else None

    def area_slope(self) -> Matrix | None:
        return self._pushes().by_area() if self.is_active else None
