"""The cells of a part as built: quadratic triangles and tetrahedra. Their strain is Fₑ − I."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..._geometry.ids import Ids
from ..._materials.laws import ConstitutiveLaw, Response
from ..members import Members
from ..mesh import Mesh
from ..structure import Structure
from ..symbols import Expr, Symbols
from .continuum import Continuum
from .line import free_strain


@dataclass(frozen=True, eq=False)
class Quadratic(Continuum):
    """In 2D its law decides what the thickness does."""

    cells: Mesh
    body: ClassVar[str] = "part"
    degree: ClassVar[int] = 2
    quadrature_degree: ClassVar[int] = 2
    buckles: ClassVar[bool] = True
    remembers: ClassVar[bool] = True
    resolution: ClassVar[float] = 1e-2

    def members(self, graph: Graph) -> tuple[Ids, Ints]:
        return self.cells.owners + 1, self.cells.cells

    def mesh(self, graph: Graph, splits: Ints | None = None) -> Mesh:
        return self.cells

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        return _elastic(ufl.grad(symbols.unknowns), symbols)

    def _stiffest(self, model: Structure, members: Members, rest: Floats) -> float:
        size = 3 if len(self.cells.scales) > 2 else 2
        return super()._stiffest(model, members, np.zeros((1, size, size)))

    def fibres(self, strain: Floats) -> tuple[Floats, Floats]:
        return super().fibres(self.mean(strain)[:, None] + np.eye(strain.shape[-1]))

    def mean(self, values: Floats) -> Floats:
        """Of a strain, over each cell."""
        return values.mean(axis=1)

    def total(self, stress: Floats) -> Floats:
        """A stress at each quadrature point, as the mean through any thickness."""
        return stress


def _elastic(gradient: Expr, symbols: Symbols) -> Expr:
    import ufl

    swelling = free_strain(symbols)
    return (gradient - swelling * ufl.Identity(gradient.ufl_shape[0])) / (1 + swelling)


def pushed_side(symbols: Symbols, pressures: Expr) -> Expr:
    """The work per length at rest of the pressure on a triangle's side, from those on all three."""
    import ufl

    x, y = ufl.classes.ReferenceNormal(symbols.domain)  # in the reference triangle
    pairs = zip((x * y, -x, -y), pressures, strict=True)
    pressure = sum(ufl.conditional(ufl.gt(mark, 0.1), own, 0) for mark, own in pairs)
    motion, test = (ufl.as_vector([u[0], u[1]]) for u in (symbols.unknowns, symbols.test))
    normal = ufl.cofac(ufl.Identity(2) + ufl.grad(motion)) * ufl.FacetNormal(symbols.domain)
    return -pressure * ufl.dot(normal, test)


_LEVELS, _SHARES = (each[2:] for each in np.polynomial.legendre.leggauss(4))


class ThickPlate(Quadratic):
    """A plate in 3D, on its triangles. With ζ from −1 to 1 through the thickness,

        (u, v) = (u₀, v₀) + (u₂, v₂) P₂(ζ)    and    w = w₁ ζ + w₃ P₃(ζ),

    where P are Legendre's polynomials. So a wall can curl across its depth, and bends as a beam,
    as in plane strain, or in between. The strain is taken at two Gauss levels in each half.
    """

    def freedoms(self, dimension: int) -> tuple[str, ...]:
        return "x", "y", "x2", "y2", "z1", "z3"

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        u, half, levels = symbols.unknowns, symbols.cellwise("area") / 2, []
        for z in map(float, _LEVELS):
            even, odd = 1.5 * z**2 - 0.5, 2.5 * z**3 - 1.5 * z
            motion = u[0] + even * u[2], u[1] + even * u[3], z * u[4] + odd * u[5]
            rise = 3 * z * u[2], 3 * z * u[3], u[4] + (7.5 * z**2 - 1.5) * u[5]
            rows = [[a.dx(0), a.dx(1), b / half] for a, b in zip(motion, rise, strict=True)]
            strain = _elastic(ufl.as_matrix(rows), symbols)
            levels.append([[strain[i, j] for j in range(3)] for i in range(3)])
        return ufl.as_tensor(levels)

    def law(self, material: ConstitutiveLaw) -> ConstitutiveLaw:
        return _AtLevels(material)

    def mean(self, values: Floats) -> Floats:
        return np.einsum("cqlij,l->cij", values, _SHARES) / values.shape[1]

    def total(self, stress: Floats) -> Floats:
        return stress.sum(axis=2)


@dataclass(frozen=True)
class _AtLevels:
    solid: ConstitutiveLaw

    def bind(self, parameters: Floats) -> Response:
        solids = [self.solid.bind(parameters) for _ in _SHARES]

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            stress, tangent = np.empty_like(strain), np.zeros(strain.shape + strain.shape[1:])
            for level, share in enumerate(_SHARES):
                found = solids[level](strain[:, level])
                stress[:, level], tangent[:, level, :, :, level] = (
                    share * found[0],
                    share * found[1],
                )
            return stress, tangent

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return np.zeros((*strain.shape, 1))
