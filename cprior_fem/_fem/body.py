"""The weak form of one load case on one rank: R(u; v) = δW of the element − δW of each load."""

import weakref
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import fem, la
from dolfinx.fem import petsc
from petsc4py import PETSc

from .._base.arrays import Floats, Ints
from .._base.units import force_per_stress_area
from .._model.loads.base import Load, Loading
from .._model.members import Members
from .._model.model import Model
from .._model.slots import POSITION, Filling, Slots
from .coefficients import Coefficients
from .constraining import Constrained
from .forms import LOAD_FACTOR, UNKNOWNS, Name, template_for
from .lawful import SENSITIVITY, STRESS, TANGENT, Stresses
from .partition import Partition
from .restraining import Restrained

_MOVES: Name = "moves", None
_RATE: Name = "rate", ()


def _hand_on(reference: Any, template: Any, spare: Any) -> None:
    """A body's coefficients and bound forms serve the next one on a partition that is kept."""
    if (partition := reference()) is not None and partition.is_kept:
        partition.spares[template] = spare


class Body:
    """It stands at one state at a time. Arrays that it holds are local to the rank."""

    filling: Filling
    #: What each cell is made of. Its stiffness factor also takes a stress to the force's unit.
    cells: Slots

    def __init__(self, model: Model, loading: Loading, partition: Partition) -> None:
        self.model, self.partition, self._given = model, partition, loading
        whole, space = partition.whole, partition.space
        self._template = template_for(model.element, whole, model.members.parameters.shape[1])
        spare: Any = partition.spares.pop(self._template, None) or (
            Coefficients(partition),
            {},
            {},
            {},
        )
        weakref.finalize(self, _hand_on, weakref.ref(partition), self._template, spare)
        self._values, operators, self._forms, self._samples = spare
        law = model.element.law(model.law)
        self.stresses = Stresses(law, self._template, partition.mesh, operators)
        self._owned, self._unit = len(partition.owned), force_per_stress_area(model.units)
        self._everywhere = np.arange(len(partition.cells), dtype=np.int32)
        self._owners = whole.owners[partition.cells]
        self._values.set({"one": 1.0, "load_factor": 0.0, "rate": 0.0, **model.element.data(whole)})
        self._slopes: dict[Name, Any] = {}
        self.fixed = whole.padded(loading.fixed)
        self._fixed = np.flatnonzero(self.fixed.ravel()[partition.dofs]).astype(np.int32)
        self.springs = None if loading.springs is None else whole.padded(loading.springs).ravel()
        self.restraints = [Restrained(each, whole) for each in loading.restraints]
        self._constrained = loading.constraints and Constrained(
            loading.constraints, partition, self.fixed
        )
        self.members: Members | None = None
        self.loading: Loading = loading
        self.load_factor = 0.0
        self._take(loading)
        self.set_members(model.members)
        self._u = self._function(UNKNOWNS)
        self._held = fem.dirichletbc(self._u, [self._fixed, self._fixed], space)
        self._vector = la.vector(space.dofmap.index_map, space.dofmap.bs)
        self.matrix = self._new_matrix()

    @property
    def quadrature_shares(self) -> Floats:
        """The barycentric coordinates of each quadrature point in its cell."""
        points = self._template.stress.eval_points
        return np.column_stack([1 - points.sum(axis=1), points])

    def _function(self, name: Name) -> Any:
        if isinstance(name[0], int):
            return self.stresses.operator(name).ref_coefficient
        return self._values.get(*name)

    def _name(self, slot: str) -> Name:
        return slot, getattr(self.cells, slot).shape[1:]

    def _term(self, load: Load | None, by: Name | None, way: Name | None = None) -> Any:
        """With no load, the element's."""
        places = load.joints() if load else np.empty(0, int)
        if (key := (load and load.kind, by, way, places.tobytes())) not in self._forms:
            spaces = [self.partition.space]
            if by is not None and way is None:
                spaces.append(self._function(by).function_space)
            kernel = self._template.form(load, by, way)
            self._forms[key] = kernel and kernel.on(self.partition, spaces, self._function, places)
        return self._forms[key]

    def _terms(self, by: Name | None, way: Name | None = None, first: int = 0) -> list[Any]:
        if (key := (by, way, first)) not in self._sums:
            forms = (self._term(load, by, way) for load in [None, *self.loading.loads][first:])
            self._sums[key] = [form for form in forms if form is not None]
        return self._sums[key]

    def _take(self, loading: Loading) -> None:
        whole, self.loading = self.partition.whole, loading
        self._sums: dict[Any, list[Any]] = {}
        #: Where the supports are at the full load, as a whole array.
        self.moves: Floats = whole.padded(loading.moves) * whole.scales
        self._moves = self.moves.ravel()[self.partition.dofs][self._fixed]
        self._values.set({"moves": self.moves * self.fixed})
        for load in loading.loads:
            self._values.set(load.data(whole))

    def set_members(self, members: Members) -> None:
        if members is self.members:
            return
        whole, element = self.partition.whole, self.model.element
        self.members, self.filling = members, Filling(self.model, self._given, members)
        if self.filling.loading is not self.loading:
            self._take(self.filling.loading)
        self._fill()
        self.stresses.set_parameters(self.cells.parameters)
        self._gauges = [
            (self.cells.stiffness[:, None] * gauge[self.partition.cells])[:, None]
            for gauge in element.gauges(whole, members)
        ]
        if self.restraints:
            points, spring = whole.points, self._unit * element.penalty(self.model, members)
            if POSITION in members.shared:
                points = points + whole.from_joints(self.model.cells) @ members.shared[POSITION]
            for each, amount in zip(self.restraints, self.loading.amounts, strict=True):
                each.set_up(points, spring, float(amount))

    def _fill(self) -> None:
        cells = self.filling.at(self.load_factor).at(self._owners)
        self.cells = replace(cells, stiffness=self._unit * cells.stiffness)
        self._values.set(vars(self.cells), local=True)

    def place(self, owned: Floats, load_factor: float) -> None:
        """Take up these unknowns, with the supports where they belong, and find the strain."""
        if load_factor != self.load_factor:
            self.load_factor = float(load_factor)
            self._values.set({"load_factor": self.load_factor})
            if self.filling.varies:
                self._fill()
        values = self._u.x
        values.array[: len(owned)] = owned
        values.scatter_forward()
        values.array[self._fixed] = load_factor * self._moves
        self.strain: Floats = self._sampler(None)(self._everywhere)

    def move_to(self, owned: Floats, load_factor: float) -> None:
        """As `place`, and evaluate the law and the gaps."""
        self.place(owned, load_factor)
        self.stresses.evaluate(self.strain, STRESS, TANGENT)
        if self.restraints or self._constrained:
            self._whole = np.nan_to_num(self.partition.whole_dofs(self.unknowns)).clip(-1e50, 1e50)
            for each in self.restraints:
                each.move_to(self._whole, load_factor)

    def _sampler(self, by: Name | None) -> Any:
        if by not in self._samples:
            samples, space = self._template.sampled(by), self._function(by or UNKNOWNS)
            self._samples[by] = samples and samples.on(
                self.partition, space.function_space, self._function
            )
        return self._samples[by]

    def strain_slopes(self, slot: str | None, cells: Ints) -> Floats | None:
        """In a slot of these local cells, or with none in their unknowns. None if zero."""
        sampler = self._sampler(self._name(slot) if slot else UNKNOWNS)
        return sampler and sampler(cells)

    @property
    def unknowns(self) -> Floats:
        return self._u.x.array[: self._owned]

    @property
    def stress(self) -> Floats:
        """As a force per length squared."""
        return (self.stresses.stress.reshape(self.strain.shape).T * self.cells.stiffness).T

    def _assembled(self, forms: list[Any], wholes: Any = ()) -> Floats:
        vector = self._vector
        values = vector.array
        values[:] = 0
        for form in forms:
            fem.assemble_vector(values, form)
        vector.scatter_reverse(la.InsertMode.add)
        return sum((each[self.partition.owned] for each in wholes), values[: self._owned].copy())

    def _free(self, owned: Floats) -> Floats:
        owned[self._fixed[self._fixed < self._owned]] = 0
        return owned

    def imbalance(self) -> Floats:
        """The residual but for the supports, so that it holds their forces."""
        return self._assembled(self._terms(None), (each.residual() for each in self.restraints))

    def residual(self) -> Floats:
        residual, owned = self.imbalance(), self.partition.owned
        if self.springs is not None:
            anchors = self.load_factor * self.moves.ravel()[owned]
            residual += self.springs[owned] * (self.unknowns - anchors)
        if self._constrained:
            residual += self._constrained.forces(self._whole, self.load_factor)[owned]
        return self._free(residual)

    def _loads_slope(self) -> Floats:
        pairs = zip(self.restraints, self.loading.amounts, strict=True)
        travels = [amount * each.travel_slope() for each, amount in pairs if amount]
        return self._assembled(self._terms(LOAD_FACTOR, ("one", ()), first=1), travels)

    def drive_slope(self, unit: Loading) -> Floats:
        """Of the residual, in the size of a drive's loads and restraints."""
        loading = self.loading
        self._take(unit)
        slope = self.load_factor * self._loads_slope()
        self._take(loading)
        return slope

    def load_slope(self) -> Floats:
        """∂R/∂γ, with the supports' moves rising too."""
        slope = self._loads_slope()
        for slot, rate in self.filling.rates(self.load_factor).items():
            self._values.set({"rate": self._unit_of(slot) * rate[self._owners]}, local=True)
            slope += self._assembled(self._terms(self._name(slot), _RATE))
        if self.moves.any():
            moves = (self.moves * self.fixed).ravel()
            more = [each.tangent() @ moves for each in self.restraints]
            more += [] if self.springs is None else [-self.springs * self.moves.ravel()]
            slope += self._assembled(self._terms(UNKNOWNS, _MOVES), more)
        if self._constrained:
            whole = self._constrained.load_slope(self._whole, self.load_factor)
            slope += whole[self.partition.owned]
        return self._free(slope)

    def _unit_of(self, slot: str) -> float:
        return self._unit if slot == "stiffness" else 1.0

    def _new_matrix(self) -> Any:
        matrix = petsc.create_matrix(self._terms(UNKNOWNS)[0])
        for pattern in (e.pattern() for e in (*self.restraints, self._constrained) if e):
            if pattern is not None:
                if not matrix.assembled:  # which fixes the entries that the cells have
                    petsc.assemble_matrix(matrix, self._terms(UNKNOWNS)[0]).assemble()
                self.partition.widen(matrix, pattern)
        return matrix

    def _assemble(self, matrix: Any, is_held: bool) -> None:
        matrix.zeroEntries()
        for form in self._terms(UNKNOWNS):
            petsc.assemble_matrix(matrix, form, bcs=[self._held] * is_held)
            matrix.assemble()
        if is_held and self._constrained:
            own = self._constrained.tangent(matrix, self.load_factor)
            matrix.axpy(1.0, own, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        further = [each.tangent() for each in self.restraints]
        if is_held and self.springs is not None:
            further.append(scipy.sparse.diags_array(self.springs))
        if further:
            free = scipy.sparse.diags_array(1.0 - self.fixed.ravel() * is_held)
            self.partition.add_to(matrix, free @ sum(further) @ free)

    def assemble_tangent(self, spring: float = 0.0) -> None:
        self._assemble(self.matrix, is_held=True)
        if spring:
            self.matrix.shift(spring)

    @cached_property
    def _unsupported(self) -> Any:
        return self._new_matrix()

    def unsupported_times(self, owned: Floats, transposed: bool) -> Floats:
        """The slope of `imbalance` in all the unknowns, times these columns."""
        matrix, found = self._unsupported, np.empty_like(owned)
        self._assemble(matrix, is_held=False)
        product, given = matrix.createVecs()
        for column, result in zip(owned.T, found.T, strict=True):
            given.array_w[:] = column
            (matrix.multTranspose if transposed else matrix.mult)(given, product)
            result[:] = product.array_r
        return found

    def unsupported_rows(self) -> scipy.sparse.csr_array:
        """This rank's rows of that slope."""
        self._assemble(self._unsupported, is_held=False)
        return self.partition.own_rows_of(self._unsupported)

    def slope(self, slot: str) -> scipy.sparse.csr_array:
        """∂R/∂θ: this rank's rows, and the numbers of θ in the cells of rank after rank."""
        name = self._name(slot)
        shape = self._owned, int(np.prod(name[1] or 1)) * len(self.partition.all_cells)
        if not (forms := self._terms(name)):
            return scipy.sparse.csr_array(shape)
        if slot == "parameters":
            self.stresses.evaluate(self.strain, SENSITIVITY)
        matrix = self._slopes[name] = self._slopes.get(name) or petsc.create_matrix(forms[0])
        matrix.zeroEntries()
        for form in forms:
            petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        starts, columns, entries = matrix.getValuesCSR()
        return scipy.sparse.csr_array((self._unit_of(slot) * entries, columns, starts), shape)

    def forces(self) -> Floats:
        """The sizes of the forces that the cells carry."""
        return self.stresses.stress.reshape(*self.strain.shape[:2], self._parts) * self._gauges[0]

    def stiffnesses(self) -> Floats:
        """The size of each cell's force per change of its unknowns."""
        tangents = self.stresses.tangent.reshape(*self.strain.shape[:2], self._parts, self._parts)
        moduli = np.abs(tangents.diagonal(axis1=2, axis2=3))
        return (moduli * self._gauges[1]).sum(axis=2).mean(axis=1)

    @property
    def _parts(self) -> int:
        return int(np.prod(self.strain.shape[2:]))

    def force_noise(self) -> Floats:
        """How much each force changes with the last digit of the unknowns and of the strain."""
        dofmap, sizes = self.partition.space.dofmap, self.partition.whole.sizes
        reach = np.abs(self._u.x.array).reshape(-1, dofmap.bs).sum(axis=1)[dofmap.list].sum(axis=1)
        lost = self.model.element.strain_noise() * sizes[self.partition.cells]
        of_cells = self.stiffnesses() * (np.finfo(float).eps * reach + lost)
        others = [each.noise() for each in self.restraints]
        if self.springs is not None:
            others.append(np.finfo(float).eps * self.springs.max() * np.abs(self.moves).max())
        if self._constrained:
            others.append(self._constrained.noise(self._whole, self.load_factor))
        return np.append(of_cells, others)
