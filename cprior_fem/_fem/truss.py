"""The weak form of a lattice, with the law as an external operator.

With the strain e = λ − 1, the thermal strain τ = γ α Δθ and e_el = (e − τ)/(1 + τ):

    R(u; v) = ∫ A P(e_el) δe_el(v) dx − γ f·v.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from dolfinx_external_operator import (
    FEMExternalOperator,
    evaluate_external_operators,
    replace_external_operators,
)
from ufl.algorithms import expand_derivatives

from .._base.arrays import Floats
from .._problem.conditions import Loading
from .._problem.model import Members, Problem
from .compiling import compiled_expression, compiled_form
from .partition import Partition

_MIDPOINT = np.array([[0.5]])


class Truss:
    """One load case at one displacement. Arrays that it holds are local to the rank."""

    def __init__(self, problem: Problem, loading: Loading, partition: Partition) -> None:
        self.problem, self.loading, self.partition = problem, loading, partition
        self._law = problem._law
        self._force_unit = problem.units._force_per_stress_area()
        self._fixed = np.flatnonzero(loading.fixed.ravel()[partition.dofs]).astype(np.int32)
        self._moves = loading.moves.ravel()[partition.dofs]
        self._forces = loading.forces.ravel()[partition.owned]
        self._lengths = problem.lattice.lengths[partition.members]
        self._cell_numbers = np.arange(len(self._lengths), dtype=np.int32)
        self._write_forms()
        self.matrix = petsc.create_matrix(self._tangent_form)
        self._vector = la.vector(partition.space.dofmap.index_map, problem.lattice.dimension)
        self.members: Members | None = None
        self.load_factor = 0.0

    def _write_forms(self) -> None:
        mesh, space = self.partition.mesh, self.partition.space
        self._cells = fem.functionspace(mesh, ("DG", 0))
        self._u = u = fem.Function(space)
        self._area, self._thermal = fem.Function(self._cells), fem.Function(self._cells)
        self._dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": 1})
        edge = ufl.Jacobian(mesh)[:, 0]
        direction = edge / ufl.sqrt(ufl.dot(edge, edge))
        gradient = ufl.dot(ufl.grad(u), direction)
        stretch = ufl.sqrt(ufl.dot(direction + gradient, direction + gradient))
        # This is stretch − 1, written so that a tiny strain keeps its digits.
        strain = ufl.dot(2 * direction + gradient, gradient) / (1 + stretch)
        stress = FEMExternalOperator(
            (strain - self._thermal) / (1 + self._thermal),
            function_space=fem.functionspace(
                mesh, basix.ufl.quadrature_element("interval", degree=1)
            ),
            external_function=self._external_law,
        )
        # Unless it is expanded, the material stiffness silently drops out of the tangent.
        self._virtual = expand_derivatives(ufl.derivative(stretch, u, ufl.TestFunction(space)))
        work = self._area * stress / (1 + self._thermal) * self._virtual * self._dx
        self._residual_form = compiled_form(replace_external_operators(work)[0], mesh.comm)
        self._tangent, self._operators = replace_external_operators(
            ufl.derivative(work, u, ufl.TrialFunction(space))
        )
        assert [operator.derivatives for operator in self._operators] == [(0,), (1,)]
        self._tangent_form = compiled_form(self._tangent, mesh.comm)
        self._elastic_strain = compiled_expression(stress.ufl_operands[0], _MIDPOINT, mesh.comm)
        self._held = fem.dirichletbc(fem.Function(space), [self._fixed, self._fixed], space)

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
        """Take up this displacement, with the supports where they belong, and evaluate the law."""
        self.load_factor = load_factor
        self._u.x.array[: len(owned)] = owned
        self._u.x.scatter_forward()
        self._u.x.array[self._fixed] = load_factor * self._moves[self._fixed]
        self._thermal.x.array[:] = load_factor * self._heating
        # This is `evaluate_operands`, with an expression that went through our cache.
        stress = self._operators[0]
        strain = self._elastic_strain.eval(self.partition.mesh, self._cell_numbers)
        key = stress.eval_points.tobytes(), stress.ufl_operands[0]
        evaluate_external_operators(self._operators, {key: strain})

    @property
    def displacement(self) -> Floats:
        return self._u.x.array[: len(self._forces)]

    def residual(self) -> Floats:
        return self._assembled(self._residual_form, self.load_factor)

    def _assembled(self, form: Any, load_share: float) -> Floats:
        vector = self._vector
        vector.array[:] = 0
        fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)
        vector.array[: len(self._forces)] -= load_share * self._forces
        vector.array[self._fixed] = 0
        return vector.array[: len(self._forces)].copy()

    def assemble_tangent(self, spring: float = 0.0) -> None:
        self.matrix.zeroEntries()
        petsc.assemble_matrix(self.matrix, self._tangent_form, bcs=[self._held])
        self.matrix.assemble()
        if spring:
            self.matrix.shift(spring)

    def member_forces(self) -> Floats:
        return self._area.x.array * self._stress / (1 + self._thermal.x.array)

    def member_strains(self) -> Floats:
        """λ − 1, of the total stretch."""
        return self._strain + self._thermal.x.array * (1 + self._strain)

    def member_stiffnesses(self) -> Floats:
        """Force per change of length."""
        return self._area.x.array * self._modulus / self._lengths / (1 + self._thermal.x.array) ** 2

    def force_noise(self) -> Floats:
        """How much each member's force changes with the last digit of its displacements."""
        ends = np.abs(self._u.x.array).reshape(-1, self.problem.lattice.dimension)
        reach = ends.sum(axis=1)[self.partition.space.dofmap.list].sum(axis=1)
        return np.finfo(float).eps * self.member_stiffnesses() * reach

    def force_slopes(self, variable: str) -> Floats:
        """∂N/∂θ of each member at a fixed displacement, with a column for each number in θ."""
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

    def force_map(self) -> scipy.sparse.csc_array:
        """∂R/∂N: from this rank's member forces to its unknowns, ghosts included."""
        space, count = self.partition.space, len(self._lengths)
        values = self._virtual_stretch.eval(space.mesh, self._cell_numbers)
        size = space.dofmap.bs
        rows = space.dofmap.list[:, :, None] * size + range(size)
        entries = values.ravel() * self._lengths.repeat(2 * size)
        columns = entries, rows.ravel(), 2 * size * np.arange(count + 1)
        return scipy.sparse.csc_array(columns, shape=(len(self._moves), count))

    @cached_property
    def _virtual_stretch(self) -> fem.Expression:
        return compiled_expression(self._virtual, _MIDPOINT, self.partition.comm)

    def load_slope(self) -> Floats:
        """∂R/∂γ, with the supports' moves and the temperature rising too."""
        if not self.loading.moves.any() and not self.problem.temperature_change:
            slope = -self._forces
            slope[self._fixed[self._fixed < len(slope)]] = 0
            return slope
        form, force_rate = self._load_slope_form
        force_rate.x.array[:] = self._heating * self._thermal_slopes()
        return self._assembled(form, 1.0)

    @cached_property
    def _load_slope_form(self) -> tuple[Any, fem.Function]:
        moves, force_rate = fem.Function(self.partition.space), fem.Function(self._cells)
        moves.x.array[:] = self._moves
        form = ufl.action(self._tangent, moves) + force_rate * self._virtual * self._dx
        return compiled_form(form, self.partition.comm), force_rate
