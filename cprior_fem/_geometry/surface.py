"""A closed surface of triangles, as a target or as a region to fill."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Ints, point_rows
from .._core.errors import InputError, located
from .._io.files import PathLike
from .boundary import outward_areas
from .placement import Placement


class Surface:
    """A closed surface of triangles.

    Parameters
    ----------
    points
        The x, y and z of each corner, in the problem's unit of length.
    triangles
        For each triangle, three rows of `points`, counted from 0.
    """

    def __init__(self, points: ArrayLike, triangles: ArrayLike) -> None:
        self.points: Floats = point_rows("the surface", points)
        self.triangles: Ints = np.asarray(triangles)
        corners, count = self.triangles, len(self.points)
        shaped = self.points.shape[1] == 3 and corners.ndim == 2 and corners.shape[1] == 3
        if not shaped or corners.dtype.kind not in "iu" or not np.isin(corners, range(count)).all():
            raise InputError("a surface needs 3D points, and triangles of three of their rows.")
        sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], -1).reshape(-1, 2))
        sides, uses = np.unique(sides, axis=0, return_counts=True)
        if not len(uses) or (uses != 2).any():
            near = self.points[sides[uses != 2][0, 0]].round(6).tolist() if len(uses) else "all"
            raise InputError(
                f"the surface is not closed near {near}. Repair it and export it again."
            )

    @classmethod
    def read(cls, path: PathLike, *, unit: str = "mm", **options: Any) -> "Surface":
        """Read a surface from a file.

        Parameters
        ----------
        path
            An STL, OBJ, PLY or OFF file.
        unit
            The unit to convert lengths to, if you give a `file_unit`. Default "mm".
        **options
            The reader's options for a shape, such as `width` and `center`.
        """
        from .formats.meshes import read_triangles

        path, placement = Path(path), Placement.of(options)
        with located(path):
            points, triangles = read_triangles(path)
            used, triangles = np.unique(triangles, return_inverse=True)
            scale = placement.unit_factor(path, None, unit)
            return cls(placement.placed(scale * points[used]), triangles.reshape(-1, 3))

    @property
    def _mesh(self) -> tuple[Floats, Ints]:
        return self.points, self.triangles


def volume_of(surface: Surface) -> float:
    areas = outward_areas(surface.points, surface.triangles)
    return abs(float(np.sum(areas * surface.points[surface.triangles[:, 0]]))) / 3
