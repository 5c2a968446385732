"""A user's own forms as steps on the tape: solving R(u; v) = 0, and assembling a functional.

A Function's `Array` holds the values that each rank owns, rank after rank, with a row for each
node.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import dolfinx.mesh
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from dolfinx_external_operator import (
    evaluate_external_operators,
    evaluate_operands,
    replace_external_operators,
)
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives, extract_type

from .._core.arrays import Floats
from .._core.errors import InputError, SolveError, check_type
from .._core.parallel import one_thread
from .._fem.operators import nonlinear_problem
from .._solvers.factor import Unsymmetric
from .block import ArrayBlock, Seeds, moved, step_along


def _owned(space: Any) -> int:
    return int(space.dofmap.index_map.size_local * space.dofmap.index_map_bs)


def _whole(space: Any, local: Floats) -> Floats:
    return np.concatenate(space.mesh.comm.allgather(local[: _owned(space)]))


def _share(space: Any, whole: Any) -> Any:
    start = space.dofmap.index_map.local_range[0] * space.dofmap.index_map_bs
    return whole.ravel()[start : start + _owned(space)]


def values_in(holder: Any) -> Floats:
    check_type("a control", holder, fem.Function, fem.Constant)
    if isinstance(holder, fem.Constant):
        return np.array(holder.value, dtype=float)
    space = holder.function_space
    whole, width = _whole(space, holder.x.array), space.dofmap.index_map_bs
    return whole.reshape(-1, width) if width > 1 else whole


def assign(holder: Any, values: Floats) -> None:
    if isinstance(holder, fem.Constant):
        holder.value[...] = values.reshape(holder.value.shape)
    else:
        holder.x.array[: _owned(holder.function_space)] = _share(holder.function_space, values)
        holder.x.scatter_forward()


class _Plain:
    """A form with coefficients in place of its external operators."""

    def __init__(self, form: Any, replaced: Mapping[Any, Any] | None = None) -> None:
        plain, self._operators = replace_external_operators(expand_derivatives(form))
        plain = expand_derivatives(plain) if isinstance(plain, ufl.Form) else None
        plain = ufl.replace(plain, replaced) if replaced and plain is not None else plain
        self._form = None if plain is None or plain.empty() else fem.form(plain)

    def _evaluated(self) -> Any:
        if self._operators:
            evaluate_external_operators(self._operators, evaluate_operands(self._operators))
        return self._form

    def vector(self, space: Any) -> Floats:
        if self._form is None:
            return _whole(space, np.zeros(_owned(space)))
        vector = fem.assemble_vector(self._evaluated())
        vector.scatter_reverse(la.InsertMode.add)
        return _whole(space, vector.array)

    def matrix(self, rows: Any, columns: int) -> Any:
        """Whole."""
        local = scipy.sparse.csr_array((_owned(rows), columns))
        if self._form is not None:
            matrix = petsc.assemble_matrix(self._evaluated())
            matrix.assemble()
            local = scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], local.shape)
            matrix.destroy()
        return scipy.sparse.vstack(rows.mesh.comm.allgather(local), "csr")


class _FormBlock(ArrayBlock):
    """`holders` take the inputs. All else that the form reads is kept as it was when recorded."""

    def __init__(self, form: Any, holders: Sequence[Any], bcs: Sequence[Any] = ()) -> None:
        super().__init__()
        self._form, self._holders = expand_derivatives(form), holders
        self._space, self._plain = (
            self._form.arguments()[0].ufl_function_space(),
            _Plain(self._form),
        )
        self._ways: dict[Any, Any] = {}
        self._slope_form: Callable[[Any], _Plain] = cache(self._derivative)
        read = [*extract_type(self._form, fem.Function), *extract_type(self._form, fem.Constant)]
        held = [each.g for each in bcs]
        for each in holders:
            if not any(each is e or _compiled(each) is e for e in (*read, *held)):
                raise InputError("a control is not in the form or its conditions. Leave it out.")
        self._arrays = [e.x.array if hasattr(e, "x") else e.value for e in (*read, *held)]
        self._kept = [each.copy() for each in self._arrays]

    def _derivative(self, holder: Any) -> _Plain:
        """In a Constant it is the derivative along another one, which `_ways` keeps."""
        if not isinstance(holder, fem.Constant):
            way = ufl.TrialFunction(holder.function_space)
            return _Plain(ufl.derivative(self._form, holder, way))
        # UFL differentiates only in a coefficient, so one that is zero is added to the Constant.
        change = fem.Function(_cellwise(holder.ufl_domain(), holder.ufl_shape))
        way = self._ways[holder] = fem.Constant(holder.ufl_domain(), 0 * values_in(holder))
        form = ufl.replace(self._form, {holder: holder + change})
        trial = ufl.TrialFunction(change.function_space)
        constants = {change: ufl.zero(*holder.ufl_shape), trial: way}
        return _Plain(ufl.derivative(form, change, trial), constants)

    def _take(self, inputs: Sequence[Floats]) -> None:
        for holder, values in zip(self._holders, inputs, strict=True):
            assign(holder, values)

    @contextmanager
    def _at(self, inputs: Sequence[Floats]) -> Iterator[None]:
        """Afterwards the user's Functions and Constants are as they were."""
        before = [each.copy() for each in self._arrays]
        try:
            for array, kept in zip(self._arrays, self._kept, strict=True):
                array[...] = kept
            self._take(inputs)
            with one_thread():
                yield
        finally:
            for array, kept in zip(self._arrays, before, strict=True):
                array[...] = kept

    def _slope(self, holder: Any) -> Any:
        """Of the assembled form."""
        form, size = self._slope_form(holder), values_in(holder).size
        if not isinstance(holder, fem.Constant):
            return form.matrix(self._space, size)
        columns = []
        for way in np.eye(size):
            assign(self._ways[holder], way)
            columns.append(form.vector(self._space))
        return scipy.sparse.csr_array(np.transpose(columns))

    def _step(self, values: Sequence[Floats], ways: Sequence[Floats]) -> float:
        """For a difference. The numbers in a Constant may be of very unlike sizes."""
        pairs = [*zip(values, ways, strict=True)]
        for holder, (own, way) in zip(self._holders, pairs[:], strict=False):
            if isinstance(holder, fem.Constant):
                pairs += zip(own.reshape(-1, 1), way.reshape(-1, 1), strict=True)
        return 10 * step_along(*pairs)


def _compiled(holder: Any) -> Any:
    return holder._cpp_object


class AssembleBlock(_FormBlock):
    """It assembles the functional cell by cell, since UFL needs a test function to differentiate
    an external operator."""

    def __init__(self, form: Any, holders: Sequence[Any]) -> None:
        if not isinstance(form, ufl.Form) or form.arguments():
            raise InputError("a functional is a UFL form with no test or trial function.")
        domain = form.ufl_domain()
        cells = _cellwise(domain)
        test = ufl.TestFunction(cells)
        parts = [
            each.reconstruct(
                each.integrand() * (test("+") if "interior" in each.integral_type() else test)
            )
            for each in form.integrals()
        ]
        super().__init__(ufl.Form(parts), holders)

    def recompute_values(self, inputs: Sequence[Floats]) -> list[Floats]:
        with self._at(inputs):
            return [np.array(self._plain.vector(self._space).sum())]

    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Sequence[Floats]:
        with self._at(inputs):
            seed = 0.0 if seeds[0] is None else seeds[0].item()
            return [seed * self._slope(each).sum(axis=0) for each in self._holders]

    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        return [np.sum([*map(np.vdot, self.vjp(inputs, [np.array(1.0)]), changes)])]

    def vjp_slope(
        self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]
    ) -> Sequence[Floats]:
        step = self._step(inputs, changes)
        ahead, behind = (self.vjp(moved(inputs, changes, e), seeds) for e in (step, -step))
        return [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)]


def _cellwise(domain: Any, shape: tuple[int, ...] = ()) -> Any:
    return fem.functionspace(
        dolfinx.mesh.Mesh(domain.ufl_cargo(), domain), ("DG", 0, shape or None)
    )


class FormSolveBlock(_FormBlock):
    """A replay starts from the solution that was recorded."""

    def __init__(
        self, residual: Any, u: Any, bcs: Sequence[Any], holders: Sequence[Any], options: Any
    ) -> None:
        check_type("the solution", u, fem.Function)
        if not isinstance(residual, ufl.Form) or len(residual.arguments()) != 1:
            raise InputError(
                "a residual is a UFL form with a test function, and no trial function."
            )
        self._u, self._bcs = u, bcs
        self._problem = nonlinear_problem(residual, u, bcs, petsc_options=options)
        self._solve()
        super().__init__(residual, holders, bcs)
        self._is_held = ~np.isnan(self._conditions(np.nan))

    def _solve(self) -> None:
        try:
            self._problem.solve()
        except PETSc.Error as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            raise SolveError(
                "Newton's method did not converge on your form. Raise the load in smaller steps."
            ) from None
        self.solution = values_in(self._u)

    def _conditions(self, elsewhere: float = 0.0) -> Floats:
        local = np.full_like(self._u.x.array, elsewhere)
        for each in self._bcs:
            each.set(local)
        return _whole(self._space, local)

    def _shift(self, holder: Any) -> Any:
        """The slope of the held values."""
        own = values_in(holder)
        shape = len(self._is_held), own.size
        if not any(each.g is _compiled(holder) for each in self._bcs):
            return scipy.sparse.csr_array(shape)
        assign(holder, np.full(own.size, np.nan))
        rows = np.flatnonzero(np.isnan(self._conditions()))
        assign(holder, np.arange(own.size, dtype=float))
        columns = self._conditions()[rows].astype(int)
        assign(holder, own)
        return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)

    @one_thread()
    def _inverse(self, tangent: Any, forces: Floats) -> Floats:
        """Of a whole matrix, with zeros where values are held."""
        free = scipy.sparse.diags_array(1.0 - self._is_held)
        whole = (free @ tangent @ free + scipy.sparse.diags_array(1.0 * self._is_held)).tocsr()
        own = whole[_share(self._space, np.arange(len(forces)))]
        layout = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
        sizes = (own.shape[0], len(forces))
        matrix = PETSc.Mat().createAIJ((sizes, sizes), csr=layout, comm=self._space.mesh.comm)
        factor, found = Unsymmetric(matrix, self._space.mesh.geometry.dim), np.array(np.nan)
        if factor.update():
            found = _whole(self._space, factor.solve(_share(self._space, free @ forces)))
        matrix.destroy()
        if not np.isfinite(found).all():
            raise SolveError("your form's tangent is singular at its solution. Hold it better.")
        return found

    def _linearised(self, inputs: Sequence[Floats], solution: Floats) -> Any:
        """The tangent, and for each input the slopes of the residual and of the held values."""
        with self._at(inputs):
            assign(self._u, solution)
            tangent, shifts = self._slope(self._u), [*map(self._shift, self._holders)]
            pairs = zip(self._holders, shifts, strict=True)
            return tangent, [self._slope(each) + tangent @ shift for each, shift in pairs], shifts

    def recompute_values(self, inputs: Sequence[Floats]) -> list[Floats]:
        with self._at(inputs):
            self._solve()
        return [self.solution]

    def vjp(
        self, inputs: Sequence[Floats], seeds: Seeds, solution: Floats | None = None
    ) -> Sequence[Floats]:
        tangent, slopes, shifts = self._linearised(
            inputs, self.solution if solution is None else solution
        )
        seed = np.zeros(self.solution.size) if seeds[0] is None else seeds[0].ravel()
        adjoint = self._inverse(tangent.T, -seed)
        return [a.T @ adjoint + b.T @ seed for a, b in zip(slopes, shifts, strict=True)]

    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        tangent, *parts = self._linearised(inputs, self.solution)
        forces, held = (
            np.sum([a @ b.ravel() for a, b in zip(each, changes, strict=True)], axis=0)
            for each in parts
        )
        return [held - self._inverse(tangent, forces)]

    def vjp_slope(
        self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]
    ) -> Sequence[Floats]:
        values, ways = [*inputs, self.solution], [*changes, *self.jvp(inputs, changes)]
        step = self._step(values, ways)
        ends = (moved(values, ways, size) for size in (step, -step))
        ahead, behind = (self.vjp(each[:-1], seeds, each[-1]) for each in ends)
        return [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
