"""The derivatives of one equilibrium R(u, θ) = 0. With K = ∂R/∂u and G = ∂R/∂θ, both from UFL,

du = −K⁻¹ G dθ    and    dJ/dθ = −Gᵀ K⁻ᵀ ∂J/∂u.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._model.readings import Reading
from .._model.states import State
from .equilibrium import Equilibrium
from .partition import Partition

_MOST_ALIVE = 8
_recent: list[Equilibrium] = []  # the same on every rank, which the garbage collector is not


class Linearisation:
    """It is the `Inside` that measures read. A variable's values come flat, member after member."""

    def __init__(self, equilibrium: Equilibrium, state: State, variables: Sequence[str]) -> None:
        self._equilibrium, self.state, self.variables = equilibrium, state, variables
        self._mesh = state.mesh

    @property
    def _partition(self) -> Partition:
        return self._equilibrium.partition

    def keep_alive(self) -> None:
        """A tape may hold thousands of solves, and MPI has about 2,000 communicators in all."""
        if self._equilibrium not in _recent:
            _recent.append(self._equilibrium)
            if len(_recent) > _MOST_ALIVE:
                _recent.pop(0).release()

    @property
    def nodes(self) -> Floats:
        return self._mesh.points

    @cached_property
    def _span_slopes(self) -> list[scipy.sparse.csr_array]:
        model = self._equilibrium.model
        return model.element.span_slopes(model.law, self.state.members, self.variables)

    def _total(
        self, partial: Callable[[str], scipy.sparse.csr_array]
    ) -> list[scipy.sparse.csr_array]:
        """A slope in each variable, with what that does to the spans of its neighbours."""
        slopes = [partial(variable) for variable in self.variables]
        if not slopes or not self._span_slopes:
            return slopes
        by_span = partial("span")
        return [own + by_span @ span for own, span in zip(slopes, self._span_slopes, strict=True)]

    @cached_property
    def _slopes(self) -> list[scipy.sparse.csr_array]:
        """G, with this rank's rows."""
        self._equilibrium.evaluate(self.state)
        owners = self._mesh.owners[self._partition.all_cells, None]

        def slope(variable: str) -> scipy.sparse.csr_array:
            by_cells, width = self._equilibrium.body.slope(variable), self._width(variable)
            columns = (owners * width + range(width)).ravel()[by_cells.indices]
            shape = by_cells.shape[0], len(self.state.members) * width
            return scipy.sparse.csr_array((by_cells.data, columns, by_cells.indptr), shape)

        return self._total(slope)

    def _width(self, variable: str) -> int:
        return self.state.members.values(variable).size // len(self.state.members)

    def _through_slopes(self, forces: Floats) -> list[Floats]:
        """Gᵀ times the columns of `forces`, as members × θ × columns for each variable."""
        own, shape = forces[self._partition.owned], (len(self.state.members), -1, forces.shape[1])
        return [self._partition.summed(slope.T @ own).reshape(shape) for slope in self._slopes]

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
        for slope, change in zip(self._slopes, changes, strict=True):
            forces[partition.owned] -= slope @ change.ravel()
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
        by_variable = self._total(lambda name: slopes(name, owners, self._width(name), count))
        return Reading(
            values,
            slopes(None, mesh.cells[cells], mesh.shape[1], mesh.shape[0]),
            dict(zip(self.variables, by_variable, strict=True)),
        )


def _rows(entries: Floats, columns: Ints, width: int) -> scipy.sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return scipy.sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))
