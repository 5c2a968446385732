"""The weak form of one load case on one rank: R(u; v) = δW of the element − δW of each load."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import fem, la
from dolfinx.fem import petsc
from dolfinx_external_operator import FEMExternalOperator, evaluate_external_operators

from .._base.arrays import Floats, Ints
from .._base.units import force_per_stress_area
from .._materials.laws import Response
from .._model.loads.base import Load, Loading
from .._model.members import SLOTS, Members, slot_of
from .._model.model import Model
from .forms import LOAD_FACTOR, MOVES, UNKNOWNS, Name, template_for
from .operators import quadrature_space
from .partition import Partition

_STRESS, _TANGENT, _SENSITIVITY = (0, 0), (1, 0), (0, 1)


class Body:
    """It stands at one state at a time. Arrays that it holds are local to the rank."""

    _parameters: Floats
    _respond: Response | None
    _stress: Floats
    _tangent: Floats

    def __init__(self, model: Model, loading: Loading, partition: Partition) -> None:
        self.model, self.partition, self._loads = model, partition, loading.loads
        whole, space = partition.whole, partition.space
        self._template = template_for(model.element, whole, model.members.parameters.shape[1])
        self._law = model.element.law(model.law)
        self._count, self._owned = len(partition.cells), len(partition.owned)
        self._everywhere = np.arange(self._count, dtype=np.int32)
        moves = whole.padded(loading.moves) * whole.scales
        self._data: dict[str, Any] = {
            "moves": moves,
            "one": 1.0,
            "temperature_change": model.temperature_change,
            **model.element.data(whole),
            **{name: values for load in self._loads for name, values in load.data(whole).items()},
        }
        self._functions: dict[Name, Any] = {}
        self._operators: dict[Name, FEMExternalOperator] = {}
        self._forms: dict[tuple[int, Name | None], Any] = {}
        self._samples: dict[Name | None, Any] = {}
        self._slopes: dict[Name, Any] = {}
        self.members: Members | None = None
        self.load_factor = 0.0
        self.set_members(model.members)

        fixed = whole.padded(loading.fixed).ravel()[partition.dofs]
        self._fixed = np.flatnonzero(fixed).astype(np.int32)
        self._moves = moves.ravel()[partition.dofs][self._fixed]
        self._is_moved = bool(moves.any())
        self._u = self._function(UNKNOWNS)
        self._held = fem.dirichletbc(self._u, [self._fixed, self._fixed], space)
        self._vector = la.vector(space.dofmap.index_map, space.dofmap.bs)
        self._responses = [self._operator(_STRESS), self._operator(_TANGENT)]
        self.matrix = petsc.create_matrix(self._terms(UNKNOWNS)[0])

    def _function(self, name: Name) -> Any:
        """A coefficient of the forms, on this mesh."""
        key, shape = name
        if isinstance(key, int):
            return self._operator(name).ref_coefficient
        if name not in self._functions:
            partition = self.partition
            space = partition.space if shape is None else partition.cellwise(shape)  # type: ignore[arg-type]
            values = (self._functions.setdefault(name, fem.Function(space))).x.array
            if isinstance(self._data.get(key), float):
                values[:] = self._data[key]
            elif key in self._data and shape is None:
                values[:] = self._data[key].ravel()[partition.dofs]
            elif key in self._data:
                values[:] = self._data[key][partition.cells].ravel()
            else:
                assert key in (*SLOTS, "unknowns", "load_factor"), f"nothing gives {key}"
                values[:] = getattr(self.cells, key).ravel() if key in SLOTS else self.load_factor
        return self._functions[name]

    def _operator(self, orders: Name) -> FEMExternalOperator:
        """The stress, or one of its derivatives, on this mesh."""
        if orders not in self._operators:
            self._operators[orders] = FEMExternalOperator(
                *self._template.stress.ufl_operands,
                function_space=self._stress_space,
                derivatives=orders,
            )
        return self._operators[orders]

    @cached_property
    def _stress_space(self) -> Any:
        shape, degree = self._template.strain.ufl_shape, self.model.element.quadrature_degree
        return quadrature_space(self.partition.mesh, shape, degree)

    def _evaluate(self, operators: list[FEMExternalOperator]) -> None:
        """The operators hold the law only meanwhile, or they would keep this body alive."""
        first = operators[0]
        keys = ((first.eval_points.tobytes(), operand) for operand in first.ufl_operands)
        rows = self.strain.reshape(-1, *self.strain.shape[2:])
        for each in operators:
            each.external_function = self._external_law
        try:
            evaluate_external_operators(
                operators, dict(zip(keys, (rows, self._parameters), strict=True))
            )
        finally:
            for each in operators:
                each.external_function = None

    def _external_law(self, orders: tuple[int, int]) -> Callable[[Floats, Floats], Floats]:
        def stress(strain: Floats, parameters: Floats) -> Floats:
            self._respond = self._respond or self._law.bind(parameters)
            with np.errstate(all="ignore"):  # a wild iterate is caught by its residual
                self._stress, self._tangent = self._respond(strain)
            return self._stress.ravel()

        if orders == _SENSITIVITY:
            return lambda strain, parameters: self._law.sensitivity(strain, parameters).ravel()
        # The stress is asked for first, and one pass through the network gives the tangent too.
        return stress if orders == _STRESS else lambda *_: self._tangent.ravel()

    def _name(self, variable: str) -> Name:
        return slot_of(variable), self.cells.values(variable).shape[1:]

    def _term(self, number: int, by: Name | None) -> Any:
        """The element's is number 0, and the loads' follow."""
        if (number, by) not in self._forms:
            load: Load | None = [None, *self._loads][number]
            spaces = [self.partition.space]
            if by is not None and by not in (MOVES, LOAD_FACTOR):
                spaces.append(self._function(by).function_space)
            joints = load.joints() if load else np.empty(0, int)
            kernel = self._template.form(load, by)
            self._forms[number, by] = kernel and kernel.on(
                self.partition, spaces, self._function, joints
            )
        return self._forms[number, by]

    def _terms(self, by: Name | None, first: int = 0) -> list[Any]:
        forms = (self._term(number, by) for number in range(first, 1 + len(self._loads)))
        return [form for form in forms if form is not None]

    def set_members(self, members: Members) -> None:
        if members is self.members:
            return
        whole, rows = self.partition.whole, self.partition.cells
        cells = self.model.element.with_spans(self.model.law, members).at(whole.owners[rows])
        unit = force_per_stress_area(self.model.units)
        #: What each cell is made of. Its stiffness factor also takes a stress to the force's unit.
        self.cells = cells.changed("stiffness", unit * cells.stiffness)
        self.members, self._respond = members, None
        self._parameters = cells.parameters.repeat(len(self._template.stress.eval_points), axis=0)
        self._gauges = [
            (self.cells.stiffness[:, None] * gauge[rows])[:, None]
            for gauge in self.model.element.gauges(whole, members)
        ]
        for (key, _), function in self._functions.items():
            if key in SLOTS:
                function.x.array[:] = getattr(self.cells, str(key)).ravel()

    def forget(self) -> None:
        self._respond = None

    def place(self, owned: Floats, load_factor: float) -> None:
        """Take up these unknowns, with the supports where they belong, and find the strain."""
        if load_factor != self.load_factor:
            self.load_factor = load_factor
            for (key, _), function in self._functions.items():
                if key == "load_factor":
                    function.x.array[:] = load_factor
        self._u.x.array[: len(owned)] = owned
        self._u.x.scatter_forward()
        self._u.x.array[self._fixed] = load_factor * self._moves
        self.strain: Floats = self._sampler(None)(self._everywhere)

    def move_to(self, owned: Floats, load_factor: float) -> None:
        """As `place`, and evaluate the law."""
        self.place(owned, load_factor)
        self._evaluate(self._responses)

    def _sampler(self, by: Name | None) -> Any:
        if by not in self._samples:
            samples, space = (
                self._template.sampled(by),
                self._function(by or UNKNOWNS).function_space,
            )
            self._samples[by] = samples and samples.on(self.partition, space, self._function)
        return self._samples[by]

    def strain_slopes(self, variable: str | None, cells: Ints) -> Floats | None:
        """In a variable of these local cells, or with none in their unknowns. None if zero."""
        sampler = self._sampler(self._name(variable) if variable else UNKNOWNS)
        return sampler and sampler(cells)

    @property
    def unknowns(self) -> Floats:
        return self._u.x.array[: self._owned]

    @property
    def stress(self) -> Floats:
        """As a force per length squared."""
        return (self._stress.reshape(self.strain.shape).T * self.cells.stiffness).T

    def _assembled(self, forms: list[Any], free: bool = True) -> Floats:
        vector = self._vector
        vector.array[:] = 0
        for form in forms:
            fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)
        if free:
            vector.array[self._fixed] = 0
        return vector.array[: self._owned].copy()

    def residual(self, free: bool = True) -> Floats:
        """Unless it is only for the free unknowns, it also has the supports' forces."""
        return self._assembled(self._terms(None), free)

    def load_slope(self) -> Floats:
        """∂R/∂γ, with the supports' moves rising too."""
        forms = self._terms(LOAD_FACTOR, first=0 if self.model.temperature_change else 1)
        return self._assembled(forms + (self._terms(MOVES) if self._is_moved else []))

    def _assemble(self, matrix: Any, bcs: list[Any]) -> None:
        matrix.zeroEntries()
        for form in self._terms(UNKNOWNS):
            petsc.assemble_matrix(matrix, form, bcs=bcs)
            matrix.assemble()

    def assemble_tangent(self, spring: float = 0.0) -> None:
        self._assemble(self.matrix, [self._held])
        if spring:
            self.matrix.shift(spring)

    @cached_property
    def _unsupported(self) -> Any:
        return petsc.create_matrix(self._terms(UNKNOWNS)[0])

    def reaction_slope(self, weights: Floats) -> Floats:
        """Of weights · R in the unknowns, with the supports' rows kept."""
        self._assemble(self._unsupported, [])
        slope, given = self._unsupported.createVecs()
        given.array_w[:] = weights
        self._unsupported.multTranspose(given, slope)
        return slope.array_r.copy()

    def slope(self, variable: str) -> scipy.sparse.csr_array:
        """∂R/∂θ: this rank's rows, and the numbers of θ in the cells of rank after rank."""
        name = self._name(variable)
        width = int(np.prod(self.cells.values(variable).shape[1:]))
        shape = self._owned, width * len(self.partition.all_cells)
        if not (forms := self._terms(name)):
            return scipy.sparse.csr_array(shape)
        if name[0] == "parameters":
            self._evaluate([self._operator(_SENSITIVITY)])
        matrix = self._slopes[name] = self._slopes.get(name) or petsc.create_matrix(forms[0])
        matrix.zeroEntries()
        for form in forms:
            petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        return scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape)

    def forces(self) -> Floats:
        """The sizes of the forces that the cells carry."""
        return self._stress.reshape(*self.strain.shape[:2], self._parts) * self._gauges[0]

    def stiffnesses(self) -> Floats:
        """The size of each cell's force per change of its unknowns."""
        tangents = self._tangent.reshape(*self.strain.shape[:2], self._parts, self._parts)
        moduli = np.abs(tangents.diagonal(axis1=2, axis2=3))
        return (moduli * self._gauges[1]).sum(axis=2).mean(axis=1)

    @property
    def _parts(self) -> int:
        return int(np.prod(self.strain.shape[2:]))

    def force_noise(self) -> Floats:
        """How much each cell's force changes with the last digit of its unknowns and its strain."""
        dofmap, sizes = self.partition.space.dofmap, self.partition.whole.sizes
        reach = np.abs(self._u.x.array).reshape(-1, dofmap.bs).sum(axis=1)[dofmap.list].sum(axis=1)
        lost = self.model.element.strain_noise() * sizes[self.partition.cells]
        return self.stiffnesses() * (np.finfo(float).eps * reach + lost)
