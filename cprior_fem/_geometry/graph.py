"""Joints and the members between them, in the user's ids and order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints, extent, finite, per_member, point_rows
from .._core.errors import InputError, listing, suggestion
from . import boundary
from .ids import Ids, as_ids, first_repeat, positions
from .profile import Profile
from .raw import MAX_MEMBERS

_TOUCHING = 1e-9  # of the lattice's size


@dataclass(frozen=True)
class Box:
    """Selects the nodes between two opposite corners, the faces included.

    Parameters
    ----------
    corner, opposite
        The coordinates of the two corners, in the lattice's unit of length.
    """

    corner: ArrayLike
    opposite: ArrayLike


type Selection = str | Box | Sequence[Any] | Ids


@dataclass(frozen=True, eq=False)
class Graph:
    """What the package knows of a lattice. Users see it as a `Lattice`."""

    nodes: Floats
    ends: Ints  # for each member, the rows of `nodes` that it joins
    node_ids: Ids
    member_ids: Ids
    area: Floats
    groups: Mapping[str, Ints] = field(default_factory=dict)
    known_facets: Ints | None = None
    cells: Ints | None = None  # the triangles or tetrahedra that it is the edges of
    was_3d: bool = False  # its file had a z of 0, so its problem may speak of z too
    profiles: Sequence[Profile] = ()  # each one that its file gives to a beam
    doubts: Sequence[str] = ()  # what was left out of its file

    @classmethod
    def checked(
        cls,
        nodes: ArrayLike,
        members: ArrayLike,
        *,
        area: ArrayLike | None = None,
        volume: ArrayLike | None = None,
        node_ids: Sequence[Any] | Ids | None = None,
        member_ids: Sequence[Any] | Ids | None = None,
        groups: Mapping[str, Sequence[Any] | Ids] | None = None,
    ) -> "Graph":
        points = point_rows("nodes", nodes)
        try:
            pairs = np.asarray(members)
        except ValueError:  # rows of several lengths
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not 0 < len(pairs) <= MAX_MEMBERS:
            raise InputError(f"members must be from 1 to {MAX_MEMBERS:,} pairs of node ids.")
        joints = _checked_ids("node", node_ids, len(points))
        bars = _checked_ids("member", member_ids, len(pairs))
        ends = positions(joints, pairs.ravel()).reshape(-1, 2)
        for member, end in np.argwhere(ends < 0)[:1]:
            raise InputError(
                f"member {bars[member]} ends at node {pairs[member, end]}, "
                "which does not exist. Add the node or correct the member."
            )
        bare = cls(points, ends, joints, bars, np.ones(len(ends)))
        _check_shape(bare)
        named = {name: bare.rows(ids) for name, ids in (groups or {}).items()}
        return replace(bare, area=_areas(bare, area, volume), groups=named)

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def size(self) -> float:
        """The longest side of the box around it."""
        return float(np.ptp(self.nodes, axis=0).max())

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.spans(self.nodes), axis=1)

    def select(self, nodes: Selection) -> Ids:
        return self.node_ids[self.rows(nodes)]

    def rows(self, selection: Selection) -> Ints:
        if isinstance(selection, Box):
            return self._rows_in(selection)
        if not isinstance(selection, str):
            wanted = np.atleast_1d(selection)
            if wanted.ndim != 1 or not len(wanted):
                raise InputError("the list of nodes is empty or nested. Give one or more ids.")
            rows = positions(self.node_ids, wanted)
            if (rows < 0).any():
                raise InputError(f"there is no node {listing(wanted[rows < 0])}. Check the ids.")
            if (repeat := first_repeat(rows)) is not None:
                raise InputError(f"node {wanted[repeat]} is listed twice. List it once.")
            return rows
        if selection in self.groups:
            return self.groups[selection]
        alike = [name for name in self.groups if name.lower() == selection.lower()]
        if len(alike) == 1 and selection not in ("all", "boundary"):
            return self.groups[alike[0]]
        if selection == "all":
            return np.arange(len(self.nodes))
        if selection == "boundary":
            return np.unique(self.facets)
        known = ["all", "boundary", *self.groups]
        raise InputError(f"there is no group '{selection}'. {suggestion(selection, known)}")

    def _rows_in(self, box: Box) -> Ints:
        corners = finite("the box", [box.corner, box.opposite])  # type: ignore[arg-type]
        if self.was_3d and corners.shape == (2, 3) and np.prod(corners[:, 2]) <= 0:
            corners = corners[:, :2]
        if corners.shape != (2, self.dimension):
            raise InputError(f"a box needs two corners of {self.dimension} numbers each.")
        margin = _TOUCHING * extent(self.nodes)
        inside = (self.nodes >= corners.min(0) - margin) & (self.nodes <= corners.max(0) + margin)
        rows = np.flatnonzero(inside.all(axis=1))
        if not len(rows):
            raise InputError(
                f"the box {corners.tolist()} holds no node. The lattice spans "
                f"{self.nodes.min(0).tolist()} to {self.nodes.max(0).tolist()}."
            )
        return rows

    @cached_property
    def facets(self) -> Ints:
        """The boundary: edges with the inside on their left, or triangles that face outward."""
        if self.known_facets is not None:
            return self.known_facets
        return boundary.facets(self.nodes, self.ends)

    @property
    def flat_axes(self) -> list[int]:
        """The axes along which it has no extent."""
        return np.flatnonzero(np.ptp(self.nodes, axis=0) <= _TOUCHING * extent(self.nodes)).tolist()

    @cached_property
    def away(self) -> Floats:
        """For each end of each member, in turn, the unit vector along the member from there."""
        axes = self.spans(self.nodes) / self.lengths[:, None]
        return np.stack([axes, -axes], axis=1).reshape(-1, self.dimension)

    @cached_property
    def meeting_ends(self) -> tuple[Ints, Ints]:
        """Each end with each other end at its joint, as rows of `away`."""
        joints = self.ends.ravel()
        at_joints = scipy.sparse.csr_array((np.ones(len(joints)), (np.arange(len(joints)), joints)))
        ends, others = scipy.sparse.coo_array(at_joints @ at_joints.T).coords
        return ends[ends != others], others[ends != others]

    def moved(self, shifts: Floats) -> "Graph":
        return replace(self, nodes=self.nodes + shifts)

    def only(self, rows: Ints) -> "Graph":
        """These members, and the joints that they meet."""
        if len(rows) == len(self.ends):
            return self
        joints = np.unique(self.ends[rows])
        places = np.full(len(self.nodes), -1)
        places[joints] = np.arange(len(joints))
        facets = None if self.known_facets is None else places[self.known_facets]
        groups = {name: places[each][places[each] >= 0] for name, each in self.groups.items()}
        return Graph(
            self.nodes[joints],
            places[self.ends[rows]],
            self.node_ids[joints],
            self.member_ids[rows],
            self.area[rows],
            {name: each for name, each in groups.items() if len(each)},
            facets if facets is not None and facets.min() >= 0 else None,
            was_3d=self.was_3d,
            profiles=self.profiles,
            doubts=self.doubts,
        )

    def member_rows(self, selection: Selection) -> Ints:
        """From members' ids, or else those with both ends among some nodes."""
        if isinstance(selection, str | Box):
            rows = np.flatnonzero(np.isin(self.ends, self.rows(selection)).all(axis=1))
            if not len(rows):
                raise InputError("no member has both its ends among those nodes. Select more.")
            return rows
        wanted = np.atleast_1d(selection)
        if wanted.ndim != 1 or not len(wanted):
            raise InputError("the list of members is empty or nested. Give one or more ids.")
        if ((rows := positions(self.member_ids, wanted)) < 0).any():
            raise InputError(f"there is no member {listing(wanted[rows < 0])}. Check the ids.")
        return np.unique(rows)

    def spans(self, vectors: Floats) -> Floats:
        """For each member, the difference of a nodal vector between its ends."""
        return np.take(vectors, self.ends[:, 1], 0) - np.take(vectors, self.ends[:, 0], 0)


def _check_shape(graph: Graph) -> None:
    touching = _TOUCHING * extent(graph.nodes)
    if len(short := graph.member_ids[graph.lengths <= touching]):
        raise InputError(
            f"member {listing(short)} has no length. Remove it, and merge its two nodes."
        )
    degree = np.bincount(graph.ends.ravel(), minlength=len(graph.nodes))
    if len(loose := graph.node_ids[degree == 0]):
        raise InputError(f"node {listing(loose)} belongs to no member. Join or remove it.")
    for first, second in KDTree(graph.nodes).query_pairs(touching, output_type="ndarray")[:1]:
        raise InputError(
            f"nodes {graph.node_ids[first]} and {graph.node_ids[second]} are coincident but not "
            "joined. Merge them into one, or move them apart."
        )
    pairs = graph.ends.min(axis=1) * len(graph.nodes) + graph.ends.max(axis=1)
    if (second := first_repeat(pairs)) is not None:
        first = np.argmax(pairs == pairs[second])
        raise InputError(
            f"members {graph.member_ids[first]} and {graph.member_ids[second]} are duplicates: "
            "they join the same nodes. Remove one, and add its area to the other if meant."
        )


def _areas(graph: Graph, area: ArrayLike | None, volume: ArrayLike | None) -> Floats:
    if area is not None and volume is None:
        areas = per_member("area", area, len(graph.ends))
    elif volume is not None and area is None:
        areas = per_member("volume", volume, len(graph.ends)) / graph.lengths
    else:
        raise InputError("give the members either an `area` or a `volume`, one of the two.")
    if len(flat := graph.member_ids[areas <= 0]):
        raise InputError(f"the area of member {listing(flat)} is not positive. Give one that is.")
    return areas


def _checked_ids(kind: str, labels: Sequence[Any] | Ids | None, count: int) -> Ids:
    ids = np.arange(1, count + 1) if labels is None else as_ids(labels)
    if ids.shape != (count,):
        raise InputError(f"there are {ids.size} ids for {count} {kind}s. Give one each.")
    if (repeat := first_repeat(ids)) is not None:
        raise InputError(f"two {kind}s have the id {ids[repeat]}. Give each its own.")
    return ids
