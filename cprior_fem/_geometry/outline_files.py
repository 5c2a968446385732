"""From a drawing's curves to one outline."""

from pathlib import Path

import numpy as np
import shapely

from .._base.arrays import Floats, extent
from .._base.errors import InputError, listing, located
from .._base.files import PathLike
from .._base.progress import log
from .outline import Outline
from .placement import Placement
from .raw import MAX_POINTS, Drawing, merged

_TOUCHING = 1e-4  # of the drawing's size: the gap between two ends that are meant to meet


def read_outline(path: PathLike, unit: str, placement: Placement) -> Outline:
    path = Path(path)
    with located(path):
        drawing = _drawing(path, unit, placement)
        if sum(map(len, drawing.curves)) > MAX_POINTS:
            raise InputError(f"has over {MAX_POINTS:,} points. Simplify it.")
        rings = _chosen([_untangled(ring) for ring in _rings(path, drawing.curves)], placement)
        scale = placement.unit_factor(path, drawing.unit, unit)
        points = placement.placed(scale * np.vstack(rings))
        outer, *holes = np.split(points, np.cumsum([len(ring) for ring in rings])[:-1])
        if path.suffix.lower() in (".svg", ".dxf"):
            guessed = not (drawing.unit or placement.file_unit or placement.width)
            log.info(
                f"{path}: spans x {points[:, 0].min():.5g} to {points[:, 0].max():.5g} and y "
                f"{points[:, 1].min():.5g} to {points[:, 1].max():.5g} {unit}"
                + (f", holes: {len(holes)} (`holes = false` fills them)" if holes else "")
                + (". It states no unit: `file_unit` or `width` sets its size" if guessed else "")
            )
        return Outline(outer, holes)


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
        log.warning(f"warning: {path}: left out {len(loose)} open curves. One ends at {where}.")
    if not rings:
        raise InputError("holds no curve with an area. Draw the outline as a closed path.")
    # A shape that is drawn twice, as for its fill and its stroke, counts once.
    return list({shapely.LinearRing(ring).normalize().wkb: ring for ring in rings}.values())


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
    return [rings[each] for each in (number, *sorted(holes))]
