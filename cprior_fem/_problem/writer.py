"""A `Problem` as a problem file, with the files that it refers to."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import tomli_w

from .._base.tables import csv_text
from .._geometry.graph import Selection
from .._geometry.surface import Surface
from .._materials.laws import CLASSICAL_LAWS, Classical
from .._measure.goals.placing import axes_of
from .._model.goal import Goal
from .loads import GivenLoad, Moment, Traction, Weight, term_of
from .problem import Case, Problem, cases_of, model_of
from .schema import FORMAT
from .supports import Support, prescribed
from .targets import Target, as_target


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
        model = model_of(problem)
        self._problem, self._graph, self._element = problem, model.graph, model.element
        self.files: dict[str, bytes] = {}
        pairs = zip(cases_of(problem), model.cases, strict=True)
        cases = [self._case(case, resolved.goal) for case, resolved in pairs]
        control = None if problem.control == "load" else problem.control
        document = {
            "format": FORMAT,
            "units": vars(problem.units),
            "lattice": self._lattice_table(),
            "material": self._material(),
            "solve": {
                "steps": problem.steps,
                "snap": problem.snap or None,
                "control": control,
                "as_built": problem.as_built or None,
            },
            **({"case": cases} if problem.cases else cases[0]),
            "design": problem.design or None,
            "part": problem.part and dataclasses.asdict(problem.part),
            "scatter": problem.scatter and dataclasses.asdict(problem.scatter),
        }
        self.files["problem.toml"] = tomli_w.dumps(_plain(document)).encode()

    def _table(self, name: str, columns: Mapping[str, Any]) -> str:
        self.files[name] = csv_text(columns).encode()
        return name

    def _lattice_table(self) -> dict[str, Any]:
        problem, facets = self._problem, self._graph.known_facets
        table = {
            "nodes": "nodes.csv",
            "members": "members.csv",
            "joints": None if problem.joints == "pinned" else problem.joints,
            "joint_zones": problem.joint_zones,
            "section": problem.section,
            "thickness": problem.thickness,
            "bore": problem.bore,
        }
        if facets is not None:
            corners = self._graph.node_ids[facets].T
            columns = dict(zip(("node_i", "node_j", "node_k"), corners, strict=False))
            table["boundary"] = self._table("boundary.csv", columns)
        return table

    def _material(self) -> dict[str, Any]:
        problem, material = self._problem, self._problem.material
        common = {
            "temperature_change": problem.temperature_change or None,
            "poisson": problem.poisson,
        }
        if isinstance(material, Classical):
            name = next(name for name, kind in CLASSICAL_LAWS.items() if isinstance(material, kind))
            return {"law": name, **common}
        self.files["material.prior"] = material._to_bytes()
        scale = problem.stress_scale
        return {"law": "prior", "prior": "material.prior", "stress_scale": scale, **common}

    def _nodes(self, selection: Selection | None) -> Any:
        keywords = {"all", "boundary"} - {*self._graph.groups}
        is_keyword = isinstance(selection, str) and selection in keywords
        return selection if selection is None or is_keyword else self._graph.select(selection)

    def _case(self, case: Case, goal: Goal | None) -> dict[str, Any]:
        prefix = f"{case.name}/" if case.name else ""
        loads = [
            entry
            for number, load in enumerate(case.loads, 1)
            for entry in self._load(f"{prefix}load_{number}.csv", load)
        ]
        return {
            "name": case.name or None,
            "support": [entry for each in case.supports if (entry := self._support(each))],
            "load": loads or None,
            "target": goal and self._target(prefix, as_target(case.target), goal),
        }

    def _support(self, support: Support) -> dict[str, Any] | None:
        held = prescribed(support, self._graph, self._element)
        if not held:
            return None  # it held only the z of a plane lattice
        move = {name: value for name, value in held.items() if name in support.move}
        fix = None if support.fix is None else [name for name in held if name not in move]
        return {"nodes": self._nodes(support.nodes), "fix": fix, "move": move or None}

    def _load(self, name: str, load: GivenLoad) -> Iterator[dict[str, Any]]:
        values, ids = term_of(load, self._graph, self._element).values, self._graph.node_ids
        if isinstance(load, Traction):
            yield {"traction": load.value, "nodes": self._nodes(load.nodes)}
        elif isinstance(load, Weight):
            yield {"weight": values}
        elif isinstance(load, Moment):
            for moment in np.unique(values[values.any(axis=1)], axis=0):
                yield {"nodes": ids[(values == moment).all(axis=1)], "moment": moment.squeeze()}
        else:
            rows = np.flatnonzero(values.any(axis=1)) if values.any() else np.arange(1)
            if (values[rows] == values[rows[0]]).all():
                yield {"nodes": ids[rows], "force": values[rows[0]]}
            else:
                yield {"file": self._table(name, {"node": ids[rows], **axes_of(values[rows], "f")})}

    def _target(self, prefix: str, target: Target, goal: Goal) -> dict[str, Any]:
        table = {"nodes": self._nodes(target.nodes)}
        if isinstance(target.outline, Surface):
            lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in target.outline.points.tolist()]
            lines += [f"f {a} {b} {c}" for a, b, c in (target.outline.triangles + 1).tolist()]
            self.files[f"{prefix}target.obj"] = "\n".join([*lines, ""]).encode()
            table["outline"] = f"{prefix}target.obj"
        else:
            columns = goal.columns()
            table = {} if "node" in columns else table
            table[goal.key] = self._table(f"{prefix}target.csv", columns)
        if target.start is not None and not isinstance(target.start, str):
            start = axes_of(np.asarray(target.start, dtype=float))
            table["start"] = self._table(f"{prefix}start.csv", start)
        return table
