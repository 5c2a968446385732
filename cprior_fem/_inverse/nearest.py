"""The nearest place on a curve of segments, or on a surface of triangles."""

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Floats, Ints
from .._geometry.boundary import outward_areas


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
        owners, marks = [], []
        for count in np.unique(divisions):
            chosen, shares = np.flatnonzero(divisions == count), centres(count, points.shape[1])
            owners.append(chosen.repeat(len(shares)))
            marks.append((shares @ self._corners[chosen]).reshape(-1, points.shape[1]))
        self._owners, self._tree = np.concatenate(owners), KDTree(np.vstack(marks))

    def nearest(self, points: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The facet, its corners' shares in the place, the distance, and the way to the point."""
        dimension = points.shape[1]
        count = min(4 if dimension == 2 else 12, len(self._owners))
        near = self._owners[self._tree.query(points, count)[1].reshape(-1, count)]
        corners = self._corners[near] - points[:, None, None]
        shares = (_on_segments if dimension == 2 else _on_triangles)(corners)
        gaps = -np.einsum("ijk,ijkl->ijl", shares, corners)
        squares = np.einsum("ijk,ijk->ij", gaps, gaps)
        best = np.arange(len(points)), squares.argmin(axis=1)
        distances = np.sqrt(squares[best])
        ways = np.where(distances[:, None] > self._touching, gaps[best], self._normals[near[best]])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-300)
        return near[best], shares[best], distances, ways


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
