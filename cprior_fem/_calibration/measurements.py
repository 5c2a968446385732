"""Measured joints and forces, from tables or from arrays."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, check_choice, located
from .._geometry.ids import first_repeat
from .._io.files import PathLike
from .._io.tables import Table, read_table
from .._model.model import Model
from .._objectives.gauges import Gauge, gauge_of
from .._problem.read_cases import node_rows

_MOST_LOADS = 40  # different load factors
_FORCES = 10  # points that a force curve is averaged into


@dataclass(frozen=True)
class MeasuredJoints:
    """Some joints of one specimen under one load, in a frame of their own."""

    case: int
    load_factor: float
    rows: Ints
    places: Floats
    label: str
    specimen: str


@dataclass(frozen=True)
class MeasuredForce:
    case: int
    load_factor: float
    gauge: Gauge
    force: float


def _table(
    given: PathLike | Mapping[str, Any],
    needed: list[str],
    optional: list[str],
    is_log: bool = False,
) -> Table:
    """A testing machine's log has many columns that are rightly passed over."""
    if isinstance(given, str | os.PathLike):
        return read_table(given, needed, optional, ignored_columns=is_log)
    if not isinstance(given, Mapping):
        raise InputError(f"measurements are a file, or a dict of the columns {', '.join(needed)}.")
    named = {"node" if key == "id" else key: np.ravel(each).tolist() for key, each in given.items()}
    for name in named:
        check_choice("a column", name, [*needed, *optional])
    count = max(map(len, named.values()), default=0)
    named = {name: each * count if len(each) == 1 else each for name, each in named.items()}
    counts, wanted = {len(each) for each in named.values()}, ", ".join(needed).replace("node", "id")
    if not {*needed} <= {*named} or len(counts) != 1:
        raise InputError(f"give the columns {wanted}, all of one length.")
    cells = {k: ["" if e is None or e != e else str(e) for e in v] for k, v in named.items()}
    return Table("the measurements", cells, {}, [*range(1, counts.pop() + 1)], ".")


def _cases(table: Table, model: Model) -> Ints:
    names = [case.name for case in model.cases]
    if "case" not in table or names == [""]:
        if len(names) > 1:
            raise InputError(f"{table.path}: the problem has several cases. Add a column 'case'.")
        return np.zeros(len(table.lines), int)
    for name, line in zip(table.text("case"), table.lines, strict=True):
        with located(f"{table.path}: line {line}"):
            check_choice("the case", name, names)
    return np.array([names.index(name) for name in table.text("case")])


def measured_joints_of(given: PathLike | Mapping[str, Any], model: Model) -> list[MeasuredJoints]:
    graph, axes = model.graph, [*"xyz"[: model.graph.dimension]]
    needed = axes[:2] if graph.dimension == 3 and 2 in graph.flat_axes else axes
    table = _table(
        given, ["node", *needed], [*{"z"} - {*needed}, "load_factor", "case", "specimen"]
    )
    rows = node_rows(graph, table)
    for name in (name for name in "xyz" if name in table):  # as programs write a gap
        table.columns[name][:] = [
            "" if e.lower() in ("nan", "na", "n/a") else e for e in table.columns[name]
        ]
    columns = [table.numbers(name, model.units.length, np.nan) for name in "xyz" if name in table]
    places: Floats = np.column_stack(columns + [0 * rows] * (graph.dimension - len(columns)))
    factors = table.numbers("load_factor", blank=1.0) if "load_factor" in table else 1.0 + 0 * rows
    for row in np.flatnonzero((factors < 0) | (factors > 1))[:1]:
        raise table.error(row, "a load factor is a share of the problem's load, from 0 to 1.")
    specimens = table.text("specimen", "") if "specimen" in table else [""] * len(rows)
    keys, found = (
        [*zip(_cases(table, model).tolist(), factors.tolist(), specimens, strict=True)],
        [],
    )
    for key in dict.fromkeys(keys):
        own = np.flatnonzero([each == key for each in keys] & np.isfinite(places).all(axis=1))
        if (repeat := first_repeat(rows[own])) is not None:
            raise table.error(own[repeat], "this node is listed twice for one load. List it once.")
        words = model.cases[key[0]].name, f"load factor {key[1]:g}", key[2] and f"specimen {key[2]}"
        label = ", ".join(filter(None, words))
        if len(own) <= graph.dimension:
            raise InputError(
                f"{table.path}: has only {len(own)} whole rows at {label}. Measure more."
            )
        found.append(
            MeasuredJoints(
                *key[:2], rows[own], _in_plane(places[own], graph.dimension), label, key[2]
            )
        )
    if not 0 < len({key[:2] for key in keys if key[1]}) <= _MOST_LOADS:
        raise InputError(f"{table.path}: give joints under load, at up to {_MOST_LOADS} loads.")
    return found


def _in_plane(places: Floats, dimension: int) -> Floats:
    """A flat part that was measured in 3D may lie in any plane."""
    if places.shape[1] == dimension or not np.ptp(places[:, 2]):
        return places[:, :dimension]
    centred = places - places.mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T


def measured_forces_of(given: PathLike | Mapping[str, Any], model: Model) -> list[MeasuredForce]:
    """Of what is driven by its travel in each case, which must be one thing."""
    table, found = _table(given, ["travel", "force"], ["case"], is_log=True), []
    cases, units = _cases(table, model), model.units
    travel, force = table.numbers("travel", units.length), table.numbers("force", units.force)
    for case in np.unique(cases).tolist():
        loading = model.cases[case].loading
        names = [f"support {each.support}" for each in loading.actuators if not each.turns]
        pairs = zip(loading.gap_constraints, loading.amounts, strict=True)
        names += [each.name for each, amount in pairs if amount and not each.is_forced]
        if len(names) != 1:
            raise InputError(
                f"{table.path}: a force against travel is that of one moved support, obstacle or "
                f"tendon, and the problem has {len(names)}. Leave the forces out."
            )
        gauge, curve = gauge_of(loading, names[0]), np.array([travel, force])[:, cases == case]
        curve *= np.where(np.median(curve, axis=1, keepdims=True) < 0, -1, 1)
        shares = curve[0, : curve[0].argmax() + 1] / gauge.travel  # without any way back
        rows = np.flatnonzero((shares > 1e-6) & (shares <= 1 + 1e-9))
        if not len(rows):
            raise InputError(
                f"{table.path}: no travel lies between 0 and the {gauge.travel:g} of {names[0]}."
            )
        for part in np.array_split(rows[np.argsort(shares[rows])], min(_FORCES, len(rows))):
            near = part[max(len(part) // 2 - 2, 0) : len(part) // 2 + 3]
            at = min(float(shares[near].mean()), 1.0)
            found.append(MeasuredForce(case, at, gauge, float(curve[1, near].mean())))
    return found
