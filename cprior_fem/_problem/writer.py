"""A `Problem` as a problem file, with the files that it refers to."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from .._geometry.surface import Surface
from .._io.tables import csv_text
from .._materials.laws import CLASSICAL_LAWS, Classical
from .._model.goal import Goal
from .._model.model import Model
from .._model.solution import made_of
from .._objectives.goals.placing import axes_of
from .cases import Case
from .key_kinds import written_keys
from .loads import Energy, GivenLoad, term_of
from .materials import Material, is_own
from .options import Options
from .problem import Modelled, Problem, cases_of, model_of, profile_of
from .resolve_loads import names_of
from .schema import FORMAT
from .supports import Support, prescribed
from .targets import Target, as_target
from .updates import design_by_ids

_PROPERTIES = "strength", "density", "poisson"


def problem_files(problem: Problem) -> dict[str, bytes]:
    """All but nodes.csv and members.csv, which hold the lattice and each member's material."""
    return _Writer(problem).files


def description_of(problem: Problem) -> dict[str, Any]:
    """The tables of its problem file, with a digest of each file's numbers in place of its name.

    It is in the public format alone, so a later release can tell whether it has the same problem.
    """
    writer, model = _Writer(problem), model_of(problem)
    graph, ends = model.graph, model.graph.node_ids[model.cells]
    digests = {name: _digest(*columns) for name, columns in writer.numbers.items()}
    digests["nodes.csv"] = _digest(graph.nodes)
    # A fit on another machine differs in its last digits, so a code counts to a few.
    made = made_of(model) | ({"modulus": 0, "expansion": 0} if model.material_set.names else {})
    columns = [np.round(v, 3) if k.startswith("code") else v for k, v in sorted(made.items())]
    digests["members.csv"] = _digest(ends, *columns, getattr(model.element, "orientation", None))

    def described(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: described(each) for key, each in value.items()}
        if isinstance(value, list):
            return [*map(described, value)]
        return digests.get(value, value) if isinstance(value, str) else value

    functions = [getattr(problem.material, "energy", None)]
    functions += [
        e.density for case in cases_of(problem) for e in case.loads if isinstance(e, Energy)
    ]
    names = [getattr(each, "__qualname__", type(each).__name__) for each in functions if each]
    design = _unusual(writer.document.get("design", {}), model)
    return described(writer.document) | {"design": design, "functions": names}


def description_of_solid(solid: Modelled, options: Mapping[str, Any]) -> dict[str, Any]:
    """A solid has no file, so this has the same tables for the arguments of its `Problem`."""
    model = model_of(solid)
    loading, goal = model.cases[0].loading, model.goals[0]
    assert model.library
    return {
        "units": vars(model.units),
        "mesh": _digest(model.graph.nodes, model.cells),
        "material": _digest(model.library.codes.round(2), model.members.parameters.round(3)),
        "support": _digest(loading.supported, loading.moves),
        "load": _digest(loading.forces),
        "solve": {"steps": model.stepping.steps},
        "target": _digest(goal.rows, *goal.wanted.values()),
        "design": _unusual(options, model),
    }


def _unusual(design: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """The keys of [design] that differ from their defaults."""
    usual = _plain(vars(Options())) | {"variable": [model.parameters[0].name]}
    given = _plain(design) | {
        "variable": np.ravel(design.get("variable") or usual["variable"]).tolist()
    }
    return {key: value for key, value in given.items() if value != usual.get(key)}


def _digest(*columns: Any) -> str:
    """Each column counts to seven digits of its largest number."""
    digest = hashlib.sha256()
    for column in map(np.asarray, columns):
        if column.dtype.kind == "f":
            numbers, size = np.nan_to_num(column), np.nanmax(np.abs(column), initial=0) or 1.0
            digest.update(
                f"{size:.6e}".encode() + (1e7 * numbers / size).round().astype("<i8").tobytes()
            )
        else:
            digest.update(json.dumps(column.tolist()).encode())
    return digest.hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _least(values: Any) -> Any:
    """One number, if they are all alike."""
    return values if np.ptp(values) else values.flat[0]


class _Writer:
    def __init__(self, problem: Problem) -> None:
        model = model_of(problem)
        self._problem, self._graph, self._element = problem, model.graph, model.element
        self.files: dict[str, bytes] = {}
        self.numbers: dict[str, list[Any]] = {}  # the columns in each file
        pairs = zip(cases_of(problem), model.cases, strict=True)
        cases = [self._case(case, resolved.goal) for case, resolved in pairs]
        document = {
            "format": FORMAT,
            "units": vars(problem.units),
            "lattice": self._lattice_table(),
            **self._material(),
            "solve": written_keys(problem, model.graph, "solve"),
            **({"case": cases} if problem.cases else cases[0]),
            "design": design_by_ids(problem) or None,
            "part": problem.part and written_keys(problem.part, model.graph),
            "scatter": problem.scatter and written_keys(problem.scatter, model.graph),
        }
        self.document = _plain(document)
        self.files["problem.toml"] = tomli_w.dumps(self.document).encode()

    def _table(self, name: str, columns: Mapping[str, Any]) -> str:
        self.files[name], self.numbers[name] = csv_text(columns).encode(), [*columns.values()]
        return name

    def _surface(self, name: str, surface: Surface) -> str:
        lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in surface.points.tolist()]
        lines += [f"f {a} {b} {c}" for a, b, c in (surface.triangles + 1).tolist()]
        self.files[name] = "\n".join([*lines, ""]).encode()
        self.numbers[name] = [surface.points, surface.triangles]
        return name

    def _lattice_table(self) -> dict[str, Any]:
        problem, facets = self._problem, self._graph.known_facets
        profile = profile_of(problem)
        table: dict[str, Any] = {
            "nodes": "nodes.csv",
            "members": "members.csv",
            **written_keys(problem, self._graph, "lattice"),
            "orientation": None,  # it is in members.csv
            "section": profile.name,
            "thickness": profile.thickness,
            "bore": profile.bore,
        }
        if facets is not None:
            corners = self._graph.node_ids[facets].T
            columns = dict(zip(("node_i", "node_j", "node_k"), corners, strict=False))
            table["boundary"] = self._table("boundary.csv", columns)
        return table

    def _material(self) -> dict[str, Any]:
        """The tables [material] and [materials]."""
        problem, material = self._problem, self._problem.material
        common = {key: getattr(problem, key) for key in ("temperature", *_PROPERTIES)}
        common["temperature_change"] = problem.temperature_change or None
        common["history"] = problem.heating_history
        if isinstance(material, Mapping):
            pairs = enumerate(material.items(), 1)
            named = {
                name: self._named(f"material_{number}", each) for number, (name, each) in pairs
            }
            return {"material": common, "materials": named}
        if is_own(material):
            named = {k: _least(v) for k, v in vars(material)["parameters"].items()}
            return {"material": {"law": "own", "parameters": named} | common}
        scale = {} if isinstance(material, Classical) else {"stress_scale": problem.stress_scale}
        return {"material": self._law("material", material) | scale | common}

    def _law(self, stem: str, law: Any) -> dict[str, Any]:
        if isinstance(law, Classical):
            return {"law": next(name for name, k in CLASSICAL_LAWS.items() if isinstance(law, k))}
        from .._materials.family import library_of

        self.files[f"{stem}.prior"] = law._to_bytes()
        self.numbers[f"{stem}.prior"] = [
            *(column for each in library_of(law).curves for column in (each.stretch, each.stress)),
            library_of(law).codes.round(2),
        ]
        return {"law": "prior", "prior": f"{stem}.prior"}

    def _named(self, stem: str, material: Material) -> dict[str, Any]:
        table = self._law(stem, material.law) | {"modulus": getattr(material.law, "modulus", None)}
        table |= written_keys(material, self._graph)
        for key in ("free_stretch", "modulus"):
            if (rows := getattr(material, key)) is not None:
                columns = dict(zip(("temperature", key), np.asarray(rows, float).T, strict=True))
                table[key] = self._table(f"{stem}_{key}.csv", columns)
        return table

    def _case(self, case: Case, goal: Goal | None) -> dict[str, Any]:
        prefix = f"{case.name}/" if case.name else ""
        tables: dict[str, Any] = {}
        for name, load in zip(names_of(case.loads), case.loads, strict=True):
            entry = self._load(prefix + name.replace(" ", "_"), load)
            tables.setdefault(name.split()[0], []).append(entry)
        requirements = [written_keys(each, self._graph) for each in case.requirements]
        return {
            "name": case.name or None,
            "weight": None if case.weight == 1 else case.weight,
            "support": [held for each in case.supports if (held := self._support(each))],
            **tables,
            "target": goal and self._target(prefix, as_target(case.target), goal),
            "require": requirements or None,
        }

    def _support(self, support: Support) -> dict[str, Any] | None:
        held = prescribed(support, self._graph, self._element)
        if not held:
            return None  # it held only the z of a plane lattice
        move = {name: value for name, value in held.items() if name in support.move}
        fix = None if support.fix is None else [name for name in held if name not in move]
        return written_keys(support, self._graph) | {"fix": fix, "move": move or None}

    def _load(self, stem: str, load: Any) -> dict[str, Any]:
        """Columns or a surface among its keys go to a file with this stem."""
        if not isinstance(load, GivenLoad):
            return {"energy": "own"}
        term = term_of(load, self._graph, self._element, self._problem.units)
        own = load._written(term, self._graph)
        keys = written_keys(load, self._graph) | own
        files = {k: self._table(f"{stem}.csv", e) for k, e in own.items() if isinstance(e, dict)}
        files |= {
            k: self._surface(f"{stem}.obj", e) for k, e in keys.items() if isinstance(e, Surface)
        }
        return keys | files

    def _target(self, prefix: str, target: Target, goal: Goal) -> dict[str, Any]:
        table = written_keys(Target(nodes=target.nodes, of=target.of), self._graph)
        if np.isscalar(target.force):
            table["force"] = target.force
        elif isinstance(target.outline, Surface):
            table["outline"] = self._surface(f"{prefix}target.obj", target.outline)
        else:
            columns = goal.columns()
            table = {} if "node" in columns else table
            table[goal.key] = self._table(f"{prefix}target.csv", columns)
        if target.start is not None and not isinstance(target.start, str):
            start = axes_of(np.asarray(target.start, dtype=float))
            table["start"] = self._table(f"{prefix}start.csv", start)
        return table
