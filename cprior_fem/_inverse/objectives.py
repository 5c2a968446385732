"""Distances from deformed nodes to a target, as sums of squared residuals."""

from typing import Protocol

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from .._base.arrays import Floats, Ints
from .._geometry.outline import along, perimeter

type Residuals = tuple[Floats, scipy.sparse.csr_array]  # r, and dr/dy for the flat positions y

_LEAST_SAMPLES = 2048
_SAMPLES_PER_EDGE = 8


class Objective(Protocol):
    rows: Ints

    def residuals(self, positions: Floats) -> Residuals:
        """For the deformed positions of the nodes `rows`. The objective is r·r."""


def _rows_of(columns: Ints, values: Floats, width: int) -> scipy.sparse.csr_array:
    """A matrix with the same number of entries in each row."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))


class Chamfer:
    """J = ½ mean d²(node, nearest point) + ½ mean d²(point, nearest node)."""

    def __init__(self, rows: Ints, points: Floats) -> None:
        self.rows, self._points, self._tree = rows, points, KDTree(points)

    def pairs(self, positions: Floats) -> tuple[Ints, Ints, Floats]:
        """The node, the point and the weight of each pair."""
        counts = np.array([len(positions), len(self._points)])
        nodes = np.append(np.arange(counts[0]), KDTree(positions).query(self._points)[1])
        points = np.append(self._tree.query(positions)[1], np.arange(counts[1]))
        return nodes, points, np.repeat(0.5 / counts, counts)

    def residuals(self, positions: Floats) -> Residuals:
        nodes, points, weights = self.pairs(positions)
        dimension = positions.shape[1]
        scale = np.sqrt(weights).repeat(dimension)
        columns = (nodes[:, None] * dimension + range(dimension)).reshape(-1, 1)
        gaps = (positions[nodes] - self._points[points]).ravel()
        return scale * gaps, _rows_of(columns, scale, positions.size)


class Segments:
    """Straight pieces of curves, for finding the nearest place on them."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self._starts, self._sides = starts, ends - starts
        lengths = np.linalg.norm(self._sides, axis=1)
        self._squares = np.maximum(lengths**2, 1e-300)
        # Long segments are indexed in parts, or a short one nearby would hide them.
        parts = np.ceil(2 * lengths / (lengths.mean() or 1)).astype(int).clip(1)
        self._owners = np.repeat(np.arange(len(parts)), parts)
        within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        shares = (within + 0.5) / parts[self._owners]
        self._tree = KDTree(starts[self._owners] + shares[:, None] * self._sides[self._owners])

    def nearest(self, points: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The segment, the share along it, the distance, and the unit vector to the point."""
        count = min(4, len(self._owners))
        near = self._owners[self._tree.query(points, count)[1].reshape(-1, count)]
        offsets, sides = points[:, None] - self._starts[near], self._sides[near]
        shares = (np.einsum("ijk,ijk->ij", offsets, sides) / self._squares[near]).clip(0, 1)
        offsets -= shares[..., None] * sides
        best = np.arange(len(points)), np.einsum("ijk,ijk->ij", offsets, offsets).argmin(axis=1)
        segments, gaps = near[best], offsets[best]
        distances = np.hypot(*gaps.T)
        touching = distances**2 < 1e-24 * self._squares[segments]
        gaps[touching] = self._sides[segments[touching], ::-1] * [1, -1]
        return segments, shares[best], distances, gaps / np.hypot(*gaps.T)[:, None].clip(1e-300)


class ShapeError:
    """J = ½ mean d²(node, curve) + ½ mean by arc length of d²(curve, deformed boundary)."""

    def __init__(self, matched: Ints, boundary: Ints, rings: list[Floats]) -> None:
        self.rows = np.union1d(matched, boundary)
        self._matched = np.searchsorted(self.rows, matched)
        self._edges = np.searchsorted(self.rows, boundary)
        self._curve = Segments(np.vstack(rings), np.vstack([np.roll(r, -1, 0) for r in rings]))
        shares = np.array([perimeter(ring) for ring in rings])
        shares /= shares.sum()
        total = max(_LEAST_SAMPLES, _SAMPLES_PER_EDGE * len(boundary))
        counts = np.ceil(total * shares).astype(int)
        self._samples = np.vstack(
            [along(ring, (np.arange(n) + 0.5) / n) for ring, n in zip(rings, counts, strict=True)]
        )
        self._scale = np.sqrt(np.repeat(0.5 * shares / counts, counts))

    def residuals(self, positions: Floats) -> Residuals:
        _, _, outward, normals = self._curve.nearest(positions[self._matched])
        scale = np.sqrt(0.5 / len(outward))
        boundary = Segments(positions[self._edges[:, 0]], positions[self._edges[:, 1]])
        edges, shares, inward, directions = boundary.nearest(self._samples)
        # Each residual depends on two nodes. A node's own names that node twice.
        nodes = np.vstack([self._matched[:, None].repeat(2, 1), self._edges[edges]])
        parts = np.append(np.full(len(outward), 0.5), shares)
        slopes = np.vstack([scale * normals, -self._scale[:, None] * directions])
        values = np.column_stack([1 - parts, parts])[:, :, None] * slopes[:, None]
        columns = (2 * nodes[:, :, None] + range(2)).reshape(-1, 4)
        residuals = np.append(scale * outward, self._scale * inward)
        return residuals, _rows_of(columns, values, positions.size)


def value(objective: Objective, positions: Floats) -> float:
    residuals = objective.residuals(positions)[0]
    return float(residuals @ residuals)


def chamfer(first: Floats, second: Floats) -> float:
    return value(Chamfer(np.arange(len(first)), second), first)
