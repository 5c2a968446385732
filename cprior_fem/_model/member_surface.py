"""The surface of a lattice's members, which stands out from their centre lines.

For self-contact, each edge of the mesh is a capsule with its member's radius. Places along one edge
are tested against the whole of another, so the same method serves in 2D and in 3D.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from .._core.arrays import Bools, Floats, Ints
from .._geometry.crossing import nearby_segments, nearest_places
from .elements.line import Line
from .loads.gap_constraints import Matrix, Radii
from .members import Members
from .mesh import Mesh
from .model import Model
from .part import JOINT_RADIUS
from .properties import POSITION

_SPACING = 0.12  # of two radii, between the places along an edge in 3D. In 2D its ends suffice
_JOINED = 5  # times two radii: places that are nearer along the lattice are on one joint or wall
_CLOSING = 0.5  # of their distance at rest: how near such places come before they push
_KEPT = 0.6, 0.9  # of their distance, or else of two radii: what a Newton step must leave
_MOST_ADVANCES, _SOURCES_AT_ONCE = 60, 256


def radii_of(model: Model, area: Floats) -> Floats:
    """Half of each member's width in 2D, and of its thinnest side in 3D."""
    assert isinstance(model.element, Line)
    sides = model.element.section.sides(area)
    return np.min(sides[: model.graph.dimension - 1], axis=0) / 2


def log_slopes(at_area: Floats, at_twice_the_area: Floats, area: Floats) -> Floats:
    """The slope of a size's logarithm in the area. Every size of a section is a power of that."""
    return np.log2(at_twice_the_area / at_area) / area


def rest_of(model: Model, mesh: Mesh, members: Members) -> Floats:
    """The mesh's points at rest, with the joints where a design has put them."""
    if (moves := members.shared.get(POSITION)) is None:
        return mesh.points
    return mesh.points + mesh.from_joints(model.cells) @ moves


def radii_at_points(model: Model, mesh: Mesh, members: Members) -> Radii:
    """How far the part stands out from each point. A joint is a disc, as wide as its members."""
    assert isinstance(model.element, Line)
    widths, twice = (model.element.section.sides(k * members.area)[0] for k in (1, 2))
    points, owners = mesh.cells.ravel(), mesh.owners.repeat(mesh.cells.shape[1])
    own = np.where(points < mesh.joints, JOINT_RADIUS, 0.5) * widths[owners]
    own, radii = own * (not model.part.flush), np.zeros(len(mesh.points))
    np.maximum.at(radii, points, own)
    is_widest = own == radii[points]  # where several are, each takes a share of the slope
    slopes = is_widest * own * log_slopes(widths, twice, members.area)[owners]
    entries = slopes / np.bincount(points, is_widest)[points], (points, owners)
    return Radii(radii, scipy.sparse.csr_array(entries, (len(radii), len(members))))


@dataclass(frozen=True, eq=False)
class Nearest:
    """For places on some edges, the nearest place on others. Each array has a row for each pair.

    `corners` are the ends of both edges, and `weights` takes their places to the vector from the
    second edge to the first. `is_inside` tells that the nearest place is not an end of the second.
    """

    corners: Ints
    weights: Floats
    spans: Floats
    is_inside: Bools
    distances: Floats
    normals: Floats

    @classmethod
    def of(cls, points: Floats, corners: Ints, along_first: Floats) -> "Nearest":
        a, b, c, d = points[corners.T]
        arms, spans = a + along_first[:, None] * (b - a) - c, d - c
        free = np.einsum("ni,ni->n", arms, spans) / np.einsum("ni,ni->n", spans, spans)
        along = free.clip(0, 1)
        distances = np.linalg.norm(gaps := arms - along[:, None] * spans, axis=1).clip(1e-300)
        weights = np.column_stack([1 - along_first, along_first, along - 1, -along])
        return cls(corners, weights, spans, free == along, distances, gaps / distances[:, None])

    def only(self, is_kept: Bools) -> "Nearest":
        return Nearest(*(each[is_kept] for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Overlaps:
    """Places that are nearer than their `reach`, on the members in the two rows of `owners`.

    The reach is the sum of their radii, and else `of_rest` times their distance at rest.
    """

    now: Nearest
    rest: Nearest
    owners: Ints
    reach: Floats
    of_rest: Floats


class MemberSurface:
    """The capsules of some members on one mesh. A `motion` has a row for each of its points."""

    def __init__(self, model: Model, mesh: Mesh, members: Members) -> None:
        self._mesh, self._rest, self._owners = mesh, rest_of(model, mesh, members), mesh.edge_owners
        radii, twice = (radii_of(model, k * members.area) for k in (1, 2))
        self._radii = radii[self._owners]
        #: The slope of each member's radius in its area.
        self.radius_slopes = radii * log_slopes(radii, twice, members.area)

    def _pairs(self, places: Floats, reaches: Floats) -> Ints:
        """Two rows of edges that share no point, with all that are within their reaches."""
        pairs = nearby_segments(places[self._mesh.edges], reaches)
        (a, b), (c, d) = self._mesh.edges[pairs].mT
        return pairs[:, (a != c) & (a != d) & (b != c) & (b != d)]

    def overlaps(self, motion: Floats) -> Overlaps:
        mesh, places = self._mesh, self._rest + motion
        pairs = self._pairs(places, self._radii)
        pairs = pairs[:, _distances(places[mesh.edges[pairs]]) < self._radii[pairs].sum(axis=0)]
        pairs, along = self._places_along(np.hstack([pairs, pairs[::-1]]))
        corners, radii = np.hstack([*mesh.edges[pairs]]), self._radii[pairs].sum(axis=0)
        now, rest = (Nearest.of(each, corners, along) for each in (places, self._rest))
        is_joined = rest.distances <= radii
        doubtful = ~is_joined & (now.distances < radii) & (_CLOSING * rest.distances < radii)
        is_joined[doubtful] = self._are_joined(rest.only(doubtful), _JOINED * radii[doubtful])
        reach = np.where(is_joined, _CLOSING * rest.distances, radii)
        kept = now.distances < reach
        owners, of_rest = self._owners[pairs[:, kept]], np.where(is_joined[kept], _CLOSING, 0.0)
        return Overlaps(now.only(kept), rest.only(kept), owners, reach[kept], of_rest)

    def _places_along(self, pairs: Ints) -> tuple[Ints, Floats]:
        """The pairs again for each place on their first edges, and its share of the way along."""
        mesh, parts = self._mesh, np.ones(pairs.shape[1], int)
        if mesh.dimension == 3:  # powers of two, so that a small change of a design keeps them
            needed = mesh.edge_lengths[pairs[0]] / (_SPACING * self._radii[pairs].sum(axis=0))
            parts = 2 ** np.ceil(np.log2(needed)).clip(0).astype(int)
        rows = np.arange(len(parts)).repeat(parts + 1)
        counted = np.arange(len(rows)) - (np.cumsum(parts + 1) - parts - 1)[rows]
        return pairs[:, rows], counted / parts[rows]

    @cached_property
    def _links(self) -> Matrix:
        entries = np.linalg.norm(self._mesh.spans(self._rest), axis=1), tuple(self._mesh.edges.T)
        return scipy.sparse.csr_array(entries, (len(self._rest),) * 2)

    def _are_joined(self, rest: Nearest, most: Floats) -> Bools:
        """Whether the way between each pair of places, along the lattice, is shorter than this."""
        ways = np.full((len(most), 2, 2), np.inf)
        sources, rows = np.unique(rest.corners[:, :2], return_inverse=True)
        for first in range(0, len(sources), _SOURCES_AT_ONCE):
            chosen = sources[first : first + _SOURCES_AT_ONCE]
            table = dijkstra(self._links, directed=False, indices=chosen, limit=most.max())
            pair, end = np.nonzero((first <= rows) & (rows < first + len(chosen)))
            ways[pair, end] = table[rows[pair, end, None] - first, rest.corners[pair, 2:]]
        ends = self._rest[rest.corners]
        lengths = np.linalg.norm(ends[:, 1::2] - ends[:, ::2], axis=2).repeat(2, axis=1)
        to_ends = (1 - np.abs(rest.weights)) * lengths
        return (to_ends[:, :2, None] + ways + to_ends[:, None, 2:]).min(axis=(1, 2)) < most

    def free_share(self, start: Floats, end: Floats) -> float:
        """How much of the straight way between two motions keeps the centre lines well apart.

        Each pair of edges moves on by as much as could not close its distance. That is conservative
        advancement (Mirtich, 1996).
        """
        edges, first, way = self._mesh.edges, self._rest + start, end - start
        way = way - (way.max(axis=0) + way.min(axis=0)) / 2
        sweeps = np.linalg.norm(way, axis=1)[edges].max(axis=1) / 2
        pairs = self._pairs(first + way / 2, sweeps + self._radii)
        before, ways = first[edges[pairs]], way[edges[pairs]]
        speeds = np.linalg.norm(ways[0][:, :, None] - ways[1][:, None], axis=3).max(axis=(1, 2))
        distances = _distances(before)
        least = np.minimum(_KEPT[0] * distances, _KEPT[1] * self._radii[pairs].sum(axis=0))
        rows, shares, free = np.arange(len(least)), np.zeros(len(least)), 1.0
        for _ in range(_MOST_ADVANCES):
            shares[rows] += (distances - 0.93 * least[rows]) / speeds[rows].clip(1e-300)
            if not len(rows := rows[shares[rows] < free]):
                return free
            distances = _distances(before[:, rows] + shares[rows, None, None] * ways[:, rows])
            free = float(shares[rows[distances <= least[rows]]].min(initial=free))
        return float(shares[rows].min(initial=free))


def _distances(segments: Floats) -> Floats:
    return np.linalg.norm(nearest_places(*segments)[1], axis=1)
