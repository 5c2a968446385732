"""A solid of triangles or tetrahedra as users write it, and the model that it comes to."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Ints, point_rows
from .._core.errors import InputError, listing
from .._core.units import Units, factor
from .._geometry.boundary import edges_of, facets_of
from .._geometry.graph import Graph, Selection
from .._geometry.ids import Ids
from .._geometry.lattice import Lattice, graph_of
from .._io.files import PathLike
from .._materials.family import library_of
from .._materials.solid_prior import SolidLaw, SolidPrior
from .._model.elements.continuum import Continuum, volumes
from .._model.members import Members
from .._model.model import Model
from .._model.parameters import Code
from .cases import Case, CaseResolver
from .histories import stepping_of
from .loads import Force, GivenLoad, Moment, Traction
from .materials import codes_of
from .supports import Support


class SolidMesh:
    """Triangles in 2D, or tetrahedra in 3D. Node ids count from 1, unless a file gives its own.

    Parameters
    ----------
    nodes
        A row of coordinates for each node, in the problem's unit of length.
    cells
        The corners of each cell, as rows of `nodes` counted from 0.
    """

    def __init__(self, nodes: ArrayLike, cells: ArrayLike) -> None:
        points, corners = point_rows("nodes", nodes), np.asarray(cells)
        shaped = corners.dtype.kind in "iu" and corners.shape[1:] == (points.shape[1] + 1,)
        if not shaped or not corners.size or corners.min() < 0 or corners.max() >= len(points):
            raise InputError("cells are triangles in 2D or tetrahedra in 3D, as rows of the nodes.")
        edges = Graph.checked(points, edges_of(corners) + 1, area=1.0)
        self._take(replace(edges, cells=corners, known_facets=facets_of(points, corners)))

    def _take(self, edges: Graph) -> "SolidMesh":
        if edges.cells is None:
            raise InputError("a solid needs triangles in 2D or tetrahedra in 3D. Mesh its inside.")
        self._edges, self.nodes, self.node_ids = edges, edges.nodes, edges.node_ids
        self.cells: Ints = edges.cells
        sizes = volumes(self.nodes, self.cells)
        if len(flat := np.flatnonzero(sizes <= 1e-12 * sizes.mean())):
            raise InputError(f"cell {listing(flat + 1)} is flat. Remove it, or mesh again.")
        return self

    @classmethod
    def fill(cls, outline: Any, size: float, *, pattern: str = "gmsh") -> "SolidMesh":
        """Mesh a shape.

        Parameters
        ----------
        outline, size, pattern
            As for `Lattice.fill`, with a pattern of triangles or tetrahedra.
        """
        return cls.__new__(cls)._take(
            graph_of(Lattice.fill(outline, size, area=1.0, pattern=pattern))
        )

    @classmethod
    def read(cls, file: PathLike, **options: Any) -> "SolidMesh":
        """Read a mesh file.

        Parameters
        ----------
        file
            A mesh of triangles or tetrahedra.
        **options
            As for `Lattice.read`.
        """
        return cls.__new__(cls)._take(graph_of(Lattice.read(file, area=1.0, **options)))

    def select(self, nodes: Selection) -> Ids:
        """The ids of some nodes.

        Parameters
        ----------
        nodes
            As for `Lattice.select`.
        """
        return self._edges.select(nodes)


@dataclass(frozen=True, eq=False)
class SolidProblem:
    """A solid with its supports and loads. In 2D it is in plane strain, and one unit of length
    deep.

    Parameters
    ----------
    mesh
        Its `Mesh`.
    prior
        The `SolidPrior` that gives its laws.
    supports, loads, target
        As for a lattice's `Problem`.
    code
        One code or one for each cell, or the name of a material. By default, the middle of the
        range.
    steps
        The number of load steps. Default 10.
    units
        By default mm, N and MPa.
    """

    mesh: SolidMesh
    prior: SolidPrior
    supports: Sequence[Support]
    loads: Sequence[GivenLoad] = ()
    _: KW_ONLY
    target: Any = None
    code: ArrayLike | str | None = None
    steps: int = 10
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        _ = self._model  # so that faults show now

    @cached_property
    def _model(self) -> Model:
        if not isinstance(self.mesh, SolidMesh):
            raise InputError("a solid needs a `solids.Mesh`. Fill a shape, or read a file.")
        if not isinstance(self.prior, SolidPrior):
            raise InputError("a solid needs a `SolidPrior`. Get one from `solids.fit_prior`.")
        for load in (
            each for each in self.loads if not isinstance(each, Force | Moment | Traction)
        ):
            kind = type(load).__name__
            raise InputError(f"a solid takes no `{kind}`. Give it as forces on the nodes.")
        graph, element, library = self.mesh._edges, Continuum(), library_of(self.prior)
        stepping, ones = stepping_of(self.steps), np.ones(len(self.mesh.cells))
        case = Case("", self.supports, self.loads, self.target)
        return Model(
            graph,
            element,
            SolidLaw(self.prior, factor("MPa", self.units.stress)),
            Members.of(codes_of(library, self.code, len(ones)), 0 * ones, ones),
            [Code(library)],
            [CaseResolver(graph, element, self.units, stepping).resolved(case)],
            self.units,
            stepping,
            "SolidPrior",
            library=library,
        )
