"""The protocol of what acts through gaps: an obstacle, a tendon, or a skin under pressure.

These join points that share no cell, or switch on and off, so they are no integral over cells.
With the gaps c(x) and their forces λ, the virtual work is δW = Σ λ δc. A gap that is kept from
closing has λ = k max(−c, 0), with a spring k that is as good as rigid.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from ..._base.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..mesh import Mesh

type Matrix = scipy.sparse.csr_array


@dataclass(frozen=True)
class Gaps:
    """With their slopes in the probes' flat places, now and at rest."""

    values: Floats
    slopes: Matrix
    curvature: Callable[[Floats], Matrix]  # from forces λ to Σ λ ∇²c
    by_rest: Matrix | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Restraint(ABC):
    """It is driven by one amount: a force if it `is_forced`, and else a travel.

    `spread` gives each joint as a mean of the mesh's points, where joints are not points.
    """

    name: str = ""  # as "tendon 1"
    is_forced: bool = False
    compliance: float = 0.0
    spread: Matrix | None = field(default=None, repr=False)

    @abstractmethod
    def probes(self, mesh: Mesh) -> Matrix:
        """The places that it acts on, as means of the mesh's points."""

    @abstractmethod
    def gaps(self, rest: Floats, places: Floats) -> Gaps:
        """Before it has travelled."""

    def on(self, mesh: Mesh) -> "Restraint":
        """Ready for the probes of this mesh."""
        return self

    def joints(self) -> Ints:
        """Those that it is fastened to."""
        return np.empty(0, int)

    @property
    def kind(self) -> str:
        """The table that it is written in: "load", "tendon" or "obstacle"."""
        return self.name.split()[0]

    def couplings(self) -> Matrix:
        """Which of its joints act on each other."""
        return scipy.sparse.csr_array(np.ones((len(self.joints()),) * 2))

    def motion(self) -> tuple[Floats | float, float]:
        """What a unit of travel does: how far it moves as a whole, and how much each gap closes."""
        return 0.0, 0.0

    def ways(self, graph: Graph) -> Floats:
        """The directions in which it may push on the joints at rest."""
        return np.zeros_like(graph.nodes)

    def depth(self) -> float:
        """How far a guess may lie inside it, and still be pushed out on the right side."""
        return np.inf

    def is_symmetric(self) -> bool:
        return True

    def _at_joints(self, mesh: Mesh) -> Matrix:
        every = scipy.sparse.eye_array(mesh.joints, len(mesh.points), format="csr")
        return (every if self.spread is None else self.spread)[self.joints()]


def blocks(matrices: Floats) -> Matrix:
    """One after another along the diagonal."""
    places = np.arange(len(matrices) + 1)
    shape = np.multiply(len(matrices), matrices.shape[1:])
    return scipy.sparse.bsr_array((matrices, places[:-1], places), tuple(shape)).tocsr()


def across(directions: Floats) -> Floats:
    """The projections that take away the part along each unit vector."""
    return np.eye(directions.shape[1]) - directions[:, :, None] * directions[:, None]
