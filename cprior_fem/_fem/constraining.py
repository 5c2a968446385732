"""What linear constraints add to the residual and to the tangent."""

from typing import Any

import numpy as np
import scipy.sparse

from .._base.arrays import Bools, Floats
from .._model.loads.base import Constraints
from .._model.loads.restraints import Matrix
from .partition import Partition

_STEP = 1e-6  # of the load factor, in a central difference


class Constrained:
    """The energy is ½ Σ k (C u − d)². Unknowns and forces are whole, flat arrays."""

    def __init__(self, constraints: Constraints, partition: Partition, fixed: Bools) -> None:
        self._constraints, self._partition = constraints, partition
        self._free = scipy.sparse.diags_array(1.0 - fixed.ravel())
        self._tangent: tuple[float, Any] | None = None  # with the load factor that it is for

    def forces(self, unknowns: Floats, load_factor: float) -> Floats:
        slopes, wanted = self._constraints.at(load_factor)
        return (self._constraints.stiffness * (slopes @ unknowns - wanted)) @ slopes

    def load_slope(self, unknowns: Floats, load_factor: float) -> Floats:
        ahead, behind = (self.forces(unknowns, load_factor + e) for e in (_STEP, -_STEP))
        return (ahead - behind) / (2 * _STEP)

    def noise(self, unknowns: Floats, load_factor: float) -> float:
        """How much a force changes with the last digit of the unknowns."""
        slopes, wanted = self._constraints.at(load_factor)
        lost = np.finfo(float).eps * (abs(slopes) @ np.abs(unknowns) + np.abs(wanted))
        return float(((self._constraints.stiffness * lost) @ abs(slopes)).max())

    def pattern(self) -> Matrix:
        """Of the tangent, at any load factor."""
        reached = sum(abs(self._constraints.at(at)[0]) for at in (0.0, 0.37, 1.0))
        return scipy.sparse.csr_array(reached.T @ reached)

    def tangent(self, like: Any, load_factor: float) -> Any:
        """As PETSc's matrix, in the layout of `like`. It is kept, since it is costly to form."""
        at = load_factor * self._constraints.turn
        if self._tangent is None or self._tangent[0] != at:
            slopes = self._constraints.at(at)[0] @ self._free
            whole = slopes.T @ scipy.sparse.diags_array(self._constraints.stiffness) @ slopes
            self._tangent = at, self._partition.matrix_like(like, whole)
        return self._tangent[1]
