"""A closed shape in the plane, as a target or as a region to fill."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Ints, extent, finite, point_rows
from .._core.doubts import with_doubts
from .._core.errors import InputError, located
from .._io.files import PathLike
from .placement import Placement


class Outline:
    """A polygon, which may have holes.

    Its `points` are stored anticlockwise, and its `holes` clockwise. Its `doubts` say what was left
    out of the drawing that it was read from.

    Parameters
    ----------
    points
        The x and y of each corner in order, in the problem's unit of length.
    holes
        The corners of each hole. By default there are none.
    """

    doubts: tuple[str, ...] = ()

    def __init__(self, points: ArrayLike, holes: Iterable[ArrayLike] = ()) -> None:
        self.points = _ring(points, anticlockwise=True)
        self.holes = [_ring(hole, anticlockwise=False) for hole in holes]
        if not polygon_of(self).is_valid:
            raise InputError(
                f"the outline is not a simple shape ({shapely.is_valid_reason(polygon_of(self))}). "
                "List its points in order around it, with no crossing."
            )

    @classmethod
    def read(cls, path: PathLike, *, unit: str = "mm", **options: Any) -> "Outline":
        """Read an outline from a file.

        Parameters
        ----------
        path
            An SVG, DXF or airfoil file, or a table of x and y.
        unit
            The unit to convert lengths to, if the file states its own. Default "mm".
        **options
            The reader's options for a shape, such as `select` and `width`.
        """
        from .outline_files import read_rings

        placement = Placement.of(options)
        rings, doubts = with_doubts(lambda: read_rings(path, unit, placement))
        with located(path):
            outline = Outline(*rings)
            outline = outline if placement.crop is None else _cropped(outline, placement.crop)
        outline.doubts = doubts
        return outline

    @property
    def _rings(self) -> list[Floats]:
        return [self.points, *self.holes]

    @property
    def _mesh(self) -> tuple[Floats, Ints]:
        """The points, and the segments between them."""
        ends = np.cumsum([len(ring) for ring in self._rings])
        numbers = np.split(np.arange(ends[-1]), ends[:-1])
        segments = [np.column_stack([ring, np.roll(ring, -1)]) for ring in numbers]
        return np.vstack(self._rings), np.vstack(segments)


def polygon_of(outline: Outline) -> shapely.Polygon:
    return shapely.Polygon(outline.points, outline.holes)


def _cropped(outline: Outline, box: Any) -> Outline:
    corners = finite("`crop`", box)
    if corners.shape != (2, 2):
        raise InputError("`crop` is two corners, as [[x0, y0], [x1, y1]].")
    whole = polygon_of(outline)
    parts = shapely.get_parts(whole.intersection(shapely.box(*corners.ravel())))
    if len(parts := parts[shapely.area(parts) > 0]) != 1:
        x0, y0, x1, y1 = whole.bounds
        raise InputError(
            f"`crop` leaves {len(parts)} pieces of the outline, which spans x {x0:.5g} to {x1:.5g} "
            f"and y {y0:.5g} to {y1:.5g}. Choose a box that leaves one."
        )
    return Outline(parts[0].exterior.coords, [each.coords for each in parts[0].interiors])


def _ring(points: ArrayLike, anticlockwise: bool) -> Floats:
    ring = point_rows("the outline", points)
    if ring.shape[1] == 3 and np.ptp(ring[:, 2]) > 0:
        raise InputError("an outline lies in the x-y plane. Leave out its z column.")
    ring = ring[:, :2]
    ring = ring[np.linalg.norm(np.roll(ring, -1, axis=0) - ring, axis=1) > 1e-12 * extent(ring)]
    if len(ring) < 3:
        raise InputError("an outline needs three or more different points.")
    return ring if shapely.LinearRing(ring).is_ccw == anticlockwise else ring[::-1].copy()


def along(ring: Floats, shares: Floats) -> Floats:
    """The points at these shares of the way around a closed polygon."""
    closed = np.vstack([ring, ring[:1]])
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1)))
    at = (shares % 1) * distance[-1]
    return np.column_stack([np.interp(at, distance, column) for column in closed.T])


def perimeter(ring: Floats) -> float:
    return float(np.linalg.norm(np.roll(ring, -1, axis=0) - ring, axis=1).sum())
