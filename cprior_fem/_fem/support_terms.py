"""Supports that are springs: those that the user lets give, and those that hold a solid's joint."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from .._core.arrays import Bools, Floats
from .._model.loads.gap_constraints import Matrix
from .._model.loads.load_case import Constraints, Loading
from .._model.mesh import Mesh
from .partition import Partition
from .terms import SparseTerm

_STEP = 1e-6  # of the time, in a difference


class SupportMoves:
    """Where the supports put the unknowns, as whole arrays."""

    def __init__(self, mesh: Mesh, loading: Loading) -> None:
        self._mesh, self.histories = mesh, loading.move_histories.rearranged(mesh.padded)
        self.set_sizes(loading.moves)

    def set_sizes(self, at_joints: Floats) -> None:
        self._sizes = self._mesh.padded(at_joints) * self._mesh.scales

    def at(self, time: float) -> Floats:
        return self._sizes * self.histories.at(time)

    def rate(self, time: float) -> Floats:
        return self._sizes * self.histories.rate(time)


class SpringTerm(SparseTerm):
    """A spring on each unknown. Its far end is where `moves_at` a time puts the support."""

    is_support: ClassVar[bool] = True

    def __init__(
        self,
        stiffness: Floats,
        moves_at: Callable[[float], Floats],
        partition: Partition,
        fixed: Bools,
    ) -> None:
        super().__init__(partition, fixed)
        self._stiffness, self._moves_at = stiffness, moves_at

    def evaluate(self, unknowns: Floats, time: float) -> None:
        self._moves = self._moves_at(time).ravel()
        self._extension = unknowns - self._moves

    def residual(self) -> Floats:
        return self._stiffness * self._extension

    def tangent(self) -> Matrix:
        return scipy.sparse.diags_array(self._stiffness)

    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        self._add(vector, -self._stiffness * moves)

    def noise(self) -> float:
        return float(np.finfo(float).eps * self._stiffness.max() * np.abs(self._moves).max())


class ConstraintTerm(SparseTerm):
    """Linear constraints C u = d, held by the penalty energy ½ Σ k (C u − d)²."""

    is_support: ClassVar[bool] = True

    def __init__(self, constraints: Constraints, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._constraints = constraints
        self._kept: tuple[float, Any] | None = None  # a tangent, and the time it is for

    def evaluate(self, unknowns: Floats, time: float) -> None:
        self._unknowns, self._time = unknowns, time

    def residual(self) -> Floats:
        return self._residual_at(self._time)

    def _residual_at(self, time: float) -> Floats:
        slopes, wanted = self._constraints.at(time)
        return (self._constraints.stiffness * (slopes @ self._unknowns - wanted)) @ slopes

    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        step = _STEP if time >= self._time else -_STEP  # within the leg that `time` lies on
        first, second, third = (self._residual_at(self._time + k * step) for k in range(3))
        self._add(vector, (4 * second - 3 * first - third) / (2 * step))

    def noise(self) -> float:
        slopes, wanted = self._constraints.at(self._time)
        lost = np.finfo(float).eps * (abs(slopes) @ np.abs(self._unknowns) + np.abs(wanted))
        return float(((self._constraints.stiffness * lost) @ abs(slopes)).max())

    def pattern(self) -> Matrix:
        reached = sum(abs(self._constraints.at(at)[0]) for at in (0.0, 0.37, 0.71, 1.0))
        return scipy.sparse.csr_array(reached.T @ reached)

    def tangent(self) -> Matrix:
        slopes = self._constraints.at(self._time * self._constraints.turn)[0]
        slopes = slopes @ scipy.sparse.diags_array(1.0 - self._fixed)
        return slopes.T @ scipy.sparse.diags_array(self._constraints.stiffness) @ slopes

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        """The tangent is costly to form, so it is kept until a support turns."""
        at = self._time * self._constraints.turn
        if self._kept is None or self._kept[0] != at:
            self._kept = at, self._partition.matrix_like(matrix, self.tangent())
        matrix.axpy(1.0, self._kept[1], PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
