"""Rigid obstacles. Each gap is the distance of one place from the surface."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse
import shapely

from ..._core.arrays import Floats, extent
from ..._core.errors import InputError
from ..._geometry.graph import Graph
from ..._geometry.nearest import Facets
from ..._geometry.outline import Outline, polygon_of
from ..mesh import Mesh
from ..readings import equal_rows
from .gap_constraints import GapConstraint, Gaps, Matrix, Radii, across, blocks

# The spacing of the places that meet an obstacle, over its radius. At the fine one, a straight edge
# cuts in by 0.1% of the radius between two places. At the coarse one, it cannot slip between them.
FINE_SPACING, COARSE_SPACING = 0.09, 0.5
MOST_PROBES = 2_000_000
_ENOUGH_PROBES = 16  # on one edge, unless the coarse spacing needs more


def check_probes(count: float) -> None:
    if count > MOST_PROBES:
        raise InputError("an obstacle is too thin beside the lattice to be met. Make it larger.")


class Form(Protocol):
    def distances(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Positive outside, with their first and second derivatives."""

    def radius(self) -> float:
        """About the smallest that it has."""

    def lines(self, around: Floats) -> Floats:
        """Pairs of points that draw it, near these places."""


def _polygons(rings: list[Floats]) -> Floats:
    return np.vstack([np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings])


def _axes_across(normal: Floats) -> Floats:
    return np.linalg.svd(normal[None])[2][1:]


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """Its unit `normal` points to the free side."""

    point: Floats
    normal: Floats

    def distances(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        flat = np.zeros((*places.shape, places.shape[1]))
        return (places - self.point) @ self.normal, 0 * places + self.normal, flat

    def radius(self) -> float:
        return np.inf

    def lines(self, around: Floats) -> Floats:
        axes = _axes_across(self.normal)
        spread = (around - self.point) @ axes.T
        low, high = spread.min(0) - 0.05 * extent(around), spread.max(0) + 0.05 * extent(around)
        corners = [[0], [1]] if len(axes) == 1 else [[0, 0], [1, 0], [1, 1], [0, 1]]
        return _polygons([self.point + np.where(corners, high, low) @ axes])


@dataclass(frozen=True, eq=False)
class Sphere:
    """A disc or a ball. With an `axis`, which is else zero, it is an endless cylinder."""

    center: Floats
    size: float
    axis: Floats

    def distances(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        arms = (places - self.center) @ across(self.axis[None])[0]
        reach = np.linalg.norm(arms, axis=1).clip(1e-9 * self.size)
        normals = arms / reach[:, None]
        bending = (across(normals) - np.outer(self.axis, self.axis)) / reach[:, None, None]
        return reach - self.size, normals, bending

    def radius(self) -> float:
        return self.size

    def lines(self, around: Floats) -> Floats:
        angles = np.linspace(0, 2 * np.pi, 96, endpoint=False)
        ring = self.size * np.column_stack([np.cos(angles), np.sin(angles)])
        if len(self.center) == 2:
            return _polygons([self.center + ring])
        if not self.axis.any():
            return _polygons([self.center + ring @ _axes_across(each) for each in np.eye(3)])
        along, ring = (around - self.center) @ self.axis, ring @ _axes_across(self.axis)
        places = np.linspace(along.min(), along.max(), 3)
        return _polygons([self.center + ring + each * self.axis for each in places])


@dataclass(frozen=True, eq=False)
class Polygon:
    outline: Outline

    @cached_property
    def _sides(self) -> tuple[Facets, shapely.Polygon]:
        lines = self.lines(self.outline.points)
        pairs = np.arange(2 * len(lines)).reshape(-1, 2)
        return Facets(lines.reshape(-1, 2), pairs), polygon_of(self.outline)

    def distances(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        sides, region = self._sides
        facets, shares, gaps, ways = sides.nearest(places)
        signs = np.where(shapely.contains_xy(region, *places.T), -1.0, 1.0)
        at_corner = (shares.min(axis=1) == 0) & (gaps > 1e-9 * self.radius())
        along = np.diff(self.lines(places)[facets], axis=1)[:, 0]
        outward = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
        normals = np.where(at_corner[:, None], signs[:, None] * ways, outward)
        bending = across(normals) * (at_corner * signs / gaps.clip(1e-300))[:, None, None]
        return signs * gaps, normals, bending

    def radius(self) -> float:
        region = self._sides[1]
        return float(region.area / region.length)

    def lines(self, around: Floats) -> Floats:
        return _polygons([self.outline.points, *self.outline.holes])


@dataclass(frozen=True, eq=False)
class ObstacleContact(GapConstraint):
    """It travels along the unit `direction`, which is zero if it stands still.

    It meets a lattice's centre lines, or the `skin` of a solid, as means of its points. Where it
    overlaps them at rest it is `set_back`. A part's surface stands out from its centre lines by the
    `reach` of each probe. The last two fields are the slopes of the set-back less the reach.
    """

    form: Form
    direction: Floats
    skin: Matrix | None = None
    set_back: float = 0.0
    reach: Floats | float = 0.0
    by_rest: Matrix | None = None
    by_area: Matrix | None = None
    is_own, acts_on_solid = False, True

    def at_surface(self, rest: Floats, radii: Radii) -> "ObstacleContact":
        distances, normals, _ = self.form.distances(rest)
        row = int((overlaps := radii.values - distances).argmax())
        met = replace(self, reach=radii.values, set_back=0.0, by_area=-radii.by_area)
        if overlaps[row] <= 0:
            return met
        deepest = equal_rows(np.ones((len(rest), 1)), np.full((len(rest), 1), row), len(rest))
        return replace(
            met,
            set_back=float(overlaps[row]),
            by_rest=-deepest @ blocks(normals[:, None]),
            by_area=deepest @ radii.by_area - radii.by_area,
        )

    def probes(self, mesh: Mesh) -> Matrix:
        every = scipy.sparse.eye_array(len(mesh.points), format="csr")
        if self.skin is not None:
            return self.skin
        width = mesh.cells.shape[1]
        radii = mesh.sizes / (width - 1) / self.form.radius()  # that fit along each edge
        counts = np.maximum((radii / FINE_SPACING).clip(1, _ENOUGH_PROBES), radii / COARSE_SPACING)
        counts = (width - 1) * np.ceil(counts)
        check_probes(counts.sum())
        inner = counts.astype(int) - 1
        cells = np.arange(len(inner)).repeat(inner)
        shares = (1 + np.arange(len(cells)) - (np.cumsum(inner) - inner)[cells]) / counts[cells]
        nodes = np.array([0, width - 1, *range(1, width - 1)]) / (width - 1)
        weights = np.vander(shares, width) @ np.linalg.inv(np.vander(nodes))
        layout = weights.ravel(), mesh.cells[cells].ravel(), width * np.arange(len(cells) + 1)
        between = scipy.sparse.csr_array(layout, (len(cells), len(mesh.points)))
        return scipy.sparse.vstack([every[: mesh.cells[:, :2].max() + 1], between], "csr")

    def motion(self) -> tuple[Floats, float]:
        return self.direction, 0.0

    def ways(self, graph: Graph) -> Floats:
        return self.form.distances(graph.nodes)[1].round(12)

    def depth(self) -> float:
        return 0.3 * self.form.radius()

    def stand_off(self) -> float:
        return float(np.max(self.reach))

    def gaps(self, rest: Floats, places: Floats) -> Gaps:
        values, normals, bending = self.form.distances(places)
        return Gaps(
            values + self.set_back - self.reach,
            blocks(normals[:, None]),
            lambda forces: blocks(forces[:, None, None] * bending),
            self.by_rest,
            self.by_area,
        )
