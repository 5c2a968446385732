"""The surface on which a part touches itself.

It is made on the first mesh, and every finer mesh uses the same points. So a state that is free of
overlap stays so when it is carried over to a finer mesh.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .._core.units import force_per_stress_area
from .._model.loads.self_contact import ContactSurface
from .._part.build import Build
from .._part.meshes import EDGES, PartMesh

_REACH = 0.03  # of the narrowest member's width
_SHORTEST_EDGE = 0.25  # likewise. Shorter ones make Newton's method slow
_FORCE = 2  # of a median member's E I / L²: the force that sets the scale of the barrier


def contact_surface(build: Build, first: PartMesh, points: Floats) -> ContactSurface:
    """`points` are those of the mesh that is solved, which is the `first` or a refinement of it."""
    model, width = build.model, float(build.widths.min()) / build.scale
    facets = _edges(first, _SHORTEST_EDGE * width) if build.is_plate else _triangles(first)
    rows, places = np.unique(facets, return_inverse=True)
    rigidities = model.initial_moduli * force_per_stress_area(model.units) * model.members.area
    force = float(np.median(rigidities * (build.widths / build.lengths) ** 2)) / 12
    own = ContactSurface(rows, places, _REACH * width, _FORCE * force / (_REACH * width))
    if len(points) == len(first.points):
        return own
    return replace(own, points=KDTree(points).query(first.points[rows])[1])


def _edges(mesh: PartMesh, shortest: float) -> Ints:
    """A plate's outline as straight edges. Points are skipped so that no edge is too short."""
    places = (mesh.points @ [1, 1j]).tolist()
    following: dict[int, list[int]] = {}  # two rings may share a point
    for start, end in mesh.half_edges:
        following.setdefault(int(start), []).append(int(end))
    edges: list[tuple[int, int]] = []
    for start in following:
        kept, point = [start], start
        while following[point] and (point := following[point].pop()) != start:
            if min(abs(places[point] - places[each]) for each in (start, kept[-1])) > shortest:
                kept.append(point)
        edges += zip(kept, [*kept[1:], start], strict=True) if len(kept) > 2 else ()
    return np.array(edges)


def _triangles(mesh: PartMesh) -> Ints:
    """Four on each free side of the quadratic tetrahedra."""
    middle = np.diag(np.arange(4))  # between two corners of a cell: the point halfway
    middle[tuple(np.transpose(EDGES[3]))] = np.arange(4, 10)
    middle = np.maximum(middle, middle.T)
    quarters = np.array(
        [[0, 0, 0, 1, 0, 2], [1, 1, 1, 2, 0, 1], [2, 2, 0, 2, 1, 2], [0, 1, 1, 2, 0, 2]]
    )
    corners = np.array([np.delete(np.arange(4), side) for side in range(4)])[:, quarters]
    cells, sides = np.divmod(mesh.free_sides, 4)
    local = middle[corners[..., ::2], corners[..., 1::2]][sides]
    return mesh.cells[cells[:, None, None], local].reshape(-1, 3)
