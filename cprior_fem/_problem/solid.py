"""A solid of triangles or tetrahedra, in the terms of a lattice's problem."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, per_member, point_rows
from .._base.errors import InputError, check_choice, listing
from .._base.files import PathLike
from .._base.units import Units
from .._geometry.boundary import edges_of, facets_of
from .._geometry.ids import Ids
from .._geometry.lattice import Lattice, Selection
from . import model
from .conditions import Load, Support, Weight
from .model import Members

if TYPE_CHECKING:
    from .._materials.solid_prior import SolidPrior


class Mesh:
    """`cells` holds triangles in 2D or tetrahedra in 3D, as rows of `nodes` counted from 0.

    Node ids count from 1, unless a file gives its own.
    """

    def __init__(self, nodes: ArrayLike, cells: ArrayLike) -> None:
        points, corners = point_rows("nodes", nodes), np.asarray(cells)
        shaped = corners.dtype.kind in "iu" and corners.shape[1:] == (points.shape[1] + 1,)
        if not shaped or not corners.size or corners.min() < 0 or corners.max() >= len(points):
            raise InputError("cells are triangles in 2D or tetrahedra in 3D, as rows of the nodes.")
        edges = Lattice(points, edges_of(corners) + 1, area=1.0)
        edges._cells, edges._known_facets = corners, facets_of(points, corners)
        self._take(edges)

    def _take(self, edges: Lattice) -> "Mesh":
        if edges._cells is None:
            raise InputError("a solid needs triangles in 2D or tetrahedra in 3D. Mesh its inside.")
        self._edges, self.nodes, self.node_ids = edges, edges.nodes, edges.node_ids
        self.cells: Ints = edges._cells
        volumes = _volumes(self.nodes, self.cells)
        if len(flat := np.flatnonzero(volumes <= 1e-12 * volumes.mean())):
            raise InputError(f"cell {listing(flat + 1)} is flat. Remove it, or mesh again.")
        return self

    @classmethod
    def fill(cls, outline: Any, size: float, *, pattern: str = "gmsh") -> "Mesh":
        """As `Lattice.fill`."""
        return cls.__new__(cls)._take(Lattice.fill(outline, size, area=1.0, pattern=pattern))

    @classmethod
    def read(cls, file: PathLike, **options: Any) -> "Mesh":
        """As `Lattice.read` does a mesh file."""
        return cls.__new__(cls)._take(Lattice.read(file, area=1.0, **options))

    def select(self, nodes: Selection) -> Ids:
        """As `Lattice.select`."""
        return self._edges.select(nodes)


def _volumes(nodes: Floats, cells: Ints) -> Floats:
    sides = nodes[cells[:, 1:]] - nodes[cells[:, :1]]
    return np.abs(np.linalg.det(sides)) / math.factorial(nodes.shape[1])


@dataclass(frozen=True, eq=False)
class Problem:
    """A solid with its supports and loads. `code` is one value, or one for each cell.

    In 2D it is in plane strain, and one unit of length deep.
    """

    mesh: Mesh
    prior: "SolidPrior"
    supports: Sequence[Support]
    loads: Sequence[Load] = ()
    _: KW_ONLY
    target: Any = None
    code: ArrayLike | str | None = None
    steps: int = 10
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        if any(goal and goal.kind == "force" for goal in self._of_cells._goals):
            raise InputError("a target force is for lattices only. Give a shape or displacements.")

    @cached_property
    def _of_cells(self) -> "CellProblem":
        if not isinstance(self.mesh, Mesh):
            raise InputError("a solid needs a `solids.Mesh`. Fill a shape, or read a file.")
        given = {name: getattr(self, name) for name in ("target", "code", "steps", "units")}
        prior = cast(Any, self.prior)
        return CellProblem(self.mesh._edges, prior, self.supports, self.loads, **given)


@dataclass(frozen=True, eq=False)
class CellProblem(model.Problem):
    """Its members are the cells. `lattice` is their edges, which select nodes and pace the load."""

    @property
    def _solid(self) -> "SolidPrior":
        return cast("SolidPrior", self.material)

    @property
    def _elements(self) -> Ints:
        assert self.lattice._cells is not None
        return self.lattice._cells

    @property
    def _element_ids(self) -> Ids:
        return np.arange(len(self._elements)) + 1

    @property
    def _volumes(self) -> Floats:
        return _volumes(self.lattice.nodes, self._elements)

    @cached_property
    def _members(self) -> Members:
        if getattr(self.material, "_kind", None) != "solids":
            raise InputError("a solid needs a `SolidPrior`. Get one from `solids.fit_prior`.")
        if any(isinstance(load, Weight) for load in self.loads):
            raise InputError("a solid takes no `Weight`. Give it as forces on the nodes.")
        code = self._solid._space.centre[0] if self.code is None else self.code
        codes = per_member("code", self._solid._checked(code), len(self._elements))
        return Members(codes[:, None], np.zeros_like(codes), np.ones_like(codes))

    def _check_variable(self, name: str) -> None:
        check_choice("in a solid, the variable", name, ["code"])
