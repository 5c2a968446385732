"""The protocol of a term of the residual: an element, a load, a tendon, contact or a spring.

The assembler keeps one list of terms, and treats them all alike. A term that is an integral over
cells is a UFL form. One that joins points in different cells gives sparse matrices instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats
from .._model.loads.gap_constraints import Matrix
from .partition import Partition


class Term(ABC):
    """The `add_` methods add to a vector of this rank's unknowns, whose ghosts come last."""

    #: Whether its forces are those of a support, and so are reported as reactions.
    is_support: ClassVar[bool] = False

    def evaluate(self, unknowns: Floats, load_factor: float) -> None:  # noqa: B027
        """Move to a Newton iterate. `unknowns` is the flat array of all ranks' unknowns."""

    @abstractmethod
    def add_residual(self, vector: Floats) -> None: ...

    @abstractmethod
    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        """If `is_held`, leave out the rows and columns of the prescribed unknowns."""

    def add_size_slope(self, vector: Floats) -> None:  # noqa: B027
        """The residual's slope in the load factor, through the size of this load alone."""

    @abstractmethod
    def add_load_slope(self, vector: Floats, moves: Floats) -> None:
        """The rest of that slope: through heating, and through the supports' `moves`."""

    def forms(self, by: Any) -> list[Any]:
        """The compiled forms of the residual's slope in one of the members' properties."""
        return []

    def position_slope(self) -> Matrix | None:
        """The residual's slope in the mesh's points at rest, where the forms do not give it."""
        return None

    def pattern(self) -> Matrix | None:
        """The entries that it may add to the tangent, between points that share no cell."""
        return None

    def noise(self) -> float:
        """How much its forces change with the last digit of the unknowns."""
        return 0.0


class SparseTerm(Term):
    """A term that gives its forces and its stiffness for all unknowns, the same on every rank."""

    def __init__(self, partition: Partition, fixed: Bools) -> None:
        self._partition, self._fixed = partition, fixed.ravel()

    @abstractmethod
    def residual(self) -> Floats: ...

    @abstractmethod
    def tangent(self) -> Matrix: ...

    def _add(self, vector: Floats, forces: Floats) -> None:
        vector[: len(self._partition.owned)] += forces[self._partition.owned]

    def add_residual(self, vector: Floats) -> None:
        self._add(vector, self.residual())

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        free = scipy.sparse.diags_array(1.0 - np.logical_and(self._fixed, is_held))
        self._partition.add_to(matrix, free @ self.tangent() @ free)


class ContactTerm(SparseTerm):
    """A sparse term whose pairs of points change as the body moves."""

    def __init__(self, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        self._room: dict[bool, Matrix] = {}  # the entries that each matrix has been widened by
        #: It is called whenever the matrix has gained entries.
        self.on_widening: Callable[[], None] = lambda: None

    @property
    @abstractmethod
    def is_active(self) -> bool:
        """Whether it has any pairs."""

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        """The matrix is widened only for a pair that it has not had before."""
        if not self.is_active:
            return
        free = scipy.sparse.diags_array(1.0 - np.logical_and(self._fixed, is_held))
        tangent = free @ self.tangent() @ free
        before = self._room.get(is_held, scipy.sparse.csr_array(tangent.shape, dtype=bool))
        self._room[is_held] = before + tangent.astype(bool)
        if self._room[is_held].nnz == before.nnz:
            self._partition.add_to(matrix, tangent)
        else:
            self._partition.widen(matrix, tangent)
            self.on_widening()

    def add_load_slope(self, vector: Floats, moves: Floats) -> None:
        if self.is_active and moves.any():
            self._add(vector, self.tangent() @ (moves * self._fixed))
