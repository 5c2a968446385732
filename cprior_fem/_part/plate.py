"""A flat part as faces that share their edges. Where members overlap, the stiffer has the room."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints
from .._geometry.boundary import adjacency
from .build import SIDES, Build

VOID = -1
_SHORT = 0.03  # of the narrowest member: a shorter edge is closed up
_SLIVER = 0.4  # of the narrowest member: a body or a gap that is nowhere wider is filled in
_HOLE_SIDES = 24


@dataclass(frozen=True)
class Faces:
    """For each polygon, its material, and the joint that it is part of or −1."""

    polygons: np.ndarray
    materials: Ints
    joints: Ints

    def region(self, material: int | None = None) -> shapely.Geometry:
        """Of one material, or of them all."""
        chosen = self.polygons if material is None else self.polygons[self.materials == material]
        return shapely.union_all(chosen)


def _discs(centres: Floats, radii: Floats, sides: int) -> np.ndarray:
    angles = (np.arange(sides) + 0.31) * 2 * np.pi / sides
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.polygons(centres[:, None] + radii[:, None, None] * ring)


def _bars(build: Build, widths: Floats) -> np.ndarray:
    starts, ends = np.moveaxis(build.nodes[build.lattice.ends], 1, 0)
    across = (ends - starts)[:, ::-1] * [-1, 1] * (widths / build.lengths / 2)[:, None]
    corners = [starts - across, ends - across, ends + across, starts + across]
    return shapely.polygons(np.stack(corners, axis=1))


def _flush(build: Build, hubs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Members along the boundary lie wholly inside it, and the rest is cut off at it."""
    sides, inside = build.flat_graph.facets, build.flush_region
    members, edge = (
        np.sort(pairs) @ [len(build.nodes), 1] for pairs in (build.lattice.ends, sides)
    )
    bars = shapely.intersection(_bars(build, build.widths * (1 + np.isin(members, edge))), inside)
    return bars, np.where(build.hole_radii > 0, hubs, shapely.intersection(hubs, inside))


def _regions(build: Build) -> tuple[list[shapely.Geometry], np.ndarray]:
    """Each material's share, and each joint's."""
    hubs, bars = _discs(build.nodes, build.hub_radii, SIDES), _bars(build, build.widths)
    if build.model.part.flush:
        bars, hubs = _flush(build, hubs)
    drilled = build.hole_radii > 0
    # The polygon goes round the hole's circle, so that a pin of that size fits.
    radii = build.hole_radii[drilled] / np.cos(np.pi / _HOLE_SIDES)
    taken, shares = shapely.union_all(_discs(build.nodes[drilled], radii, _HOLE_SIDES)), []
    for material in reversed(range(len(build.materials.names))):
        own = [*bars[build.materials.of == material], *hubs[build.hub_materials == material]]
        whole = shapely.union_all(own)
        shares.append(whole.difference(taken))
        taken = taken.union(whole)
    return shares[::-1], hubs


def segments_of(shapes: np.ndarray) -> tuple[Floats, Ints]:
    """The distinct points of these lines, and the pairs that they join."""
    corners, lines = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
    points, rows = np.unique(corners, axis=0, return_inverse=True)
    return points, np.column_stack([rows[:-1], rows[1:]])[lines[:-1] == lines[1:]]


def _arranged(shapes: list[shapely.Geometry], short: float) -> np.ndarray:
    """The faces that these shapes' edges cut the plane into."""
    grid = 2.0 ** np.floor(np.log2(1e-5 * short))
    polygons = shapely.get_parts(shapes)
    lines = shapely.union_all(
        shapely.boundary(polygons[shapely.area(polygons) > 0]), grid_size=grid
    )
    for _ in range(2):
        points, pairs = segments_of(lines)
        lengths = np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1)
        clusters = connected_components(adjacency(len(points), pairs[lengths < short]))[1]
        longest = np.zeros(len(points))  # the end of a member's long side is the one to keep
        np.maximum.at(longest, pairs, lengths[:, None])
        order = np.lexsort((-longest, clusters))
        pairs = order[np.unique(clusters[order], return_index=True)[1]][clusters][pairs]
        kept = shapely.linestrings(points[pairs[pairs[:, 0] != pairs[:, 1]]])
        lines = shapely.union_all(kept, grid_size=grid)
    return shapely.get_parts(shapely.polygonize([lines]))


def _labels(polygons: np.ndarray, shapes: list[shapely.Geometry]) -> Ints:
    """For each polygon, the shape that it lies in, or −1."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    inside = shapely.STRtree(shapely.point_on_surface(polygons)).query(parts, "contains")
    labels = np.full(len(polygons), VOID)
    labels[inside[1]] = owners[inside[0]]
    return labels


def _without_slivers(polygons: np.ndarray, labels: Ints, thin: float, spared: Floats) -> Ints:
    """Each takes the material that it has the longest border with. Drilled holes are spared."""
    tree, labels = shapely.STRtree(polygons), labels.copy()
    slivers = np.flatnonzero(shapely.is_empty(shapely.buffer(polygons, -thin / 2)))
    holes = tree.query(shapely.points(spared), "intersects")[1]
    for sliver in np.setdiff1d(slivers, holes):
        around = tree.query(polygons[sliver], "touches")
        around = around[labels[around] != VOID]
        borders = shapely.length(shapely.intersection(polygons[around], polygons[sliver]))
        labels[sliver] = np.bincount(labels[around], borders).argmax() if borders.any() else VOID
    return labels


def faces_of(build: Build) -> Faces:
    (shares, hubs), narrowest = _regions(build), build.widths.min()
    polygons = _arranged(shares, 1e-3 * narrowest)
    holes = build.nodes[build.hole_radii > 0]
    labels = _without_slivers(polygons, _labels(polygons, shares), _SLIVER * narrowest, holes)
    shares = [shapely.union_all(polygons[labels == place]) for place in range(len(shares))]
    polygons = _arranged([*shares, *hubs], _SHORT * narrowest)
    materials, joints = _labels(polygons, shares), _labels(polygons, [*hubs])
    solid = materials != VOID
    return Faces(polygons[solid], materials[solid], joints[solid])
