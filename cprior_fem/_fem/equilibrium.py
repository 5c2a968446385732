"""Equilibria of one load case, in whole arrays that are the same on every rank."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._problem.conditions import Loading
from .._problem.model import Members, Problem
from .._problem.solid import CellProblem
from .body import Body
from .newton import Newton
from .partition import Partition
from .solid import Solid
from .truss import Truss

_SINGULAR = 1e-14  # a mode's stiffness over that of the members at its nodes


@dataclass(frozen=True, eq=False)
class State:
    """An equilibrium. `rate` is du/dγ, and `exact` is false where Newton's method stopped early."""

    members: Members
    load_factor: float
    displacement: Floats
    rate: Floats
    stable: bool
    exact: bool = True


@dataclass(frozen=True)
class Internals:
    """Each member's total strain and its force, and the residual over the largest force."""

    strain: Floats
    force: Floats
    imbalance: float


class Equilibrium:
    def __init__(self, problem: Problem, loading: Loading, partition: Partition) -> None:
        self.problem, self.loading, self.partition = problem, loading, partition
        kind = Solid if isinstance(problem, CellProblem) else Truss
        self.body: Body = kind(problem, loading, partition)
        self.newton = Newton(self.body)
        self._current: State | None = None  # the state whose tangent is factorised

    def at_rest(self, members: Members) -> State | None:
        """The unloaded state, or None if the lattice can move there without resistance."""
        zero = np.zeros_like(self.loading.forces)
        self._move_to(members, zero, 0.0)
        self.newton.factor.definite = True
        if not self.newton.factorise() or not self.newton.factor.definite or self.is_loose():
            return None
        return self._state(members, zero, exact=True)

    def settle(
        self,
        members: Members,
        guess: Floats,
        load_factor: float,
        slack: float = 0.0,
        spring: float = 0.0,
    ) -> State | None:
        """The equilibrium that Newton's method finds from the guess, if any."""
        self._current = None
        self.body.set_members(members)
        if not self.newton.solve(guess.ravel()[self.partition.owned], load_factor, slack, spring):
            return None
        displacement = self.partition.whole_dofs(self.body.displacement).reshape(guess.shape)
        return self._state(members, displacement, exact=not (slack or spring))

    def _state(self, members: Members, displacement: Floats, exact: bool) -> State:
        factor, moves = self.newton.factor, self.loading.moves
        rate = self.partition.whole_dofs(factor.solve(-self.body.load_slope()))
        rate = rate.reshape(moves.shape) + moves
        state = State(members, self.body.load_factor, displacement, rate, factor.definite, exact)
        self._current = state if exact else None
        return state

    def _move_to(self, members: Members, displacement: Floats, load_factor: float) -> None:
        self._current = None
        self.body.set_members(members)
        self.body.move_to(displacement.ravel()[self.partition.owned], load_factor)

    def restore(self, state: State) -> None:
        """Put the body and the factor back at this state, whatever was tried since."""
        if state is not self._current:
            self._move_to(state.members, state.displacement, state.load_factor)
            self.newton.factor.definite = state.stable
            self.newton.factorise()
            self._current = state

    def internals(self, state: State) -> Internals:
        if state is not self._current:
            self._move_to(state.members, state.displacement, state.load_factor)
        whole, body = self.partition.whole_members, self.body
        force = whole(body.member_forces())
        residual, largest = self.partition.largest(body.residual())[0], np.abs(force).max()
        return Internals(whole(body.member_strains()), force, residual / largest if largest else 0)

    def solve(self, forces: Floats) -> Floats:
        """K⁻¹ on the free unknowns, for a flat whole array or for columns of them."""
        owned = forces[self.partition.owned]
        owned[self.loading.fixed.ravel()[self.partition.owned]] = 0
        return self.partition.whole_dofs(self.newton.factor.solve(owned))

    def node_stiffness(self) -> Floats:
        """For each unknown, the sum of the stiffnesses of the members at its node."""
        cells = self.problem._elements
        members = self.partition.whole_members(np.abs(self.body.member_stiffnesses()))
        sums = np.bincount(cells.ravel(), members.repeat(cells.shape[1]))
        return sums.repeat(self.problem.lattice.dimension)

    def is_loose(self) -> bool:
        """Whether the factorised tangent is singular but for round-off."""
        weights = self.node_stiffness()
        probe = np.random.default_rng(0).standard_normal(len(weights)) * np.sqrt(weights)
        mode = self.solve(probe)
        return bool(mode.any()) and not abs(mode @ probe) > _SINGULAR * (weights @ mode**2)

    def softest_mode(self, members: Members, displacement: Floats, load_factor: float) -> Floats:
        """The motion that meets the least resistance there, by inverse iteration."""
        self._move_to(members, displacement, load_factor)
        mode = np.random.default_rng(0).standard_normal(displacement.size)
        if self.newton.factorise(spring=1e-11 * float(self.node_stiffness().mean())):
            for _ in range(4):
                mode = self.solve(mode / np.abs(mode).max())
        return mode.reshape(displacement.shape)


def equilibria_of(problem: Problem) -> list[Equilibrium]:
    """One for each load case, on one mesh."""
    partition = Partition(problem.lattice.nodes, problem._elements)
    return [Equilibrium(problem, loading, partition) for loading in problem._loadings]
