"""The cells that a lattice or a solid is solved on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mesh:
    """The user's joints are the first of the `points`, and the cells' other corners come next.

    The unknowns have a row for each point and a column for each freedom. All are lengths: a
    rotation is stored times an arm, which is its entry in `scales`.
    """

    points: Floats
    joints: int
    cells: Ints  # rows of points: the corners, and then any others in Basix's order
    corners: int
    owners: Ints  # each cell's member, in rising order
    sizes: Floats  # each cell's length, or the side of a square or cube of its volume
    edges: Ints  # pairs of neighbouring points
    scales: Floats

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """Of the unknowns."""
        return len(self.points), len(self.scales)

    @cached_property
    def splits(self) -> Ints:
        """How many cells each member has."""
        return np.bincount(self.owners)

    @cached_property
    def edge_lengths(self) -> Floats:
        return np.linalg.norm(self.spans(self.points), axis=1)

    @property
    def edge_owners(self) -> Ints:
        """The member of each edge, where the cells are lines."""
        return self.owners.repeat(self.cells.shape[1] - 1)

    def spans(self, values: Floats) -> Floats:
        """For each edge, the difference of a nodal vector between its ends."""
        return np.take(values, self.edges[:, 1], 0) - np.take(values, self.edges[:, 0], 0)

    def distortion(self, motion: Floats) -> Floats:
        """How far each edge's ends move apart or around each other, over its length."""
        spans = self.spans(motion)
        return np.sqrt(np.einsum("ij,ij->i", spans, spans)) / self.edge_lengths

    def member_distortion(self, motion: Floats) -> Floats:
        """How far the points of each member move apart or around each other, over its size."""
        spread = np.linalg.norm(np.ptp(motion[self.cells], axis=1), axis=1)
        return self.by_member(spread / self.sizes, np.maximum)

    def by_member(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """From a row for each cell to one for each member."""
        if len(self.splits) == len(self.owners):
            return values
        return np.asarray(how.reduceat(values, np.cumsum(self.splits) - self.splits))

    @cached_property
    def to_displacements(self) -> scipy.sparse.csr_array:
        """What takes the flat unknowns to the joints' displacements."""
        joints = scipy.sparse.eye_array(self.joints, len(self.points))
        return scipy.sparse.kron(
            joints, scipy.sparse.eye_array(self.dimension, self.shape[1]), "csr"
        )

    def from_joints(self, ends: Ints) -> scipy.sparse.csr_array:
        """What takes a vector on the joints to every point of straight members with these ends."""
        members = np.empty(len(self.points), int)
        members[self.cells] = self.owners[:, None]
        joints = ends[members]
        first, second = self.points[joints.T]
        share = np.linalg.norm(self.points - first, axis=1) / np.linalg.norm(second - first, axis=1)
        layout = np.column_stack([1 - share, share]).ravel(), joints.ravel()
        starts = 2 * np.arange(len(share) + 1)
        return scipy.sparse.csr_array((*layout, starts), (len(share), self.joints))

    def padded[T: np.generic](self, at_joints: np.typing.NDArray[T]) -> np.typing.NDArray[T]:
        """In the shape of the unknowns, with zeros for what is not given."""
        whole = np.zeros(self.shape, at_joints.dtype)
        whole[: self.joints, : at_joints.shape[1]] = at_joints
        return whole
