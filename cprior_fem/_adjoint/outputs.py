"""What users differentiate of a state: the motion of every joint, and what every member carries."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._model.loads.gap_constraints import Matrix
from .._model.properties import diagonal
from .._model.readings import DeferredReading, Reading
from .._model.states import CellState, Frame
from .._solvers.frames import frame_of
from .linearisation import Linearisation

OUTPUTS = "displacement", "rotation", "stretch", "force", "reaction", "moment"
_STEP = 1e-5  # of a value, in a central difference of an element's resultants


def output_values(frame: Frame, held: Ints) -> dict[str, Floats]:
    """The `OUTPUTS` of a frame in which these joints are held. A pinned member has no moment."""
    return {
        "displacement": frame.displacement,
        "rotation": frame.rotation,
        "stretch": frame.stretch,
        "force": frame.force,
        "reaction": frame.reaction_at_all(held),
        "moment": frame.resultants.get("moment", 0 * frame.force),
    }


def outputs_of(view: Linearisation) -> list[Reading]:
    """The `OUTPUTS`, in order. The slopes of each are found only if they are needed."""
    values = output_values(frame_of(view.equilibrium, view.state), view.equilibrium.loading.held)
    of_joints = {"displacement": displacement, "rotation": _rotation, "reaction": _reaction}
    return [
        DeferredReading(each, partial(of_joints.get(name, partial(_resultant, name)), view))
        for name, each in values.items()
    ]


def displacement(view: Linearisation) -> Reading:
    return Reading(view.state.displacement.ravel(), view.state.mesh.to_displacements)


def _rotation(view: Linearisation) -> Reading:
    mesh = view.state.mesh
    turns = scipy.sparse.diags_array(1 / mesh.scales).tocsr()[mesh.dimension :]
    picks = scipy.sparse.kron(scipy.sparse.eye_array(mesh.joints, len(mesh.points)), turns, "csr")
    return Reading(picks @ view.state.unknowns.ravel(), picks)


def at_points(inside: CellState) -> tuple[Floats, Floats]:
    """The strain and the law's parameters, with a row for each quadrature point."""
    strain = inside.strain
    return strain.reshape(-1, *strain.shape[2:]), inside.cells.parameters.repeat(strain.shape[1], 0)


def _resultant(name: str, view: Linearisation) -> Reading:
    """A member's stretch and force are means over its cells, and its moment is their largest.

    The element's own `resultants` are differenced in each cell, so any element has these slopes.
    """
    mesh, element = view.state.mesh, view.equilibrium.model.element
    inside, cells = view.equilibrium.internals(view.state), np.arange(len(mesh.cells))
    apart, made = replace(mesh, owners=cells), inside.cells

    def of_cells(**changed: Floats) -> Floats:
        own = {key: changed.pop(key, getattr(inside, key)) for key in ("strain", "stress")}
        found = element.resultants(apart, CellState(replace(made, **changed), **own))
        return found.get(name, np.zeros(len(cells)))

    def slopes(key: str, values: Floats, least: Floats | float) -> Floats:
        """With a row for each cell. Each step is a small share of its value, or of `least`."""
        flat = values.reshape(len(cells), -1)
        steps, found = _STEP * np.maximum(np.abs(flat), least), []
        for column, way in enumerate(np.eye(flat.shape[1])):
            ends = [(flat + side * steps * way).reshape(values.shape) for side in (1, -1)]
            ahead, behind = (of_cells(**{key: each}) for each in ends)
            found.append((ahead - behind) / (2 * steps[:, column]))
        return np.column_stack(found)

    values, shares = of_cells(), 1 / mesh.splits[mesh.owners]
    if name == "moment":
        shares = 1.0 * (values == mesh.by_member(values, np.maximum)[mesh.owners])
        shares /= mesh.by_member(shares)[mesh.owners]
    to_members = scipy.sparse.csr_array((shares, (mesh.owners, cells)))
    of_members = scipy.sparse.csr_array((np.ones(len(cells)), (cells, mesh.owners)))

    largest = np.abs(inside.stress).reshape(len(cells), -1).max(axis=1, keepdims=True)
    by_stress = slopes("stress", inside.stress, 1e-3 * largest + 1e-100) * made.stiffness[:, None]
    law, (strain, parameters) = view.law, at_points(inside)
    pointwise = by_stress.reshape(len(cells), inside.strain.shape[1], -1)
    stress, tangent = (e.reshape(*pointwise.shape, -1) for e in law.bind(parameters)(strain))
    by_strain = np.einsum("cqk,cqkl->cql", pointwise, tangent).reshape(len(cells), -1)
    strains = view.weighed_strains(cells, by_strain + slopes("strain", inside.strain, 1.0))

    def direct(quantity: str) -> Matrix:
        if quantity == "stress":
            return diagonal(by_stress)
        if quantity == "parameters":
            sensitivity = law.sensitivity(strain, parameters).reshape(*pointwise.shape, -1)
            found = np.einsum("cqk,cqkz->cz", pointwise, sensitivity)
        elif quantity == "stiffness":
            factors = view.assembler.properties.at(view.state.time).stiffness[mesh.owners]
            found = ((pointwise * stress[..., 0]).sum(axis=(1, 2)) / factors)[:, None]
        else:
            found = slopes(quantity, getattr(made, quantity), 0.0 if quantity == "area" else 1.0)
        return diagonal(found) @ scipy.sparse.kron(of_members, np.eye(found.shape[1]), "csr")

    by_variable = {
        key: to_members @ (strains.by_variable[key] + slope)
        for key, slope in view.through_properties(len(cells), direct).items()
    }
    return Reading(to_members @ values, to_members @ strains.by_unknowns, by_variable)


def _reaction_slopes(view: Linearisation) -> tuple[Matrix, Matrix]:
    """In the residual, and in the unknowns, since a moment in space turns with its joint."""
    equilibrium, mesh = view.equilibrium, view.state.mesh
    loading, react, width = equilibrium.loading, equilibrium.model.element.reactions, mesh.shape[1]
    sizes = mesh.scales * loading.holding[loading.held]
    residual = sizes * equilibrium.imbalance(view.state)[0][loading.held]
    at = view.state.unknowns[loading.held] / mesh.scales

    def turned(change: Floats) -> Floats:
        return react((at + change)[:, mesh.dimension :], residual)

    by_residual = [react(at[:, mesh.dimension :], sizes * way) for way in np.eye(width)]
    ways = zip(1e-6 * np.eye(width), mesh.scales, strict=True)
    by_turn = [(turned(way) - turned(-way)) / 2e-6 / scale for way, scale in ways]
    places = loading.held[:, None] * width + np.arange(width)
    layout = places.repeat(width), places.repeat(width, axis=0).ravel()
    first, second = (
        scipy.sparse.csr_array(
            (np.stack(each, -1).ravel(), layout), (mesh.joints * width, view.state.unknowns.size)
        )
        for each in (by_residual, by_turn)
    )
    return first, second


def _reaction(view: Linearisation) -> Reading:
    partition, (by_residual, by_turn) = view.equilibrium.partition, _reaction_slopes(view)
    own, total = by_residual[:, partition.owned], partition.comm.allreduce
    by_variable = {k: total(own @ v) for k, v in zip(view.inputs, view.slopes, strict=True)}
    by_unknowns = total(own @ view.assembler.unsupported_rows()) + by_turn
    values = frame_of(view.equilibrium, view.state).reaction_at_all(view.equilibrium.loading.held)
    return Reading(values.ravel(), by_unknowns, by_variable)
