"""From a drawing's curves to one outline."""

import itertools
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from .._core.arrays import Floats, extent
from .._core.doubts import doubt
from .._core.errors import InputError, listing, located
from .._core.progress import log
from .._io.files import PathLike
from .._io.tables import read_table
from .placement import Placement
from .raw import MAX_POINTS, Drawing, merged

_TOUCHING = 1e-4  # of the drawing's size: the gap between two ends that are meant to meet
_ALIKE = 2e-3  # of a shape's own size: by how much two drawings of it differ


def read_rings(path: PathLike, unit: str, placement: Placement) -> tuple[Floats, list[Floats]]:
    """The outer ring and the holes, before any `crop`."""
    path = Path(path)
    with located(path):
        drawing = _drawing(path, unit, placement)
        if sum(map(len, drawing.curves)) > MAX_POINTS:
            raise InputError(f"has over {MAX_POINTS:,} points. Simplify it.")
        rings = _chosen([_untangled(ring) for ring in _rings(path, drawing.curves)], placement)
        scale = placement.unit_factor(path, drawing.unit, unit)
        points = placement.placed(scale * np.vstack(rings), crops=True)
        outer, *holes = np.split(points, np.cumsum([len(ring) for ring in rings])[:-1])
        if path.suffix.lower() in (".svg", ".dxf"):
            guessed = not (drawing.unit or placement.file_unit or placement.width)
            log.info(
                f"{path}: spans x {points[:, 0].min():.5g} to {points[:, 0].max():.5g} and y "
                f"{points[:, 1].min():.5g} to {points[:, 1].max():.5g} {unit}"
                + (f", holes: {len(holes)} (`holes = false` fills them)" if holes else "")
                + (". It states no unit: `file_unit` or `width` sets its size" if guessed else "")
            )
        return outer, holes


def read_curve(path: Path, unit: str, placement: Placement) -> Floats:
    """An open one: a table of its points in order, or a drawing's one line."""
    with located(path):
        if path.suffix.lower() not in (".svg", ".dxf"):
            points = read_table(path, ("x", "y"), ("z",), placement).vectors(unit=unit)
            return placement.placed(points * placement.unit_factor(path, None, unit))
        drawing = _drawing(path, unit, placement)
        pieces = [each for each in drawing.curves if len(each) > 1]
        grid = _TOUCHING * extent(np.vstack(pieces)) if pieces else 1.0
        if not np.isfinite(grid) or sum(map(len, pieces)) > MAX_POINTS:
            raise InputError("has a coordinate that is not finite, or too many points.")
        if len(pieces) > 1:  # which may meet end to end
            lines = shapely.set_precision(shapely.MultiLineString([*map(list, pieces)]), grid)
            pieces = [
                np.array(each.coords) for each in shapely.get_parts(shapely.line_merge(lines))
            ]
        if placement.select is None and len(pieces) != 1:
            raise InputError(f"holds {len(pieces)} curves. Draw one, or choose one with `select`.")
        if (number := placement.select or 1) not in range(1, len(pieces) + 1):
            raise InputError(f"has no curve {number}. It holds {len(pieces)}.")
        return placement.placed(
            pieces[number - 1] * placement.unit_factor(path, drawing.unit, unit)
        )


def _drawing(path: Path, unit: str, placement: Placement) -> Drawing:
    suffix = path.suffix.lower()
    if suffix == ".dxf":
        from .formats import dxf

        return dxf.read_drawing(path, placement.layer)
    if placement.layer is not None:
        raise InputError("only a DXF file has a `layer`. Choose an outline with `select`.")
    if suffix == ".svg":
        from .formats import svg

        return svg.read_drawing(path)
    from .formats import points

    return points.read_drawing(path, unit, placement)


def _rings(path: Path, curves: list[Floats]) -> list[Floats]:
    """The closed curves, and those that open pieces form end to end."""
    if not curves:
        raise InputError("holds no curve. Draw the outline as a closed path.")
    everything = np.vstack(curves)
    if not np.abs(everything).max() < 1e100:
        raise InputError("has a coordinate that is not finite. Correct it.")
    ends = np.vstack([curve[[0, -1]] for curve in curves])
    first, cluster = merged(ends, _TOUCHING * extent(everything))
    rings, pieces = [], {}
    for curve, (start, end) in zip(curves, cluster.reshape(-1, 2), strict=True):
        if start == end:
            rings.append(curve[:-1])
        else:
            line = shapely.LineString([ends[first[start]], *curve[1:-1], ends[first[end]]])
            pieces[line.normalize().wkb] = line  # a line that is drawn twice counts once
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*pieces.values()])))
    rings += [np.array(chain.coords)[:-1] for chain in chains if chain.is_closed]
    rings = [r for r in rings if len(r) > 2 and shapely.MultiPoint(r).convex_hull.area > 0]
    if loose := [chain.coords[0] for chain in chains if not chain.is_closed]:
        where = f"({loose[0][0]:.6g}, {loose[0][1]:.6g})"
        if not rings:
            raise InputError(
                f"has no closed outline: a curve ends or branches at {where}. Close it."
            )
        doubt(f"{path}: left out {len(loose)} open curves. One ends at {where}.")
    if not rings:
        raise InputError("holds no curve with an area. Draw the outline as a closed path.")
    return _distinct(rings)


def _distinct(rings: list[Floats]) -> list[Floats]:
    """A shape that is drawn twice counts once, even as a circle and again as two arcs."""
    lines = np.array([shapely.LinearRing(ring) for ring in rings])
    boxes, kept = shapely.bounds(lines), np.ones(len(rings), bool)
    sizes = _ALIKE * (boxes[:, 2:] - boxes[:, :2]).min(axis=1)
    tree, areas = KDTree(boxes), shapely.make_valid(shapely.polygons(lines))
    for row in range(len(rings)):
        for other in tree.query_ball_point(boxes[row], sizes[row], np.inf) if kept[row] else ():
            if other > row and kept[other]:
                kept[other] = (areas[row] ^ areas[other]).area > _ALIKE * areas[row].area
    return [*itertools.compress(rings, kept)]


def _untangled(ring: Floats) -> Floats:
    """Without the slivers where the sides of a cusp or a sharp trailing edge cross."""
    if shapely.Polygon(ring).is_valid:
        return ring
    parts = shapely.get_parts(shapely.make_valid(shapely.Polygon(ring), method="structure"))
    areas = shapely.area(parts)
    if not len(parts) or not areas.max() > 0:
        return ring
    whole = shapely.Polygon(parts[areas.argmax()].exterior)
    x, y = (ring - ring[0]).T
    enclosed = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    is_sliver = max(abs(areas.sum() - whole.area), abs(enclosed - whole.area)) < 1e-4 * whole.area
    return np.array(whole.exterior.coords)[:-1] if is_sliver else ring


def _chosen(rings: list[Floats], placement: Placement) -> list[Floats]:
    """One ring, and those directly inside it."""
    areas = np.array([shapely.make_valid(shapely.Polygon(ring)) for ring in rings])
    outer, inner = shapely.STRtree(areas).query(areas, "contains_properly")
    depth = np.bincount(inner, minlength=len(rings))
    choices = [f"{number} (area {area.area:.5g})" for number, area in enumerate(areas, 1)]
    if placement.select is None and (np.count_nonzero(depth == 0) > 1 or depth.max() > 1):
        raise InputError(f"holds several outlines: {listing(choices)}. Choose one with `select`.")
    number = int(depth.argmin()) if placement.select is None else placement.select - 1
    if number not in range(len(rings)):
        raise InputError(f"has no outline {placement.select}. Choose from {listing(choices)}.")
    holes = (
        inner[(outer == number) & (depth[inner] == depth[number] + 1)] if placement.holes else []
    )
    inside = areas[holes]
    for first, second in shapely.STRtree(inside).query(inside, "overlaps").T[:1]:
        x, y = shapely.point_on_surface(inside[first] & inside[second]).coords[0]
        raise InputError(
            f"two holes overlap near ({x:.6g}, {y:.6g}). Join them in one curve. If one is a "
            "construction line, remove it or draw it as a centre line."
        )
    return [rings[each] for each in (number, *sorted(holes))]
