"""What users differentiate of a state, as readings: of every joint, and of every member."""

from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse

from .._base.arrays import Floats
from .._model.loads.restraints import Matrix
from .._model.readings import Reading
from .._model.slots import diagonal
from .._model.states import Internals
from .linearisation import Linearisation
from .tracing import frame_of


def output_values(view: Linearisation) -> dict[str, Floats]:
    """Of all the `OUTPUTS`, without the work for their slopes."""
    frame, held = frame_of(view.equilibrium, view.state), view.equilibrium.loading.held
    reaction = frame.reaction_at_all(held)
    return {name: reaction if name == "reaction" else getattr(frame, name) for name in OUTPUTS}


def _displacement(view: Linearisation) -> Reading:
    return view.displacements(np.arange(view.state.mesh.joints))


def _rotation(view: Linearisation) -> Reading:
    mesh = view.state.mesh
    turns = scipy.sparse.diags_array(1 / mesh.scales).tocsr()[mesh.dimension :]
    picks = scipy.sparse.kron(scipy.sparse.eye_array(mesh.joints, len(mesh.points)), turns, "csr")
    return Reading(picks @ view.state.unknowns.ravel(), picks)


def _of_members(
    view: Linearisation, values: Floats, weights: Floats, by_slot: Mapping[str, Floats]
) -> Reading:
    """From each cell's slopes in its strains, and each member's in its slots."""
    mesh, count = view.state.mesh, len(values)
    cells = np.arange(len(mesh.cells))
    mean = scipy.sparse.csr_array((1 / mesh.splits[mesh.owners], (mesh.owners, cells)))
    strains, slots = view.weighed_strains(cells, weights), view.body.filling.at(0.0)
    direct = view.through_slots(
        count, lambda slot: diagonal(by_slot.get(slot, 0.0 * getattr(slots, slot)))
    )
    pairs = zip(view.variables, direct, strict=True)
    by_variable = {name: mean @ strains.by_variable[name] + each for name, each in pairs}
    return Reading(values, mean @ strains.by_unknowns, by_variable)


def _axial(view: Linearisation) -> Floats:
    return view.equilibrium.model.element.axial(view.state.mesh.dimension)


def _stretch(view: Linearisation) -> Reading:
    stretch = output_values(view)["stretch"]
    swell = 1 + view.body.filling.at(view.state.load_factor).free_strain
    weights = np.multiply.outer(swell[view.state.mesh.owners], _axial(view))
    return _of_members(view, stretch, weights, {"free_strain": stretch / swell})


def at_points(inside: Internals) -> tuple[Floats, Floats]:
    """The strain and the law's parameters, with a row for each quadrature point."""
    strain = inside.strain
    return strain.reshape(-1, *strain.shape[2:]), inside.cells.parameters.repeat(strain.shape[1], 0)


def force_per_stress(view: Linearisation, inside: Internals) -> Floats:
    """As cells × points × parts."""
    cells, axial = inside.cells, _axial(view)
    size = cells.area * cells.stiffness / (1 + cells.free_strain)
    return np.multiply.outer(size, axial.reshape(len(axial), -1))


def _force(view: Linearisation) -> Reading:
    model, mesh, inside = (
        view.equilibrium.model,
        view.state.mesh,
        view.equilibrium.internals(view.state),
    )
    law, (strain, parameters) = model.element.law(model.law), at_points(inside)
    sizes, force = force_per_stress(view, inside), output_values(view)["force"]
    tangent = law.bind(parameters)(strain)[1].reshape(*sizes.shape, -1)
    slopes = law.sensitivity(strain, parameters).reshape(*sizes.shape, -1)
    slots = view.body.filling.at(view.state.load_factor)
    by_slot = {
        "area": force / slots.area,
        "stiffness": force / slots.stiffness,
        "free_strain": -force / (1 + slots.free_strain),
        "parameters": mesh.by_member(np.einsum("cqk,cqkz->cz", sizes, slopes))
        / mesh.splits[:, None],
    }
    return _of_members(view, force, np.einsum("cqk,cqkl->cql", sizes, tangent), by_slot)


def reaction_slopes(view: Linearisation) -> tuple[Matrix, Matrix]:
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
    partition, (by_residual, by_turn) = view.equilibrium.partition, reaction_slopes(view)
    own, total = by_residual[:, partition.owned], partition.comm.allreduce
    by_variable = {k: total(own @ v) for k, v in zip(view.variables, view.slopes, strict=True)}
    by_unknowns = total(own @ view.body.unsupported_rows()) + by_turn
    return Reading(output_values(view)["reaction"].ravel(), by_unknowns, by_variable)


OUTPUTS: dict[str, Callable[[Linearisation], Reading]] = {
    "displacement": _displacement,
    "rotation": _rotation,
    "stretch": _stretch,
    "force": _force,
    "reaction": _reaction,
}
