"""The terms that are UFL forms: the element with its law, and the loads."""

import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc

from .._core.arrays import Bools, Floats, Ints
from .._core.units import force_per_stress_area
from .._model.history import OfHistory
from .._model.loads.base import Load
from .._model.model import Model
from .._model.properties import MemberProperties
from .coefficients import Coefficients
from .forms import LOAD_FACTOR, UNKNOWNS, Name, form_library
from .partition import Partition
from .stress_operator import STRESS, StressOperator
from .terms import Term

_MOVES: Name = "moves", None
_RATE: Name = "rate", ()


def _cache_forms(reference: Any, library: Any, forms: Any) -> None:
    """Keep the coefficients and the bound forms, for reuse on this mesh."""
    if (partition := reference()) is not None and partition.is_kept:
        partition.spares[library] = forms


class BoundForms:
    """The compiled forms on one rank's mesh, with the coefficients that they share."""

    #: What each cell is made of. Its stiffness factor also converts a stress to the force's unit.
    cells: MemberProperties
    #: The slopes of the cells' properties in time.
    rates: Mapping[str, Floats]

    def __init__(self, model: Model, partition: Partition, fixed: Bools) -> None:
        self.partition, whole = partition, partition.whole
        self.library = form_library(model.element, whole, model.members.parameters.shape[1])
        kept: Any = partition.spares.pop(self.library, None)
        kept = kept or (Coefficients(partition), {}, {}, {})
        weakref.finalize(self, _cache_forms, weakref.ref(partition), self.library, kept)
        self.values, operators, self._forms, self._samplers = kept
        law = model.element.law(model.law)
        self.stresses = StressOperator(law, self.library, partition.mesh, operators)
        self.history, self.time, self.has_own_histories = model.stepping.history, 0.0, False
        self._unit = force_per_stress_area(model.units)
        self._owners = whole.owners[partition.cells]
        self.values.set({"load_factor": 0.0, "rate": 0.0, **model.element.data(whole)})
        self.u = self.function(UNKNOWNS)
        #: The local numbers of the prescribed unknowns.
        self.fixed = np.flatnonzero(fixed.ravel()[partition.dofs]).astype(np.int32)
        self.condition = fem.dirichletbc(self.u, [self.fixed, self.fixed], partition.space)

    def set_time(self, time: float) -> None:
        self.time = float(time)
        self.values.set({"load_factor": self.history.at(self.time)})

    def set_cells(self, of_members: MemberProperties) -> None:
        cells = of_members.at(self._owners)
        self.cells = replace(cells, stiffness=self._unit * cells.stiffness)
        self.values.set(vars(self.cells), local=True)

    def set_rate(self, quantity: str) -> None:
        rate = self.unit_of(quantity) * self.rates[quantity][self._owners]
        self.values.set({"rate": rate}, local=True)

    def unit_of(self, quantity: str) -> float:
        return self._unit if quantity == "stiffness" else 1.0

    def name_of(self, quantity: str) -> Name:
        return (
            STRESS if quantity == "stress" else (quantity, getattr(self.cells, quantity).shape[1:])
        )

    def function(self, name: Name) -> Any:
        if isinstance(name[0], int):
            return self.stresses.operator(name).ref_coefficient
        return self.values.get(*name)

    def form(self, load: Load | None, by: Name | None, way: Name | None) -> Any:
        """As `Template.form`, bound to this mesh."""
        places = load.joints() if load else np.empty(0, int)
        if (key := (load and load.kind, by, way, places.tobytes())) not in self._forms:
            spaces = [self.partition.space]
            if by is not None and way is None:
                spaces.append(self.function(by).function_space)
            kernel = self.library.form(load, by, way)
            self._forms[key] = kernel and kernel.on(self.partition, spaces, self.function, places)
        return self._forms[key]

    def sampled(self, by: Name | None, cells: Ints) -> Any:
        """The strain at these local cells' quadrature points, or its slope. None if it is zero."""
        if by not in self._samplers:
            samples, space = self.library.sampled(by), self.function(by or UNKNOWNS).function_space
            self._samplers[by] = samples and samples.on(self.partition, space, self.function)
        return self._samplers[by] and self._samplers[by](cells)


class FormTerm(Term):
    """A load's virtual work. With no load, it is that of the element's stress."""

    def __init__(self, bound: BoundForms, load: Load | None = None) -> None:
        self._bound, self._load = bound, load
        self._forms: dict[Any, list[Any]] = {}
        self._data = load.data(bound.partition.whole) if load else {}
        bound.values.set(self._data)

    def forms(self, by: Name | None, way: Name | None = None) -> list[Any]:
        """They must be assembled before another term's are asked for."""
        if self._bound.has_own_histories:  # loads then differ in the values of the same symbols
            history = self._load.history if self._load else self._bound.history
            self._bound.values.set({**self._data, "load_factor": history.at(self._bound.time)})
        if (by, way) not in self._forms:
            form = self._bound.form(self._load, by, way)
            self._forms[by, way] = [] if form is None else [form]
        return self._forms[by, way]

    def _add(self, vector: Floats, by: Name | None, way: Name | None = None) -> None:
        for form in self.forms(by, way):
            fem.assemble_vector(vector, form)

    def add_residual(self, vector: Floats) -> None:
        self._add(vector, None)

    def add_tangent(self, matrix: Any, is_held: bool) -> None:
        for form in self.forms(UNKNOWNS):
            petsc.assemble_matrix(matrix, form, bcs=[self._bound.condition] * is_held)
            matrix.assemble()

    def add_size_slope(self, vector: Floats, weight: OfHistory) -> None:
        if self._load and (factor := weight(self._load.history)):
            self._bound.values.set({"load_rate": factor})
            self._add(vector, LOAD_FACTOR, ("load_rate", ()))

    def add_load_slope(self, vector: Floats, moves: Floats, time: float) -> None:
        for quantity in self._bound.rates:
            self._bound.set_rate(quantity)
            self._add(vector, self._bound.name_of(quantity), _RATE)
        if moves.any():
            self._add(vector, UNKNOWNS, _MOVES)
