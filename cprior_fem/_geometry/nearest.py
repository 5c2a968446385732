"""The nearest place on a curve of segments, or on a surface of triangles."""

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .boundary import outward_areas

_MOST_MARKS = 700  # only a point far from a fine mesh needs more, and there any near facet will do


class Facets:
    """Segments in 2D or triangles in 3D, each a row of `corners`."""

    def __init__(self, points: Floats, corners: Ints) -> None:
        self._corners, self._normals = points[corners], outward_areas(points, corners)
        sizes = np.linalg.norm(self._corners - np.roll(self._corners, 1, axis=1), axis=2).max(
            axis=1
        )
        self._touching = 1e-12 * sizes.mean()
        # A large facet is indexed by several points, or a small one nearby would hide it.
        divisions = np.ceil(2 * sizes / (sizes.mean() or 1)).astype(int).clip(1, 200)
        #: No place on a facet is further than this from one of its marks.
        self._cover = float((sizes / divisions).max()) * (1 - 1 / points.shape[1])
        owners, marks = [], []
        for count in np.unique(divisions):
            chosen, shares = np.flatnonzero(divisions == count), centres(count, points.shape[1])
            owners.append(chosen.repeat(len(shares)))
            marks.append((shares @ self._corners[chosen]).reshape(-1, points.shape[1]))
        self._owners, self._tree = np.concatenate(owners), KDTree(np.vstack(marks))

    def nearest(self, points: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The facet, its corners' shares in the place, the distance, and the way to the point."""
        facets, shares, gaps = self._search(points, 4 if points.shape[1] == 2 else 12)
        distances = np.linalg.norm(gaps, axis=1)
        ways = np.where(distances[:, None] > self._touching, gaps, self._normals[facets])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
        return facets, shares, distances, ways

    def _search(self, points: Floats, count: int) -> tuple[Ints, Floats, Floats]:
        """Among the facets of the nearest marks, and of more where those may hide a nearer one."""
        count = min(count, len(self._owners))
        reach, marks = (each.reshape(-1, count) for each in self._tree.query(points, count))
        near = np.sort(self._owners[marks], axis=1)
        rows, columns = np.nonzero(np.diff(near, axis=1, prepend=-1))
        corners = self._corners[near[rows, columns]] - points[rows, None]
        shares = (_on_segments if points.shape[1] == 2 else _on_triangles)(corners)
        gaps = -np.einsum("ij,ijk->ik", shares, corners)
        squares, pairs = np.full(near.shape, np.inf), np.zeros_like(near)
        squares[rows, columns], pairs[rows, columns] = _dot(gaps, gaps), np.arange(len(rows))
        best = np.arange(len(points)), squares.argmin(axis=1)
        found = near[best], shares[pairs[best]], gaps[pairs[best]]
        unsure = np.flatnonzero(reach[:, -1] < np.sqrt(squares[best]) + self._cover)
        if len(unsure) and count < min(len(self._owners), _MOST_MARKS):
            for whole, part in zip(found, self._search(points[unsure], 4 * count), strict=True):
                whole[unsure] = part
        return found


def nearest_segments(ends: Floats, places: Floats) -> Ints:
    """For each place, the row of the segment that is nearest, as told by 25 points along each."""
    marks = ends[:, :1] + np.linspace(0.01, 0.99, 25)[:, None] * np.diff(ends, axis=1)
    return KDTree(marks.reshape(-1, ends.shape[2])).query(places)[1] // marks.shape[1]


def centres(divisions: int, dimension: int) -> Floats:
    """The corners' shares in the centres of the equal parts of a segment or triangle."""
    if dimension == 2:
        shares = (np.arange(divisions)[:, None] + 0.5) / divisions
    else:
        grid = np.indices((divisions, divisions)).reshape(2, -1).T
        shares = np.vstack([grid + 1 / 3, grid + 2 / 3]) / divisions
        shares = shares[shares.sum(axis=1) < 1]
    return np.column_stack([1 - shares.sum(axis=1), shares])


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...k,...k->...", first, second)


def _on_segments(ends: Floats) -> Floats:
    """The ends' shares in the place nearest to the origin."""
    start, side = ends[..., 0, :], ends[..., 1, :] - ends[..., 0, :]
    share = (-_dot(start, side) / _dot(side, side).clip(1e-300)).clip(0, 1)
    return np.stack([1 - share, share], axis=-1)


def _on_triangles(corners: Floats) -> Floats:
    a, b, c = np.moveaxis(corners, -2, 0)
    normal = np.cross(b - a, c - a)
    areas = np.stack([_dot(np.cross(p, q), normal) for p, q in ((b, c), (c, a), (a, b))], axis=-1)
    inside = (areas > 0).all(axis=-1)
    shares = areas / np.where(inside, areas.sum(axis=-1), 1)[..., None]
    least = np.where(inside, -1.0, np.inf)
    for side in ([0, 1], [1, 2], [2, 0]):
        on_side = np.zeros_like(shares)
        on_side[..., side] = _on_segments(corners[..., side, :])
        place = np.einsum("...k,...kl->...l", on_side, corners)
        nearer = _dot(place, place) < least
        shares[nearer], least[nearer] = on_side[nearer], _dot(place, place)[nearer]
    return shares
