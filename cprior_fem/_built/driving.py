"""A lattice's pressures, tendons and obstacles, as they act on its solid."""

from dataclasses import replace

import numpy as np
import scipy.sparse
import shapely

from .._base.arrays import Floats
from .._base.errors import InputError
from .._model.loads.obstacles import Barrier
from .._model.loads.pressure import Sides, Walls
from .._model.loads.restraints import Matrix, Restraint
from .._part.build import Build
from .._part.meshes import PartMesh

_MOST_TIED = 1200  # unknowns that one tendon joins, since each is coupled to all the others
_LEAST_POINTS = 12  # in a joint


def on_sides(build: Build, cells: PartMesh, walls: Walls) -> Sides:
    """Each side of the surface takes the pressure on that face of the member nearest to it."""
    owners, facing = np.divmod(cells.free_sides, 3)
    ends, outward = cells.sides[owners, facing], -cells.share_slopes[owners, facing]
    along = np.diff(cells.corners[ends], axis=1)[:, 0]
    is_reversed = along[:, 1] * outward[:, 0] < along[:, 0] * outward[:, 1]
    ends[is_reversed] = ends[is_reversed, ::-1]
    lift = 0.05 * build.widths.min() / build.scale / np.linalg.norm(outward, axis=1, keepdims=True)
    places, nodes = cells.corners[ends].mean(axis=1) + lift * outward, build.lattice.nodes
    faces = _faces_at(build, places)
    pressures = walls.values.ravel()[faces]
    for joint in np.flatnonzero(radii := build.hole_radii / build.scale):
        pressures[np.linalg.norm(places - nodes[joint], axis=1) < 1.02 * radii[joint]] = 0
    rows = np.flatnonzero(pressures)
    return Sides(pressures[rows], ends[rows], np.column_stack([owners, facing])[rows])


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


def on_solid(restraint: Restraint, build: Build, cells: PartMesh, means: Matrix) -> Restraint:
    """`means` takes the points to the joints."""
    if not isinstance(restraint, Barrier):
        count = max(_MOST_TIED // cells.dimension // len(restraint.joints()), _LEAST_POINTS)
        return replace(restraint, spread=_thinned(means, cells.points, count))
    if cells.dimension != build.lattice.dimension or build.normal != 2:
        raise InputError(
            f"{restraint.name} and the part differ in dimension. Draw a flat part in 2D and give "
            "it a `thickness`, or leave out `as_built`."
        )
    overlap = -float(restraint.form.distances(cells.points[cells.skin])[0].min())
    return replace(restraint, skin=cells.skin, set_back=max(overlap, 0.0))


def _thinned(means: Matrix, points: Floats, most: int) -> Matrix:
    """With at most so many points in a row, which keep its centre."""
    rows = []
    for start, end in zip(means.indptr, means.indptr[1:], strict=False):
        columns, weights = means.indices[start:end], means.data[start:end]
        if len(columns) > most:
            centre, sums = weights @ points[columns], np.cumsum(np.abs(weights))
            picks = np.searchsorted(sums, (np.arange(most) + 0.5) / most * sums[-1])
            columns, weights = columns[picks], np.full(most, 1 / most)
            moments = np.column_stack([np.ones(most), points[columns] - centre]).T
            weights += np.linalg.lstsq(moments, np.eye(len(moments))[0] - moments @ weights)[0]
        rows.append(scipy.sparse.csr_array((weights, (0 * columns, columns)), (1, len(points))))
    return scipy.sparse.vstack(rows, "csr")
