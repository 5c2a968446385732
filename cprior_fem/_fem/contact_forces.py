"""The slopes of forces that act at places of contact, which themselves move and turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._core.arrays import Floats
from .._model.friction import ContactPoints, ContactSlopes
from .._model.loads.gap_constraints import Matrix, blocks
from .._model.mesh import Mesh


def across_contacts(weights: Matrix, mesh: Mesh) -> Matrix:
    """From the flat unknowns to the flat vectors across the contacts that have these weights."""
    size, width, found = mesh.dimension, mesh.shape[1], weights.tocoo()
    rows, columns = (
        (each[:, None] * stride + range(size)).ravel()
        for each, stride in ((found.row, size), (found.col, width))
    )
    shape = size * weights.shape[0], width * weights.shape[1]
    return scipy.sparse.csr_array((found.data.repeat(size), (rows, columns)), shape)


@dataclass(frozen=True, eq=False)
class ContactForces:
    """A vector at each contact, which the contact's weights spread over the residual.

    It has slopes in that contact's normal force, in its share of the way along, and in its normal.
    """

    mesh: Mesh
    contacts: ContactPoints
    slopes: ContactSlopes
    vectors: Floats
    by_force: Floats
    by_share: Floats
    by_normal: Floats

    @cached_property
    def _spread(self) -> Matrix:
        return across_contacts(self.contacts.weights, self.mesh).T.tocsr()

    def _through_forces(self, slopes: Matrix) -> Matrix:
        return self._spread @ (blocks(self.by_force[..., None]) @ slopes)

    def by_places(self, is_moved: Floats | float = 1.0) -> Matrix:
        """In the present places of the mesh's points. Only the contacts that are moved count."""
        slopes, kept = self.slopes, np.reshape(is_moved, (-1, 1, 1))
        changes = blocks(kept * self.by_force[..., None]) @ slopes.forces
        changes += blocks(kept * self.by_share[..., None]) @ slopes.shares
        changes += blocks(kept * self.by_normal) @ slopes.normals
        shifted = blocks(kept * self.vectors[..., None]) @ slopes.shares
        return self._spread @ changes + across_contacts(slopes.sliding, self.mesh).T @ shifted

    def by_unknowns(self) -> Matrix:
        every = scipy.sparse.eye_array(len(self.mesh.points))
        return self.by_places() @ across_contacts(every, self.mesh)

    def by_rest(self) -> Matrix:
        return self.by_places() + self._through_forces(self.slopes.forces_by_rest)

    def by_area(self) -> Matrix:
        return self._through_forces(self.slopes.forces_by_area)
