"""What the weak forms of a lattice and of a solid share: R(u; v) = δW(u; v) − γ f·v."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from dolfinx_external_operator import evaluate_external_operators

from .._base.arrays import Floats
from .._problem.conditions import Loading
from .._problem.model import Members, Problem
from .compiling import compiled_expression, compiled_form
from .operators import linearised
from .partition import Partition


class Body(ABC):
    """One load case at one displacement. Arrays that it holds are local to the rank.

    A member is a cell of the mesh: a bar of a lattice, or a triangle or tetrahedron of a solid.
    """

    def __init__(self, problem: Problem, loading: Loading, partition: Partition) -> None:
        self.problem, self.loading, self.partition = problem, loading, partition
        mesh, space = partition.mesh, partition.space
        self._force_unit = problem.units._force_per_stress_area()
        self._fixed = np.flatnonzero(loading.fixed.ravel()[partition.dofs]).astype(np.int32)
        self._moves = loading.moves.ravel()[partition.dofs]
        self._forces = loading.forces.ravel()[partition.owned]
        self._cell_numbers = np.arange(len(partition.members), dtype=np.int32)
        self._cells, self._u = fem.functionspace(mesh, ("DG", 0)), fem.Function(space)
        self._dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": 1})

        residual, self._tangent, self._operators = linearised(self._virtual_work(), self._u)
        self._residual_form = compiled_form(residual, mesh.comm)
        assert [operator.derivatives for operator in self._operators] == [(0,), (1,)]
        self._tangent_form = compiled_form(self._tangent, mesh.comm)
        self._operand = self._at_midpoints(self._operators[0].ufl_operands[0])
        self._held = fem.dirichletbc(fem.Function(space), [self._fixed, self._fixed], space)
        self.matrix = petsc.create_matrix(self._tangent_form)
        self._vector = la.vector(space.dofmap.index_map, space.dofmap.bs)
        self.members: Members | None = None
        self.load_factor = 0.0

    @abstractmethod
    def _virtual_work(self) -> Any:
        """δW, with the stress as an external operator of one operand."""

    @abstractmethod
    def set_members(self, members: Members) -> None: ...

    @abstractmethod
    def member_forces(self) -> Floats: ...

    @abstractmethod
    def member_strains(self) -> Floats:
        """λ − 1, of the total stretch."""

    @abstractmethod
    def member_stiffnesses(self) -> Floats:
        """Force per change of length."""

    @abstractmethod
    def force_slopes(self, variable: str) -> Floats:
        """∂N/∂θ of each member at a fixed displacement, with a column for each number in θ."""

    @abstractmethod
    def _nodal_forces(self) -> Floats:
        """∂R/∂N of each member, for the unknowns of its own nodes."""

    def _at_midpoints(self, expression: Any) -> fem.Expression:
        return compiled_expression(expression, self._operators[0].eval_points, self.partition.comm)

    def move_to(self, owned: Floats, load_factor: float) -> None:
        """Take up this displacement, with the supports where they belong, and evaluate the law."""
        self.load_factor = load_factor
        self._u.x.array[: len(owned)] = owned
        self._u.x.scatter_forward()
        self._u.x.array[self._fixed] = load_factor * self._moves[self._fixed]
        # This is `evaluate_operands`, with an expression that went through our cache.
        stress = self._operators[0]
        operand = self._operand.eval(self.partition.mesh, self._cell_numbers)
        key = stress.eval_points.tobytes(), stress.ufl_operands[0]
        evaluate_external_operators(self._operators, {key: operand})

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

    def force_noise(self) -> Floats:
        """How much each member's force changes with the last digit of its displacements."""
        dofmap = self.partition.space.dofmap
        reach = np.abs(self._u.x.array).reshape(-1, dofmap.bs).sum(axis=1)[dofmap.list].sum(axis=1)
        return np.finfo(float).eps * self.member_stiffnesses() * reach

    def force_map(self) -> scipy.sparse.csc_array:
        """∂R/∂N: from this rank's member forces to its unknowns, ghosts included."""
        dofmap, count = self.partition.space.dofmap, len(self._cell_numbers)
        rows = dofmap.list[:, :, None] * dofmap.bs + range(dofmap.bs)
        starts = dofmap.bs * dofmap.list.shape[1] * np.arange(count + 1)
        columns = self._nodal_forces().ravel(), rows.ravel(), starts
        return scipy.sparse.csc_array(columns, shape=(len(self._moves), count))

    def load_slope(self) -> Floats:
        """∂R/∂γ, with the supports' moves rising too."""
        if not self.loading.moves.any() and not self.problem.temperature_change:
            slope = -self._forces
            slope[self._fixed[self._fixed < len(slope)]] = 0
            return slope
        return self._assembled(self._load_slope_form, 1.0)

    def _load_rate(self) -> Any:
        moves = fem.Function(self.partition.space)
        moves.x.array[:] = self._moves
        return ufl.action(self._tangent, moves)

    @cached_property
    def _load_slope_form(self) -> Any:
        return compiled_form(self._load_rate(), self.partition.comm)
