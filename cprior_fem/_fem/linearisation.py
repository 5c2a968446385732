"""The derivatives of one equilibrium R(u, θ) = 0. With K = ∂R/∂u and G = ∂R/∂θ, both from UFL,

du = −K⁻¹ G dθ    and    dJ/dθ = −Gᵀ K⁻ᵀ ∂J/∂u.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._model.readings import Reading
from .._model.states import State
from .equilibrium import Equilibrium


class Linearisation:
    """It is the `View` that measures read. A variable's values come flat, member after member."""

    def __init__(self, equilibrium: Equilibrium, state: State, variables: Sequence[str]) -> None:
        self._equilibrium, self.state, self.variables = equilibrium, state, variables
        self._partition, self._mesh = equilibrium.partition, state.mesh

    @cached_property
    def _slopes(self) -> list[scipy.sparse.csr_array]:
        self._equilibrium.evaluate(self.state)
        return [self._equilibrium.body.slope(variable) for variable in self.variables]

    def _width(self, variable: str) -> int:
        return self.state.members.values(variable).size // len(self.state.members)

    def _through_slopes(self, forces: Floats) -> list[Floats]:
        """Gᵀ times the columns of `forces`, as members × θ × columns for each variable."""
        partition, gradients = self._partition, []
        for variable, slope in zip(self.variables, self._slopes, strict=True):
            found = partition.summed(slope.T @ forces[partition.owned])
            found = found.reshape(-1, self._width(variable), forces.shape[1])
            if partition.comm.size > 1:
                found = found[np.argsort(partition.all_cells)]
            gradients.append(self._mesh.by_member(found))
        return gradients

    def pull(self, readings: Sequence[Reading], seeds: Sequence[Floats]) -> list[Floats]:
        """The adjoint: for columns of seeds on the readings, each variable's gradients."""
        pairs = list(zip(readings, seeds, strict=True))
        loads = np.asarray(sum(reading.by_unknowns.T @ seed for reading, seed in pairs))
        self._equilibrium.restore(self.state)
        gradients = self._through_slopes(self._equilibrium.solve(-loads, transposed=True))
        for variable, gradient in zip(self.variables, gradients, strict=True):
            for reading, seed in pairs:
                if variable in reading.by_variable:
                    gradient += (reading.by_variable[variable].T @ seed).reshape(gradient.shape)
        return gradients

    def motion(self, changes: Sequence[Floats]) -> Floats:
        """The tangent-linear model: the unknowns' change for a change of each variable."""
        partition, forces = self._partition, np.zeros(self.state.unknowns.size)
        rows = self._mesh.owners[partition.all_cells]
        for slope, change in zip(self._slopes, changes, strict=True):
            forces[partition.owned] -= slope @ change[rows].ravel()
        self._equilibrium.restore(self.state)
        return self._equilibrium.solve(forces).reshape(self._mesh.shape)

    def push(self, readings: Sequence[Reading], changes: Sequence[Floats]) -> list[Floats]:
        """The change of each reading."""
        motion = self.motion(changes).ravel()
        named = dict(zip(self.variables, changes, strict=True))
        return [
            each.by_unknowns @ motion
            + sum(slope @ named[name].ravel() for name, slope in each.by_variable.items())
            for each in readings
        ]

    def displacements(self, joints: Ints) -> Reading:
        unknowns = self.state.unknowns
        columns = (joints[:, None] * unknowns.shape[1] + range(self._mesh.dimension)).ravel()
        picks = _rows(np.ones((len(columns), 1)), columns[:, None], unknowns.size)
        return Reading(unknowns.ravel()[columns], picks)

    def reaction(self, weights: Floats) -> Reading:
        equilibrium, partition = self._equilibrium, self._partition
        flat = (self._mesh.padded(weights) * self._mesh.scales).ravel()
        value = flat @ equilibrium.imbalance(self.state)[0].ravel()
        by_unknowns = partition.whole_dofs(equilibrium.body.reaction_slope(flat[partition.owned]))
        direct = zip(self.variables, self._through_slopes(flat[:, None]), strict=True)
        return Reading(
            np.array([value]),
            scipy.sparse.csr_array(by_unknowns[None]),
            {variable: scipy.sparse.csr_array(slope.reshape(1, -1)) for variable, slope in direct},
        )

    def strains(self) -> Floats:
        return self._equilibrium.strains(self.state)

    def weighed_strains(self, cells: Ints, weights: Floats) -> Reading:
        partition, mesh, body = self._partition, self._mesh, self._equilibrium.body
        weights = weights.reshape(len(cells), int(np.prod(weights.shape[1:])))
        values = (self.strains()[cells].reshape(weights.shape) * weights).sum(axis=1)
        mine = np.isin(cells, partition.cells)
        local = np.searchsorted(partition.cells, cells[mine])

        def slopes(
            variable: str | None, places: Ints, width: int, rows: int
        ) -> scipy.sparse.csr_array:
            columns = (places[:, :, None] * width + range(width)).reshape(
                len(cells), places.shape[1] * width
            )
            entries = np.zeros(columns.shape)
            if len(local) and (found := body.strain_slopes(variable, local)) is not None:
                found = found.reshape(len(local), weights.shape[1], -1)
                entries[mine] = np.einsum("ck,ckd->cd", weights[mine], found)
            return _rows(partition.summed(entries), columns, rows * width)

        owners, count = mesh.owners[cells, None], len(self.state.members)
        return Reading(
            values,
            slopes(None, mesh.cells[cells], mesh.shape[1], mesh.shape[0]),
            {name: slopes(name, owners, self._width(name), count) for name in self.variables},
        )


def _rows(entries: Floats, columns: Ints, width: int) -> scipy.sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return scipy.sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))
