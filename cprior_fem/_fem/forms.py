"""The terms of the weak form and their derivatives, worked out once in a process.

UFL takes longer over a beam than a small solve does. So each term is written on a mesh of one
cell, and its compiled kernels are then bound to any mesh by the names of their coefficients.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem, mesh
from dolfinx_external_operator import FEMExternalOperator, replace_external_operators
from mpi4py import MPI
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients, extract_type

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._model.elements.base import Element
from .._model.loads.base import Load
from .._model.mesh import Mesh
from .compilation import compiled_expression, compiled_form
from .operators import quadrature_space
from .partition import SHAPES, Partition, unknowns_space

#: A coefficient's name and its shape in a cell, or None if it lies on the nodes. The stress and
#: its derivatives are named by their orders in the strain and in the law's parameters.
type Name = tuple[str, tuple[int, ...] | None] | tuple[int, int]
type Lookup = Callable[[Name], Any]

UNKNOWNS: Name = "unknowns", None
LOAD_FACTOR: Name = "load_factor", ()
_JOINTS = 1  # the tag of a load's joints, or of its sides


@dataclass(frozen=True)
class _Grown:
    """A measure times a factor."""

    factor: Any
    measure: Any

    def __rmul__(self, integrand: Any) -> Any:
        return self.factor * integrand * self.measure


class FormLibrary:
    """The `Symbols` of one kind of element, and every form that has been asked of them."""

    def __init__(self, element: Element, whole: Mesh, code_size: int) -> None:
        self.element, self.dimension = element, whole.dimension
        cell = basix.ufl.element("Lagrange", SHAPES[whole.corners], 1, shape=(self.dimension,))
        points, corners = np.eye(whole.corners, self.dimension, -1), np.arange(whole.corners)
        self._mesh = mesh.create_mesh(MPI.COMM_SELF, corners[None], ufl.Mesh(cell), points)
        self._space = unknowns_space(self._mesh, element.degree, len(whole.scales))
        self._symbols: dict[Name, Any] = {}
        self._names: dict[Any, Name] = {}
        self._kernels: dict[Hashable, Any] = {}
        self.domain, self.test = self._mesh.ufl_domain(), ufl.TestFunction(self._space)
        self.unknowns = self._symbol(UNKNOWNS)
        dx = ufl.dx(domain=self._mesh, metadata={"quadrature_degree": element.quadrature_degree})
        self.dx = _Grown(element.growth(self), dx)
        self.on_sides = ufl.ds(_JOINTS, domain=self._mesh, metadata={"quadrature_degree": 3})
        self.at_joints = ufl.dP(_JOINTS, domain=self._mesh)
        # Unless they are expanded, the material stiffness silently drops out of the tangent.
        self.strain = expand_derivatives(element.strain(self))
        self._virtual_strain = expand_derivatives(
            ufl.derivative(self.strain, self.unknowns, self.test)
        )
        self.stress = FEMExternalOperator(
            self.strain,
            self.cellwise("parameters", (code_size,)),
            function_space=quadrature_space(
                self._mesh, self.strain.ufl_shape, element.quadrature_degree
            ),
        )

    def cellwise(self, name: str, shape: tuple[int, ...] = ()) -> Any:
        return self._symbol((name, shape))

    def nodal(self, name: str) -> Any:
        return self._symbol((name, None))

    def jointwise(self, name: str) -> Any:
        return self.nodal(name)[0]

    def work_of(self, density: Callable[..., Any], factor: str, is_at_joints: bool) -> Any:
        motion = ufl.as_vector([self.unknowns[axis] for axis in range(self.dimension)])
        number = self.jointwise if is_at_joints else self.cellwise
        energy = density(motion, ufl.SpatialCoordinate(self.domain), number("load_factor"))
        if getattr(energy, "ufl_shape", None) != ():
            raise InputError("an Energy's function must give a scalar UFL expression.")
        if getattr(self.element, "movable", False) and extract_type(energy, ufl.SpatialCoordinate):
            raise InputError("an Energy that depends on x holds only for nodes that stay as drawn.")
        form = number(factor) * energy * (self.at_joints if is_at_joints else self.dx)
        if form.constants() or {*form.coefficients()} - {*self._names}:
            raise InputError("an Energy takes plain numbers, and no Function or Constant.")
        return -expand_derivatives(ufl.derivative(form, self.unknowns, self.test))

    def _symbol(self, name: Name) -> Any:
        if name not in self._symbols:
            shape = name[1]
            space = (
                self._space if shape is None else fem.functionspace(self._mesh, ("DG", 0, shape))
            )
            self._symbols[name] = fem.Function(space)
            self._names[self._symbols[name]] = name
        return self._symbols[name]

    def _work(self, load: Load | None) -> Any:
        """A load's term in R, or with no load the element's."""
        if load is not None:
            return -load.virtual_work(self, self.element)
        power = sum(
            self.stress[index] * self._virtual_strain[index]
            for index in np.ndindex(self.strain.ufl_shape)
        )
        volume = self.element.span(self) * self.cellwise("area")
        return self.cellwise("stiffness") * volume * power * self.dx

    def form(self, load: Load | None, by: Name | None, way: Name | None) -> "Kernel | None":
        """A load's term, or with no load the element's. None where it is zero.

        With `by` it is the derivative in that coefficient, and with `way` too it is that derivative
        in the direction of another coefficient.
        """
        if (key := (load and load.kind, by, way)) not in self._kernels:
            work = self._work(load)
            if by == LOAD_FACTOR and work.integrals_by_type("vertex"):
                by, way = ("load_factor", None), ("load_rate", None)
            if by == (0, 0):  # the stress, which only the element's form holds
                form = None if load else ufl.derivative(self._plain(work), self._stress_values)
                form = form if form is None else expand_derivatives(form)
            else:
                form = self._plain(work if by is None else ufl.derivative(work, self._symbol(by)))
            if form is not None and way is not None:
                # UFL takes an external operator's derivative only along a trial function.
                form = ufl.replace(form, {form.arguments()[1]: self._symbol(way)})
            self._kernels[key] = None if form is None else Kernel(form, self._names)
        return self._kernels[key]

    def _plain(self, work: Any) -> Any:
        """With coefficients in place of the external operators."""
        form, operators = replace_external_operators(work)
        self._names |= {each.ref_coefficient: each.derivatives for each in operators}
        for each in (each for each in operators if each.derivatives == (0, 0)):
            self._stress_values = each.ref_coefficient
        form = expand_derivatives(form) if isinstance(form, ufl.Form) else None
        return None if form is None or form.empty() else form

    def sampled(self, by: Name | None) -> "PointKernel | None":
        """The strain at the quadrature points, or its derivative. None where that is zero."""
        if (key := ("strain", by)) not in self._kernels:
            value = self._virtual_strain if by == UNKNOWNS else self.strain
            if by is not None and by != UNKNOWNS:
                symbol = self._symbol(by)
                direction = ufl.TestFunction(symbol.function_space)
                value = expand_derivatives(ufl.derivative(value, symbol, direction))
            is_zero = isinstance(value, ufl.classes.Zero)
            points = self.stress.eval_points
            self._kernels[key] = None if is_zero else PointKernel(value, points, self._names)
        return self._kernels[key]


_libraries: dict[Hashable, FormLibrary] = {}


def form_library(element: Element, whole: Mesh, code_size: int) -> FormLibrary:
    if (key := (element.variant, whole.dimension, whole.corners, code_size)) not in _libraries:
        _libraries[key] = FormLibrary(element, whole, code_size)
    return _libraries[key]


class Kernel:
    """A compiled form."""

    def __init__(self, form: Any, names: dict[Any, Name]) -> None:
        self._compiled = compiled_form(form)
        self._names = {symbol: names[symbol] for symbol in extract_coefficients(form)}
        self._over = form.integrals()[0].integral_type()

    def on(self, part: Partition, spaces: list[Any], values: Lookup, joints: Ints) -> Any:
        domains = {}
        if self._over != "cell":
            places = (part.corners_at if self._over == "vertex" else part.sides_at)(joints)
            kind = getattr(fem.IntegralType, self._over)
            domains[kind] = [(_JOINTS, places.astype(np.int32).ravel())]
        bound = {symbol: values(name) for symbol, name in self._names.items()}
        return fem.create_form(self._compiled, spaces, part.mesh, domains, bound, {})


class PointKernel:
    """A compiled expression. DOLFINx's own `Expression` cannot be bound to another mesh."""

    def __init__(self, expression: Any, points: Floats, names: dict[Any, Name]) -> None:
        self._kernel, self._module = compiled_expression(expression, points)
        symbols, used = extract_coefficients(expression), range(self._kernel.num_coefficients)
        self._names = [names[symbols[self._kernel.original_coefficient_positions[k]]] for k in used]
        self._shape = len(points), *expression.ufl_shape
        self._has_argument = bool(extract_arguments(expression))

    def on(self, part: Partition, space: Any, values: Lookup) -> Callable[[Ints], Floats]:
        """For some local cells: cells × points × the value's shape × the unknowns of `space`."""
        ffi = self._module.ffi
        mesh, argument, *coefficients = (
            each._cpp_object for each in (part.mesh, space, *map(values, self._names))
        )
        bound = cpp.fem.create_expression_float64(
            ffi.cast("uintptr_t", ffi.addressof(self._kernel)),
            coefficients,
            [],
            [],
            argument if self._has_argument else None,
        )
        shape = self._shape + (space.element.space_dimension,) * self._has_argument

        def evaluate(cells: Ints) -> Floats:
            cells, found = cells.astype(np.int32, copy=False), np.zeros((len(cells), *shape))
            if not len(cells):
                return found
            packed = cpp.fem.pack_coefficients(bound, mesh, cells)
            cpp.fem.tabulate_expression(found, bound, np.zeros(0), packed, mesh, cells)
            return found

        return evaluate
