"""A problem file's supports, loads and targets."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError, located
from .._base.tables import Table
from .._base.units import convert
from .._geometry.graph import Box, Graph, Selection
from .._geometry.ids import first_repeat, positions
from . import schema
from .loads import Force, GivenLoad, Moment, Traction, Weight
from .problem import Case
from .sources import Sources, number, one_of, refuse
from .supports import ROTATIONS, Support
from .targets import GOALS, Target


def node_rows(lattice: Graph, table: Table, column: str = "node") -> Ints:
    rows = positions(lattice.node_ids, table.text(column))
    for row in np.flatnonzero(rows < 0)[:1]:
        raise table.error(row, f"there is no node {table.columns[column][row]}. Correct it.")
    return rows


class CaseReader:
    def __init__(self, sources: Sources, lattice: Graph) -> None:
        self._sources, self._lattice = sources, lattice
        self._length, self._force = sources.units.length, sources.units.force
        self._axes = "xyz"[: lattice.dimension]

    def case(self, name: str, section: schema.Document | schema.CaseSection) -> Case:
        supports, loads, target = [], [], None
        with located(f"case '{name}'" if name else ""):
            for count, held in enumerate(section.support, 1):
                with located(f"support {count}"):
                    move = {
                        axis: convert(value, "radian" if axis in ROTATIONS else self._length)
                        for axis, value in held.move.items()
                    }
                    supports.append(Support(self._selection(held.nodes), held.fix, move))
            for count, entry in enumerate(section.load, 1):
                with located(f"load {count}"):
                    loads.append(self._load(entry))
            if section.target is not None:
                with located("target"):
                    target = self._target(section.target)
        return Case(name, supports, loads, target)

    def _selection(self, nodes: Any) -> Selection:
        if not isinstance(nodes, dict):
            return nodes
        return Box(*([convert(value, self._length) for value in row] for row in nodes["box"]))

    def _load(self, section: schema.LoadSection) -> GivenLoad:
        kind = one_of(section, "force", "moment", "file", "traction", "weight")
        if kind == "traction":
            value = number(section, kind, f"{self._force}/{self._length}^{len(self._axes) - 1}")
            return Traction(
                value, self._selection("all" if section.nodes is None else section.nodes)
            )
        if kind in ("force", "moment"):
            if section.nodes is None:
                raise InputError(f"a {kind} needs `nodes`. Say which it acts on.")
            nodes = self._selection(section.nodes)
            if kind == "moment":
                return Moment(nodes, number(section, kind, f"{self._force}*{self._length}"))
            return Force(nodes, number(section, kind, self._force))
        refuse(section, f"`{kind}`", "nodes")
        if section.file is None:
            return Weight(number(section, kind, f"{self._force}/{self._length}^3"))
        table = self._sources.table(section.file, ["node", *(f"f{a}" for a in self._axes)], "fz")
        forces = np.zeros_like(self._lattice.nodes)
        given = self._in_plane(table, table.vectors("f", self._force))
        np.add.at(forces, node_rows(self._lattice, table), given)
        return Force("all", forces)

    def _in_plane(self, table: Table, vectors: Floats) -> Floats:
        """Without a z column of zeros beside a plane lattice."""
        for row in np.flatnonzero(vectors[:, len(self._axes) :].any(axis=1))[:1]:
            raise table.error(row, "this has a z part and the lattice is 2D. Give its nodes a z.")
        return vectors[:, : len(self._axes)]

    def _points(self, section: schema.FileSection, *more: str) -> tuple[Floats, Table]:
        table = self._sources.table(section, [*more, *self._axes], "z")
        return self._in_plane(table, table.vectors(unit=self._length)), table

    def _target(self, section: schema.TargetSection) -> Target:
        kind = one_of(section, *GOALS)
        file, nodes = getattr(section, kind), self._selection(section.nodes)
        value: Any
        if kind == "outline":
            value = self._sources.shape(file)
        elif kind == "points":
            value = self._points(file)[0]
        elif kind == "trajectory":
            points, table = self._points(file, "step")
            steps = table.numbers("step")
            value = {
                int(s) if s == int(s) else float(s): points[steps == s] for s in np.unique(steps)
            }
        elif kind == "force":
            table = self._sources.table(file, ["travel", "force"])
            value = np.column_stack(
                [table.numbers("travel", self._length), table.numbers("force", self._force, np.nan)]
            )
        else:
            refuse(section, "`displacements`, which names its own", "nodes")
            nodes, value = self._displacements(file)
        start: Any = section.start
        if start is not None:
            start = "affine" if start.file == "affine" else self._points(start)[0]
        return Target(**{kind: value}, nodes=nodes, start=start)

    def _displacements(self, file: schema.FileSection) -> tuple[Selection, Floats]:
        table = self._sources.table(file, ["node", *(f"u{axis}" for axis in self._axes)])
        rows = node_rows(self._lattice, table)
        if (repeat := first_repeat(rows)) is not None:
            raise table.error(repeat, "this node is listed twice. List it once.")
        columns = [table.numbers(f"u{axis}", self._length, blank=np.nan) for axis in self._axes]
        return self._lattice.node_ids[rows], np.column_stack(columns)
