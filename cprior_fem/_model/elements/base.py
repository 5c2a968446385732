"""The protocol of an element. All of them share one weak form,

    δW(u; v) = ∫ s A σ(g; z) · δg(v) dx,

where g is the element's strain, σ its law's stress for the parameters z, A the member's area and
s its stiffness factor. The law enters as an external operator, and UFL takes every derivative.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..._materials.laws import ConstitutiveLaw
from ..findings import Finding
from ..members import Members
from ..mesh import Mesh
from ..states import CellState, PathRecord
from ..structure import Structure
from ..symbols import Expr, Symbols


class Element(ABC):
    """How the members are meshed and strained, and how their results are read.

    Every element has the virtual work ∫ A σ(g) · δg dx, with its strain g, the stress σ that the
    law gives for it, and the area A. To make your own, subclass `Bar` or `Beam`.
    """

    body: ClassVar[str]  # the whole, and one part of it, as messages call them
    part: ClassVar[str]
    degree: ClassVar[int] = 1
    quadrature_degree: ClassVar[int] = 1
    #: Whether members bend. Such ones have rotations, and are split as they need.
    bends: ClassVar[bool] = False
    #: Whether a path leaves at a bifurcation, and how closely that is bracketed, as a share of it.
    buckles: ClassVar[bool] = False
    resolution: ClassVar[float] = 5e-5
    #: Whether the law's tangent draws on Newton's last iterate, which another solve must not see.
    remembers: ClassVar[bool] = False

    @property
    def is_own(self) -> bool:
        """Whether its class comes from outside the package."""
        return type(self).__module__.rpartition(".")[0] != __package__

    @property
    def variant(self) -> Hashable:
        """Elements that agree in this have the same forms."""
        return type(self)

    def freedoms(self, dimension: int) -> tuple[str, ...]:
        """The names of a point's unknowns, as a support's `fix` has them."""
        return tuple("xyz"[:dimension])

    @abstractmethod
    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        """Their ids, and the rows of their joints."""

    @abstractmethod
    def mesh(self, graph: Graph, splits: Ints | None = None) -> Mesh:
        """The mesh of a lattice, with each member in as many cells as `splits` says."""

    @abstractmethod
    def strain(self, symbols: Symbols) -> Expr:
        """The strain that the law gets, as a UFL expression of `symbols.unknowns`."""

    def span(self, symbols: Symbols) -> Expr:
        """The share of a member that deforms."""
        return 1

    def spans(self, model: Structure, members: Members) -> Floats:
        return np.ones(len(members))

    def span_slopes(self, model: Structure, members: Members, variable: str) -> Any:
        """A sparse matrix, or None if the spans are constant."""
        return None

    def growth(self, symbols: Symbols) -> Expr:
        """A cell's size at rest over that in the mesh, where its joints may not stand."""
        return 1

    def on(self, graph: Graph) -> "Element":
        """The same for a lattice whose joints have been moved for good."""
        return self

    @abstractmethod
    def penalty(self, model: Structure, members: Members) -> float:
        """A spring that is as good as rigid beside these members, as a stress times a length."""

    def data(self, mesh: Mesh) -> Mapping[str, Floats | float]:
        """The values of the symbols that `strain` names: one for each cell, or one for all."""
        return {}

    def law(self, material: ConstitutiveLaw) -> ConstitutiveLaw:
        """From the material's law to one in this element's strain."""
        return material

    @abstractmethod
    def gauges(self, mesh: Mesh, members: Members) -> tuple[Floats, Floats]:
        """What takes each part of a cell's stress to a force, and of its tangent to a stiffness.

        These set the scale of the residual, and need only be of the right size.
        """

    def strain_noise(self) -> float:
        """What round-off leaves of the strain at rest."""
        return 0.0

    @abstractmethod
    def fibres(self, strain: Floats) -> tuple[Floats, Floats]:
        """The elastic strains that limits apply to, as cells × fibres, and their slopes.

        In a member, the first fibre is its axis.
        """

    @abstractmethod
    def resultants(self, mesh: Mesh, inside: CellState) -> dict[str, Floats]:
        """For each member, under the headings of its table."""

    def reactions(self, turns: Floats, residual: Floats) -> Floats:
        """From the residual at some joints with these rotations, to forces and moments in space."""
        return residual

    def splits(self, mesh: Mesh, inside: CellState, law: ConstitutiveLaw) -> Floats:
        """How many cells each member needs in this state."""
        return np.ones(len(mesh.splits))

    def mode_shares(
        self, mesh: Mesh, inside: CellState, unknowns: Floats, mode: Floats, straining: Floats
    ) -> Floats:
        """Each member's share in a mode that gives way. `straining` is the mode's strain."""
        squares = (straining**2).reshape(len(straining), -1).sum(axis=1)
        return mesh.by_member(squares * inside.cells.area * mesh.sizes ** (mesh.corners - 1))

    def widths(self, area: Floats) -> Floats | None:
        """Of the members, where the model knows them and so a picture should show them."""
        return None

    def euler_strains(self, graph: Graph, area: Floats) -> Floats:
        """Each member's Euler load between pins, over E A."""
        return np.full(len(area), np.inf)

    def findings(self, model: Structure, trace: PathRecord) -> Iterator[Finding]:
        """Where the path leaves what this element can be trusted for."""
        yield from ()
