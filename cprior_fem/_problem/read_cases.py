"""A problem file's supports, loads and targets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError, check_choice, located
from .._base.tables import Table
from .._base.units import convert
from .._geometry.graph import Graph, Selection
from .._geometry.ids import first_repeat, positions
from .._model.loads.stored_energy import not_stored
from . import schema
from .cases import Case
from .drives import Actuation, Obstacle, Tendon
from .loads import Energy, Force, GivenLoad, Gravity, Moment, Traction, Weight
from .pressure import Pressure
from .sources import Sources, converted, number, one_of, refuse
from .supports import ROTATIONS, Support
from .targets import GOALS, Requirement, Target
from .values import is_rows

_LOADS = "force", "moment", "file", "traction", "weight", "gravity", "pressure"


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

    def case(self, name: str, section: schema.LoadingSection) -> Case:
        def each(key: str, read: Callable[[Any], Any]) -> list[Any]:
            found = []
            for count, entry in enumerate(getattr(section, key), 1):
                with located(f"{key} {count}"):
                    found.append(read(entry))
            return found

        with located(f"case '{name}'" if name else ""):
            supports, entries = each("support", self._support), each("load", self._loads)
            # A table's moments come last, so that each entry keeps its number.
            loads = [own[0] for own in entries] + [e for own in entries for e in own[1:]]
            loads += each("tendon", self._tendon) + each("obstacle", self._obstacle)
            loads += each("actuator", self._actuation)
            with located("target"):
                target = self._target(section.target) if section.target else None
            weight = number(section, "weight") if isinstance(section, schema.CaseSection) else 1.0
            return Case(name, supports, loads, target, each("require", self._requirement), weight)

    def _support(self, section: schema.SupportSection) -> Support:
        move = {
            axis: convert(value, "radian" if axis in ROTATIONS else self._length)
            for axis, value in section.move.items()
        }
        give = number(section, "give", f"{self._length}/{self._force}")
        return Support(self._selection(section.nodes), section.fix, move, give)

    def _tendon(self, section: schema.TendonSection) -> Tendon:
        through = self._selection(section.through)
        units = {"tension": self._force, "pull": self._length, "stiffness": self._force}
        return Tendon(
            number(section, "through", self._length) if is_rows(through) else through,
            **{key: number(section, key, unit) for key, unit in units.items()},
        )

    def _obstacle(self, section: schema.ObstacleSection) -> Obstacle:
        kind, move, length = (
            one_of(section, "plane", "circle", "outline"),
            section.move,
            self._length,
        )
        if isinstance(move, dict):
            for axis in move:
                check_choice("a direction of its move", axis, self._axes)
            move = [move.get(axis, 0.0) for axis in self._axes]
        shape = getattr(section, kind)
        if kind == "plane":
            shape = number(shape, "point", length), number(shape, "normal")
        elif kind == "circle":
            axis = [] if shape.axis is None else [number(shape, "axis")]
            shape = number(shape, "center", length), number(shape, "radius", length), *axis
        else:
            shape = self._sources.shape(shape)
        return Obstacle(**{kind: shape}, move=converted(move, length))

    def _actuation(self, section: schema.ActuatorSection) -> Actuation:
        return Actuation(self._selection(section.members), number(section, "free_stretch"))

    def _requirement(self, section: schema.RequireSection) -> Requirement:
        sizes = {
            key: number(section, key, self._force) for key in ("force_at_least", "force_at_most")
        }
        sizes["moves_less_than"] = number(section, "moves_less_than", self._length)
        return Requirement(**section.given() | sizes | {"nodes": self._selection(section.nodes)})

    def _loads(self, section: schema.LoadSection) -> list[GivenLoad]:
        """One, or the forces of a table and then any moments."""
        if section.file is None or section.energy is not None:
            return [self._load(section)]
        refuse(section, f"`{one_of(section, *_LOADS)}`", "inside", "nodes")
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
        return [Force("all", forces), *([Moment("all", moments)] if given.any() else [])]

    def _load(self, section: schema.LoadSection) -> GivenLoad:
        if section.energy is not None:
            check_choice("the energy", section.energy, ["own"])
            return Energy(not_stored, self._selection(section.nodes))
        kind = one_of(section, *_LOADS)
        if kind == "pressure":
            value = number(section, kind, self._sources.units.stress)
            inside = number(section, "inside", self._length)
            return Pressure(value, self._selection(section.nodes), inside)
        refuse(section, f"`{kind}`", "inside")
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
        if kind == "gravity":
            return Gravity(number(section, kind, "m/s^2"))
        return Weight(number(section, kind, f"{self._force}/{self._length}^3"))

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
        elif kind == "curve":
            value = self._sources.curve(file)
        elif kind == "force" and not isinstance(file, schema.FileSection):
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

    def _displacements(self, file: schema.FileSection) -> tuple[Selection, Floats]:
        table = self._sources.table(file, ["node", *(f"u{axis}" for axis in self._axes)], "uz")
        rows = node_rows(self._lattice, table)
        if (repeat := first_repeat(rows)) is not None:
            raise table.error(repeat, "this node is listed twice. List it once.")
        names = [name for name in ("ux", "uy", "uz") if name in table]
        wanted = np.column_stack([table.numbers(name, self._length, np.nan) for name in names])
        self._in_plane(table, np.nan_to_num(wanted))
        return self._lattice.node_ids[rows], wanted[:, : len(self._axes)]
