"""What a measure can read off one equilibrium, with its derivatives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .states import State

type Residuals = tuple[Floats, scipy.sparse.csr_array]  # r, and its slopes in some values


def equal_rows(entries: Floats, columns: Ints, width: int) -> scipy.sparse.csr_array:
    """A sparse matrix with as many entries in each row. `columns` has a row for each of its own."""
    starts = np.arange(len(columns) + 1) * int(np.prod(columns.shape[1:]))
    return scipy.sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))


@dataclass(frozen=True)
class Reading:
    """Some values, and their slopes in the flat unknowns.

    `by_variable` holds their slopes in the members' variables while the unknowns stay as they are.
    """

    values: Floats
    by_unknowns: scipy.sparse.csr_array
    by_variable: Mapping[str, scipy.sparse.csr_array] = field(default_factory=dict)


class DeferredReading(Reading):
    """A reading whose slopes are worked out only if a derivative needs them."""

    def __init__(self, values: Floats, read: Callable[[], Reading]) -> None:
        vars(self).update(values=values, _read=cache(read))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._read(), name)


class JointView(Protocol):
    """The joints in one state."""

    @property
    def nodes(self) -> Floats:
        """At rest."""

    def displacements(self, joints: Ints) -> Reading: ...

    def reaction(self, weights: Floats) -> Reading:
        """The supports' forces, summed with a weight for each joint and freedom."""

    def constraint_force(self, number: int) -> Reading:
        """The force of one of the gap constraints, and its least gap."""


class MemberView(JointView, Protocol):
    """One state of a lattice, and the variables that derivatives are wanted in."""

    state: State
    variables: Sequence[str]

    def strains(self) -> Floats:
        """As in `CellState`."""

    def weighed_strains(self, cells: Ints, weights: Floats) -> Reading:
        """For each of the cells, the sum of its strains times its weights."""


@dataclass(frozen=True)
class Observation:
    """A reading, and the residuals that other such values would have.

    `excess` is how far a limit is passed. `worst` is the largest single miss, as a length.
    `shown` gives the residuals to report, where those that guide a search are not the true ones.
    """

    reading: Reading
    residuals: Callable[[Floats], Residuals]
    excess: float = 0.0
    worst: Callable[[Floats], float] | None = None
    shown: Callable[[Floats], Floats] | None = None


class Measure(Protocol):
    """What a target reads: the joints alone, so that it can be read off the part as built too."""

    def observe(self, view: JointView) -> Observation: ...


class InnerMeasure(Protocol):
    def observe(self, view: MemberView) -> Observation: ...
