"""Supports that are springs: those that the user lets give, and those that hold a solid's joint."""

from typing import Any, ClassVar

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from .._core.arrays import Bools, Floats
from .._model.loads.gap_constraints import Matrix
from .._model.loads.load_case import Constraints
from .partition import Partition
from .terms import SparseTerm

_STEP = 1e-6  # of the load factor, in a central difference


class SpringTerm(SparseTerm):
    """A spring on each unknown. Its far end follows the support's move, which is in `moves`."""

    is_support: ClassVar[bool] = True
    moves: Floats

    def __init__(self, stiffness: Floats, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._stiffness = stiffness

    def evaluate(self, unknowns: Floats, load_factor: float) -> None:
        self._extension = unknowns - load_factor * self.moves

    def residual(self) -> Floats:
        return self._stiffness * self._extension

    def tangent(self) -> Matrix:
        return scipy.sparse.diags_array(self._stiffness)

    def add_load_slope(self, vector: Floats, moves: Floats) -> None:
        self._add(vector, -self._stiffness * moves)

    def noise(self) -> float:
        return float(np.finfo(float).eps * self._stiffness.max() * np.abs(self.moves).max())


class ConstraintTerm(SparseTerm):
    """Linear constraints C u = d, held by the penalty energy ½ Σ k (C u − d)²."""

    is_support: ClassVar[bool] = True

    def __init__(self, constraints: Constraints, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._constraints = constraints
        self._kept: tuple[float, Any] | None = None  # a tangent, and the load factor it is for

    def evaluate(self, unknowns: Floats, load_factor: float) -> None:
        self._unknowns, self._load_factor = unknowns, load_factor

    def residual(self, further: float = 0.0) -> Floats:
        slopes, wanted = self._constraints.at(self._load_factor + further)
        return (self._constraints.stiffness * (slopes @ self._unknowns - wanted)) @ slopes

    def add_load_slope(self, vector: Floats, moves: Floats) -> None:
        self._add(vector, (self.residual(_STEP) - self.residual(-_STEP)) / (2 * _STEP))

    def noise(self) -> float:
        slopes, wanted = self._constraints.at(self._load_factor)
        lost = np.finfo(float).eps * (abs(slopes) @ np.abs(self._unknowns) + np.abs(wanted))
        return float(((self._constraints.stiffness * lost) @ abs(slopes)).max())

    def pattern(self) -> Matrix:
        reached = sum(abs(self._constraints.at(at)[0]) for at in (0.0, 0.37, 1.0))
        return scipy.sparse.csr_array(reached.T @ reached)

    def tangent(self) -> Matrix:
        slopes = self._constraints.at(self._load_factor * self._constraints.turn)[0]
        slopes = slopes @ scipy.sparse.diags_array(1.0 - self._fixed)
        return slopes.T @ scipy.sparse.diags_array(self._constraints.stiffness) @ slopes

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        """The tangent is costly to form, so it is kept until a support turns."""
        at = self._load_factor * self._constraints.turn
        if self._kept is None or self._kept[0] != at:
            self._kept = at, self._partition.matrix_like(matrix, self.tangent())
        matrix.axpy(1.0, self._kept[1], PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
