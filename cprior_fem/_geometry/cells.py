"""A shape filled with a repeated cell, which is cut off at the shape's edge."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, QhullError

from .._core.arrays import Bools, Floats, Ints, extent
from .._core.errors import InputError
from .boundary import adjacency, edges_of, facets_of
from .cell_kinds import Cell
from .nearest import Facets
from .outline import Outline, polygon_of
from .raw import RawMesh, merged
from .surface import Surface

_SNAP = 0.3  # of a member's length: a node this near the edge moves onto it, and leaves no stub

type Test = Callable[[Floats], Bools]


def cellular(shape: Outline | Surface, size: float, cell: Cell, rim: bool) -> tuple[RawMesh, Ints]:
    """The lattice, and facets between its nodes on the edge, which stand for its boundary."""
    nodes, pairs = _tiled(shape.points, size, cell)
    corners, sides = shape._mesh
    inside = _inside_surface(shape) if isinstance(shape, Surface) else _inside_outline(shape)
    edge = Facets(corners, sides)

    def nearest(points: Floats) -> Floats:
        facets, shares, _, _ = edge.nearest(points)
        return np.einsum("ij,ijk->ik", shares, corners[sides[facets]])

    feet = nearest(nodes)
    on_edge = np.linalg.norm(feet - nodes, axis=1) < _SNAP * size
    nodes[on_edge] = feet[on_edge]
    kept = inside(nodes) | on_edge

    def covered(points: Floats, margin: float = 1e-7) -> Bools:
        return inside(points) | (np.linalg.norm(nearest(points) - points, axis=1) < margin * size)

    whole = kept[pairs].all(axis=1) & covered(nodes[pairs].mean(axis=1), _SNAP / 2)
    cut = np.vstack([pairs[~whole], pairs[~whole, ::-1]])
    cut = cut[kept[cut[:, 0]]]
    ends = _exits(nodes[cut[:, 0]], nodes[cut[:, 1]], covered)
    long = np.linalg.norm(ends - nodes[cut[:, 0]], axis=1) > 0.99 * _SNAP * size
    cut, ends = cut[long], ends[long]
    cut[:, 1] = len(nodes) + np.arange(len(cut))
    nodes, pairs = (
        np.vstack([nodes, nearest(ends) if len(ends) else ends]),
        np.vstack([pairs[whole], cut]),
    )
    on_edge = np.append(on_edge, np.ones(len(cut), bool))
    first, labels = merged(nodes, 0.1 * size)
    pairs = first[labels][pairs]
    pairs = _largest_piece(len(nodes), pairs[pairs[:, 0] != pairs[:, 1]], size)
    rows = np.intersect1d(pairs, np.flatnonzero(on_edge))
    if isinstance(shape, Surface):
        facets = _skin(nodes, rows, inside, size)
    else:
        nodes, facets = _chords(nodes, rows, shape, size, rim)
        pairs = np.vstack([pairs, facets]) if rim else pairs
    used, pairs = np.unique(edges_of(pairs), return_inverse=True)
    raw = RawMesh(np.arange(len(used)) + 1, nodes[used], pairs.reshape(-1, 2) + 1)
    return raw, np.searchsorted(used, facets)


def _tiled(points: Floats, size: float, cell: Cell) -> tuple[Floats, Ints]:
    """Over the box around the points, stretched a little so that whole cells fit it."""
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    counts = np.maximum(np.round(span / (size * cell.box * cell.strides)), 1) * cell.strides
    shifts = np.indices(tuple(np.ceil(counts).astype(int) + 1)).reshape(len(span), -1).T
    ends = (shifts[:, None, None] + cell.segments).reshape(-1, len(span))
    first, labels = merged(ends, 1e-6)
    return low + ends[first] * span / counts, edges_of(labels.reshape(-1, 2))


def _inside_outline(outline: Outline) -> Test:
    polygon = polygon_of(outline)
    return lambda points: shapely.contains_xy(polygon, *points.T)


def _inside_surface(surface: Surface) -> Test:
    """By the faces that a ray crosses. It runs askew, so that it meets no edge of a drawn shape."""
    skew = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    faces = (surface.points @ skew)[surface.triangles]
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    tree = shapely.STRtree(shapely.polygons(faces[..., :2]))

    def inside(points: Floats) -> Bools:
        turned = points @ skew
        rays, hit = tree.query(shapely.points(turned[:, :2]), "intersects")
        heights = np.einsum("ij,ij->i", faces[hit, 0] - turned[rays], normals[hit])
        return np.bincount(rays, heights * normals[hit, 2] > 0, len(points)) % 2 == 1

    return inside


def _exits(starts: Floats, ends: Floats, inside: Test) -> Floats:
    for _ in range(25 if len(starts) else 0):
        middles = (starts + ends) / 2
        within = inside(middles)[:, None]
        starts, ends = np.where(within, middles, starts), np.where(within, ends, middles)
    return ends


def _too_coarse(size: float) -> InputError:
    return InputError(f"a size of {size:g} is too coarse for this cell in this shape. Lower it.")


def _largest_piece(count: int, pairs: Ints, size: float) -> Ints:
    """Crumbs fall off at corners. More than that means that the shape has come apart."""
    pieces = connected_components(adjacency(count, pairs))[1][pairs[:, 0]]
    if len(pairs) < 3 or np.bincount(pieces).max() < 0.9 * len(pairs):
        raise _too_coarse(size)
    return pairs[pieces == np.bincount(pieces).argmax()]


def _chords(
    nodes: Floats, rows: Ints, outline: Outline, size: float, rim: bool
) -> tuple[Floats, Ints]:
    """From node to node around each ring. A rim gets nodes of its own at the corners."""
    rings = [shapely.LinearRing(ring) for ring in (outline.points, *outline.holes)]
    points, chords = shapely.points(nodes[rows]), []
    owners = np.argmin([shapely.distance(ring, points) for ring in rings], axis=0)
    for number, ring in enumerate(rings):
        own = rows[owners == number]
        if rim and len(own):
            corners = np.array(ring.simplify(0.05 * size).coords)[:-1]
            gaps = np.linalg.norm(corners[:, None] - nodes[own], axis=2).min(axis=1)
            corners = corners[gaps > _SNAP * size]
            own, nodes = (
                np.append(own, len(nodes) + np.arange(len(corners))),
                np.vstack([nodes, corners]),
            )
        if len(own) < 3:
            raise _too_coarse(size)
        own = own[np.argsort(shapely.line_locate_point(ring, shapely.points(nodes[own])))]
        chords.append(np.column_stack([own, np.roll(own, -1)]))
    return nodes, np.vstack(chords)


def _skin(nodes: Floats, rows: Ints, inside: Test, size: float) -> Ints:
    """The outside of the tetrahedra between the nodes on the edge.

    The nodes bulge a little, so that those on one flat face are all corners of the hull.
    """
    points = (nodes[rows] - nodes[rows].mean(axis=0)) / extent(nodes)
    points = points * (1 - 1e-3 * (points**2).sum(axis=1, keepdims=True))
    points += 1e-8 * np.random.default_rng(0).standard_normal(points.shape)
    try:
        cells = Delaunay(points).simplices
    except (QhullError, ValueError):
        raise _too_coarse(size) from None
    middles = nodes[rows][cells].mean(axis=1)
    cells = cells[inside(middles + 1e-4 * (nodes[rows].mean(axis=0) - middles))]
    return rows[facets_of(points, cells)]
