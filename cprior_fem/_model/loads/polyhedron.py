"""An obstacle that is a closed surface of triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.errors import InputError
from ..._geometry.boundary import outward_areas
from ..._geometry.nearest import Facets
from ..._geometry.surface import Surface, volume_of
from .gap_constraints import across

_MOST_LINES = 600  # in a picture
_SHARP = np.radians(30)  # between the normals on the two sides of an edge


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The side that a place is on comes from angle-weighted normals (Bærentzen and Aanæs, 2005)."""

    surface: Surface

    def __post_init__(self) -> None:
        starts, ends = (np.roll(self.surface.triangles, k, axis=1).ravel() for k in (0, -1))
        sides, uses = np.unique(np.column_stack([starts, ends]), axis=0, return_counts=True)
        for first, _ in sides[uses > 1][:1]:
            near = self.surface.points[first].round(6).tolist()
            raise InputError(f"its triangles face both ways near {near}. Recalculate its normals.")

    @cached_property
    def _triangles(self) -> Ints:
        """Facing outward."""
        points, triangles = self.surface.points, self.surface.triangles
        is_outward = np.vdot(outward_areas(points, triangles), points[triangles[:, 0]]) > 0
        return triangles if is_outward else triangles[:, ::-1]

    @cached_property
    def _facets(self) -> Facets:
        return Facets(self.surface.points, self._triangles)

    @cached_property
    def _normals(self) -> tuple[Floats, Floats, Floats]:
        """Of each triangle, and for each of its corners those of the point and of the far edge."""
        triangles, corners = self._triangles, self.surface.points[self._triangles]
        of_faces = _unit(outward_areas(self.surface.points, triangles))
        ahead, behind = (_unit(np.roll(corners, k, axis=1) - corners) for k in (-1, 1))
        angles = np.arccos((ahead * behind).sum(axis=2).clip(-1, 1))
        ends = np.sort(np.stack([np.roll(triangles, k, axis=1) for k in (-1, 1)], axis=2))
        edges = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 3)
        of_points, of_edges = np.zeros_like(self.surface.points), np.zeros((edges.max() + 1, 3))
        np.add.at(of_points, triangles, angles[..., None] * of_faces[:, None])
        np.add.at(of_edges, edges, of_faces[:, None])
        return of_faces, of_points[triangles], of_edges[edges]

    def distances(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        facets, shares, gaps, ways = self._facets.nearest(places)
        of_faces, of_points, of_edges = self._normals
        zeros, far = (shares == 0).sum(axis=1), shares.argmin(axis=1)
        outward = np.choose(
            zeros[:, None],
            [of_faces[facets], of_edges[facets, far], of_points[facets, shares.argmax(axis=1)]],
        )
        signs = np.where((outward * ways).sum(axis=1) < 0, -1.0, 1.0)
        is_round = (zeros > 0) & (gaps > 1e-9 * self.radius())
        normals = np.where(is_round[:, None], signs[:, None] * ways, of_faces[facets])
        start, end = (self.surface.points[self._triangles[facets, far - k]] for k in (1, 2))
        along = _unit(end - start) * (zeros == 1)[:, None]
        bending = across(normals) - along[:, :, None] * along[:, None]
        return (
            signs * gaps,
            normals,
            bending * (is_round * signs / gaps.clip(1e-300))[:, None, None],
        )

    @cached_property
    def _radius(self) -> float:
        area = np.linalg.norm(outward_areas(self.surface.points, self._triangles), axis=1).sum()
        return 1.5 * volume_of(self.surface) / float(area)

    def radius(self) -> float:
        return self._radius

    @property
    def has_sharp_edges(self) -> bool:
        sums = np.linalg.norm(self._normals[2], axis=2)  # of the two faces' unit normals
        return bool(sums.min() < 2 * np.cos(_SHARP / 2))

    def lines(self, around: Floats) -> Floats:
        """Its edges, less those within a flat face. Of a fine mesh, only some are drawn."""
        of_faces, _, of_edges = self._normals
        starts, ends = (np.roll(self._triangles, k, axis=1) for k in (-1, 1))
        is_bent = np.linalg.norm(of_edges - 2 * of_faces[:, None], axis=2) > 1e-6
        lines = self.surface.points[np.stack([starts, ends], axis=2)[is_bent & (starts < ends)]]
        return lines[:: len(lines) // _MOST_LINES + 1]
