"""Filling an outline with a lattice."""

import numpy as np
import shapely

from .._base.arrays import Floats, extent
from .._base.errors import InputError
from .._base.parallel import on_root
from .lattice import MAX_MEMBERS, Lattice
from .lattice_files import from_raw
from .meshing import triangulate
from .outline import Outline, along, perimeter

_CORNER = np.radians(25)  # a sharper turn of the outline gets a node


def fill(outline: Outline, size: float, area: float | None, volume: float | None) -> Lattice:
    if not 0 < size < np.inf:
        raise InputError(f"the size is {size:g}. Give the length that members should have.")
    expected = 3.5 * outline._polygon.area / size / size + outline._polygon.length / size
    if expected > MAX_MEMBERS:
        raise InputError(
            f"a size of {size:g} would give about {expected:.1e} members, over the limit of "
            f"{MAX_MEMBERS:,}. The outline is {extent(outline.points):.4g} across: raise the size."
        )
    rings = [_resampled(ring, size) for ring in outline._rings]
    if not shapely.Polygon(rings[0], rings[1:]).is_valid:
        raise InputError(f"a size of {size:g} is too coarse for the outline's detail. Lower it.")
    return from_raw(on_root(lambda: triangulate(rings, size)), area, volume)


def _resampled(ring: Floats, size: float) -> Floats:
    """The corners, with points about `size` apart on the curves between them.

    Gmsh puts a node on every vertex, so a finely drawn curve would give tiny members.
    """
    sides = np.roll(ring, -1, axis=0) - ring
    heading = np.arctan2(sides[:, 1], sides[:, 0])
    turn = np.abs((heading - np.roll(heading, 1) + np.pi) % (2 * np.pi) - np.pi)
    lengths, total = np.hypot(*sides.T), perimeter(ring)
    distance = np.cumsum(lengths) - lengths
    long_sides = np.minimum(lengths, np.roll(lengths, 1)) > 0.9 * size
    corners: list[int] = []
    for vertex in np.argsort(-turn, kind="stable"):
        if turn[vertex] > (1e-6 if long_sides[vertex] else _CORNER):
            gaps = np.abs(distance[corners] - distance[vertex])
            if (np.minimum(gaps, total - gaps) > 0.2 * min(size, total / 8)).all():
                corners.append(vertex)
    corners = sorted(corners) or [0]
    pieces = []
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        span = (distance[end] - distance[start]) % total or total
        chord = np.linalg.norm(ring[end] - ring[start])
        straight = span - chord < 1e-9 * span  # Gmsh divides these itself
        count = 1 if straight else max(int(np.ceil(span / size)), int(np.ceil(6 * span / total)))
        between = along(ring, (distance[start] + span * np.arange(1, count) / count) / total)
        pieces += [ring[start : start + 1], between]
    return np.vstack(pieces)
