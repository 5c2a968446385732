"""Where a loaded plate lies on top of itself."""

import numpy as np
import shapely

from .._core.arrays import Floats, Ints
from .sampling import Sampler

_CREASE = 0.02  # of a member's width squared: a smaller overlap is only a notch that has closed


def overlapping_members(sampler: Sampler, motion: Floats) -> Ints:
    """Those whose sides enclose a region that the deformed outline winds around twice."""
    cells, features = sampler.solid.cells, sampler.features
    pairs, places = cells.half_edges, cells.points + motion
    owners, sides = cells.outline[0].repeat(2), shapely.linestrings(places[pairs])
    tree = shapely.STRtree(sides)
    if not len(crossing := np.unique(tree.query(sides, "crosses"))):
        return np.empty(0, int)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(sides)]))
    near, side = shapely.STRtree(sides[crossing]).query(
        faces, "dwithin", 1e-9 * features.widths.min()
    )
    cell, found, corners = owners[crossing[side]], [np.empty(0, int)], places[pairs] @ [1, 1j]
    for face in np.unique(near[shapely.area(faces[near]) > _CREASE * features.widths[cell] ** 2]):
        arms = corners - shapely.get_coordinates(shapely.point_on_surface(faces[face])) @ [1, 1j]
        if np.angle(arms[:, 1] / arms[:, 0]).sum() > 3 * np.pi:
            found.append(features.owners[cell[near == face]])
    return np.unique(np.concatenate(found))
