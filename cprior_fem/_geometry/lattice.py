"""A pin-jointed lattice, in the user's ids and order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._base.arrays import Floats, Ints, extent, finite, per_member, point_rows
from .._base.cells import Dialect
from .._base.errors import InputError, check_choice, listing, suggestion
from .._base.files import PathLike
from . import boundary
from .ids import Ids, as_ids, first_repeat, positions
from .outline import Outline
from .placement import Placement
from .raw import MAX_MEMBERS
from .surface import Surface

_TOUCHING = 1e-9  # of the lattice's size


@dataclass(frozen=True)
class Box:
    """Selects the nodes between two opposite corners, the faces included."""

    corner: ArrayLike
    opposite: ArrayLike


type Selection = str | Box | Sequence[Any] | Ids


class Lattice:
    """Nodes in 2D or 3D, and members that each join two of them.

    `members` holds pairs of node ids. Ids count from 1 unless given. Give either each member's
    `area` or its `volume`. `groups` names lists of node ids.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        members: ArrayLike,
        *,
        area: ArrayLike | None = None,
        volume: ArrayLike | None = None,
        node_ids: Sequence[Any] | Ids | None = None,
        member_ids: Sequence[Any] | Ids | None = None,
        groups: Mapping[str, Sequence[Any] | Ids] | None = None,
    ) -> None:
        self.nodes: Floats = point_rows("nodes", nodes)
        try:
            pairs = np.asarray(members)
        except ValueError:  # rows of several lengths
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not 0 < len(pairs) <= MAX_MEMBERS:
            raise InputError(f"members must be from 1 to {MAX_MEMBERS:,} pairs of node ids.")
        self.node_ids: Ids = _checked_ids("node", node_ids, len(self.nodes))
        self.member_ids: Ids = _checked_ids("member", member_ids, len(pairs))
        #: For each member, the rows of `nodes` that it joins.
        self.ends: Ints = positions(self.node_ids, pairs.ravel()).reshape(-1, 2)
        for member, end in np.argwhere(self.ends < 0)[:1]:
            raise InputError(
                f"member {self.member_ids[member]} ends at node {pairs[member, end]}, "
                "which does not exist. Add the node or correct the member."
            )
        self.lengths: Floats = np.linalg.norm(self._spans(self.nodes), axis=1)
        self._check_shape()
        self.area: Floats = self._areas(area, volume)
        self._groups = {name: self._rows(ids) for name, ids in (groups or {}).items()}
        self._known_facets: Ints | None = None
        self._cells: Ints | None = None  # the triangles or tetrahedra that it is the edges of
        self._was_3d = False  # its file had a z of 0, so its problem may speak of z too

    @classmethod
    def read(
        cls,
        file: PathLike,
        members: PathLike | None = None,
        *,
        area: float | None = None,
        volume: float | None = None,
        unit: str = "mm",
        **options: Any,
    ) -> "Lattice":
        """From a mesh file, or from a table of nodes and a table of members.

        Lengths are converted to `unit` if the file states its own. The options, such as `layer`
        or `separator`, are those of a file in a problem.
        """
        from .lattice_files import read_mesh, read_tables

        placement = Placement.of(options)
        if members is None:
            return read_mesh(file, area, volume, unit, placement)
        for key in options:
            check_choice("for tables, an option", key, vars(Dialect()))
        return read_tables(file, members, area, volume, unit, (placement, placement))[0]

    @classmethod
    def fill(
        cls,
        outline: Outline | Surface | PathLike | ArrayLike,
        size: float,
        *,
        area: float | None = None,
        volume: float | None = None,
        pattern: str = "gmsh",
    ) -> "Lattice":
        """The edges of triangles or tetrahedra that fill a shape, each about `size` long.

        In 2D, `pattern` may also be "triangles", "squares" or "crossed".
        """
        from .filling import fill

        return fill(outline, size, pattern, area, volume)

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    def select(self, nodes: Selection) -> Ids:
        """The ids meant by a list of ids, a `Box`, a group's name, "all" or "boundary"."""
        return self.node_ids[self._rows(nodes)]

    def _rows(self, selection: Selection) -> Ints:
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
        if selection in self._groups:
            return self._groups[selection]
        alike = [name for name in self._groups if name.lower() == selection.lower()]
        if len(alike) == 1 and selection not in ("all", "boundary"):
            return self._groups[alike[0]]
        if selection == "all":
            return np.arange(len(self.nodes))
        if selection == "boundary":
            return np.unique(self._facets)
        known = ["all", "boundary", *self._groups]
        raise InputError(f"there is no group '{selection}'. {suggestion(selection, known)}")

    def _rows_in(self, box: Box) -> Ints:
        corners = finite("the box", [box.corner, box.opposite])  # type: ignore[arg-type]
        if self._was_3d and corners.shape == (2, 3) and np.prod(corners[:, 2]) <= 0:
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
    def _facets(self) -> Ints:
        """The boundary: edges with the inside on their left, or triangles that face outward."""
        if self._known_facets is not None:
            return self._known_facets
        return boundary.facets(self.nodes, self.ends)

    @property
    def _flat_axes(self) -> list[int]:
        """The axes along which it has no extent."""
        return np.flatnonzero(np.ptp(self.nodes, axis=0) <= _TOUCHING * extent(self.nodes)).tolist()

    def _spans(self, vectors: Floats) -> Floats:
        """For each member, the difference of a nodal vector between its ends."""
        return np.take(vectors, self.ends[:, 1], 0) - np.take(vectors, self.ends[:, 0], 0)

    def _check_shape(self) -> None:
        touching = _TOUCHING * extent(self.nodes)
        if len(short := self.member_ids[self.lengths <= touching]):
            raise InputError(
                f"member {listing(short)} has no length. Remove it, and merge its two nodes."
            )
        degree = np.bincount(self.ends.ravel(), minlength=len(self.nodes))
        if len(loose := self.node_ids[degree == 0]):
            raise InputError(f"node {listing(loose)} belongs to no member. Join or remove it.")
        for first, second in KDTree(self.nodes).query_pairs(touching, output_type="ndarray")[:1]:
            raise InputError(
                f"nodes {self.node_ids[first]} and {self.node_ids[second]} are coincident but not "
                "joined. Merge them into one, or move them apart."
            )
        pairs = self.ends.min(axis=1) * len(self.nodes) + self.ends.max(axis=1)
        if (second := first_repeat(pairs)) is not None:
            first = np.argmax(pairs == pairs[second])
            raise InputError(
                f"members {self.member_ids[first]} and {self.member_ids[second]} are duplicates: "
                "they join the same nodes. Remove one, and add its area to the other if meant."
            )

    def _areas(self, area: ArrayLike | None, volume: ArrayLike | None) -> Floats:
        if area is not None and volume is None:
            areas = per_member("area", area, len(self.ends))
        elif volume is not None and area is None:
            areas = per_member("volume", volume, len(self.ends)) / self.lengths
        else:
            raise InputError("give the members either an `area` or a `volume`, one of the two.")
        if len(flat := self.member_ids[areas <= 0]):
            raise InputError(
                f"the area of member {listing(flat)} is not positive. Give one that is."
            )
        return areas


def _checked_ids(kind: str, labels: Sequence[Any] | Ids | None, count: int) -> Ids:
    ids = np.arange(1, count + 1) if labels is None else as_ids(labels)
    if ids.shape != (count,):
        raise InputError(f"there are {ids.size} ids for {count} {kind}s. Give one each.")
    if (repeat := first_repeat(ids)) is not None:
        raise InputError(f"two {kind}s have the id {ids[repeat]}. Give each its own.")
    return ids
