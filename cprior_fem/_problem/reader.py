"""From a problem file to a `Problem`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, located
from .._core.progress import log
from .._core.units import Units, convert
from .._geometry.filling import fill
from .._geometry.graph import Graph
from .._geometry.lattice import lattice_of
from .._geometry.lattice_files import ORIENTATION, in_plane, read_mesh, read_tables
from .._geometry.placement import Placement
from .._io.files import PathLike
from .._io.tables import Table, heading
from .._materials.laws import CLASSICAL_LAWS, Linear
from .._model.goal import common_figure
from .._model.part import Part
from .._model.solution import made_of
from .arguments import ProblemArguments
from .cases import Case, is_drive, unit_of_drive
from .document import read_document
from .key_kinds import read_keys
from .options import Options, Scatter
from .read_cases import CaseReader, node_rows
from .read_material import read_material
from .read_named import read_named
from .sources import Sources, dialect, number, one_of, refuse
from .targets import GOALS

_COLUMNS_OVER = {
    "lattice.area": ("area",),
    "lattice.volume": ("area",),
    "lattice.orientation": ORIENTATION,
    "material.modulus": ("modulus",),
    "material.expansion": ("expansion",),
    "material.code": ("code", "material"),
}


def read_problem(make: Any, path: PathLike, overrides: Mapping[str, Any]) -> Any:
    """`make` is the class `Problem`."""
    document = read_document(path, overrides)
    with located(path):
        with located("[units]"):
            sources = Sources(Path(path), Units(**document.units.given()))
        with located("[lattice]"):
            graph, columns = _lattice(document, sources)
            graph = in_plane(graph, plane) if (plane := document.lattice.plane) else graph
            sources.dimension = graph.dimension
            members = read_keys(ProblemArguments, document.lattice, sources, "lattice")
            members["orientation"] = _orientation(document.lattice, columns)
        _note_overridden(overrides, columns)
        reader, lattice = CaseReader(sources, graph), lattice_of(graph)
        whole = reader.case("", document)
        cases = [reader.case(case.name, case) for case in document.case]
        with located("[design]"):
            design = _design(document, sources, cases or [whole], graph.dimension)
        tables = {}
        for table, kind in (("scatter", Scatter), ("part", Part)):
            with located(f"[{table}]"):
                given = getattr(document, table)
                tables[table] = given and kind(**read_keys(kind, given, sources))
        common: dict[str, Any] = {
            "supports": whole.supports,
            "loads": whole.loads,
            "target": whole.target,
            "cases": cases,
            "requirements": whole.requirements,
            "units": sources.units,
            "design": design,
            **tables,
            **members,
            **read_keys(ProblemArguments, document.solve, sources, "solve"),
        }
        make(lattice, Linear(1.0), density=1000, **common)  # so that faults show before a long fit
        if document.materials:
            material = read_named(document, sources, graph, columns)
        else:
            with located("[material]"):
                material = read_material(document.material, sources, columns)
        problem = make(lattice, **material, **common, _inputs=tuple(sources.inputs))
        if document.materials and columns:
            _note_unused(columns, made_of(problem._model), sources.units)
        return problem


def _note_unused(columns: Table, named: Mapping[str, Any], units: Units) -> None:
    """A result's table repeats these for each member, but only its material counts."""
    for name, unit in (("modulus", units.stress), ("expansion", "1/K")):
        if name in columns and not np.allclose(
            columns.numbers(name, unit, 0), named[name], 1e-4, 0
        ):
            columns.refuse(name, "each named material has its own")
            log.warning(f"warning: {columns.path}: each named material overrides the '{name}' here")


def _note_overridden(overrides: Mapping[str, Any], columns: Table | None) -> None:
    for key in (key for key, value in overrides.items() if value is not None):
        for name in _COLUMNS_OVER.get(key, ()):
            if columns and name in columns and all(columns.columns[name]):
                raise InputError(
                    f"{key} is set, and would be ignored, since the column '{name}' of "
                    f"{columns.path} overrides it in every row. Remove the column, or edit it."
                )
            if columns and name in columns and any(columns.columns[name]):
                log.warning(
                    f"warning: {key} is set, but the column '{name}' of {columns.path} overrides "
                    "it wherever that is filled in. Remove the column to use the setting."
                )
                break


def _lattice(document: Any, sources: Sources) -> tuple[Graph, Table | None]:
    section, unit = document.lattice, sources.units.length
    area, volume = number(section, "area", f"{unit}^2"), number(section, "volume", f"{unit}^3")
    one_of(section, "nodes", "mesh", "outline")
    if section.mesh is not None:
        refuse(section, "a mesh", "size", "pattern", "rim", "members", "boundary")
        placement = Placement.of(sources.placement(section.mesh))
        return read_mesh(sources.path(section.mesh.file), area, volume, unit, placement), None
    if section.outline is not None:
        refuse(section, "an outline", "members", "boundary")
        if section.size is None:
            raise InputError("`outline` needs a `size`. Give the length that members should have.")
        shape, size = sources.shape(section.outline), number(section, "size", unit)
        return fill(shape, size, section.pattern, area, volume, section.rim), None
    refuse(section, "tables", "size", "pattern", "rim")
    if section.nodes is None or section.members is None:
        raise InputError("`nodes` needs `members` beside it. Add that table.")
    paths = sources.path(section.nodes.file), sources.path(section.members.file)
    dialects = dialect(section.nodes), dialect(section.members)
    parameters = [heading(name)[0] for name in document.material.parameters]  # of an own law
    lattice, columns = read_tables(*paths, area, volume, unit, dialects, parameters)
    if section.boundary is not None:
        table = sources.table(section.boundary, ["node_i", "node_j", "node_k"][: lattice.dimension])
        corners = [node_rows(lattice, table, column) for column in table.columns]
        lattice = replace(lattice, known_facets=np.column_stack(corners))
    return lattice, columns


def _orientation(section: Any, columns: Table | None) -> Any:
    orientation = number(section, "orientation")
    if columns and any(name in columns for name in ORIENTATION):
        for name in (name for name in ORIENTATION if name not in columns):
            raise InputError(f"{columns.path}: has no column '{name}'. Give all three, or none.")
        blanks = orientation if orientation and len(orientation) == 3 else [None] * 3
        parts = zip(ORIENTATION, blanks, strict=True)
        orientation = np.column_stack([columns.numbers(n, "", blank=b) for n, b in parts])
    return orientation


def _design(document: Any, sources: Sources, cases: list[Case], dimension: int) -> dict[str, Any]:
    section, units, length = document.design, sources.units, sources.units.length
    targets = [document.target, *(case.target for case in document.case)]
    figures = {
        kind.figure
        for key, kind in GOALS.items()
        for t in targets
        if getattr(t, key, None) is not None
    }
    tolerance = ("dimensionless", length, f"{length}^2")[common_figure(figures).power]
    options = read_keys(Options, section, sources, error=tolerance)
    own = "modulus" if document.material.law in CLASSICAL_LAWS else "code"
    own = next(iter(document.material.parameters), own)
    first = [*section.variable, "material" if document.materials else own][0]

    def converted(key: str, values: list[Any], variable: str) -> list[float]:
        known = {"modulus": units.stress, "expansion": "1/K", "area": f"{length}^2"}
        known["position"] = length
        if is_drive(variable):
            known[variable] = unit_of_drive(cases, variable, units, dimension)
        with located(key):
            return [convert(value, known.get(variable, "dimensionless")) for value in values]

    if isinstance(section.bounds, dict):
        options["bounds"] = {n: converted("bounds", pair, n) for n, pair in section.bounds.items()}
    lists = {"bounds": first, "stretch_limits": ""} | (
        {} if first == "code" or "material" in (first, *section.variable) else {"catalogue": first}
    )
    for key, variable in lists.items():
        if isinstance(options.get(key), list):
            options[key] = converted(key, options[key], variable)
    Options.of(options, [*document.material.parameters])
    return options
