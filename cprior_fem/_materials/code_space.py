"""The codes that a design may use: the hull of the trained materials' codes."""

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree

from .._core.arrays import Floats, Ints


class CodeSpace:
    """Codes are rows. With one number in a code, the hull is an interval."""

    def __init__(self, trained: Floats) -> None:
        self.trained, self.size = trained, trained.shape[1]
        self.centre: Floats = trained.mean(axis=0)
        if self.size == 1:
            self.centre = (trained.min(axis=0) + trained.max(axis=0)) / 2

    @cached_property
    def _axes(self) -> Floats:
        """Rows that take a round cloud to the trained codes' spread."""
        _, spread, directions = np.linalg.svd(self.trained - self.centre, full_matrices=False)
        return spread[:, None] * directions

    def _rounded(self, codes: Floats) -> Floats:
        return (codes - self.centre) @ np.linalg.pinv(self._axes)

    @cached_property
    def _faces(self) -> Floats:
        planes = ConvexHull(self._rounded(self.trained)).equations
        return planes[:, :-1] / -planes[:, -1:]

    def reach(self, codes: Floats) -> Floats:
        """0 at the centre and 1 on the hull."""
        if self.size == 1:
            return np.abs(codes - self.centre)[:, 0] / (np.ptp(self.trained) / 2 or 1e-12)
        return (self._rounded(codes) @ self._faces.T).max(axis=1)

    def _radii(self, vectors: Floats) -> tuple[Floats, Floats, float]:
        """Their size in the cube, what takes the cube's face to the hull, and the least of that."""
        size, gauge = np.abs(vectors).max(axis=1), (vectors @ self._faces.T).max(axis=1)
        least = 1 / np.abs(self._faces).sum(axis=1).max()
        return size, np.divide(size, gauge, np.full_like(size, least), where=gauge > 0), least

    def from_cube(self, points: Floats) -> Floats:
        """One to one from the cube ±1 onto the hull, along rays, and smooth at the centre."""
        size, radius, least = self._radii(points)
        return self.centre + points * (least + (radius - least) * size)[:, None] @ self._axes

    def to_cube(self, codes: Floats) -> Floats:
        vectors = self._rounded(codes)
        size, radius, least = self._radii(vectors)
        shrink = 2 / (least + np.sqrt(least**2 + 4 * (radius - least) * size))
        return (vectors * shrink[:, None]).clip(-1, 1)

    def nearest(self, codes: Floats) -> Ints:
        return KDTree(self.trained).query(codes)[1]

    def interpolate(self, values: Floats, codes: Floats) -> Floats:
        """One value for each trained material, taken linearly to each code."""
        if self.size == 1:
            order = np.argsort(self.trained[:, 0])
            return np.interp(codes[:, 0], self.trained[order, 0], values[order])
        inside = self._rounded(codes) * ((1 - 1e-9) / self.reach(codes).clip(1))[:, None]
        cells = self._cells.find_simplex(inside)
        frames = self._cells.transform[cells]
        shares = np.einsum("ijk,ik->ij", frames[:, :-1], inside - frames[:, -1])
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
        return (shares * values[self._cells.simplices[cells]]).sum(axis=1)

    @cached_property
    def _cells(self) -> Delaunay:
        return Delaunay(self._rounded(self.trained))


def code_columns(size: int) -> list[str]:
    """The headings of a code's numbers in a table."""
    return ["code", *(f"code_{number}" for number in range(2, size + 1))]
