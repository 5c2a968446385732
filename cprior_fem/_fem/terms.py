"""The protocol of a term of the residual: an element, a load, a tendon, contact or a spring.

The assembler keeps one list of terms, and treats them all alike. A term that is an integral over
cells is a UFL form. One that joins points in different cells gives sparse matrices instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats, Ints
from .._model.friction import ContactPoints
from .._model.history import OfHistory
from .._model.loads.gap_constraints import Matrix
from .partition import Partition


class Term(ABC):
    """The `add_` methods add to a vector of this rank's unknowns, whose ghosts come last."""

    #: Whether its forces are those of a support, and so are reported as reactions.
    is_support: ClassVar[bool] = False

    def evaluate(self, unknowns: Floats, time: float) -> None:  # noqa: B027
        """Move to a Newton iterate. `unknowns` is the flat array of all ranks' unknowns."""

    @abstractmethod
    def add_residual(self, vector: Floats) -> None: ...

    @abstractmethod
    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        """If `is_held`, leave out the rows and columns of the prescribed unknowns."""

    def add_size_slope(self, vector: Floats, weight: OfHistory) -> None:  # noqa: B027
        """The residual's slope in this load's own factor, times the `weight` of its history."""

    def add_drive_slope(self, vector: Floats, time: float) -> None:
        """The residual's slope in a factor on this load's size, all through its history."""
        self.add_size_slope(vector, lambda history: history.at(time))

    @abstractmethod
    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        """The rest of the residual's slope in time: through heating, and the supports' `moves`.

        It is for the leg that `time` lies on, which matters at a turning point.
        """

    def forms(self, by: Any) -> list[Any]:
        """The compiled forms of the residual's slope in one of the members' properties."""
        return []

    def position_slope(self) -> Matrix | None:
        """The residual's slope in the mesh's points at rest, where the forms do not give it."""
        return None

    def area_slope(self) -> Matrix | None:
        """Likewise in the members' areas."""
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
        #: Each is called whenever the matrix has gained entries.
        self.on_widening: list[Callable[[], None]] = []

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
            for listener in self.on_widening:
                listener()

    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        if self.is_active and moves.any():
            self._add(vector, self.tangent() @ (moves * self._fixed))


class SelfContactTerm(ContactTerm):
    """Contact of a body with itself. It takes flat arrays of all ranks' unknowns."""

    #: Whether it acts. It is off for iterates that `free_share` has not kept apart.
    is_on = False
    #: Whether each pair's stiffness is made positive semidefinite. Facets that slide over each
    #: other's corners can be unstable, where smooth walls would not be.
    is_projected = False
    #: Whether its forces rise from nothing to any size within a tiny distance.
    is_steep: ClassVar[bool] = False

    @abstractmethod
    def free_share(self, start: Floats, end: Floats) -> float:
        """How much of the straight way between two arrays of unknowns is free of collision."""

    def would_act(self, start: Floats, end: Floats) -> bool:
        """Whether it has any part in a step that was solved without it."""
        return self.free_share(start, end) < 1

    @abstractmethod
    def touched(self) -> Ints:
        """The points of the mesh that are pushed."""

    @abstractmethod
    def contact_points(self) -> list[ContactPoints]: ...
