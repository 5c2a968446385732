"""The protocol of what acts through gaps: an obstacle, a tendon, or a skin under pressure.

These join points that share no cell, or switch on and off, so they are no integral over cells.
With the gaps c(x) and their forces λ, the virtual work is δW = Σ λ δc. A gap that is kept from
closing has λ = k max(−c, 0), with a spring k that is as good as rigid.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import scipy.sparse

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..history import PROPORTIONAL, History
from ..mesh import Mesh

type Matrix = scipy.sparse.csr_array
BLOCKED = 1e-3  # of the lattice's size: a gap that is overrun by more works against a support


@dataclass(frozen=True)
class Gaps:
    """Some gaps c, which are positive while they are open, and their derivatives.

    Parameters
    ----------
    values
        The gaps, in the problem's unit of length.
    slopes
        A sparse matrix with a row for each gap, and a column for each coordinate of each place.
    curvature
        A function from the gaps' forces λ to the sparse matrix Σ λ ∇²c.
    by_rest
        As `slopes`, for the places at rest. The default, None, is for gaps that ignore those.
    by_area
        Likewise, with a column for the area of each member.
    """

    values: Floats
    slopes: Matrix
    curvature: Callable[[Floats], Matrix]
    by_rest: Matrix | None = None
    by_area: Matrix | None = None


@dataclass(frozen=True)
class Radii:
    """How far a part stands out from some places on its centre lines, with slopes in the areas."""

    values: Floats
    by_area: Matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class GapConstraint(ABC):
    """Contact, or anything else that keeps gaps from closing. A subclass needs `joints` and `gaps`.

    Parameters
    ----------
    compliance
        How far a closed gap yields, as a length per force. The default, 0, is as good as rigid.
    is_forced
        Whether its force is prescribed, as for a tendon with a tension. Default False.
    name, spread, history
        The solver sets these: its name in messages, each joint of a solid as a mean of points, and
        how its travel or force changes with time.
    """

    name: str = ""
    is_forced: bool = False
    compliance: float = 0.0
    spread: Matrix | None = field(default=None, repr=False)
    history: History = PROPORTIONAL

    is_own: ClassVar[bool] = True
    #: Whether its gaps also hold for the joints of a solid, which is in the axes of its export.
    acts_on_solid: ClassVar[bool] = False

    @abstractmethod
    def gaps(self, rest: Floats, places: Floats) -> Gaps:
        """From a row for each place that it acts on, at rest and now. Any travel is left out."""

    def probes(self, mesh: Mesh) -> Matrix:
        """The places that it acts on, as means of the mesh's points. By default, its `joints`."""
        every = scipy.sparse.eye_array(mesh.joints, len(mesh.points), format="csr")
        return (every if self.spread is None else self.spread)[self.joints()]

    def at_surface(self, rest: Floats, radii: Radii) -> "GapConstraint":
        """As it acts on a part that stands out from these places. By default, that is the same."""
        return self

    def joints(self) -> Ints:
        """The rows of the joints that it acts on. An obstacle has none."""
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

    def stand_off(self) -> float:
        """The most that the surface which it meets stands out from its places."""
        return 0.0

    def is_symmetric(self) -> bool:
        return True


def blocks(matrices: Floats) -> Matrix:
    """One after another along the diagonal."""
    places = np.arange(len(matrices) + 1)
    shape = np.multiply(len(matrices), matrices.shape[1:])
    return scipy.sparse.bsr_array((matrices, places[:-1], places), tuple(shape)).tocsr()


def across(directions: Floats) -> Floats:
    """The projections that take away the part along each unit vector."""
    return np.eye(directions.shape[1]) - directions[:, :, None] * directions[:, None]
