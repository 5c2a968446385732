"""A lattice's pressures, tendons and obstacles, as they act on its solid."""

from dataclasses import replace

import numpy as np
import scipy.sparse
import shapely

from .._core.arrays import Floats
from .._core.errors import InputError, NoSolidError
from .._geometry.nearest import centres
from .._model.loads.gap_constraints import GapConstraint, Matrix
from .._model.loads.obstacles import COARSE_SPACING, FINE_SPACING, ObstacleContact, check_probes
from .._model.loads.polyhedron import Polyhedron
from .._model.loads.pressure import EdgePressure
from .._model.readings import equal_rows
from .._part.build import Build
from .._part.meshes import PartMesh, shape_functions
from .discs import thinned

_MOST_TIED = 1000  # unknowns that one tendon joins, since each is coupled to all the others
_LEAST_POINTS = 12  # in a joint
_MORE_AT_ENDS = 40  # where the whole tension goes into the part


def on_sides(build: Build, cells: PartMesh, at_walls: Floats) -> EdgePressure:
    """Each side of the surface takes the pressure on that face of the member nearest to it."""
    owners, facing, ends = cells.outline
    outward = -cells.share_slopes[owners, facing]
    lift = 0.05 * build.widths.min() / build.scale / np.linalg.norm(outward, axis=1, keepdims=True)
    places, nodes = cells.corners[ends].mean(axis=1) + lift * outward, build.lattice.nodes
    faces = _faces_at(build, places)
    pressures = at_walls.ravel()[faces]
    for joint in np.flatnonzero(radii := build.hole_radii / build.scale):
        pressures[np.linalg.norm(places - nodes[joint], axis=1) < 1.02 * radii[joint]] = 0
    rows = np.flatnonzero(pressures)
    return EdgePressure(pressures[rows], ends[rows], np.column_stack([owners, facing])[rows])


def _faces_at(build: Build, places: Floats) -> np.ndarray:
    """Twice the nearest member's row, and one more on its right.

    Beyond a joint several members are equally near. The one that points most at the place tells.
    """
    graph = build.lattice
    lines = shapely.STRtree(shapely.linestrings(graph.nodes[graph.ends]))
    found, members = lines.query_nearest(shapely.points(places))
    arms = places[found, None] - graph.nodes[graph.ends[members]]
    ends = 2 * members + np.linalg.norm(arms, axis=2).argmin(axis=1)
    arms, way = arms[np.arange(len(ends)), ends % 2], graph.away[2 * members]
    order = np.lexsort((-(arms * graph.away[ends]).sum(axis=1), found))
    best = order[np.unique(found[order], return_index=True)[1]]
    return (2 * members + (way[:, 0] * arms[:, 1] < way[:, 1] * arms[:, 0]))[best]


def on_solid(
    constraint: GapConstraint, build: Build, cells: PartMesh, means: Matrix
) -> GapConstraint:
    """`means` takes the points to the joints."""
    if not constraint.acts_on_solid:
        raise InputError(
            f"{constraint.name} does not say that it acts on a solid. Set its `acts_on_solid`, or "
            "set as_built=False to study the centre lines."
        )
    if not isinstance(constraint, ObstacleContact):
        joints, most = constraint.joints(), np.zeros(len(build.nodes), int)
        most[joints] = max(_MOST_TIED // cells.dimension // len(joints), _LEAST_POINTS)
        most[joints[[0, -1]]] += _MORE_AT_ENDS
        return replace(constraint, spread=thinned(means, cells.points, most))
    if isinstance(constraint.form, Polyhedron) and constraint.form.has_sharp_edges:
        # The edge would sink between the solid's contact points, and push them with its flanks.
        raise NoSolidError(
            f"{constraint.name} has a sharp edge, which the solid cannot meet. Round its edges, or "
            "use a plane for a flat face"
        )
    skin = _skin(cells, constraint.form.radius())
    overlap = -float(constraint.form.distances(skin @ cells.points)[0].min())
    return replace(constraint, skin=skin, set_back=max(overlap, 0.0))


def _skin(cells: PartMesh, radius: float) -> Matrix:
    """The surface's points, and places between them where an obstacle of this radius needs more."""
    size, count = cells.dimension, len(cells.points)
    owners, facing = np.divmod(cells.free_sides, size + 1)
    corners = cells.corners[cells.sides[owners, facing]]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    divisions = np.ceil(lengths / radius / (FINE_SPACING if size == 2 else COARSE_SPACING))
    check_probes((divisions ** (size - 1)).sum())
    parts = [scipy.sparse.eye_array(count, format="csr")[cells.skin]]
    for each in np.unique(divisions[divisions > 2]):  # a quadratic side has two divisions already
        for side in range(size + 1):
            rows = owners[(divisions == each) & (facing == side)]
            weights = shape_functions(np.insert(centres(int(each), size), side, 0, axis=1))
            columns = cells.cells[rows].repeat(len(weights), axis=0)
            parts.append(equal_rows(np.tile(weights, (len(rows), 1)), columns, count))
    skin = scipy.sparse.vstack(parts, "csr")
    skin.eliminate_zeros()
    return skin
