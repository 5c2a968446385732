"""The weak form of a lattice, with the law as an external operator.

With the strain e = λ − 1, the thermal strain τ = γ α Δθ and e_el = (e − τ)/(1 + τ):

    δW(u; v) = ∫ A P(e_el) δe_el(v) dx.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx_external_operator import FEMExternalOperator
from ufl.algorithms import expand_derivatives

from .._base.arrays import Floats
from .._problem.model import Members
from .body import Body
from .operators import quadrature_space


class Truss(Body):
    def _virtual_work(self) -> Any:
        mesh, u = self.partition.mesh, self._u
        self._law = self.problem._law
        self._lengths = self.problem.lattice.lengths[self.partition.members]
        self._area, self._thermal, self._force_rate = (fem.Function(self._cells) for _ in range(3))
        edge = ufl.Jacobian(mesh)[:, 0]
        direction = edge / ufl.sqrt(ufl.dot(edge, edge))
        gradient = ufl.dot(ufl.grad(u), direction)
        stretch = ufl.sqrt(ufl.dot(direction + gradient, direction + gradient))
        # This is stretch − 1, written so that a tiny strain keeps its digits.
        strain = ufl.dot(2 * direction + gradient, gradient) / (1 + stretch)
        stress = FEMExternalOperator(
            (strain - self._thermal) / (1 + self._thermal),
            function_space=quadrature_space(mesh, (), 1),
            external_function=self._external_law,
        )
        # Unless it is expanded, the material stiffness silently drops out of the tangent.
        test = ufl.TestFunction(self.partition.space)
        self._virtual = expand_derivatives(ufl.derivative(stretch, u, test))
        return self._area * stress / (1 + self._thermal) * self._virtual * self._dx

    def _external_law(self, derivatives: tuple[int]) -> Callable[[Floats], Floats]:
        def stress(strain: Floats) -> Floats:
            self._strain = strain.ravel()
            with np.errstate(all="ignore"):  # a wild iterate is caught by its residual
                self._stress, self._modulus = self._respond(self._strain)
            return self._stress

        # The stress is asked for first, and one pass through the network gives both.
        return stress if derivatives == (0,) else lambda strain: self._modulus

    def set_members(self, members: Members) -> None:
        if members is not self.members:
            self.members, rows = members, self.partition.members
            self._parameters = members.parameters[rows]
            self._respond = self._law.bind(self._parameters)
            self._heating = members.expansion[rows] * self.problem.temperature_change
            self._area.x.array[:] = members.area[rows] * self._force_unit

    def move_to(self, owned: Floats, load_factor: float) -> None:
        self._thermal.x.array[:] = load_factor * self._heating
        super().move_to(owned, load_factor)

    def member_forces(self) -> Floats:
        return self._area.x.array * self._stress / (1 + self._thermal.x.array)

    def member_strains(self) -> Floats:
        return self._strain + self._thermal.x.array * (1 + self._strain)

    def member_stiffnesses(self) -> Floats:
        return self._area.x.array * self._modulus / self._lengths / (1 + self._thermal.x.array) ** 2

    def force_slopes(self, variable: str) -> Floats:
        per_stress = (self._area.x.array / (1 + self._thermal.x.array))[:, None]
        if variable == "expansion":
            heating = self.load_factor * self.problem.temperature_change
            return (heating * self._thermal_slopes())[:, None]
        if variable == "area":
            return (self._force_unit * self._stress / (1 + self._thermal.x.array))[:, None]
        return per_stress * self._law.sensitivity(self._strain, self._parameters)

    def _thermal_slopes(self) -> Floats:
        softening = self._stress + self._modulus * (1 + self._strain)
        return -self._area.x.array * softening / (1 + self._thermal.x.array) ** 2

    def _nodal_forces(self) -> Floats:
        values = self._virtual_stretch.eval(self.partition.mesh, self._cell_numbers)
        return values.ravel() * self._lengths.repeat(2 * self.problem.lattice.dimension)

    @cached_property
    def _virtual_stretch(self) -> fem.Expression:
        return self._at_midpoints(self._virtual)

    def load_slope(self) -> Floats:
        if self.problem.temperature_change:
            self._force_rate.x.array[:] = self._heating * self._thermal_slopes()
        return super().load_slope()

    def _load_rate(self) -> Any:
        return super()._load_rate() + self._force_rate * self._virtual * self._dx
