"""Filling an outline or a surface with a lattice."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from .._core.arrays import Floats, extent
from .._core.errors import InputError, check_choice
from .._core.parallel import on_root
from .._io.files import PathLike
from .cell_kinds import CELLS
from .cells import cellular
from .formats.meshes import SURFACES
from .graph import Graph
from .lattice_files import from_raw
from .meshing import tetrahedralise, triangulate
from .outline import Outline, along, perimeter, polygon_of
from .patterns import PATTERNS, regular
from .raw import MAX_MEMBERS
from .surface import Surface, volume_of

_CORNER = np.radians(25)  # a sharper turn of the outline gets a node


def read_shape(path: PathLike, unit: str, options: Mapping[str, Any]) -> Outline | Surface:
    kind = Surface if Path(path).suffix.lower() in SURFACES else Outline
    return kind.read(path, unit=unit, **options)


def fill(
    shape: Any, size: float, pattern: str, area: float | None, volume: float | None, rim: bool
) -> Graph:
    if isinstance(shape, str | os.PathLike):
        shape = read_shape(shape, "mm", {})
    graph = _filled(shape, size, pattern, area, volume, rim)
    return replace(graph, doubts=shape.doubts) if isinstance(shape, Outline) else graph


def _filled(
    shape: Any, size: float, pattern: str, area: float | None, volume: float | None, rim: bool
) -> Graph:
    solid = isinstance(shape, Surface)
    shape = shape if solid or isinstance(shape, Outline) else Outline(shape)
    cells = CELLS[3 if solid else 2]
    check_choice("the pattern", pattern, ["gmsh", *(() if solid else PATTERNS), *cells])
    if rim and (solid or pattern not in cells):
        raise InputError(f"only {' and '.join(CELLS[2])} cells take a `rim`. Leave it out.")
    if not 0 < size < np.inf:
        raise InputError(f"the size is {size:g}. Give the length that members should have.")
    if solid:
        expected = 6 * volume_of(shape) / size / size / size
    else:
        expected = 3.5 * polygon_of(shape).area / size / size + polygon_of(shape).length / size
    if expected > MAX_MEMBERS:
        raise InputError(
            f"a size of {size:g} would give about {expected:.1e} members, over the limit of "
            f"{MAX_MEMBERS:,}. The shape is {extent(shape.points):.4g} across: raise the size."
        )
    if pattern in cells:
        raw, facets = cellular(shape, size, cells[pattern], rim)
        return replace(from_raw(raw, area, volume), known_facets=facets)
    if solid:
        return from_raw(
            on_root(lambda: tetrahedralise(shape.points, shape.triangles, size)), area, volume
        )
    rings = [_resampled(ring, size) for ring in (shape.points, *shape.holes)]
    if not shapely.Polygon(rings[0], rings[1:]).is_valid:
        raise InputError(f"a size of {size:g} is too coarse for the outline's detail. Lower it.")
    if pattern != "gmsh":
        return from_raw(regular(rings, size, pattern), area, volume)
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
