"""Reading the states of one load case, in whole arrays that are the same on every rank."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints
from .._core.units import force_per_stress_area
from .._fem.assembler import Assembler
from .._fem.partition import Partition
from .._model.friction import Friction
from .._model.loads.load_case import Loading
from .._model.members import Members
from .._model.model import Model
from .._model.states import CellState, State


class StateReader:
    """It moves one assembler from state to state. `Equilibrium` adds the solves."""

    def __init__(self, model: Model, loading: Loading) -> None:
        self.model, self.loading = model, loading

    def _set_up(self, partition: Partition) -> None:
        self.partition, self.mesh, self.comm = partition, partition.whole, partition.comm
        self.assembler = Assembler(self.model, self.loading, partition)
        self.fixed = self.assembler.fixed
        self._evaluated: State | None = None  # the state that the assembler is at

    def _owned[T: np.generic](self, whole: NDArray[T]) -> NDArray[T]:
        return whole.ravel()[self.partition.owned]

    def _whole(self, owned: Floats) -> Floats:
        return self.partition.whole_dofs(owned).reshape(self.mesh.shape)

    def law_at(self, time: float, after: State | None, cells: Any = slice(None)) -> Any:
        """The element's law at these cells' quadrature points, for the increment to this time."""
        law: Any = self.model.law
        if self.model.has_memory and after is not None and after.internal is not None:
            old = after.internal.reshape(len(self.mesh.cells), -1, law.size)[cells]
            seconds = (time - after.time) * self.model.stepping.duration
            law = law.after(old.reshape(-1, law.size), seconds)
        return self.model.element.law(law)

    def _begin(
        self,
        members: Members,
        time: float,
        after: State | None,
        heeds_self_contact: bool = False,
        friction: Friction | None = None,
    ) -> None:
        """Make the terms ready for the increment from `after` to this time."""
        self._evaluated = None
        self.assembler.set_members(members)
        self.assembler.friction.set_up(friction)
        if contact := self.assembler.self_contact:
            contact.is_on, contact.is_projected = heeds_self_contact, False
        if self.model.has_memory:
            self.assembler.stresses.set_law(self.law_at(time, after, self.partition.cells))

    def move_to(self, state: State) -> None:
        """Evaluate every term at this state, which need not be an equilibrium."""
        touches = len(state.self_contacts) > 0
        self._begin(state.members, state.time, state.previous, touches, state.friction)
        if self.model.element.remembers:
            self.assembler.stresses.forget()
        self.assembler.move_to(self._owned(state.unknowns), state.time)
        for each in self.assembler.gap_constraints:
            each.commit()

    def undeformed(self, members: Members) -> State:
        """The state at rest, with no rate and no check that it is stable."""
        zero = np.zeros(self.mesh.shape)
        return State(self.mesh, members, 0.0, 0.0, zero, zero, False)

    def evaluate(self, state: State) -> None:
        """Evaluate the assembler at this state, whatever was tried since."""
        if state is not self._evaluated:
            assert state.mesh is self.mesh, "the members have been split since"
            self.move_to(state)
            self._evaluated = state

    def place(self, state: State) -> None:
        """As `evaluate`, but only as far as the strain, which needs no law."""
        if state is not self._evaluated:
            self._evaluated = None
            self.assembler.set_members(state.members)
            self.assembler.place(self._owned(state.unknowns), state.time)

    def strains(self, state: State) -> Floats:
        self.place(state)
        return self.partition.whole_cells(self.assembler.strain)

    def internals(self, state: State) -> CellState:
        self.evaluate(state)
        cells = self.assembler.properties.at(state.time).at(self.mesh.owners)
        unit = force_per_stress_area(self.model.units)
        stress = self.partition.whole_cells(self.assembler.stress)
        cells = replace(cells, stiffness=unit * cells.stiffness)
        return CellState(cells, self.strains(state), stress)

    def imbalance(self, state: State) -> tuple[Floats, float]:
        """The residual with the supports' forces in it, and the rest over the largest force."""
        self.evaluate(state)
        residual = self._whole(self.assembler.imbalance())
        largest = self.partition.largest(self.assembler.forces())[0]
        is_held = self.mesh.padded(self.loading.holding)
        left = np.abs(residual[~is_held]).max(initial=0.0)
        return residual, float(left / largest) if largest else 0.0

    def constraint_forces(self, state: State) -> Floats:
        """The force, smallest gap and resultant of each contact or tendon."""
        self.evaluate(state)
        found = [each.constraint_force() for each in self.assembler.gap_constraints]
        for number, each in enumerate(found):
            each[2:] += self.assembler.friction.resultant_on(number)
        return np.reshape(found, (len(found), 2 + self.mesh.dimension))

    def contact_forces(self, state: State) -> Floats:
        """The normal force of obstacles and of self-contact on each point."""
        self.evaluate(state)
        obstacles = (e for e in self.assembler.gap_constraints if e.constraint.kind == "obstacle")
        terms = [*obstacles, *filter(None, [self.assembler.self_contact])]
        forces = sum((each.residual() for each in terms), np.zeros(state.unknowns.size))
        return -forces.reshape(self.mesh.shape)[:, : self.mesh.dimension]

    def touched(self, state: State) -> Ints:
        """The points that an obstacle or another part of the body touches."""
        self.evaluate(state)
        points = [each.points_at(each.current.closed) for each in self.assembler.gap_constraints]
        return np.concatenate([state.self_contacts, *points])

    def pressed(self, state: State) -> Ints:
        """The members that anything touches between their joints."""
        inner = np.setdiff1d(self.touched(state), np.arange(self.mesh.joints))
        return self.mesh.owners[np.isin(self.mesh.cells, inner).any(axis=1)]

    def node_stiffness(self) -> Floats:
        """For each unknown, the sum of the stiffnesses of the cells at its node."""
        cells, each = self.mesh.cells, self.partition.whole_cells(self.assembler.stiffnesses())
        return np.bincount(cells.ravel(), each.repeat(cells.shape[1])).repeat(self.mesh.shape[1])
