"""A small motion of a loaded flat part out of its plane.

The unknowns are a rotation θ, which has two parts, and the deflection w. The law is linear, and
holds the stiffness that the state in the plane leaves for that motion.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats
from ..._materials.laws import ConstitutiveLaw
from ..members import Members
from ..mesh import Mesh
from ..symbols import Expr, Symbols
from .beam import Beam
from .quadratic import Quadratic


class OutOfPlanePlate(Quadratic):
    """θ is the tilt of a line through the thickness. The strain is (∇θ, θ, ∇w), after Mindlin."""

    def freedoms(self, dimension: int) -> tuple[str, ...]:
        return "x", "y", "z"

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        x, y, w = symbols.unknowns
        tilt = [x / symbols.cellwise("area"), y / symbols.cellwise("area")]
        return ufl.as_vector([x.dx(0), x.dx(1), y.dx(0), y.dx(1), *tilt, w.dx(0), w.dx(1)])


@dataclass(frozen=True, eq=False)
class OutOfPlaneBeam(Beam):
    """θ is the section's rotation about x and y. The strain is (θ, θ′, w′)."""

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        (x, y, _), slope, arm = symbols.unknowns, self.along(symbols)[1], symbols.cellwise("arm")
        return ufl.as_vector([x / arm, y / arm, slope[0] / arm, slope[1] / arm, slope[2]])

    def law(self, material: ConstitutiveLaw) -> ConstitutiveLaw:
        return material

    def gauges(self, mesh: Mesh, members: Members) -> tuple[Floats, Floats]:
        return np.ones((len(mesh.cells), 1)), np.ones((len(mesh.cells), 1))
