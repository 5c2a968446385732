"""A lattice as users hold it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Ints, per_member, point_rows
from .._core.axes import axes_for, lines
from .._core.errors import InputError, check_choice
from .._io.files import PathLike
from .._io.reader_options import Dialect
from .graph import Graph, Selection
from .ids import Ids
from .outline import Outline
from .placement import Placement
from .surface import Surface


class Lattice:
    """Nodes in 2D or 3D, and members that each join two of them.

    Parameters
    ----------
    nodes
        A row of coordinates for each node, in the problem's unit of length.
    members
        A pair of node ids for each member.
    area, volume
        Of each member, in length^2 or length^3: one number, or one for each member. Give one of the
        two.
    node_ids, member_ids
        Whole numbers or text. By default they count from 1.
    groups
        Lists of node ids by name, which supports and loads can then select. By default, none.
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
        names: dict[str, Any] = {"node_ids": node_ids, "member_ids": member_ids, "groups": groups}
        self._show(Graph.checked(nodes, members, area=area, volume=volume, **names))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "area" and name in vars(self):
            value = per_member("area", value, len(self.ends))
        elif name in vars(self) and name in ("nodes", "ends", "node_ids", "member_ids", "lengths"):
            raise InputError(
                f"of a lattice, only the `area` can be set. For other {name}, make a new one."
            )
        super().__setattr__(name, value)

    def _show(self, graph: Graph) -> "Lattice":
        self._graph = graph
        self.nodes: Floats = graph.nodes
        self.node_ids: Ids = graph.node_ids
        self.member_ids: Ids = graph.member_ids
        #: For each member, the rows of `nodes` that it joins.
        self.ends: Ints = graph.ends
        self.lengths: Floats = graph.lengths
        self.area: Floats = graph.area
        return self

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
        """Read a mesh file, or a table of nodes and a table of members.

        Parameters
        ----------
        file
            The mesh file, or the table of nodes.
        members
            The table of members, if `file` is that of the nodes.
        area, volume
            Of each member, in length^2 or length^3. Give one, unless the file has every area.
        unit
            The unit to convert lengths to, if the file states its own. Default "mm".
        **options
            The reader's options for a shape, such as `layer` or `separator`.
        """
        from .lattice_files import read_mesh, read_tables

        placement = Placement.of(options)
        if members is None:
            return lattice_of(read_mesh(file, area, volume, unit, placement))
        for key in options:
            check_choice("for tables, an option", key, vars(Dialect()))
        return lattice_of(read_tables(file, members, area, volume, unit, (placement, placement))[0])

    @classmethod
    def fill(
        cls,
        outline: Outline | Surface | PathLike | ArrayLike,
        size: float,
        *,
        area: float | None = None,
        volume: float | None = None,
        pattern: str = "gmsh",
        rim: bool = False,
    ) -> "Lattice":
        """Fill a shape with members.

        Parameters
        ----------
        outline
            An `Outline`, a `Surface`, the file of either, or the corners of a polygon.
        size
            About how long a member is, in the shape's unit of length.
        area, volume
            Of each member, in length^2 or length^3. Give one of the two.
        pattern
            The default, "gmsh", gives the edges of Gmsh's triangles or tetrahedra. In 2D there are
            also "triangles", "squares" and "crossed". The cells "honeycomb" and "re-entrant" in 2D,
            and "octet", "bcc" and "kelvin" in 3D, are cut off at the shape's edge.
        rim
            With a 2D cell, whether members run along that edge. Default False.
        """
        from .filling import fill

        return lattice_of(fill(outline, size, pattern, area, volume, rim))

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    def __repr__(self) -> str:
        sides = " × ".join(f"{side:.4g}" for side in np.ptp(self.nodes, axis=0))
        return f"Lattice({len(self.nodes)} nodes, {len(self.ends)} members, {sides})"

    def replace(
        self,
        *,
        nodes: ArrayLike | None = None,
        area: ArrayLike | None = None,
        without: Selection | None = None,
    ) -> "Lattice":
        """A copy with some changes.

        Parameters
        ----------
        nodes
            New coordinates for all nodes. By default they stay.
        area
            New areas in length^2: one number, or one for each member. By default they stay.
        without
            Members to remove. Nodes that then have no member are removed too.
        """
        graph = graph_of(self)
        points = graph.nodes if nodes is None else point_rows("nodes", nodes)
        if points.shape != graph.nodes.shape:
            raise InputError(f"nodes has shape {points.shape}. Give {graph.nodes.shape}.")
        areas = graph.area if area is None else per_member("area", area, len(graph.ends))
        rows = np.arange(len(graph.ends))
        if without is not None:
            rows = np.delete(rows, graph.member_rows(without))
        kept = replace(graph, nodes=points, area=areas).only(rows)
        names: Any = {"node_ids": kept.node_ids, "member_ids": kept.member_ids}
        Graph.checked(kept.nodes, kept.node_ids[kept.ends], area=kept.area, **names)
        return lattice_of(kept)

    def plot(self, ax: Any = None) -> Any:
        """Draw the members, and return the axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.
        """
        ax = axes_for(ax, self.dimension, "")
        lines(ax, self.nodes, self.ends, color="tab:blue", linewidth=1)
        ax.set_aspect("equal")
        return ax

    def select(self, nodes: Selection) -> Ids:
        """The ids of some nodes.

        Parameters
        ----------
        nodes
            A list of ids, a `Box`, a group's name, "all" or "boundary".
        """
        return self._graph.select(nodes)


def lattice_of(graph: Graph) -> Lattice:
    return Lattice.__new__(Lattice)._show(graph)


def graph_of(lattice: Lattice) -> Graph:
    """With the areas that the lattice has now."""
    graph = lattice._graph
    if lattice.area is graph.area:
        return graph
    return replace(graph, area=lattice.area)
