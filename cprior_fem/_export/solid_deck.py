"""An Abaqus or CalculiX deck of the solid, held and loaded as it is solved here."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

from .._as_built.discs import mean_gradients, thinned
from .._as_built.solid import Solid, is_thick, theory_of
from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.units import force_per_stress_area
from .._materials.marlow import MOST_POISSON
from .._model.loads.couples import Couples
from .._model.loads.gap_constraints import Matrix
from .._model.loads.load_case import Loading
from .._model.loads.pressure import EdgePressure
from .._model.model import LoadCase
from .._model.solution import Solution
from .._part.build import Build
from .._part.meshes import PartMesh
from .._post.encoding import FROM_BASIX
from .deck_text import deck, labels_of, row, step_end

_JOINT_POINTS = 40  # that a joint's printed motion is the mean of
_STEP = 1e-6  # of the load factor, to take the supports' moves as linear


def solid_decks(
    build: Build, to: Path, solution: Solution, load_factor: float
) -> dict[Path, bytes]:
    """One for each case, on the finest mesh that it was solved on."""
    if is_thick(build):
        raise InputError(
            "the plate is too thick for a deck of plane elements, so that would not be what was "
            "solved. Export the part as .stl, or give --joints for a deck of its centre lines."
        )
    joints, files = labels_of(build.lattice.node_ids, "node"), {}
    for solved in solution.judged:
        field, case = solved.solid, solved.case
        if field is None or field.joints is None:
            raise InputError("this result does not keep its whole solid. Solve its problem again.")
        simplices = field.cells[:, : 3 if build.is_plate else 4]
        corners = build.in_part(field.points)[: simplices.max() + 1]
        cells = PartMesh(corners, simplices, field.materials, field.joints)
        solid = Solid(build, cells, theory_of(build, cells))
        lines = _lines(solid, case, joints, load_factor)
        path = to.with_stem(f"{to.stem}_{case.name}") if case.name else to
        files[path] = deck(build.model, "the solid part", load_factor, lines)
    return files


def _lines(solid: Solid, case: LoadCase, joints: Ints, load_factor: float) -> Iterator[str]:
    """The joints keep their labels, as nodes that follow the mean motion of their discs."""
    build, cells, size = solid.build, solid.cells, solid.cells.dimension
    loading, labels = (
        solid.model(case).cases[0].loading,
        joints.max() + 1 + np.arange(len(cells.points)),
    )
    yield "*NODE, NSET=JOINTS"
    yield from (row(k, *e) for k, e in zip(joints, build.in_space / build.scale, strict=True))
    yield "*NODE, NSET=NALL"
    yield from (row(k, *e) for k, e in zip(labels, cells.points, strict=True))
    yield from _cells(solid, labels)
    means = thinned(solid.means, cells.points, np.full(len(joints), _JOINT_POINTS))
    axes = np.array(build.axes[:size])  # so that the joints' motion is in the lattice's own axes
    followed = scipy.sparse.kron(means, scipy.sparse.eye_array(size), "csr")
    yield from _equations(followed, joints.repeat(size), np.tile(axes, len(joints)), labels, size)
    loads = [
        (labels[k], axis + 1, e) for (k, axis), e in np.ndenumerate(_forces(solid, loading)) if e
    ]
    fixed, moves = loading.fixed.copy(), loading.moves.copy()
    if constraints := loading.constraints:
        (slopes, rest), moved = constraints.at(0.0), constraints.at(_STEP)[1]
        travels, is_point = (moved - rest) / _STEP, np.diff(slopes.indptr) == 1
        points = slopes[np.flatnonzero(is_point)].indices  # of a clamp that turns
        fixed.flat[points], moves.flat[points] = True, travels[is_point]
        means, stiffness = slopes[np.flatnonzero(~is_point)], constraints.stiffness[~is_point]
        springs, pulls = (
            labels.max() + 1 + np.arange(len(stiffness)),
            stiffness * travels[~is_point],
        )
        yield from _springs(springs, stiffness, len(cells.joints))
        yield from _equations(means, springs, 0 * springs, labels, size)
        loads += [(label, 1, pull) for label, pull in zip(springs, pulls, strict=True) if pull]
    if build.model.temperature_change:
        yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0.")
    yield from ("*STEP", "*STATIC", "*BOUNDARY")
    for point, axis in np.argwhere(fixed):
        yield row(labels[point], axis + 1, axis + 1, load_factor * moves[point, axis])
    yield "*CLOAD"
    yield from (row(label, axis, load_factor * force) for label, axis, force in loads)
    yield from step_end(build.model, load_factor)


def _cells(solid: Solid, labels: Ints) -> Iterator[str]:
    build, cells, model = solid.build, solid.cells, solid.build.rounded_model
    points = cells.cells[:, FROM_BASIX[cells.cells.shape[1]]]
    sides = cells.corners[cells.simplices[:, 1:]] - cells.corners[cells.simplices[:, :1]]
    mirrored = [0, 2, 1, 5, 4, 3] if build.is_plate else [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]
    points = np.where((np.linalg.det(sides) < 0)[:, None], points[:, mirrored], points)
    moduli = model.initial_moduli * model.stress_factors(model.members, 1.0)
    ratios = np.minimum(model.material_set.of("poisson", model.members.parameters), MOST_POISSON)
    for material in np.unique(cells.materials):
        name, member = f"M{material + 1}", build.materials.first[material]
        yield f"*ELEMENT, TYPE={'CPS6' if build.is_plate else 'C3D10'}, ELSET={name}"
        yield from (
            row(k + 1, *labels[points[k]]) for k in np.flatnonzero(cells.materials == material)
        )
        yield from (f"*MATERIAL, NAME={name}", "*ELASTIC")
        yield row(moduli[member] * force_per_stress_area(model.units), ratios[member])
        if model.temperature_change:
            yield from ("*EXPANSION", row(model.expansions[member]))
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"
        yield from [row(solid.depth)] * int(build.is_plate)


def _equations(rows: Matrix, nodes: Ints, axes: Ints, labels: Ints, size: int) -> Iterator[str]:
    """Each of these nodes moves along its axis by its row's sum over the mesh's unknowns."""
    yield from ["*EQUATION"] * bool(len(nodes))
    for number, (node, axis) in enumerate(zip(nodes, axes, strict=True)):
        own = slice(*rows.indptr[number : number + 2])
        pairs = zip(*np.divmod(rows.indices[own], size), rows.data[own], strict=True)
        terms = [row(labels[point], k + 1, -weight) for point, k, weight in pairs if weight]
        yield from (str(len(terms) + 1), row(node, axis + 1, 1.0), *terms)


def _springs(nodes: Ints, stiffness: Floats, cells: int) -> Iterator[str]:
    for number, (node, spring) in enumerate(zip(nodes, stiffness, strict=True), 1):
        yield from ("*NODE", row(node, 0.0, 0.0, 0.0))
        yield from (f"*ELEMENT, TYPE=SPRING1, ELSET=S{number}", row(cells + number, node))
        yield from (f"*SPRING, ELSET=S{number}", "1", row(spring), "*BOUNDARY", row(node, 2, 3))


def _forces(solid: Solid, loading: Loading) -> Floats:
    """On the mesh's points, at rest."""
    cells, size = solid.cells, solid.cells.dimension
    forces, volumes = np.zeros_like(cells.points), solid.depth * cells.volumes[:, None]
    for load in loading.loads:
        if isinstance(load, EdgePressure):
            owners, facing = load.places.T
            points = np.column_stack([load.ends, cells.cells[owners, 3 + facing]])
            pushes = np.diff(cells.corners[load.ends], axis=1)[..., ::-1] * [-1, 1]
            np.add.at(forces, points, load.values[:, None, None] * pushes * [[1], [1], [4]] / 6)
        elif isinstance(load, Couples):
            moments = np.zeros((len(solid.build.nodes) + 1, 3))
            np.add.at(moments[:, 3 - load.values.shape[1] :], cells.joints, load.values * volumes)
            for axis, slopes in enumerate(mean_gradients(solid.means, cells.points)):
                forces += slopes.T @ np.cross(moments[:-1], np.eye(3)[axis])[:, :size] / 2
        else:
            forces += cells.means.T @ (load.values * volumes)
    return forces
