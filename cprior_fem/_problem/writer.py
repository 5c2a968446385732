"""A `Problem` as a problem file, with the files that it refers to."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from .._base.arrays import Floats
from .._base.tables import csv_text
from .._geometry.lattice import Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .._materials.laws import Classical
from .conditions import Load, Support, Traction, Weight
from .model import Case, Problem
from .schema import FORMAT
from .targets import Goal, as_target


def problem_files(problem: Problem) -> dict[str, bytes]:
    """All but nodes.csv and members.csv, which hold the lattice and each member's material."""
    return _Writer(problem).files


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._lattice = problem, problem.lattice
        self._axes = "xyz"[: problem.lattice.dimension]
        self.files: dict[str, bytes] = {}
        cases = [self._case(*pair) for pair in zip(problem._cases, problem._goals, strict=True)]
        document = {
            "format": FORMAT,
            "units": vars(problem.units),
            "lattice": self._lattice_table(),
            "material": self._material(),
            "solve": {"steps": problem.steps, "snap": problem.snap or None},
            **({"case": cases} if problem.cases else cases[0]),
            "design": problem.design or None,
            "scatter": problem.scatter and dataclasses.asdict(problem.scatter),
        }
        self.files["problem.toml"] = tomli_w.dumps(_plain(document)).encode()

    def _table(self, name: str, columns: Mapping[str, Any]) -> str:
        self.files[name] = csv_text(columns).encode()
        return name

    def _vectors(self, values: Floats, prefix: str = "") -> dict[str, Any]:
        return {prefix + axis: column for axis, column in zip(self._axes, values.T, strict=True)}

    def _lattice_table(self) -> dict[str, Any]:
        table = {"nodes": "nodes.csv", "members": "members.csv", "section": self._problem.section}
        if self._lattice._known_facets is not None:
            corners = self._lattice.node_ids[self._lattice._known_facets].T
            columns = dict(zip(("node_i", "node_j", "node_k"), corners, strict=False))
            table["boundary"] = self._table("boundary.csv", columns)
        return table

    def _material(self) -> dict[str, Any]:
        problem, material = self._problem, self._problem.material
        thermal = {"temperature_change": problem.temperature_change or None}
        if isinstance(material, Classical):
            return {"law": material._name, **thermal}
        self.files["material.prior"] = material._to_bytes()
        scale = problem.stress_scale
        return {"law": "prior", "prior": "material.prior", "stress_scale": scale, **thermal}

    def _nodes(self, selection: Selection | None) -> Any:
        lattice = self._lattice
        keyword = isinstance(selection, str) and selection in {"all", "boundary"} - {
            *lattice._groups
        }
        return selection if selection is None or keyword else lattice.select(selection)

    def _case(self, case: Case, goal: Goal | None) -> dict[str, Any]:
        prefix = f"{case.name}/" if case.name else ""
        loads = [self._load(f"{prefix}load_{n}.csv", each) for n, each in enumerate(case.loads, 1)]
        return {
            "name": case.name or None,
            "support": [entry for each in case.supports if (entry := self._support(each))],
            "load": loads or None,
            "target": goal and self._target(prefix, case, goal),
        }

    def _support(self, support: Support) -> dict[str, Any] | None:
        fix = None if support.fix is None else [axis for axis in support.fix if axis in self._axes]
        move = {axis: value for axis, value in support.move.items() if axis in self._axes}
        if not fix and not move and (support.fix or support.move):
            return None  # it held only the z of a plane lattice
        return {"nodes": self._nodes(support.nodes), "fix": fix, "move": move or None}

    def _load(self, name: str, load: Load) -> dict[str, Any]:
        if isinstance(load, Traction):
            return {"traction": load.value, "nodes": self._nodes(load.nodes)}
        if isinstance(load, Weight):
            return {"weight": np.asarray(load.per_volume)[: len(self._axes)]}
        forces = load._on_nodes(self._lattice)
        rows = np.flatnonzero(forces.any(axis=1)) if forces.any() else np.arange(1)
        if (forces[rows] == forces[rows[0]]).all():
            return {"nodes": self._lattice.node_ids[rows], "force": forces[rows[0]]}
        columns = {"node": self._lattice.node_ids[rows], **self._vectors(forces[rows], "f")}
        return {"file": self._table(name, columns)}

    def _target(self, prefix: str, case: Case, goal: Goal) -> dict[str, Any]:
        target = as_target(case.target)
        table, points = {"nodes": self._nodes(target.nodes)}, np.vstack([*goal.clouds.values()])
        if isinstance(target.outline, Surface):
            lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()]
            lines += [f"f {a} {b} {c}" for a, b, c in (target.outline.triangles + 1).tolist()]
            self.files[f"{prefix}target.obj"] = "\n".join([*lines, ""]).encode()
            table["outline"] = f"{prefix}target.obj"
        elif target.force is not None:
            columns = dict(zip(("travel", "force"), np.asarray(target.force).T, strict=True))
        elif target.displacements is not None:
            moves = np.asarray(target.displacements, dtype=float)
            cells = np.where(np.isnan(moves), None, moves.astype(object))  # type: ignore[call-overload]
            table, columns = (
                {},
                {"node": self._lattice.node_ids[goal.rows], **self._vectors(cells, "u")},
            )
        else:
            columns = self._vectors(points)
            if isinstance(target.outline, Outline) and target.outline.holes:
                sizes = [len(ring) for ring in target.outline._rings]
                columns["ring"] = np.arange(len(sizes)).repeat(sizes)
            if goal.kind == "trajectory":
                steps = [round(at * self._problem.steps) for at in goal.clouds]
                columns = {"step": np.repeat(steps, [*map(len, goal.clouds.values())]), **columns}
        if goal.kind not in table:
            table[goal.kind] = self._table(f"{prefix}target.csv", columns)
        if target.start is not None and goal.start is not None:
            table["start"] = self._table(f"{prefix}start.csv", self._vectors(goal.start))
        return table
