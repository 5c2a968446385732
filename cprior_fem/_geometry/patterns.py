"""Regular lattices in a polygon: a grid inside, joined to the nodes of the outline."""

import numpy as np
import shapely
from scipy.spatial import ConvexHull

from .._core.arrays import Floats
from .._core.errors import InputError
from .boundary import outward_areas
from .raw import RawMesh

PATTERNS = ("triangles", "squares", "crossed")


def regular(rings: list[Floats], size: float, pattern: str) -> RawMesh:
    """Equilateral triangles, squares with alternating diagonals, or squares with a middle node."""
    low, span = rings[0].min(axis=0), np.ptp(rings[0], axis=0)
    pitch = size * np.array([1, np.sqrt(3) / 2 if pattern == "triangles" else 1])
    counts = np.maximum(np.round(span / pitch), 1).astype(int)
    if pattern != "crossed":  # an even count makes the pattern its own mirror image
        counts = 2 * np.maximum(np.round(span / pitch / 2), 1).astype(int)
    pitch = span / counts
    cells = np.indices(tuple(counts + 1)).reshape(2, -1).T.astype(float)
    if pattern == "triangles":
        cells[:, 0] += cells[:, 1] % 2 / 2
    elif pattern == "crossed":
        cells = np.vstack([cells, cells + 0.5])
    region, grid = shapely.Polygon(rings[0], rings[1:]), low + cells * pitch
    inner = shapely.contains_xy(region.buffer(-0.45 * pitch.min()), *grid.T)
    points = np.vstack([*(_divided(ring, pitch) for ring in rings), grid[inner]])
    # Lifted onto a paraboloid, the lower hull is the Delaunay triangulation. Lowering some nodes
    # a little settles which diagonal a square gets.
    place = (points - low) / pitch
    whole = np.abs(place - place.round()).max(axis=1) < 1e-6
    favoured = whole & ((pattern == "crossed") | (place.round().sum(axis=1) % 2 == 0))
    flat = (points - low - span / 2) / pitch.min()
    lifted = np.column_stack([flat, (flat**2).sum(axis=1) - 1e-3 * favoured])
    hull = ConvexHull(np.vstack([lifted, [0, 0, 2 * lifted[:, 2].max() + 1]]))
    triangles = hull.simplices[(hull.simplices < len(points)).all(axis=1)]
    areas = np.abs(outward_areas(np.pad(points, ((0, 0), (0, 1))), triangles)[:, 2])
    kept = (areas > 1e-9 * size**2) & shapely.contains_xy(region, *points[triangles].mean(axis=1).T)
    if abs(areas[kept].sum() - region.area) > 1e-6 * region.area:
        raise InputError(f"a size of {size:g} is too coarse for this pattern here. Lower it.")
    raw = RawMesh(np.arange(len(points)) + 1, points, np.empty((0, 2), np.int64))
    raw.add_cells([triangles[kept] + 1])
    return raw


def _divided(ring: Floats, pitch: Floats) -> Floats:
    sides = np.roll(ring, -1, axis=0) - ring
    counts = np.maximum(np.round(np.linalg.norm(sides / pitch, axis=1)), 1).astype(int)
    pieces = zip(ring, sides, counts, strict=True)
    return np.vstack([start + np.outer(np.arange(n) / n, side) for start, side, n in pieces])
