"""From a problem file to a `Problem`."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.cells import Dialect
from .._base.errors import InputError, check_choice, located
from .._base.files import PathLike
from .._base.progress import log
from .._base.tables import Table, read_table
from .._base.units import Units, convert
from .._geometry.ids import positions
from .._geometry.lattice import Box, Lattice, Selection
from .._geometry.lattice_files import read_mesh, read_tables
from .._geometry.outline import Outline
from .._geometry.outline_files import read_outline
from .._materials.curve_reader import Reading, expand, read_curve, report_notes
from .._materials.laws import CLASSICAL_LAWS, Linear
from . import schema
from .conditions import Force, Load, Support, Traction, Weight
from .document import read_document
from .model import Case, Problem
from .options import Options
from .targets import Target


def read_problem(path: PathLike, overrides: Mapping[str, Any]) -> Problem:
    document = read_document(path, overrides)
    with located(path):
        return _Reader(Path(path), document).problem()


def _one_of(section: schema.Section, *keys: str) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        found = f"It has {' and '.join(given)}" if given else "It has none"
        raise InputError(f"give exactly one of {', '.join(keys)}. {found}.")
    return given[0]


def _refuse(section: schema.Section, reason: str, *keys: str) -> None:
    for key in section.model_fields_set.intersection(keys):
        raise InputError(f"`{key}` has no use with {reason}. Leave it out.")


def _dialect(section: schema.FileSection) -> Dialect:
    return Dialect(**{field.name: getattr(section, field.name) for field in fields(Dialect)})


class _Reader:
    def __init__(self, path: Path, document: schema.Document) -> None:
        self._document, self._folder, self._inputs = document, path.parent, [path]
        with located("[units]"):
            self._units = Units(**document.units.given())
        self._length, self._force = self._units.length, self._units.force
        self._columns: Table | None = None

    def problem(self) -> Problem:
        document = self._document
        with located("[lattice]"):
            self._lattice = self._read_lattice(document.lattice)
        whole = self._case("", document)
        common: dict[str, Any] = {
            "supports": whole.supports,
            "loads": whole.loads,
            "target": whole.target,
            "cases": [self._case(case.name, case) for case in document.case],
            "units": self._units,
            **document.solve.given(),
        }
        with located("[design]"):
            design = self._design(document.design)
        Problem(self._lattice, Linear(1.0), **common)  # faults show before the long fit
        with located("[material]"):
            material = self._material(document.material)
        return Problem(self._lattice, **material, **common, design=design, _inputs=(*self._inputs,))

    def _path(self, name: str) -> Path:
        self._inputs.append(self._folder / name)
        return self._inputs[-1]

    def _number(self, section: schema.Section, key: str, unit: str) -> Any:
        """The key's number or list of numbers in this unit, or None."""
        value = getattr(section, key)
        with located(key):
            if isinstance(value, list):
                return [convert(each, unit) for each in value]
            return None if value is None else convert(value, unit)

    def _table(self, section: schema.FileSection, needed: list[str], *optional: str) -> Table:
        return read_table(self._path(section.file), needed, optional, _dialect(section))

    def _read_lattice(self, section: schema.LatticeSection) -> Lattice:
        area = self._number(section, "area", f"{self._length}^2")
        volume = self._number(section, "volume", f"{self._length}^3")
        _one_of(section, "nodes", "mesh", "outline")
        if section.nodes is not None:
            _refuse(section, "tables", "size")
            if section.members is None:
                raise InputError("`nodes` needs `members` beside it. Add that table.")
            paths = self._path(section.nodes.file), self._path(section.members.file)
            dialects = _dialect(section.nodes), _dialect(section.members)
            lattice, self._columns = read_tables(*paths, area, volume, self._length, dialects)
            return lattice
        if section.outline is None:
            _refuse(section, "a mesh", "size", "members")
            return read_mesh(self._path(str(section.mesh)), area, volume, self._length)
        _refuse(section, "an outline", "members")
        if section.size is None:
            raise InputError("`outline` needs a `size`. Give the length that members should have.")
        size = self._number(section, "size", self._length)
        return Lattice.fill(self._outline(section.outline), size, area=area, volume=volume)

    def _outline(self, section: schema.FileSection) -> Outline:
        return read_outline(self._path(section.file), self._length, _dialect(section))

    def _per_member(self, section: schema.Section, key: str, unit: str, default: Any = None) -> Any:
        value = self._number(section, key, unit)
        value = default if value is None else value
        if self._columns is None or key not in self._columns:
            return value
        return self._columns.numbers(key, unit, blank=value)

    def _material(self, section: schema.MaterialSection) -> dict[str, Any]:
        law = section.law or ("prior" if section.prior or section.curves else None)
        if law is None:
            raise InputError('`law` is missing. Give "prior", "neo-hookean" or "linear".')
        check_choice("the law", law, ["prior", *CLASSICAL_LAWS])
        thermal = {
            "expansion": self._per_member(section, "expansion", "1/K"),
            "temperature_change": self._number(section, "temperature_change", "K"),
        }
        unused = "modulus" if law == "prior" else "code"
        if self._columns is not None and unused in self._columns:
            log.warning(f"warning: {self._columns.path}: the {law} law does not use '{unused}'")
        if law != "prior":
            prior_keys = "prior", "curves", "code", "stress_scale", "recipe", "seed"
            _refuse(section, f"the {law} law", *prior_keys)
            modulus = self._per_member(section, "modulus", self._units.stress)
            if modulus is None:
                raise InputError(f"the {law} law needs a `modulus`. Add one.")
            return {"material": CLASSICAL_LAWS[law](modulus), **thermal}
        _refuse(section, "a prior", "modulus")
        prior = self._prior(section)
        return {
            "material": prior,
            "code": self._per_member(section, "code", "dimensionless", np.mean(prior.code_range)),
            "stress_scale": self._number(section, "stress_scale", "dimensionless"),
            **thermal,
        }

    def _prior(self, section: schema.MaterialSection) -> Any:
        _one_of(section, "prior", "curves")
        curves = []
        for entry in section.curves or ():
            options = entry.given("file")
            for key, unit in (("length", self._length), ("area", f"{self._length}^2")):
                if key in options:
                    options[key] = f"{self._number(entry, key, unit)!r} {unit}"
            for path in expand(entry.file, self._folder):
                self._inputs.append(path)
                curves.append(read_curve(path, Reading(**options)))
        report_notes(curves)
        from .._materials.fitting import fit_prior
        from .._materials.prior import Prior

        if section.prior is not None:
            _refuse(section, "a prior that is already fitted", "recipe", "seed")
            return Prior.load(self._path(section.prior))
        return fit_prior(curves, seed=section.seed, recipe=section.recipe, progress=True)

    def _case(self, name: str, section: schema.Document | schema.CaseSection) -> Case:
        supports, loads, target = [], [], None
        with located(f"case '{name}'" if name else ""):
            for number, held in enumerate(section.support, 1):
                with located(f"support {number}"):
                    move = {axis: convert(value, self._length) for axis, value in held.move.items()}
                    supports.append(Support(self._selection(held.nodes), held.fix, move))
            for number, entry in enumerate(section.load, 1):
                with located(f"load {number}"):
                    loads.append(self._load(entry))
            if section.target is not None:
                with located("target"):
                    target = self._target(section.target)
        return Case(name, supports, loads, target)

    def _selection(self, nodes: Any) -> Selection:
        if not isinstance(nodes, dict):
            return nodes
        return Box(*([convert(value, self._length) for value in row] for row in nodes["box"]))

    def _load(self, section: schema.LoadSection) -> Load:
        kind, dimension = _one_of(section, "force", "file", "traction", "weight"), self._lattice.dimension
        if kind == "traction":
            value = self._number(section, kind, f"{self._force}/{self._length}^{dimension - 1}")
            return Traction(value, self._selection("all" if section.nodes is None else section.nodes))
        if kind == "force":
            if section.nodes is None:
                raise InputError("a force needs `nodes`. Say which it acts on.")
            return Force(self._selection(section.nodes), self._number(section, kind, self._force))
        _refuse(section, f"`{kind}`", "nodes")
        if section.file is None:
            return Weight(self._number(section, kind, f"{self._force}/{self._length}^3"))
        table = self._table(section.file, ["node", *["fx", "fy", "fz"][:dimension]], "fz")
        rows, given = positions(self._lattice.node_ids, table.text("node")), table.vectors("f", self._force)
        for row in np.flatnonzero(rows < 0)[:1]:
            raise table.error(row, f"there is no node {table.columns['node'][row]}. Correct it.")
        forces = np.zeros_like(self._lattice.nodes)
        np.add.at(forces, rows, self._in_plane(table, given))
        return Force("all", forces)

    def _in_plane(self, table: Table, vectors: Floats) -> Floats:
        """Without a z column of zeros beside a plane lattice."""
        dimension = self._lattice.dimension
        for row in np.flatnonzero(vectors[:, dimension:].any(axis=1))[:1]:
            raise table.error(row, "this has a z part and the lattice is 2D. Give its nodes a z.")
        return vectors[:, :dimension]

    def _points(self, section: schema.FileSection, *more: str) -> tuple[Floats, Table]:
        table = self._table(section, [*more, *"xyz"[: self._lattice.dimension]], "z")
        return self._in_plane(table, table.vectors(unit=self._length)), table

    def _target(self, section: schema.TargetSection) -> Target:
        kind = _one_of(section, "points", "outline", "trajectory")
        shape: Any = getattr(section, kind)
        if kind == "outline":
            shape = self._outline(shape)
        elif kind == "points":
            shape = self._points(shape)[0]
        else:
            points, table = self._points(shape, "step")
            steps = table.numbers("step")
            shape = {int(s) if s == int(s) else float(s): points[steps == s] for s in np.unique(steps)}
        start: Any = section.start
        if start is not None:
            start = "affine" if start.file == "affine" else self._points(start)[0]
        return Target(**{kind: shape}, nodes=self._selection(section.nodes), start=start)

    def _design(self, section: schema.DesignSection) -> dict[str, Any]:
        document, options = self._document, section.given()
        targets = [case.target for case in document.case] or [document.target]
        on_outline = all(target and target.outline for target in targets)
        classical = document.material.law in CLASSICAL_LAWS
        variable = section.variable or ("modulus" if classical else "code")
        units = {"modulus": self._units.stress, "expansion": "1/K", "area": f"{self._length}^2"}
        for key, unit in (
            ("bounds", units.get(variable, "dimensionless")),
            ("tolerance", self._length if on_outline else f"{self._length}^2"),
        ):
            if key in options:
                options[key] = self._number(section, key, unit)
        if isinstance(section.catalogue, list) and variable != "code":
            options["catalogue"] = self._number(section, "catalogue", units.get(variable, ""))
        Options.of(options)
        return options
