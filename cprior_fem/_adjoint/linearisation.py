"""The derivatives of one equilibrium R(u, θ) = 0. With K = ∂R/∂u and G = ∂R/∂θ,

du = −K⁻¹ G dθ    and    dJ/dθ = −Gᵀ K⁻ᵀ ∂J/∂u.

G is UFL's slope in each property of the cells, times the property's slope in θ. Where θ moves a
support by D dθ, the tangent's columns for the supports times D are added to it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._fem.assembler import Assembler
from .._fem.partition import Partition
from .._model.loads.gap_constraints import Matrix, blocks
from .._model.loads.load_case import FORCES, MOVES
from .._model.properties import POSITION, Slopes, identity
from .._model.readings import Reading, equal_rows
from .._model.states import State
from .._solvers.equilibrium import Equilibrium

INTERNAL = "internal variables"
_MOST_ALIVE = 8
#: By communicator. They are the same on each of its ranks, which the garbage collector is not.
_recent: dict[int, list[Equilibrium]] = {}


class Linearisation:
    """The tangent and the adjoint sensitivities at one equilibrium.

    Derivatives are taken in the `inputs`, each as a flat array. They are the members' `variables`,
    then any that act `through_stress` by the given slope of the stress at the quadrature points,
    and last, for a law with memory, the internal variables that the step started from. With
    friction, those are the unknowns that the slip counts from.
    """

    def __init__(
        self,
        equilibrium: Equilibrium,
        state: State,
        variables: Sequence[str],
        through_stress: Mapping[str, Matrix] | None = None,
    ) -> None:
        self.equilibrium, self.state, self.variables = equilibrium, state, variables
        self._mesh, self._through_stress = state.mesh, through_stress or {}
        self.inputs = [
            *variables,
            *self._through_stress,
            *[INTERNAL] * (equilibrium.model.has_memory or equilibrium.has_friction_slopes),
        ]

    @property
    def _partition(self) -> Partition:
        return self.equilibrium.partition

    @property
    def assembler(self) -> Assembler:
        """At this state."""
        self.equilibrium.evaluate(self.state)
        return self.equilibrium.assembler

    def keep_alive(self) -> None:
        """A tape may hold thousands of solves, and MPI has about 2,000 communicators in all."""
        recent = _recent.setdefault(id(self.equilibrium.comm), [])
        if self.equilibrium not in recent:
            recent.append(self.equilibrium)
            if len(recent) > _MOST_ALIVE:
                recent.pop(0).release()

    @property
    def nodes(self) -> Floats:
        return self._mesh.points

    @property
    def law(self) -> Any:
        """The element's law in this step, at all quadrature points."""
        return self.equilibrium.law_at(self.state.time, self.state.previous)

    @cached_property
    def _update_slopes(self) -> list[Floats]:
        """Of the stress and the new internal variables of a law with memory, at each bar."""
        return self.law.slopes(self.strains().ravel(), self.state.members.parameters)[1]

    @cached_property
    def _property_slopes(self) -> list[Slopes]:
        """For each input, the slopes of the members' properties and of the stress."""
        found = [self.assembler.properties.slopes(e, self.state.time) for e in self.variables]
        found += [{"stress": slope} for slope in self._through_stress.values()]
        if self.equilibrium.model.has_memory:
            found.append({"stress": blocks(self._update_slopes[1][:, :1])})
        elif INTERNAL in self.inputs:
            found.append({})
        return found

    def through_properties(
        self, rows: int, partial: Callable[[str], Matrix | None]
    ) -> dict[str, Matrix]:
        """A slope in each input, by the chain rule from `partial` slopes in the properties."""
        once, found = cache(partial), {}
        for name, slopes in zip(self.inputs, self._property_slopes, strict=True):
            parts = [
                own if e.shape[0] == e.shape[1] and e is identity(e.shape[0]) else own @ e
                for quantity, e in slopes.items()
                if (own := once(quantity)) is not None
            ]
            size = slopes["stress"].shape[1] if "stress" in slopes else self.size_of(name)
            found[name] = (
                sum(parts[1:], parts[0]) if parts else scipy.sparse.csr_array((rows, size))
            )
        return found

    def size_of(self, variable: str) -> int:
        state = self.state
        return (self.carried if variable == INTERNAL else state.members.values(variable)).size

    @property
    def carried(self) -> Floats:
        """The internal variables at the end of this step, which are an input of the next."""
        return self.state.unknowns if self.state.internal is None else self.state.internal

    def internal_variables(self) -> Reading:
        """The internal variables at the end of this step, with their slopes."""
        if self.state.internal is None:
            return Reading(self.carried.ravel(), identity(self.carried.size))
        by_strain, by_old, by_parameters = (blocks(each[:, 1:]) for each in self._update_slopes)
        cells = np.arange(len(self._mesh.cells))
        strain = self.weighed_strains(cells, np.ones((len(cells), 1)))
        direct = self.through_properties(by_old.shape[0], {"parameters": by_parameters}.get)
        slopes = {name: by_strain @ strain.by_variable[name] + direct[name] for name in self.inputs}
        values = self.state.internal.ravel()
        return Reading(values, by_strain @ strain.by_unknowns, slopes | {INTERNAL: by_old})

    @cached_property
    def _from_joints(self) -> Matrix:
        """From a vector on each joint to the unknowns."""
        return self._mesh.to_displacements.T.tocsr()

    @cached_property
    def _to_points(self) -> Matrix:
        """From the joints' positions to those of the mesh's points."""
        shares = self._mesh.from_joints(self.equilibrium.model.cells)
        return scipy.sparse.kron(shares, scipy.sparse.eye_array(self._mesh.dimension), "csr")

    @cached_property
    def slopes(self) -> list[Matrix]:
        """G, with this rank's rows."""
        assembler, owned = self.assembler, self._partition.owned
        cells = self._partition.all_cells

        def slope(quantity: str) -> Matrix:
            by_cells = assembler.slope(quantity)
            owners = cells if quantity == "stress" else self._mesh.owners[cells]
            width = by_cells.shape[1] // len(cells)
            columns = (owners[:, None] * width + range(width)).ravel()[by_cells.indices]
            shape = by_cells.shape[0], (owners.max() + 1) * width
            return scipy.sparse.csr_array((by_cells.data, columns, by_cells.indptr), shape)

        slopes = [*self.through_properties(len(owned), slope).values()]
        for place, name in enumerate(self.variables):
            if drive := assembler.loading.drives.get(name):
                slopes[place] = slopes[place] + scipy.sparse.csr_array(
                    assembler.drive_slope(drive.unit)[:, None]
                )
            elif name == FORCES:
                slopes[place] = slopes[place] - self.state.load_factor * self._from_joints[owned]
            for term in assembler.terms:
                if name == POSITION and (direct := term.position_slope()) is not None:
                    slopes[place] = slopes[place] + (direct @ self._to_points).tocsr()[owned]
                elif name == "area" and (direct := term.area_slope()) is not None:
                    slopes[place] = slopes[place] + direct.tocsr()[owned]
        if self.equilibrium.has_friction_slopes:
            slopes[-1] = -assembler.friction.slip_stiffness().tocsr()[owned]
        return slopes

    @cached_property
    def _shifts(self) -> dict[int, Matrix]:
        """D, by the place of each variable that moves a support."""
        loading, mesh, found = self.equilibrium.loading, self._mesh, {}
        for place, name in enumerate(self.variables):
            if name == MOVES:
                held = scipy.sparse.diags_array(mesh.padded(loading.supported).ravel() * 1.0)
                found[place] = held @ self._from_joints
            elif (drive := loading.drives.get(name)) and drive.unit.moves.any():
                moves = mesh.padded(drive.unit.moves) * mesh.scales
                found[place] = scipy.sparse.csr_array(moves.reshape(-1, 1))
        factors = self.assembler.moves.histories.at(self.state.time) + np.zeros(mesh.shape)
        return {
            place: each.multiply(factors.reshape(-1, 1)).tocsr() for place, each in found.items()
        }

    def _unsupported_times(self, whole: Floats, transposed: bool) -> Floats:
        owned = self.assembler.unsupported_times(whole[self._partition.owned], transposed)
        return self._partition.whole_dofs(owned)

    def _through_slopes(self, forces: Floats) -> list[Floats]:
        """Gᵀ times the columns of `forces`."""
        own = forces[self._partition.owned]
        return [self._partition.summed(slope.T @ own) for slope in self.slopes]

    def vjp(self, readings: Sequence[Reading], seeds: Sequence[Floats]) -> list[Floats]:
        """The gradient in each input of Σ seed · reading, for each column of the seeds."""
        pairs = zip(readings, seeds, strict=True)
        loads = np.asarray(sum(reading.by_unknowns.T @ seed for reading, seed in pairs))
        self.equilibrium.restore(self.state)
        adjoint = self.equilibrium.solve(-loads, transposed=True)
        gradients = self._through_slopes(adjoint)
        if self._shifts:
            assembler = self.assembler
            forces = assembler.fixed.reshape(-1, 1) * (
                loads + self._unsupported_times(adjoint, True)
            )
            forces -= 0 if assembler.springs is None else assembler.springs[:, None] * adjoint
            for place, shift in self._shifts.items():
                gradients[place] += shift.T @ forces
        for variable, gradient in zip(self.inputs, gradients, strict=True):
            for reading, seed in zip(readings, seeds, strict=True):
                if variable in reading.by_variable:
                    gradient += reading.by_variable[variable].T @ seed
        return gradients

    def motion(self, changes: Sequence[Floats]) -> Floats:
        """The tangent-linear model: the unknowns' change for a change of each variable."""
        forces, held = np.zeros((2, self.state.unknowns.size))
        for slope, change in zip(self.slopes, changes, strict=True):
            forces[self._partition.owned] -= slope @ change.ravel()
        if self._shifts:
            assembler = self.assembler
            moves = sum(shift @ changes[place].ravel() for place, shift in self._shifts.items())
            held = assembler.fixed.ravel() * moves
            forces -= self._unsupported_times(held[:, None], False)[:, 0]
            forces += 0 if assembler.springs is None else assembler.springs * moves
        self.equilibrium.restore(self.state)
        return (self.equilibrium.solve(forces) + held).reshape(self._mesh.shape)

    def jvp(self, readings: Sequence[Reading], changes: Sequence[Floats]) -> list[Floats]:
        """The change of each reading."""
        motion = self.motion(changes).ravel()
        named = dict(zip(self.inputs, changes, strict=True))
        return [
            each.by_unknowns @ motion
            + sum(slope @ named[name].ravel() for name, slope in each.by_variable.items())
            for each in readings
        ]

    def displacements(self, joints: Ints) -> Reading:
        unknowns = self.state.unknowns
        columns = (joints[:, None] * unknowns.shape[1] + range(self._mesh.dimension)).ravel()
        picks = equal_rows(np.ones((len(columns), 1)), columns[:, None], unknowns.size)
        return Reading(unknowns.ravel()[columns], picks)

    def reaction(self, weights: Floats) -> Reading:
        flat = (self._mesh.padded(weights) * self._mesh.scales).reshape(-1, 1)
        value = self.equilibrium.imbalance(self.state)[0].ravel() @ flat
        direct = zip(self.inputs, self._through_slopes(flat), strict=True)
        return Reading(
            value,
            scipy.sparse.csr_array(self._unsupported_times(flat, True).T),
            {variable: scipy.sparse.csr_array(slope.T) for variable, slope in direct},
        )

    def constraint_force(self, number: int) -> Reading:
        term, drives = self.assembler.gap_constraints[number], self.equilibrium.loading.drives
        by_unknowns, by_travel, by_rest, by_area = term.force_slopes()
        travels = {
            name: drives[name].unit.amounts[number] for name in {*drives} & {*self.variables}
        }
        factor = term.constraint.history.at(self.state.time)
        direct = {
            name: scipy.sparse.csr_array(factor * amount * by_travel[:, None])
            for name, amount in travels.items()
        }
        if POSITION in self.variables:
            direct[POSITION] = by_rest @ self._to_points
        if "area" in self.variables and by_area is not None:
            direct["area"] = by_area
        return Reading(term.constraint_force()[:2], by_unknowns, direct)

    def strains(self) -> Floats:
        return self.equilibrium.strains(self.state)

    def weighed_strains(self, cells: Ints, weights: Floats) -> Reading:
        partition, mesh, assembler = self._partition, self._mesh, self.assembler
        weights = weights.reshape(len(cells), int(np.prod(weights.shape[1:])))
        values = (self.strains()[cells].reshape(weights.shape) * weights).sum(axis=1)
        mine = np.isin(cells, partition.cells)
        local = np.searchsorted(partition.cells, cells[mine])

        def slopes(quantity: str | None, places: Ints, rows: int) -> Matrix:
            width = (
                int(np.prod(getattr(assembler.forms.cells, quantity).shape[1:]))
                if quantity
                else mesh.shape[1]
            )
            columns = (places[:, :, None] * width + range(width)).reshape(
                len(cells), places.shape[1] * width
            )
            entries = np.zeros(columns.shape)
            # Every rank asks, since the first time makes a function space, which takes them all.
            if (found := assembler.strain_slopes(quantity, local)) is not None and len(local):
                found = found.reshape(len(local), weights.shape[1], -1)
                entries[mine] = np.einsum("ck,ckd->cd", weights[mine], found)
            return equal_rows(partition.summed(entries), columns, rows * width)

        owners, count = mesh.owners[cells, None], len(self.state.members)
        by_variable = self.through_properties(
            len(cells),
            lambda quantity: None if quantity == "stress" else slopes(quantity, owners, count),
        )
        return Reading(values, slopes(None, mesh.cells[cells], mesh.shape[0]), by_variable)
