"""The protocol of a load that is a term of the weak form."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import InputError
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..history import PROPORTIONAL, History
from ..mesh import Mesh
from ..symbols import Symbols


class SolidBody(Protocol):
    """What a load needs to know of the solid part, in order to act on it."""

    @property
    def densities(self) -> Floats:
        """Of each cell, in kg/m³."""

    def in_part(self, vectors: Floats) -> Floats:
        """Vectors in the lattice's axes, converted to the axes of the solid."""

    def axial_in_part(self, moments: Floats) -> Floats:
        """Moments in the lattice's axes, converted to the axes of the solid."""

    def spread(self, at_joints: Floats) -> Floats:
        """A value per volume for each cell, which spreads each joint's value over its disc."""

    def along_members(self, per_length: Floats) -> Floats:
        """A value per volume for each cell, from a value per length for each member."""

    def on_sides(self, pressures: Floats) -> "Load":
        """The pressures on the left and right of each member, as a load on the solid's surface."""


@dataclass(frozen=True, eq=False)
class Load(ABC):
    """A load, as its virtual work in UFL. A subclass needs only `virtual_work` and `data`.

    Parameters
    ----------
    values
        An array that the work is proportional to, in the problem's units. Loads of one class are
        added by adding their values, and a design scales the values to size the load.
    history
        The solver sets it. It gives the value of the symbol `load_factor` at each time.
    """

    values: Floats
    history: History = field(default=PROPORTIONAL, kw_only=True)

    #: Whether it comes from outside the package, so that no saved file or deck can hold it.
    is_own: ClassVar[bool] = True

    @property
    def kind(self) -> Hashable:
        """Loads of one kind share one compiled form."""
        return type(self)

    @abstractmethod
    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        """The UFL form, linear in `symbols.test`. It must be proportional to the load factor."""

    @abstractmethod
    def data(self, mesh: Mesh) -> Mapping[str, Any]:
        """The value of each symbol that the form names: a float, or a row for each cell or point.

        A form is compiled only once, so every number that may change must come in this way.
        """

    def joints(self) -> Ints:
        """The rows of the joints that `symbols.at_joints` sums over. By default there are none."""
        return np.empty(0, int)

    def forces_along(self, graph: Graph) -> Floats:
        """For each member, the total force that is spread along it at rest. By default, zero."""
        return np.zeros((len(graph.ends), graph.dimension))

    def forces(self, graph: Graph) -> Floats:
        """What it comes to on each joint at rest. By default, half of each of `forces_along`."""
        forces = np.zeros_like(graph.nodes)
        np.add.at(forces, graph.ends, self.forces_along(graph)[:, None] / 2)
        return forces

    def is_symmetric(self, fixed: Bools) -> bool:
        """Whether its part of the tangent is symmetric, with these freedoms of the joints held.

        That is so if the load has a potential. The default, False, is always right but slower.
        """
        return False

    def on_solid(self, solid: SolidBody) -> Sequence["Load"]:
        """The loads that stand for it on the solid part. By default, it refuses to act on one."""
        raise InputError(
            f"the load {type(self).__name__} does not say how it acts on a solid. Give it a method "
            "`on_solid`, or set as_built=False to study the centre lines."
        )


class DeadLoad(Load):
    """One of the package's loads that keeps its size and direction as the lattice moves.

    Exported decks and the checks of a flat lattice go by its forces at rest, so it must give them.
    """

    is_own: ClassVar[bool] = False

    @abstractmethod
    def forces_along(self, graph: Graph) -> Floats: ...

    def is_symmetric(self, fixed: Bools) -> bool:
        return True
