"""Distances from deformed nodes to a target, as sums of squared residuals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .._geometry.boundary import outward_areas
from .._geometry.nearest import Facets
from .._model.loads.gap_constraints import across, blocks
from .._model.readings import JointView, Observation, Residuals, equal_rows

_LEAST_SAMPLES = 2048


class Objective(Protocol):
    rows: Ints

    def residuals(self, positions: Floats) -> Residuals:
        """For the deformed positions of the nodes `rows`. The objective is r·r."""

    def worst(self, positions: Floats) -> float:
        """The largest of the distances that it is the mean square of."""

    def distances(self, positions: Floats) -> Floats:
        """Of each matched node from the target."""


@dataclass(frozen=True)
class Positions:
    """An objective as a measure."""

    objective: Objective

    def observe(self, view: JointView) -> Observation:
        rest = view.nodes[self.objective.rows]
        return Observation(
            view.displacements(self.objective.rows),
            lambda values: self.objective.residuals(rest + values.reshape(rest.shape)),
            worst=lambda values: self.objective.worst(rest + values.reshape(rest.shape)),
        )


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
        return scale * gaps, equal_rows(scale, columns, positions.size)

    def worst(self, positions: Floats) -> float:
        nodes, points, _ = self.pairs(positions)
        return float(np.linalg.norm(positions[nodes] - self._points[points], axis=1).max())

    def distances(self, positions: Floats) -> Floats:
        return self._tree.query(positions)[0]


class Paired:
    """J = mean d²(node, its own point). A coordinate that is NaN is free."""

    def __init__(self, rows: Ints, points: Floats) -> None:
        self.rows, self._columns = rows, np.flatnonzero(~np.isnan(points))
        self._wanted = points.ravel()[self._columns]

    def residuals(self, positions: Floats) -> Residuals:
        scale = np.full(len(self._columns), len(self.rows) ** -0.5)
        gaps = positions.ravel()[self._columns] - self._wanted
        return scale * gaps, equal_rows(scale, self._columns[:, None], positions.size)

    def worst(self, positions: Floats) -> float:
        return float(self.distances(positions).max())

    def distances(self, positions: Floats) -> Floats:
        gaps = positions.ravel()[self._columns] - self._wanted
        return np.bincount(self._columns // positions.shape[1], gaps**2, len(positions)) ** 0.5


class OnCurve:
    """J = mean d²(node, open curve). The curve may be longer than the row of nodes."""

    def __init__(self, rows: Ints, points: Floats) -> None:
        self.rows, self._starts, self._sides = rows, points[:-1], np.diff(points, axis=0)

    def gaps(self, positions: Floats) -> tuple[Floats, Floats]:
        """From the curve to each node, and the curve's direction there, which is zero at an end."""
        arms, squares = positions[:, None] - self._starts, (self._sides**2).sum(axis=1)
        shares = (np.einsum("nsk,sk->ns", arms, self._sides) / squares).clip(0, 1)
        gaps = arms - shares[..., None] * self._sides
        best = np.arange(len(positions)), (gaps**2).sum(axis=2).argmin(axis=1)
        is_inside = (shares[best] > 0) & (shares[best] < 1)
        is_beyond = np.isin(best[1] + shares[best], [0, len(squares)])
        along = (self._sides / np.sqrt(squares)[:, None])[best[1]]
        # At a corner the gap turns with the node, so what counts is the direction across the gap.
        ways = gaps[best] / np.linalg.norm(gaps[best], axis=1, keepdims=True).clip(1e-300)
        along -= ~is_inside[:, None] * ways * (along * ways).sum(axis=1, keepdims=True)
        along /= np.linalg.norm(along, axis=1, keepdims=True).clip(1e-300)
        return gaps[best], along * ~is_beyond[:, None]

    def residuals(self, positions: Floats) -> Residuals:
        (gaps, along), scale = self.gaps(positions), len(self.rows) ** -0.5
        return scale * gaps.ravel(), blocks(scale * across(along))

    def worst(self, positions: Floats) -> float:
        return float(self.distances(positions).max())

    def distances(self, positions: Floats) -> Floats:
        return np.linalg.norm(self.gaps(positions)[0], axis=1)


class ShapeError:
    """J = ½ mean d²(node, shape) + ½ mean over the shape of d²(shape, deformed boundary).

    The shape is a curve of segments or a surface of triangles, given as `points` and `facets`.
    """

    def __init__(self, matched: Ints, boundary: Ints, points: Floats, facets: Ints) -> None:
        self.rows = np.union1d(matched, boundary)
        self._matched = np.searchsorted(self.rows, matched)
        self._boundary = np.searchsorted(self.rows, boundary)
        self._shape = Facets(points, facets)
        per_facet = 8 if points.shape[1] == 2 else 3
        self._samples = even_samples(points, facets, max(_LEAST_SAMPLES, per_facet * len(boundary)))

    def residuals(self, positions: Floats) -> Residuals:
        size = positions.shape[1]
        _, _, outward, normals = self._shape.nearest(positions[self._matched])
        facets, shares, inward, ways = Facets(positions, self._boundary).nearest(self._samples)
        counts = np.array([len(outward), len(inward)])
        scale = np.sqrt(0.5 / counts).repeat(counts)
        # A sample's residual depends on a facet's corners. A node's own names that node as each.
        nodes = np.vstack([self._matched[:, None].repeat(size, 1), self._boundary[facets]])
        shares = np.vstack([np.full((len(outward), size), 1 / size), shares])
        values = (scale[:, None] * shares)[:, :, None] * np.vstack([normals, -ways])[:, None]
        columns = (size * nodes[:, :, None] + range(size)).reshape(len(nodes), -1)
        return scale * np.append(outward, inward), equal_rows(values, columns, positions.size)

    def worst(self, positions: Floats) -> float:
        counts = np.array([len(self._matched), len(self._samples)])
        return float((self.residuals(positions)[0] * np.sqrt(2 * counts).repeat(counts)).max())

    def distances(self, positions: Floats) -> Floats:
        return self._shape.nearest(positions[self._matched])[2]


def even_samples(points: Floats, facets: Ints, count: int) -> Floats:
    """Points that each stand for the same length of a curve, or area of a surface."""
    sizes = np.linalg.norm(outward_areas(points, facets), axis=1)
    ends, numbers = np.cumsum(sizes), np.arange(count) + 0.5
    at = numbers / count * ends[-1]
    owners = np.searchsorted(ends, at)
    share = 1 - (ends[owners] - at) / sizes[owners]
    shares = [1 - share, share]
    if points.shape[1] == 3:  # a Fibonacci lattice, folded into each triangle
        across, depth = numbers * (np.sqrt(5) - 1) / 2 % 1, np.sqrt(share)
        shares = [1 - depth, depth * across, depth * (1 - across)]
    return np.einsum("ki,ikl->il", np.array(shares), points[facets[owners]])


def value(objective: Objective, positions: Floats) -> float:
    residuals = objective.residuals(positions)[0]
    return float(residuals @ residuals)


def chamfer(first: Floats, second: Floats) -> float:
    return value(Chamfer(np.arange(len(first)), second), first)
