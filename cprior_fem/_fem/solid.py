"""The weak form of a solid on linear triangles or tetrahedra: δW = ∫ P(F; z) : ∇v dx.

A 2D solid is in plane strain, and one unit of length deep.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx_external_operator import FEMExternalOperator

from .._base.arrays import Floats
from .._base.units import factor
from .._problem.model import Members
from .._problem.solid import CellProblem
from .body import Body
from .operators import quadrature_space


class Solid(Body):
    problem: CellProblem

    def _virtual_work(self) -> Any:
        self._size = size = self.problem.lattice.dimension
        self._volumes = self.problem._volumes[self.partition.members]
        self._scale = self._force_unit * factor("MPa", self.problem.units.stress)
        stress = FEMExternalOperator(
            ufl.Identity(size) + ufl.grad(self._u),
            function_space=quadrature_space(self.partition.mesh, (size, size), 1),
            external_function=self._external_law,
        )
        self._virtual = ufl.grad(ufl.TestFunction(self.partition.space))
        return ufl.inner(stress, self._virtual) * self._dx

    def _law(self, by: str) -> Floats:
        return self._scale * self.problem._solid._derivative(self.gradient, self._codes, by)

    def _external_law(self, derivatives: tuple[int]) -> Callable[[Floats], Floats]:
        def stress(gradient: Floats) -> Floats:
            self.gradient = gradient.reshape(-1, self._size, self._size)
            self._stress, self._tangents = self._law("F"), self._law("FF")
            return self._stress.ravel()

        return stress if derivatives == (0,) else lambda gradient: self._tangents.ravel()

    def set_members(self, members: Members) -> None:
        self.members, self._codes = members, members.parameters[self.partition.members, 0]

    def member_forces(self) -> Floats:
        return np.linalg.norm(self._stress, axis=(1, 2)) * self._volumes ** (1 - 1 / self._size)

    def member_strains(self) -> Floats:
        return np.linalg.svdvals(self.gradient)[:, -1] - 1

    def member_stiffnesses(self) -> Floats:
        return np.einsum("nijij->n", self._tangents) * self._volumes ** (1 - 2 / self._size)

    def force_noise(self) -> Floats:
        """F = I + ∇u has lost the last digits of a tiny strain."""
        sizes = self._volumes ** (1 / self._size)
        return super().force_noise() + np.finfo(float).eps * self.member_stiffnesses() * sizes

    def force_slopes(self, variable: str) -> Floats:
        return np.ones((len(self._codes), 1))  # so the force map is ∂R/∂z itself

    def _nodal_forces(self) -> Floats:
        size = self._size
        shapes = self._shape_gradients.eval(self.partition.mesh, self._cell_numbers)
        shapes = shapes.reshape(-1, size, size, size * (size + 1))
        return np.einsum("n,nij,nijk->nk", self._volumes, self._law("Fz"), shapes)

    @cached_property
    def _shape_gradients(self) -> fem.Expression:
        return self._at_midpoints(self._virtual)
