"""A problem file's supports, loads and targets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import located
from .._core.keys import inputs_of
from .._geometry.graph import Graph, Selection
from .._geometry.ids import first_repeat, positions
from .._io.tables import Table
from .cases import Case
from .key_kinds import read_keys
from .loads import Force, GivenLoad, Moment
from .resolve_loads import TABLES
from .sections import FileSection
from .sources import Sources, number, one_of, refuse
from .supports import Support
from .targets import GOALS, Requirement, Target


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
        self._selection = sources.selection

    def case(self, name: str, section: Any) -> Case:
        def each(table: str, read: Callable[[Any], Any]) -> list[Any]:
            found = []
            for count, entry in enumerate(getattr(section, table), 1):
                with located(f"{table} {count}"):
                    found.append(read(entry))
            return found

        def reading(kind: Any) -> Callable[[Any], Any]:
            return lambda entry: kind(**read_keys(kind, entry, self._sources))

        with located(f"case '{name}'" if name else ""):
            supports, entries = each("support", reading(Support)), each("load", self._loads)
            # A table's moments come last, so that each entry keeps its number.
            loads = [own[0] for own in entries] + [e for own in entries for e in own[1:]]
            for table, kinds in TABLES.items():
                loads += each(table, reading(kinds[0])) if table != "load" else []
            with located("target"):
                target = self._target(section.target) if section.target else None
            weight = number(section, "weight") if hasattr(section, "weight") else 1.0
            return Case(
                name, supports, loads, target, each("require", reading(Requirement)), weight
            )

    def _loads(self, section: Any) -> list[GivenLoad]:
        """One load, or the forces of a table and then any moments."""
        kinds = {
            next(e.name for e in inputs_of(kind) if e.key.is_size or e.kind == "own"): kind
            for kind in TABLES["load"]
        }
        name = one_of(section, *kinds, "file")
        known = (
            [each.name for each in inputs_of(kinds[name])] if name in kinds else [name, "history"]
        )
        refuse(section, f"`{name}`", *(section.model_fields_set - {*known}))
        if name in kinds:
            return [kinds[name](**read_keys(kinds[name], section, self._sources))]
        needed = ["node", *(f"f{axis}" for axis in self._axes)]
        table = self._sources.table(section.file, needed, "fz", "mx", "my", "mz")
        rows, given = node_rows(self._lattice, table), np.zeros((len(table.lines), 3))
        forces, moments = (
            np.zeros_like(self._lattice.nodes),
            np.zeros((len(self._lattice.nodes), 3)),
        )
        np.add.at(forces, rows, self._in_plane(table, table.vectors("f", self._force)))
        for place, name in enumerate(("mx", "my", "mz")):
            if name in table:
                given[:, place] = table.numbers(name, f"{self._force}*{self._length}", 0.0)
        np.add.at(moments, rows, given)
        if len(self._axes) == 2:
            for row in np.flatnonzero(given[:, :2].any(axis=1))[:1]:
                raise table.error(row, "a 2D lattice takes only `mz`. Give its nodes a z.")
            moments = moments[:, 2]
        history = number(section, "history")
        couples = [Moment("all", moments, history=history)] if given.any() else []
        return [Force("all", forces, history=history), *couples]

    def _in_plane(self, table: Table, vectors: Floats) -> Floats:
        """Without a z column of zeros beside a plane lattice."""
        for row in np.flatnonzero(vectors[:, len(self._axes) :].any(axis=1))[:1]:
            raise table.error(row, "this has a z part and the lattice is 2D. Give its nodes a z.")
        return vectors[:, : len(self._axes)]

    def _points(self, section: Any, *more: str) -> tuple[Floats, Table]:
        table = self._sources.table(section, [*more, *self._axes], "z")
        return self._in_plane(table, table.vectors(unit=self._length)), table

    def _target(self, section: Any) -> Target:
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
        elif kind == "curve":
            value = self._sources.curve(file)
        elif kind == "force" and not isinstance(file, FileSection):
            value = number(section, kind, self._force)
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
        return Target(**{kind: value}, nodes=nodes, start=start, of=section.of)

    def _displacements(self, file: Any) -> tuple[Selection, Floats]:
        table = self._sources.table(file, ["node", *(f"u{axis}" for axis in self._axes)], "uz")
        rows = node_rows(self._lattice, table)
        if (repeat := first_repeat(rows)) is not None:
            raise table.error(repeat, "this node is listed twice. List it once.")
        names = [name for name in ("ux", "uy", "uz") if name in table]
        wanted = np.column_stack([table.numbers(name, self._length, np.nan) for name in names])
        self._in_plane(table, np.nan_to_num(wanted))
        return self._lattice.node_ids[rows], wanted[:, : len(self._axes)]
