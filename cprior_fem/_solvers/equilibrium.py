"""Solving for the equilibria of one load case."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, TooSlowError
from .._core.parallel import among
from .._fem.partition import Partition, partition_of
from .._fem.terms import ContactTerm
from .._model.elements.line import Line
from .._model.friction import Friction
from .._model.loads.load_case import Loading
from .._model.members import Members
from .._model.model import Model
from .._model.states import State
from .factor import Cholesky, Factor, Unsymmetric
from .line_search import LineSearchNewton
from .multigrid import Multigrid, rigid_motions, suits_multigrid
from .newton import Attempt, Newton, Plane
from .state_reader import StateReader

_HEAVY = "partition", "assembler", "_newtons", "_line_search"
_SINGULAR = 1e-14  # a mode's stiffness over that of the members at its nodes


class Equilibrium(StateReader):
    def __init__(self, model: Model, loading: Loading, partition: Partition) -> None:
        super().__init__(model, loading)
        self._earlier_iterations, self.most_iterations = 0, np.inf
        self._set_up(partition)

    def _set_up(self, partition: Partition) -> None:
        super()._set_up(partition)
        matrix = self.assembler.matrix
        factor: Factor
        if self.loading.is_symmetric and suits_multigrid(self.mesh):
            factor = Multigrid(matrix, rigid_motions(self.mesh)[partition.owned])
        else:
            factor = (Cholesky if self.loading.is_symmetric else Unsymmetric)(
                matrix, self.mesh.dimension
            )
        self._newtons = [Newton(self.assembler, factor)]
        if self.has_friction_slopes:  # for normal forces that are not lagged
            self._newtons.append(Newton(self.assembler, Unsymmetric(matrix, self.mesh.dimension)))
        for term in (each for each in self.assembler.terms if isinstance(each, ContactTerm)):
            term.on_widening = [each.factor.forget_pattern for each in self._newtons]
        self._line_search: LineSearchNewton | None = None
        self._factorised: State | None = None

    @property
    def _newton(self) -> Newton:
        return self._newtons[not self.assembler.friction.is_symmetric]

    @property
    def _factor(self) -> Factor:
        return self._newton.factor

    @property
    def has_friction_slopes(self) -> bool:
        """Whether friction is solved in full precision, which gradients need. A solid's is not."""
        return self.loading.has_friction and isinstance(self.model.element, Line)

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

    def add_self_contact(self) -> None:
        """From now on, the members of a lattice push on each other."""
        self._earlier_iterations = self.iterations
        self.loading = replace(self.loading, members_touch=True)
        self._set_up(self.partition)

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + sum(each.iterations for each in self._newtons)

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
        self._factorised = None
        self._begin(members, time, after)
        plane = plane and replace(plane, normal=self._owned(plane.normal * ~self.fixed))
        attempt = Attempt(self._owned(guess), time, slack, spring, plane, eager)
        if not self._newton.solve(attempt):
            return None
        return self._state(attempt.time, not (slack or spring), after)

    def minimise_energy(
        self,
        members: Members,
        guess: Floats,
        time: float,
        most: int = 100,
        after: State | None = None,
        friction: Friction | None = None,
    ) -> State | None:
        """A stable equilibrium, by at most this many Newton iterations with a line search.

        Where the body would pass through itself on the way from `after` to the guess, the search
        starts at `after` instead, and raises the load as it goes.
        """
        self._factorised = None
        self._begin(members, time, None, True, friction)
        self._line_search = newton = self._line_search or LineSearchNewton(
            self.assembler, self._factor
        )
        start = Attempt(self._owned(guess), time)
        guess = np.where(self.fixed, self.assembler.moves.at(time), guess)
        if after and self.assembler.free_share(after.unknowns, guess) < 1:
            start = Attempt(self._owned(after.unknowns), after.time)
        newton.prepare(most, time, is_solid=not isinstance(self.model.element, Line))
        found = newton.solve(start)
        self._earlier_iterations += newton.iterations
        return self._state(time, True) if found else None

    def with_exact_friction(self, lagged: State) -> State | None:
        """A state whose normal forces were lagged, solved again with those following the unknowns.

        Its rate and its stability stay those of the lagged state.
        """
        assert lagged.friction
        friction, self._factorised = replace(lagged.friction, is_lagged=False), None
        self._begin(lagged.members, lagged.time, None, True, friction)
        if not self._newton.solve(Attempt(self._owned(lagged.unknowns), lagged.time)):
            return None
        unknowns = self._whole(self.assembler.unknowns)
        found = replace(lagged, unknowns=unknowns, friction=friction, **self._contacts())
        return None if self.assembler.free_share(lagged.unknowns, unknowns) < 1 else found

    def _contacts(self) -> dict[str, Any]:
        """The fields of a state that tell what touches, where the assembler now is."""
        gaps, contact = self.assembler.gap_constraints, self.assembler.self_contact
        return {
            "touching": np.concatenate([np.zeros(0, bool), *(e.current.closed for e in gaps)]),
            "self_contacts": contact.touched() if contact else np.zeros(0, int),
        }

    def meets_itself(self, last: State, new: State) -> bool:
        """Whether the body meets itself in a step that was solved with no self-contact."""
        contact = self.assembler.self_contact
        return bool(contact and contact.would_act(last.unknowns.ravel(), new.unknowns.ravel()))

    def jumps_an_obstacle(self, last: State, new: State) -> bool:
        ends = last.unknowns.ravel(), new.unknowns.ravel()
        times = np.array([last.time, new.time])
        return any(each.is_jumped(*ends, times) for each in self.assembler.gap_constraints)

    def _rate(self, time: float) -> Floats:
        """By the present factor, with the loads changing as they do at this time."""
        motion = self._whole(self._factor.estimate(-self.assembler.load_slope(time)))
        return motion + self.assembler.moves.rate(time) * self.fixed

    def elastic_rate(self, state: State) -> Floats:
        """As the rate ahead of this state would be, if the lattice were as stiff as at rest."""
        self.move_to(self.undeformed(state.members))
        rate = self._rate(state.time) if self.factorise() else state.rate
        self.evaluate(state)
        return rate

    def _state(self, time: float, exact: bool, after: State | None = None) -> State:
        """From the iterate that the assembler is at."""
        assembler, stable, unknowns = (
            self.assembler,
            self._factor.is_stable(),
            self._whole(self.assembler.unknowns),
        )
        assert assembler.members is not None
        rate, stepping = self._rate(time), self.model.stepping
        state = State(
            self.mesh,
            assembler.members,
            time,
            stepping.history.at(time),
            unknowns,
            rate,
            stable,
            exact,
        )
        if stepping.turns_at(time):
            state = replace(state, rate_behind=self._rate(float(np.nextafter(time, 0))))
        if assembler.gap_constraints or assembler.self_contact:
            strides = (each.stride(rate.ravel(), time) for each in assembler.gap_constraints)
            stride, friction = min(strides, default=np.inf), assembler.friction.friction
            state = replace(state, stride=stride, friction=friction, **self._contacts())
        if self.model.has_memory:
            law: Any = assembler.stresses.law
            new = law.updated(assembler.strain.ravel(), assembler.stresses.parameters)
            new = self.partition.whole_cells(new.reshape(*assembler.strain.shape, law.size))
            state = replace(state, internal=new.reshape(-1, law.size), previous=after)
        self._evaluated, self._factorised = state, state if exact else None
        return state

    def factorise(self, spring: float = 0.0) -> bool:
        """Factorise the tangent where the assembler now is. False if it is singular."""
        self._factorised = None
        return self._newton.factorise(spring)

    def restore(self, state: State) -> None:
        """Put the factor back at this state."""
        if state is not self._factorised:
            self.evaluate(state)
            self._factor.hopeful = state.stable
            self.factorise()
            self._factorised = state

    def solve(self, forces: Floats, transposed: bool = False) -> Floats:
        """K⁻¹ or K⁻ᵀ on the free unknowns, for a flat whole array or for columns of them."""
        owned = forces[self.partition.owned]
        owned[self._owned(self.fixed)] = 0
        return self.partition.whole_dofs(self._factor.solve(owned, transposed))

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
