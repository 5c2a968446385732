"""A lattice's supports, as they hold its solid.

A clamp holds every point of its joint's disc. Any other support holds only the disc's mean motion
and mean rotation, in the directions that it names. So a pivot turns, and a roller rolls.
"""

from functools import lru_cache

import numpy as np
import scipy.sparse
from scipy.spatial.transform import Rotation

from .._core.arrays import Bools, Floats, Ints
from .._core.units import force_per_stress_area
from .._model.loads.gap_constraints import Matrix
from .._model.loads.load_case import Constraints, Loading
from .._model.mesh import Mesh
from .._model.readings import equal_rows
from .._part.build import Build
from .discs import mean_gradients, thinned

_RIGID = 1e3  # a spring that stands for a rigid support, over the stiffness of its joint
_MOST_POINTS = {2: 100, 3: 150}  # of a disc or a ball
#: The sum of an entry's products with a matrix is that part of the matrix's axial vector.
_AXIAL = np.cross(np.eye(3), np.eye(3)[:, None]) / 2


class Supports:
    """All arrays are in the part's axes. `point_joints` has each point's joint, or −1."""

    def __init__(
        self, build: Build, mesh: Mesh, point_joints: Ints, means: Matrix, loading: Loading
    ) -> None:
        self._build, self._mesh, self._means, size = build, mesh, means, mesh.dimension
        named, turned = np.hsplit(1.0 * loading.supported, [loading.graph.dimension])
        self._holds, self._turns = build.in_part(named) != 0, build.as_axial(turned) != 0
        if size == 2:
            self._turns[:, :2] = False
        elif loading.graph.dimension == 2:  # its supports also keep it in its plane
            self._holds[loading.held, 2] = self._turns[loading.held, :2] = True
        springs = 0 * named if loading.springs is None else loading.springs[:, : named.shape[1]]
        self._springs, self._shifts = build.in_part(springs), build.in_part(loading.shifts)
        self._angles = build.as_axial(loading.moves[:, loading.graph.dimension :])
        self._loading = loading
        holds_all = self._holds.all(axis=1) & self._turns[:, 6 - 2 * size :].all(axis=1)
        is_clamp = loading.clamped | (holds_all & ~self._springs.any(axis=1))
        self._holds[is_clamp] = self._turns[is_clamp] = False
        #: The joints that are clamped.
        self.clamps = np.flatnonzero(is_clamp)

        # A clamp that turns takes its points along arcs, so those are held by springs too.
        swings = is_clamp & self._angles.any(axis=1)
        self._swung = np.flatnonzero(np.append(swings, False)[point_joints])
        self._swung_joints = point_joints[self._swung]
        rows = np.append(is_clamp, False)[point_joints]
        #: The unknowns that are prescribed, and their values under the full load.
        self.fixed, self.moves = np.zeros(mesh.shape, bool), np.zeros(mesh.shape)
        self.fixed[rows, : 4 if mesh.shape[1] > size else size] = True
        self.fixed[self._swung, :size] = False
        self.moves[rows, :size] = self._shifts[point_joints[rows]]
        self.moves *= self.fixed
        self.move_histories = loading.move_histories.rearranged(
            lambda numbers: np.pad(
                build.in_part(numbers[:, : named.shape[1]].astype(float))[point_joints],
                ((0, 0), (0, mesh.shape[1] - size)),
            )
        )
        #: The unknowns on which the supports exert a force.
        self.held: Bools = self.fixed.copy()
        self.held[np.isin(point_joints, loading.held), :size] = True

    def _moves_at(self, time: float) -> tuple[Floats, Floats]:
        """The shift and the rotation vector of each joint."""
        shifts, angles = np.hsplit(self._loading.moves_at(time), [self._loading.graph.dimension])
        return self._build.in_part(shifts), self._build.as_axial(angles)

    def constraints(self) -> Constraints | None:
        build, mesh, size = self._build, self._mesh, self._mesh.dimension
        is_mean = self._holds.any(axis=1) | self._turns.any(axis=1)
        if not is_mean.any() and not len(self._swung):
            return None
        means = thinned(self._means, mesh.points, is_mean * _MOST_POINTS[size])
        picks, points = scipy.sparse.eye_array(size, mesh.shape[1]), len(mesh.points)
        self.held[means.indices, :size] = True

        def each_axis(rows: Matrix) -> Matrix:
            return scipy.sparse.kron(rows, picks, "csr")

        gradients = scipy.sparse.vstack([*map(each_axis, mean_gradients(means, mesh.points))])
        shifted = each_axis(means)[np.flatnonzero(self._holds)]
        swung = each_axis(scipy.sparse.eye_array(points, format="csr")[self._swung])
        joints, axes = np.nonzero(self._turns)
        columns = (np.arange(size) * len(is_mean) + joints[:, None, None]) * size
        columns = columns + np.arange(size)[:, None]
        arms = np.pad(mesh.points, ((0, 0), (0, 3 - size)))[self._swung]
        arms -= build.in_space[self._swung_joints] / build.scale
        turn = bool(self._angles[joints].any())

        @lru_cache(3)
        def turning(time: float) -> tuple[Matrix, Floats]:
            """The mean F has the rotation R if the axial vector of Rᵀ F is zero."""
            weights = (_rotations(self._moves_at(time)[1][joints]) @ _AXIAL[axes])[:, :size, :size]
            rows = equal_rows(weights, columns, gradients.shape[0]) @ gradients
            return scipy.sparse.vstack([shifted, rows, swung], "csr"), -weights.trace(0, 1, 2)

        def at(time: float) -> tuple[Matrix, Floats]:
            slopes, turned = turning(time * turn)
            shifts, angles = self._moves_at(time)
            rotations = _rotations(angles[self._swung_joints])
            arcs = (np.einsum("nij,nj->ni", rotations, arms) - arms)[:, :size]
            arcs += shifts[self._swung_joints]
            return slopes, np.concatenate([shifts[self._holds], turned, arcs.ravel()])

        radii = build.joint_radii / build.scale
        moduli = build.at_joints(build.model.initial_moduli) * force_per_stress_area(
            build.model.units
        )
        rigid = _RIGID * moduli * (build.thickness / build.scale if size == 2 else radii)
        stiffness = [
            np.where(self._springs, self._springs, rigid[:, None])[self._holds],
            (rigid * radii**2)[joints],
            rigid[self._swung_joints].repeat(size),
        ]
        return Constraints(np.concatenate(stiffness), at, turn)


def _rotations(vectors: Floats) -> Floats:
    return Rotation.from_rotvec(vectors).as_matrix() if len(vectors) else np.empty((0, 3, 3))
