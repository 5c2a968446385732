"""The outer boundary of a lattice that is given only as nodes and members."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from scipy.spatial import ConvexHull, Delaunay, QhullError

from .._core.arrays import Floats, Ints, extent
from .._core.errors import InputError


def facets(nodes: Floats, ends: Ints) -> Ints:
    """Edges with the inside on their left in 2D, or triangles that face outward in 3D."""
    graph = adjacency(len(nodes), ends)
    count, parts = scipy.sparse.csgraph.connected_components(graph)
    pieces = [np.flatnonzero(parts == part) for part in range(count)]
    if nodes.shape[1] == 2:
        return np.concatenate([_walk_around(nodes, graph, piece) for piece in pieces])
    return np.concatenate([_surface(nodes, graph, piece) for piece in pieces])


def adjacency(count: int, ends: Ints) -> scipy.sparse.csr_array:
    one_way = scipy.sparse.coo_array((np.ones(len(ends), bool), ends.T), shape=(count, count))
    return (one_way + one_way.T).tocsr()


def edges_of(cells: Ints) -> Ints:
    """The distinct edges of triangles or tetrahedra."""
    first, second = np.triu_indices(cells.shape[1], 1)
    pairs = np.sort(np.column_stack([cells[:, first].ravel(), cells[:, second].ravel()]), axis=1)
    size = int(cells.max()) + 1
    return np.column_stack(
        np.divmod(np.unique(pairs[:, 0].astype(np.int64) * size + pairs[:, 1]), size)
    )


def facets_of(nodes: Floats, cells: Ints) -> Ints:
    """The sides that only one triangle or tetrahedron has, facing outward."""
    turns = np.vstack([np.roll(cells, shift, axis=1) for shift in range(cells.shape[1])])
    keys = np.sort(turns[:, 1:], axis=1)
    order = np.lexsort(keys.T)
    differs = np.concatenate([[True], np.diff(keys[order], axis=0).any(axis=1), [True]])
    lone = turns[order[differs[:-1] & differs[1:]]]
    faces, inside = lone[:, 1:].copy(), nodes[lone[:, 0]] - nodes[lone[:, 1]]
    inward = np.einsum("ij,ij->i", outward_areas(nodes, faces), inside) > 0
    faces[inward] = faces[inward, ::-1]
    return faces


def outward_areas(nodes: Floats, faces: Ints) -> Floats:
    """Each facet's outward normal times its length or area."""
    side = nodes[faces[:, 1]] - nodes[faces[:, 0]]
    if nodes.shape[1] == 2:
        return np.column_stack([side[:, 1], -side[:, 0]])
    return np.cross(side, nodes[faces[:, 2]] - nodes[faces[:, 0]]) / 2


def _neighbours(graph: scipy.sparse.csr_array, node: int) -> Ints:
    return graph.indices[graph.indptr[node] : graph.indptr[node + 1]]


def _walk_around(nodes: Floats, graph: scipy.sparse.csr_array, piece: Ints) -> Ints:
    """Go anticlockwise around the outer face, always taking the member furthest to the right."""
    here = int(piece[np.lexsort(nodes[piece].T[::-1])[0]])
    behind, previous = np.pi, -1
    edges: dict[tuple[int, int], None] = {}
    while True:
        around = _neighbours(graph, here)
        away = nodes[around] - nodes[here]
        turn = (np.arctan2(away[:, 1], away[:, 0]) - behind - 1e-9) % (2 * np.pi)
        turn[around == previous] = 7.0  # turning back is the last resort
        # Of members that overlap, the shortest, so that no joint is skipped.
        best = np.lexsort((np.hypot(*away.T), turn.round(9)))[0]
        edge = here, int(around[best])
        if edge in edges:
            return np.array(list(edges))
        edges[edge] = None
        (previous, here), behind = edge, np.arctan2(-away[best, 1], -away[best, 0])


def _surface(nodes: Floats, graph: scipy.sparse.csr_array, piece: Ints) -> Ints:
    faces = _convex_surface(nodes, graph, piece)
    faces = _wrap(nodes, graph, piece) if faces is None else faces
    if faces is None:
        raise InputError(
            "the lattice has no closed surface of members, so its boundary is unclear. "
            "Choose nodes by id, box or group, and give forces in place of a traction. "
            'A flat lattice becomes 2D with a `plane`, such as "xz".'
        )
    return faces


def _convex_surface(nodes: Floats, graph: scipy.sparse.csr_array, piece: Ints) -> Ints | None:
    """The hull, with every node that lies on it, if members really run along all its faces."""
    points = (nodes[piece] - nodes[piece].mean(0)) / extent(nodes[piece])
    try:
        planes = ConvexHull(points).equations
    except QhullError:
        return None
    faces, seen = [], set()
    for plane in planes[np.unique(planes.round(7), axis=0, return_index=True)[1]]:
        on = np.flatnonzero(np.abs(points @ plane[:3] + plane[3]) < 1e-7)
        if on.tobytes() in seen:
            continue
        seen.add(on.tobytes())
        axes = np.linalg.svd(plane[None, :3])[2][1:]
        try:
            flat = piece[on[Delaunay((points[on] @ axes.T).round(12)).simplices]]
        except QhullError:
            return None
        area = outward_areas(nodes, flat) @ plane[:3]
        flat[area < 0] = flat[area < 0, ::-1]
        faces.append(flat[np.abs(area) > 1e-6 * np.abs(area).max()])
    hull = np.concatenate(faces)
    # One side may be the diagonal of a square face.
    sides = sum(graph[hull[:, k], hull[:, k - 1]].astype(int) for k in range(3))
    return hull if np.min(sides) >= 2 else None


def _wrap(nodes: Floats, graph: scipy.sparse.csr_array, piece: Ints) -> Ints | None:
    """Spread over the outside, folding around each edge onto the nearest triangle of members."""

    def fold(start: int, end: int, across: Floats) -> int | None:
        """The apex of the face that holds start → end, sweeping from the direction `across`."""
        apexes = np.intersect1d(_neighbours(graph, start), _neighbours(graph, end))
        axis = (nodes[end] - nodes[start]) / np.linalg.norm(nodes[end] - nodes[start])
        across = across - (across @ axis) * axis
        away = nodes[apexes] - nodes[start]
        turn = (np.arctan2(away @ np.cross(across, axis), away @ across) - 1e-7) % (2 * np.pi)
        return int(apexes[turn.argmin()]) if len(apexes) else None

    # At the extreme node in a skew direction, the flattest member is on the outside.
    outward = np.array([0.83, 0.47, 0.3])
    first = int(piece[(nodes[piece] @ outward).argmax()])
    around = _neighbours(graph, first)
    away = nodes[around] - nodes[first]
    second = int(around[(away @ outward / np.linalg.norm(away, axis=1)).argmax()])
    pending, done, faces = [(first, second, outward)], set(), []
    while pending:
        start, end, across = pending.pop()
        if (start, end) in done:
            continue
        apex = fold(start, end, across)
        if apex is None or (end, apex) in done or (apex, start) in done:
            return None
        faces.append((start, end, apex))
        for a, b, c in ((start, end, apex), (end, apex, start), (apex, start, end)):
            done.add((a, b))
            pending.append((b, a, nodes[c] - nodes[b]))
    surface = np.array(faces)
    volume = np.sum(outward_areas(nodes, surface) * nodes[surface[:, 0]]) / 3
    return surface if volume > 1e-9 * extent(nodes[piece]) ** 3 else None
