"""What is read off one equilibrium and judged: node positions, a reaction, or members' limits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._fem.block import SolveBlock
from .._geometry.lattice import Lattice
from .objectives import Objective, Residuals


@dataclass(frozen=True)
class Observation:
    """Some values, how they change, and the residuals that other such values would have.

    `by_variable` is their change with each member's variables at a fixed displacement.
    `excess` is how far a limit is passed.
    """

    values: Floats
    by_motion: scipy.sparse.csr_array
    residuals: Callable[[Floats], Residuals]
    by_variable: dict[str, scipy.sparse.csr_array] = field(default_factory=dict)
    excess: float = 0.0


class View:
    """One state of a block."""

    def __init__(self, lattice: Lattice, block: SolveBlock, frame: int) -> None:
        self.lattice, self.block, self.frame = lattice, block, frame
        self.state = block.states[frame]
        self.positions = lattice.nodes + self.state.displacement

    @cached_property
    def spans(self) -> Floats:
        return self.lattice._spans(self.positions)

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.spans, axis=1)

    def by_spans(self, members: Ints, slopes: Floats) -> scipy.sparse.csr_array:
        """A row for each of the members, from a value's slopes in that member's span."""
        size = self.lattice.dimension
        columns = self.lattice.ends[members, :, None] * size + range(size)
        entries = np.hstack([-slopes, slopes]).ravel()
        starts = 2 * size * np.arange(len(members) + 1)
        return scipy.sparse.csr_array(
            (entries, columns.ravel(), starts), (len(members), self.positions.size)
        )


class Measure(Protocol):
    def observe(self, view: View) -> Observation: ...


@dataclass(frozen=True)
class Term:
    """One part of the objective: a measure of one load case at one load factor."""

    case: int
    load_factor: float
    measure: Measure
    weight: float
    is_penalty: bool = False


@dataclass(frozen=True)
class Positions:
    objective: Objective

    def observe(self, view: View) -> Observation:
        rows, size = self.objective.rows, view.lattice.dimension
        columns = (rows[:, None] * size + range(size)).ravel()
        picks = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
        return Observation(
            view.positions[rows].ravel(),
            scipy.sparse.csr_array(picks, (len(columns), view.positions.size)),
            lambda values: self.objective.residuals(values.reshape(-1, size)),
        )


@dataclass(frozen=True)
class Reaction:
    """The force that moves some nodes along `direction`, times `scale`, against the one wanted."""

    rows: Ints
    direction: Floats
    wanted: float
    scale: float

    def observe(self, view: View) -> Observation:
        forces, stiffnesses, slopes = view.block.member_forces(view.frame)
        sides = np.diff(np.isin(view.lattice.ends, self.rows).astype(float))[:, 0] * self.scale
        axes = view.spans / view.lengths[:, None]
        along, geometric = axes @ self.direction, forces / view.lengths
        by_span = ((stiffnesses - geometric) * along)[:, None] * axes + np.outer(
            geometric, self.direction
        )
        held = np.flatnonzero(sides)
        by_motion = view.by_spans(held, (sides[:, None] * by_span)[held]).sum(axis=0)
        unit = scipy.sparse.eye_array(1, format="csr")
        return Observation(
            np.array([(sides * along) @ forces]),
            scipy.sparse.csr_array(by_motion[None]),
            lambda values: (values - self.scale * self.wanted, unit),
            {
                variable: scipy.sparse.csr_array(((sides * along)[:, None] * each).reshape(1, -1))
                for variable, each in zip(view.block.variables, slopes, strict=True)
            },
        )
