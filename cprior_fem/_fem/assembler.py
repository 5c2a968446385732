"""The residual and the tangent of one load case on one rank, as sums over one list of terms."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import la
from dolfinx.fem import petsc

from .._core.arrays import Bools, Floats, Ints
from .._core.units import force_per_stress_area
from .._model.loads.load_case import Loading
from .._model.member_surface import radii_at_points, rest_of
from .._model.members import Members
from .._model.model import Model
from .._model.property_model import PropertyModel
from .form_terms import BoundForms, FormTerm
from .forms import UNKNOWNS, Name
from .friction_term import FrictionTerm
from .gap_term import GapTerm
from .member_contact_term import MemberContactTerm
from .partition import Partition
from .stress_operator import SENSITIVITY, STRESS, TANGENT
from .support_terms import ConstraintTerm, SpringTerm, SupportMoves
from .terms import SelfContactTerm, SparseTerm, Term


def _self_contact_term(
    model: Model, loading: Loading, partition: Partition, fixed: Bools
) -> SelfContactTerm | None:
    if loading.contact_surface:
        from .solid_contact_term import SolidContactTerm  # ipctk is slow to import

        return SolidContactTerm(loading.contact_surface, partition, fixed)
    return MemberContactTerm(model, partition, fixed) if loading.members_touch else None


class Assembler:
    """It is evaluated at one state at a time. The arrays that it holds are local to the rank."""

    properties: PropertyModel

    def __init__(self, model: Model, loading: Loading, partition: Partition) -> None:
        self.model, self.partition, self._given = model, partition, loading
        whole, dofmap = partition.whole, partition.space.dofmap
        self.fixed = whole.padded(loading.fixed)
        self.forms = BoundForms(model, partition, self.fixed)
        self.stresses, self._element = self.forms.stresses, FormTerm(self.forms)
        self._owned, self._fixed_dofs = len(partition.owned), partition.dofs[self.forms.fixed]
        self._everywhere = np.arange(len(partition.cells), dtype=np.int32)
        self._slopes: dict[Name, Any] = {}
        self.moves = SupportMoves(whole, loading)
        self.springs = None if loading.springs is None else whole.padded(loading.springs).ravel()
        self.gap_constraints = [
            GapTerm(each, partition, self.fixed) for each in loading.gap_constraints
        ]
        self._sparse_terms: list[SparseTerm] = [*self.gap_constraints]
        if self.springs is not None:
            self._sparse_terms.append(
                SpringTerm(self.springs, self.moves.at, partition, self.fixed)
            )
        if loading.constraints:
            self._sparse_terms.append(ConstraintTerm(loading.constraints, partition, self.fixed))
        self.self_contact = _self_contact_term(model, loading, partition, self.fixed)
        self._sparse_terms += [self.self_contact] if self.self_contact else []
        self.friction = FrictionTerm(
            loading.friction, self.gap_constraints, self.self_contact, partition, self.fixed
        )
        self._sparse_terms += [self.friction] * loading.has_friction
        self.members: Members | None = None
        self.time = 0.0
        self._set_loading(loading)
        self.set_members(model.members)
        self._vector = la.vector(dofmap.index_map, dofmap.bs)
        self.matrix = self._new_matrix()

    def _set_loading(self, loading: Loading) -> None:
        """Take up the sizes of these loads and moves. The supports and gaps stay the same."""
        self.loading = loading
        self.moves.set_sizes(loading.moves)
        self.forms.has_own_histories |= any(e.history != self.forms.history for e in loading.loads)
        loads = [FormTerm(self.forms, load) for load in loading.loads]
        self.terms: list[Term] = [self._element, *loads, *self._sparse_terms]
        for term, amount in zip(self.gap_constraints, loading.amounts, strict=True):
            term.amount = float(amount)

    def set_members(self, members: Members) -> None:
        if members is self.members:
            return
        model, whole = self.model, self.partition.whole
        self.members, self.properties = members, PropertyModel(model, self._given, members)
        if self.properties.loading is not self.loading:
            self._set_loading(self.properties.loading)
        self.forms.set_cells(self.properties.at(self.time))
        self.stresses.set_parameters(self.forms.cells.parameters)
        self._gauges = [
            (self.forms.cells.stiffness[:, None] * gauge[self.partition.cells])[:, None]
            for gauge in model.element.gauges(whole, members)
        ]
        if self.gap_constraints:
            spring = force_per_stress_area(model.units) * model.element.penalty(model, members)
            is_wide = model.meets_obstacles_at_its_surface
            radii = radii_at_points(model, whole, members) if is_wide else None
            rest = rest_of(model, whole, members)
            for each in self.gap_constraints:
                each.set_up(rest, spring, radii, len(members))
        if isinstance(self.self_contact, MemberContactTerm):
            self.self_contact.set_up(members)

    def place(self, owned: Floats, time: float) -> None:
        """Take up these unknowns, with the supports where they belong, and find the strain."""
        if time != self.time:
            self.time = float(time)
            self.forms.set_time(time)
            if self.properties.varies:
                self.forms.set_cells(self.properties.at(self.time))
        values = self.forms.u.x
        values.array[: len(owned)] = owned
        values.scatter_forward()
        values.array[self.forms.fixed] = self.moves.at(time).ravel()[self._fixed_dofs]
        self.strain: Floats = self.forms.sampled(None, self._everywhere)

    def move_to(self, owned: Floats, time: float) -> None:
        """As `place`, and also evaluate the law and the gaps."""
        self.place(owned, time)
        self.stresses.evaluate(self.strain, STRESS, TANGENT)
        if self._sparse_terms:
            whole = np.nan_to_num(self.partition.whole_dofs(self.unknowns)).clip(-1e50, 1e50)
            for term in self.terms:
                term.evaluate(whole, time)

    @property
    def touches_itself(self) -> bool:
        return self.self_contact is not None and self.self_contact.is_active

    def free_share(self, start: Floats, end: Floats) -> float:
        """How much of the straight way between two whole arrays of unknowns has no collision."""
        if not np.isfinite(end).all():
            return 0.0
        return self.self_contact.free_share(start.ravel(), end.ravel()) if self.self_contact else 1

    def strain_slopes(self, quantity: str | None, cells: Ints) -> Floats | None:
        """In a property of these local cells, or with none in their unknowns. None if zero."""
        return self.forms.sampled(self.forms.name_of(quantity) if quantity else UNKNOWNS, cells)

    @property
    def quadrature_shares(self) -> Floats:
        """The barycentric coordinates of each quadrature point in its cell."""
        points = self.forms.library.stress.eval_points
        return np.column_stack([1 - points.sum(axis=1), points])

    @property
    def unknowns(self) -> Floats:
        return self.forms.u.x.array[: self._owned]

    @property
    def stress(self) -> Floats:
        """As a force per length squared."""
        return (self.stresses.stress.reshape(self.strain.shape).T * self.forms.cells.stiffness).T

    def _summed(self, add: Callable[[Term, Floats], object], is_held: bool = True) -> Floats:
        """What the terms add to a vector. If `is_held`, it is zero at the prescribed unknowns."""
        values = self._vector.array
        values[:] = 0
        for term in self.terms:
            add(term, values)
        self._vector.scatter_reverse(la.InsertMode.add)
        if is_held:
            values[self.forms.fixed] = 0
        return values[: self._owned].copy()

    def residual(self) -> Floats:
        return self._summed(lambda term, vector: term.add_residual(vector))

    def imbalance(self) -> Floats:
        """The residual without the supports, which therefore equals the reactions."""
        return self._summed(lambda e, vector: e.is_support or e.add_residual(vector), False)

    def drive_slope(self, unit: Loading) -> Floats:
        """The residual's slope in the size of a drive. One unit of it gives the loading `unit`."""
        loading = self.loading
        self._set_loading(unit)
        slope = self._summed(lambda term, vector: term.add_drive_slope(vector, self.time), False)
        self._set_loading(loading)
        return slope

    def load_slope(self, time: float | None = None) -> Floats:
        """The residual's slope in time, with the supports moving too.

        The loads change as they do at the given `time`. By default, that is the present.
        """
        at = self.time if time is None else time
        moves = self.moves.rate(at)

        def add(term: Term, vector: Floats) -> None:
            term.add_size_slope(vector, lambda history: history.rate(at))
            term.add_load_slope(vector, moves.ravel(), at)

        self.forms.rates = self.properties.rates(at)
        self.forms.values.set({"moves": moves * self.fixed})
        return self._summed(add)

    def _new_matrix(self) -> Any:
        matrix = petsc.create_matrix(form := self._element.forms(UNKNOWNS)[0])
        for pattern in (term.pattern() for term in self.terms):
            if pattern is not None:
                if not matrix.assembled:  # assembling fixes the entries that the cells have
                    petsc.assemble_matrix(matrix, form).assemble()
                self.partition.widen(matrix, pattern)
        return matrix

    def _assemble(self, matrix: Any, is_held: bool) -> Any:
        matrix.zeroEntries()
        for term in self.terms:
            if is_held or not term.is_support:
                term.add_tangent(matrix, is_held)
        return matrix

    def assemble_tangent(self, spring: float = 0.0) -> None:
        self._assemble(self.matrix, is_held=True)
        if spring:
            self.matrix.shift(spring)

    @cached_property
    def _unsupported(self) -> Any:
        return self._new_matrix()

    def unsupported_times(self, owned: Floats, transposed: bool) -> Floats:
        """The slope of `imbalance` in all the unknowns, times these columns."""
        matrix, found = self._assemble(self._unsupported, is_held=False), np.empty_like(owned)
        product, given = matrix.createVecs()
        for column, result in zip(owned.T, found.T, strict=True):
            given.array_w[:] = column
            (matrix.multTranspose if transposed else matrix.mult)(given, product)
            result[:] = product.array_r
        return found

    def unsupported_rows(self) -> scipy.sparse.csr_array:
        """This rank's rows of the slope of `imbalance` in all the unknowns."""
        return self.partition.own_rows_of(self._assemble(self._unsupported, is_held=False))

    def slope(self, quantity: str) -> scipy.sparse.csr_array:
        """This rank's rows of the residual's slope in a property of the cells, or in the stress.

        The columns are those of rank 0's cells, then those of rank 1's, and so on.
        """
        name = self.forms.name_of(quantity)
        values = self.strain if quantity == "stress" else getattr(self.forms.cells, quantity)
        shape = self._owned, int(np.prod(values.shape[1:])) * len(self.partition.all_cells)
        if not (forms := [form for term in self.terms for form in term.forms(name)][:1]):
            return scipy.sparse.csr_array(shape)
        if quantity == "parameters":
            self.stresses.evaluate(self.strain, SENSITIVITY)
        matrix = self._slopes[name] = self._slopes.get(name) or petsc.create_matrix(forms[0])
        matrix.zeroEntries()
        for form in (form for term in self.terms for form in term.forms(name)):
            petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        starts, columns, entries = matrix.getValuesCSR()
        return scipy.sparse.csr_array(
            (self.forms.unit_of(quantity) * entries, columns, starts), shape
        )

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
        """How many components the strain has."""
        return int(np.prod(self.strain.shape[2:]))

    def force_noise(self) -> Floats:
        """How much each force changes with the last digit of the unknowns and of the strain."""
        dofmap, sizes = self.partition.space.dofmap, self.partition.whole.sizes
        at_points = np.abs(self.forms.u.x.array).reshape(-1, dofmap.bs).sum(axis=1)
        lost = self.model.element.strain_noise() * sizes[self.partition.cells]
        lost += np.finfo(float).eps * at_points[dofmap.list].sum(axis=1)
        return np.append(self.stiffnesses() * lost, [term.noise() for term in self.terms])
