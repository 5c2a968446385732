"""The solve as a pyadjoint Block.

A member's variables θ act on the residual only through its force N. So with B = ∂R/∂N,

    du = −K⁻¹ B (∂N/∂θ) dθ    and    dJ/dθ = −(∂N/∂θ)ᵀ Bᵀ K⁻¹ ∂J/∂u.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyadjoint
import scipy.sparse

from .._base.arrays import Floats
from .._base.parallel import one_thread
from .equilibrium import Equilibrium, State
from .stepping import load
from .taped_array import Array


class SolveBlock(pyadjoint.Block):
    """From the members' `variables` to the displacement in each of the `states`."""

    def __init__(
        self, equilibrium: Equilibrium, variables: Sequence[str], states: Sequence[State]
    ) -> None:
        super().__init__()
        self._equilibrium, self.variables = equilibrium, variables
        self._take(states)

    def _take(self, states: Sequence[State]) -> None:
        self.states = states
        self._linear: dict[int, tuple[scipy.sparse.csc_array, list[Floats]]] = {}

    def _linearise(self, frame: int) -> tuple[scipy.sparse.csc_array, list[Floats]]:
        body = self._equilibrium.body
        self._equilibrium.restore(self.states[frame])
        if frame not in self._linear:
            slopes = [body.force_slopes(variable) for variable in self.variables]
            self._linear[frame] = body.force_map(), slopes
        return self._linear[frame]

    def member_forces(self, frame: int) -> tuple[Floats, Floats, list[Floats]]:
        """N, its slope in the member's length, and its slopes in each variable."""
        slopes, body = self._linearise(frame)[1], self._equilibrium.body
        whole = self._equilibrium.partition.whole_members
        return (
            whole(body.member_forces()),
            whole(body.member_stiffnesses()),
            [*map(whole, slopes)],
        )

    def pull(self, frame: int, seeds: Floats) -> list[Floats]:
        """The adjoint. For the columns ∂J/∂u, each variable's dJ/dθ as members × θ × columns."""
        force_map, slopes = self._linearise(frame)
        partition = self._equilibrium.partition
        per_force = force_map.T @ self._equilibrium.solve(seeds)[partition.dofs]
        return [partition.whole_members(-each[:, :, None] * per_force[:, None]) for each in slopes]

    def push(self, frame: int, changes: Sequence[Floats]) -> Floats:
        """The tangent-linear model: the displacement's change for a change of each variable."""
        force_map, slopes = self._linearise(frame)
        partition, shape = self._equilibrium.partition, self.states[frame].displacement.shape
        forces = np.zeros(shape).ravel()
        for each, change in zip(slopes, changes, strict=True):
            local = change.reshape(len(change), -1)[partition.members]
            forces[partition.dofs] += force_map @ (each * local).sum(axis=1)
        if partition.comm.size > 1:
            forces = partition.comm.allreduce(forces)
        return -self._equilibrium.solve(forces).reshape(shape)

    @one_thread()
    def prepare_recompute_component(self, inputs: Any, relevant_outputs: Any) -> None:
        """A replay loads from rest, so that its result does not depend on the replays before."""
        members = self.states[0].members
        for variable, value in zip(self.variables, inputs, strict=True):
            members = members.changed(variable, value.values)
        self._equilibrium.problem._check(members)
        wanted = [state.load_factor for state in self.states]
        path = load(self._equilibrium, members, wanted)
        if path.failure:
            raise path.failure
        self._take([path.frames[load_factor] for load_factor in wanted])

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Array:
        return Array(self.states[idx].displacement)

    @one_thread()
    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> list[Floats]:
        gradients = [np.zeros(value.values.shape) for value in inputs]
        for frame, seed in enumerate(adj_inputs):
            if seed is not None:
                parts = self.pull(frame, seed.values.reshape(-1, 1))
                for gradient, part in zip(gradients, parts, strict=True):
                    gradient += part.reshape(gradient.shape)
        return gradients

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        return Array(prepared[idx])

    @one_thread()
    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        pairs = zip(inputs, tlm_inputs, strict=True)
        return Array(self.push(idx, [0 * x.values if s is None else s.values for x, s in pairs]))
