"""Equilibria of one load case, in whole arrays that are the same on every rank."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, TooSlowError
from .._core.parallel import among
from .._core.units import force_per_stress_area
from .._fem.assembler import Assembler
from .._fem.partition import Partition, partition_of
from .._fem.terms import ContactTerm
from .._model.friction import Friction
from .._model.loads.load_case import Loading
from .._model.members import Members
from .._model.model import Model
from .._model.states import CellState, State
from .factor import Cholesky, Factor, Unsymmetric
from .line_search import LineSearchNewton
from .multigrid import Multigrid, rigid_motions, suits_multigrid
from .newton import Attempt, Newton, Plane

_HEAVY = "partition", "assembler", "_factor", "_newton", "_line_search"
_SINGULAR = 1e-14  # a mode's stiffness over that of the members at its nodes


class Equilibrium:
    def __init__(self, model: Model, loading: Loading, partition: Partition) -> None:
        self.model, self.loading, self._earlier_iterations = model, loading, 0
        self.most_iterations = np.inf
        self._set_up(partition)

    def _set_up(self, partition: Partition) -> None:
        self.partition, self.mesh, self.comm = partition, partition.whole, partition.comm
        self.assembler = Assembler(self.model, self.loading, partition)
        self._factor: Factor
        if self.loading.is_symmetric and suits_multigrid(self.mesh):
            self._factor = Multigrid(
                self.assembler.matrix, rigid_motions(self.mesh)[partition.owned]
            )
        else:
            kind = Cholesky if self.loading.is_symmetric else Unsymmetric
            self._factor = kind(self.assembler.matrix, self.mesh.dimension)
        for term in (each for each in self.assembler.terms if isinstance(each, ContactTerm)):
            term.on_widening = self._factor.forget_pattern
        self._newton = Newton(self.assembler, self._factor)
        self._line_search: LineSearchNewton | None = None
        self.fixed = self.assembler.fixed
        self._evaluated: State | None = None  # the state that the assembler is at
        self._factorised: State | None = None

    def release(self) -> None:
        """Give up the mesh, the matrices and their communicators. They come back when needed."""
        if "assembler" in vars(self):
            self._earlier_iterations = self.iterations
            self._evaluated = self._factorised = None
            for name in _HEAVY:
                delattr(self, name)

    def __getattr__(self, name: str) -> Any:
        if name not in _HEAVY:
            raise AttributeError(name)
        with among(self.comm):
            self._set_up(Partition(self.mesh, self.model.element.degree))
        return vars(self)[name]

    def split(self, splits: Ints) -> None:
        """Go on with this many cells in each member. Earlier states are of no more use."""
        element, self._earlier_iterations = self.model.element, self.iterations
        self._set_up(Partition(element.mesh(self.model.graph, splits), element.degree))

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + self._newton.iterations

    def _owned[T: np.generic](self, whole: NDArray[T]) -> NDArray[T]:
        return whole.ravel()[self.partition.owned]

    def _whole(self, owned: Floats) -> Floats:
        return self.partition.whole_dofs(owned).reshape(self.mesh.shape)

    def at_rest(self, members: Members) -> State | None:
        """The unloaded state, or None if the lattice can move there without resistance."""
        self.move_to(self.undeformed(members))
        if any(load.is_own for load in self.loading.loads):
            force = self.partition.largest(self.assembler.residual())[0]
            if force > 1e-12 * self.node_stiffness().max() * self.model.graph.size:
                raise InputError(
                    "an Energy or a load of your own exerts a force at rest. Multiply it by the "
                    "load factor."
                )
        self._factor.hopeful = True
        if not self.factorise() or not self._factor.is_stable() or self.is_loose():
            return None
        return self._state(0.0, exact=True)

    def is_definite(self, members: Members, further: Any) -> bool:
        """Whether the tangent at rest is, with a sparse matrix between all unknowns added."""
        self.move_to(self.undeformed(members))
        self._factorised = None
        self.assembler.assemble_tangent()
        if further.nnz:
            free = scipy.sparse.diags_array(1.0 - self.fixed.ravel())
            self.partition.widen(self.assembler.matrix, free @ further @ free)
            self._factor.forget_pattern()
        return self._factor.update_if_definite()

    def solve_step(
        self,
        members: Members,
        guess: Floats,
        time: float,
        slack: float = 0.0,
        spring: float = 0.0,
        plane: Plane | None = None,
        eager: bool = False,
        after: State | None = None,
    ) -> State | None:
        """One load increment, by one SNES solve from the guess. None if that does not converge.

        `after` is the state that the increment starts from, which a law with memory needs. No
        state is changed, so the new one may simply be dropped. `Attempt` explains the rest.
        """
        if self.iterations > self.most_iterations:
            raise TooSlowError(f"it takes over {self.most_iterations:.0f} Newton iterations")
        self._evaluated = self._factorised = None
        self._begin(members, time, after)
        plane = plane and replace(plane, normal=self._owned(plane.normal * ~self.fixed))
        load_factor = self.model.stepping.load_factor(time)
        attempt = Attempt(self._owned(guess), load_factor, slack, spring, plane, eager)
        if not self._newton.solve(attempt):
            return None
        return self._state(attempt.load_factor if plane else time, not (slack or spring), after)

    def minimise_energy(
        self,
        members: Members,
        guess: Floats,
        load_factor: float,
        most: int = 100,
        after: State | None = None,
        friction: Friction | None = None,
    ) -> State | None:
        """A stable equilibrium, by at most this many Newton iterations with a line search.

        Where the solid would pass through itself on the way from `after` to the guess, the search
        starts at `after` instead, and raises the load as it goes.
        """
        self._evaluated = self._factorised = None
        self._begin(members, load_factor, None, heeds_self_contact=True)
        self.assembler.friction.set_up(friction)
        self._line_search = newton = self._line_search or LineSearchNewton(
            self.assembler, self._factor
        )
        start = Attempt(self._owned(guess), load_factor)
        guess = np.where(self.fixed, load_factor * self.assembler.moves, guess)
        if after and self.assembler.free_share(after.unknowns, guess) < 1:
            start = Attempt(self._owned(after.unknowns), after.load_factor)
        newton.prepare(most, load_factor)
        found = newton.solve(start)
        self._earlier_iterations += newton.iterations
        return self._state(load_factor, True) if found else None

    def meets_itself(self, last: State, new: State) -> bool:
        """Whether the solid collides with itself on the straight way between two states."""
        return self.assembler.free_share(last.unknowns, new.unknowns) < 1

    def jumps_an_obstacle(self, last: State, new: State) -> bool:
        ends = last.unknowns.ravel(), new.unknowns.ravel()
        factors = np.array([last.load_factor, new.load_factor])
        return any(each.is_jumped(*ends, factors) for each in self.assembler.gap_constraints)

    def law_at(self, time: float, after: State | None, cells: Any = slice(None)) -> Any:
        """The element's law at these cells' quadrature points, for the increment to this time."""
        law: Any = self.model.law
        if self.model.has_memory and after is not None and after.internal is not None:
            old = after.internal.reshape(len(self.mesh.cells), -1, law.size)[cells]
            seconds = (time - after.time) * self.model.stepping.duration
            law = law.after(old.reshape(-1, law.size), seconds)
        return self.model.element.law(law)

    def _begin(
        self, members: Members, time: float, after: State | None, heeds_self_contact: bool = False
    ) -> None:
        self.assembler.set_members(members)
        self.assembler.friction.set_up(None)
        if contact := self.assembler.self_contact:
            contact.is_on, contact.is_projected = heeds_self_contact, True
        if self.model.has_memory:
            self.assembler.stresses.set_law(self.law_at(time, after, self.partition.cells))

    def _state(self, time: float, exact: bool, after: State | None = None) -> State:
        """From the iterate that the assembler is at."""
        assembler, stable, unknowns = (
            self.assembler,
            self._factor.is_stable(),
            self._whole(self.assembler.unknowns),
        )
        assert assembler.members is not None
        rate = (
            self._whole(self._factor.estimate(-assembler.load_slope()))
            + assembler.moves * self.fixed
        )
        state = State(
            self.mesh, assembler.members, time, assembler.load_factor, unknowns, rate, stable, exact
        )
        if assembler.gap_constraints:
            touching = np.concatenate([each.current.closed for each in assembler.gap_constraints])
            may_unload = bool(self.model.stepping.history)
            stride = min(
                each.stride(rate.ravel(), may_unload) for each in assembler.gap_constraints
            )
            state = replace(state, touching=touching, stride=stride)
        if assembler.friction.friction:
            state = replace(state, friction=assembler.friction.friction)
        if assembler.self_contact:
            state = replace(state, self_contacts=assembler.self_contact.touched())
        if self.model.has_memory:
            law: Any = assembler.stresses.law
            new = law.updated(assembler.strain.ravel(), assembler.stresses.parameters)
            new = self.partition.whole_cells(new.reshape(*assembler.strain.shape, law.size))
            state = replace(state, internal=new.reshape(-1, law.size), previous=after)
        self._evaluated, self._factorised = state, state if exact else None
        return state

    def move_to(self, state: State) -> None:
        """Evaluate every term at this state, which need not be an equilibrium."""
        self._evaluated = None
        self._begin(state.members, state.time, state.previous, len(state.self_contacts) > 0)
        self.assembler.friction.set_up(state.friction)
        if self.model.element.remembers:
            self.assembler.stresses.forget()
        self.assembler.move_to(self._owned(state.unknowns), state.load_factor)
        for each in self.assembler.gap_constraints:
            each.commit()

    def undeformed(self, members: Members) -> State:
        """The state at rest, with no rate and no check that it is stable."""
        zero = np.zeros(self.mesh.shape)
        return State(self.mesh, members, 0.0, 0.0, zero, zero, False)

    def factorise(self, spring: float = 0.0) -> bool:
        """Factorise the tangent where the assembler now is. False if it is singular."""
        self._factorised = None
        return self._newton.factorise(spring)

    def evaluate(self, state: State) -> None:
        """Evaluate the assembler at this state, whatever was tried since."""
        if state is not self._evaluated:
            assert state.mesh is self.mesh, "the members have been split since"
            self.move_to(state)
            self._evaluated = state

    def restore(self, state: State) -> None:
        """Put the factor back at this state."""
        if state is not self._factorised:
            self.evaluate(state)
            self._factor.hopeful = state.stable
            self.factorise()
            self._factorised = state

    def place(self, state: State) -> None:
        """As `evaluate`, but only as far as the strain, which needs no law."""
        if state is not self._evaluated:
            self._evaluated = None
            self.assembler.set_members(state.members)
            self.assembler.place(self._owned(state.unknowns), state.load_factor)

    def strains(self, state: State) -> Floats:
        self.place(state)
        return self.partition.whole_cells(self.assembler.strain)

    def internals(self, state: State) -> CellState:
        self.evaluate(state)
        cells = self.assembler.properties.at(state.load_factor).at(self.mesh.owners)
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

    def touched(self, state: State) -> Ints:
        """The points that an obstacle or another part of the solid touches."""
        self.evaluate(state)
        points = [each.points_at(each.current.closed) for each in self.assembler.gap_constraints]
        return np.concatenate([state.self_contacts, *points])

    def pressed(self, state: State) -> Ints:
        """The members that an obstacle touches between their joints."""
        inner = np.setdiff1d(self.touched(state), np.arange(self.mesh.joints))
        return self.mesh.owners[np.isin(self.mesh.cells, inner).any(axis=1)]

    def solve(self, forces: Floats, transposed: bool = False) -> Floats:
        """K⁻¹ or K⁻ᵀ on the free unknowns, for a flat whole array or for columns of them."""
        owned = forces[self.partition.owned]
        owned[self._owned(self.fixed)] = 0
        return self.partition.whole_dofs(self._factor.solve(owned, transposed))

    def node_stiffness(self) -> Floats:
        """For each unknown, the sum of the stiffnesses of the cells at its node."""
        cells, each = self.mesh.cells, self.partition.whole_cells(self.assembler.stiffnesses())
        return np.bincount(cells.ravel(), each.repeat(cells.shape[1])).repeat(self.mesh.shape[1])

    def is_loose(self) -> bool:
        """Whether the factorised tangent is singular but for round-off."""
        weights = self.node_stiffness()
        probe = np.random.default_rng(0).standard_normal(len(weights)) * np.sqrt(weights)
        mode = self.solve(probe)
        return bool(mode.any()) and not abs(mode @ probe) > _SINGULAR * (weights @ mode**2)

    def softest_mode(self, state: State) -> Floats:
        """The motion that meets the least resistance there, by inverse iteration.

        It starts from a smooth field, so that its sign does not depend on how members are split.
        """
        self.move_to(state)
        random, points = np.random.default_rng(0), self.mesh.points
        waves = random.uniform(1, 4, (self.mesh.dimension, self.mesh.shape[1]))
        mode = np.cos(
            (points - points.min(axis=0)) / self.model.graph.size @ waves + waves[0] ** 2
        ).ravel()
        mode += 1e-3 * random.standard_normal(mode.size)
        shift = 1e-11 * float(self.node_stiffness().mean())  # for a mechanism at rest
        if (state.time and self.factorise()) or self.factorise(shift):
            for _ in range(4):
                mode = self.solve(mode / (np.abs(mode).max() or 1))
        return mode.reshape(self.mesh.shape)


def equilibria_of(model: Model) -> list[Equilibrium]:
    """One for each load case. They share a mesh until one of them needs a finer."""
    partition = partition_of(model.element.mesh(model.graph), model.element.degree)
    return [Equilibrium(model, case.loading, partition) for case in model.cases]
