"""A linear triangle or tetrahedron. Its strain is F, and in 2D it is in plane strain."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..findings import Finding, Verdict
from ..members import Members
from ..mesh import Mesh
from ..states import CellState, PathRecord
from ..structure import Structure
from ..symbols import Expr, Symbols
from .base import Element

_LOCKING = 50  # bulk over shear modulus
_RIGID = 300  # times the stiffness that a point of the solid has


def volumes(nodes: Floats, cells: Ints) -> Floats:
    sides = nodes[cells[:, 1:]] - nodes[cells[:, :1]]
    return np.abs(np.linalg.det(sides)) / math.factorial(nodes.shape[1])


class Continuum(Element):
    """A member is a cell. Its `area` is the depth of a 2D solid, and 1 in 3D."""

    body: ClassVar[str] = "solid"
    part: ClassVar[str] = "cell"

    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        assert graph.cells is not None
        return np.arange(len(graph.cells)) + 1, graph.cells

    def mesh(self, graph: Graph, splits: Ints | None = None) -> Mesh:
        nodes, (ids, cells), dimension = graph.nodes, self.members(graph), graph.dimension
        sizes, scales = volumes(nodes, cells) ** (1 / dimension), np.ones(dimension)
        return Mesh(nodes, len(nodes), cells, dimension + 1, ids - 1, sizes, graph.ends, scales)

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        return ufl.Identity(symbols.dimension) + ufl.grad(symbols.unknowns)

    def gauges(self, mesh: Mesh, members: Members) -> tuple[Floats, Floats]:
        faces = (members.area * mesh.sizes ** (mesh.dimension - 1))[:, None]
        return faces, faces / mesh.sizes[:, None]

    def penalty(self, model: Structure, members: Members) -> float:
        mesh, rest = self.mesh(model.graph), np.zeros((1, 1, 1))
        depth = members.area.max() * np.median(mesh.sizes) ** (mesh.dimension - 2)
        return _RIGID * float(depth) * self._stiffest(model, members, rest + np.eye(3))

    def _stiffest(self, model: Structure, members: Members, rest: Floats) -> float:
        """About three times the greatest shear modulus."""
        kinds = np.unique(members.parameters, axis=0)
        return 3 * float(model.law.bind(kinds)(rest.repeat(len(kinds), 0))[1][:, 0, 1, 0, 1].max())

    def strain_noise(self) -> float:
        return float(np.finfo(float).eps)

    def fibres(self, strain: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest principal stretch, less 1."""
        left, stretches, right = np.linalg.svd(strain)
        ends = [-1, 0]
        slopes = np.einsum("cqif,cqfj->cfqij", left[..., ends], right[..., ends, :])
        return stretches[:, 0, ends] - 1, slopes

    def resultants(self, mesh: Mesh, inside: CellState) -> dict[str, Floats]:
        return {"gradient": inside.strain[:, 0], "stress": inside.stress[:, 0]}

    def findings(self, model: Structure, trace: PathRecord) -> Iterator[Finding]:
        middle = np.median(model.members.parameters, axis=0, keepdims=True)
        moduli = model.law.bind(middle)(np.eye(3)[None])[1][0]
        if (ratio := moduli[0, 0, 1, 1] / moduli[0, 1, 0, 1] + 2 / 3) > _LOCKING:
            yield Finding(
                "locking",
                Verdict.UNCHECKED,
                f"the bulk modulus is {ratio:.0f} times the shear modulus, so linear cells are "
                "too stiff. Use `operators.stress` with elements of your own.",
            )
