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
from .equilibrium import Equilibrium, State
from .stepping import load
from .taped_array import Array


class SolveBlock(pyadjoint.Block):
    """From the members' `variables` to the displacement in each of the `states`."""

    def __init__(
        self, equilibrium: Equilibrium, variables: Sequence[str], states: Sequence[State]
    ) -> None:
        super().__init__()
        self._equilibrium, self._variables = equilibrium, variables
        self._take(states)

    def _take(self, states: Sequence[State]) -> None:
        self.states = states
        self._maps: dict[int, scipy.sparse.csc_array] = {}
        self._slopes: dict[tuple[int, str], Floats] = {}

    def _linearise(self, frame: int, variable: str) -> tuple[scipy.sparse.csc_array, Floats]:
        truss = self._equilibrium.truss
        self._equilibrium.restore(self.states[frame])
        if frame not in self._maps:
            self._maps[frame] = truss.force_map()
        if (frame, variable) not in self._slopes:
            self._slopes[frame, variable] = truss.force_slopes(variable)
        return self._maps[frame], self._slopes[frame, variable]

    def pull(self, frame: int, variable: str, seeds: Floats) -> Floats:
        """The adjoint. For each column ∂J/∂u of `seeds`, a column dJ/dθ."""
        force_map, slopes = self._linearise(frame, variable)
        partition = self._equilibrium.partition
        per_force = force_map.T @ self._equilibrium.solve(seeds)[partition.dofs]
        gradients = partition.whole_members(-slopes[:, :, None] * per_force[:, None])
        return gradients.reshape(-1, seeds.shape[1])

    def push(self, frame: int, variable: str, change: Floats) -> Floats:
        """The tangent-linear model: the displacement's change for this change of θ."""
        force_map, slopes = self._linearise(frame, variable)
        partition, shape = self._equilibrium.partition, self.states[frame].displacement.shape
        local = change.reshape(len(partition.lattice.ends), -1)[partition.members]
        forces = np.zeros(np.prod(shape))
        forces[partition.dofs] = force_map @ (slopes * local).sum(axis=1)
        if partition.comm.size > 1:
            forces = partition.comm.allreduce(forces)
        return -self._equilibrium.solve(forces).reshape(shape)

    def prepare_recompute_component(self, inputs: Any, relevant_outputs: Any) -> None:
        """A replay loads from rest, so that its result does not depend on the replays before."""
        members = self.states[0].members
        for variable, value in zip(self._variables, inputs, strict=True):
            members = members.changed(variable, value.values)
        self._equilibrium.problem._check(members)
        wanted = [state.load_factor for state in self.states]
        path = load(self._equilibrium, members, wanted)
        if path.failure:
            raise path.failure
        self._take([path.frames[load_factor] for load_factor in wanted])

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Array:
        return Array(self.states[idx].displacement)

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        gradient = np.zeros(inputs[idx].values.shape)
        for frame, seed in enumerate(adj_inputs):
            if seed is not None:
                column = self.pull(frame, self._variables[idx], seed.values.reshape(-1, 1))
                gradient += column.reshape(gradient.shape)
        return Array(gradient)

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        change = np.zeros_like(self.states[idx].displacement)
        for variable, seed in zip(self._variables, tlm_inputs, strict=True):
            if seed is not None:
                change += self.push(idx, variable, seed.values)
        return Array(change)
