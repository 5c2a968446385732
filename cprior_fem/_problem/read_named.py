"""A problem file's [materials.NAME], and which members are of each."""

import re
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, check_choice, located
from .._geometry.graph import Graph
from .._io.tables import Table, read_table
from .._materials.curve import Curve
from .._materials.laws import CLASSICAL_LAWS
from .materials import Material
from .read_material import CODES, code_of, curves_of, properties_of, refuse_columns
from .sections import FileSection
from .sources import Sources, dialect, number, one_of, refuse

_COMMON = "name", "temperature", "temperature_change", "history", "poisson"
_SCALES = {"c": "°C", "celsius": "°C", "k": "K", "kelvin": "K", "f": "°F", "fahrenheit": "°F"}


def read_named(
    document: Any, sources: Sources, graph: Graph, columns: Table | None
) -> dict[str, Any]:
    """Keywords for a `Problem`."""
    section, materials = document.material, {}
    with located("[material]"):
        refuse(section, "named materials", *({*type(section).model_fields} - {*_COMMON}))
        if section.name is not None:
            check_choice("the name", section.name, document.materials)
        if isinstance(section.temperature, str):
            raise InputError("the `temperature` is a plain number, on the scale of the tables.")
    only = next(iter(document.materials)) if len(document.materials) == 1 else ""
    names = np.full(len(graph.ends), section.name or only, object)
    is_listed = np.zeros(len(names), bool)
    refuse_columns(columns, "each named material has its own", *CODES)
    for name, own in document.materials.items():
        with located(f"[materials.{name}]"):
            if own.members is not None:
                rows = graph.member_rows(sources.selection(own.members))
                for row in rows[is_listed[rows]][:1]:
                    raise InputError(
                        f"member {graph.member_ids[row]} is among the `members` of "
                        f"'{names[row]}' too. Leave it out of one."
                    )
                names[rows], is_listed[rows] = name, True
    for row, name in enumerate(
        columns.text("material", "") if columns and "material" in columns else ()
    ):
        if name:
            with located(f"{columns and columns.path}: line {columns and columns.lines[row]}"):
                check_choice("the material", name, document.materials)
                if is_listed[row] and names[row] != name:
                    raise InputError(
                        f"this member is of '{name}', and is also among the `members` of "
                        f"'{names[row]}'. Correct one."
                    )
            names[row] = name
    if not names.all():
        member = graph.member_ids[np.equal(names, "").argmax()]
        raise InputError(f"[material]: member {member} is of no material. Give a default `name`.")
    tables = {}
    for name, own in document.materials.items():
        with located(f"[materials.{name}]"):
            tables[name] = _tables(own, sources)
    degree = _degree([each for own in tables.values() for each in own.values()], section)
    for name, own in document.materials.items():
        with located(f"[materials.{name}]"):
            materials[name] = _material(name, own, sources, tables[name], degree)
    return {
        "material": materials,
        "code": names.astype(str),
        "temperature": section.temperature,
        "temperature_change": number(section, "temperature_change", degree),
        "heating_history": number(section, "history"),
        "poisson": number(section, "poisson"),
    }


def _material(
    name: str,
    section: Any,
    sources: Sources,
    tables: dict[str, Table],
    degree: str,
) -> Material:
    unit, has_table = sources.units.stress, isinstance(section.modulus, FileSection)
    kind = section.law or ("prior" if section.prior or section.curves else None)
    if kind is None:
        raise InputError('give it a `law` with a `modulus`, as law = "linear", or its `curves`.')
    check_choice("the law", kind, ["prior", *CLASSICAL_LAWS])
    code = None
    if kind == "prior":
        refuse(section, "curves", *["modulus"] * (not has_table))
        law = _prior(name, section, sources)
        from .._materials.family import library_of

        code = None if section.code is None else code_of(section, library_of(law))
    elif section.modulus is None:
        raise InputError(f"the {kind} law needs a `modulus`. Add one.")
    else:
        refuse(section, f"the {kind} law", "prior", "curves", "code")
        law = CLASSICAL_LAWS[kind](1.0 if has_table else number(section, "modulus", unit))
    return Material(
        law,
        code=code,
        expansion=number(section, "expansion", f"1/{degree}"),
        free_stretch=_rows(tables.get("free_stretch"), "free_stretch", ""),
        modulus=_rows(tables.get("modulus"), "modulus", unit),
        stress_scale=number(section, "stress_scale"),
        free_strain=number(section, "free_strain"),
        **properties_of(section, sources),
    )


def _tables(section: Any, sources: Sources) -> dict[str, Table]:
    """Those against temperature, by their column. One file may hold both."""
    given = {key: getattr(section, key) for key in ("free_stretch", "modulus")}
    files = {key: each for key, each in given.items() if isinstance(each, FileSection)}
    return {
        key: read_table(
            sources.path(own.file),
            ["temperature", key],
            dialect=dialect(own),
            ignored_columns=[other for other, each in files.items() if each.file == own.file],
        )
        for key, own in files.items()
    }


def _degree(tables: list[Table], section: Any) -> str:
    """The unit of a change of temperature: that of the tables' scale."""
    scales = {}
    for table in (each for each in tables if each.units["temperature"]):
        stated = re.sub(r"deg(?:rees?)?|[°º\s._]", "", table.units["temperature"].lower())
        with located(table.path):
            check_choice("the unit of temperature", _SCALES.get(stated, stated), ("°C", "K", "°F"))
        scales[_SCALES[stated]] = table.path
    if len(scales) > 1:
        found = " and ".join(f"{path} in {scale}" for scale, path in scales.items())
        raise InputError(f"the tables are on different scales: {found}. Put them on one.")
    if tables and not scales and re.search(r"(?i)f\b|fahr", str(section.temperature_change)):
        raise InputError(
            f"{tables[0].path}: its temperatures have no unit, and the change is in °F. Write the "
            "unit in the heading, as temperature (°F)."
        )
    return "delta_degF" if "°F" in scales else "K"


def _rows(table: Table | None, column: str, unit: str) -> Floats | None:
    if table is None:
        return None
    table.units["temperature"] = ""  # they stay on their own scale
    return np.column_stack([table.numbers("temperature"), table.numbers(column, unit)])


def _prior(name: str, section: Any, sources: Sources) -> Any:
    """Several curves are tests of the one material, as in tension and in compression."""
    is_fitted = one_of(section, "prior", "curves") == "prior"
    curves = curves_of(section, sources)
    from .._materials.fitting import fit_prior
    from .._materials.prior import Prior

    if is_fitted:
        return Prior.load(sources.path(str(section.prior)))
    if not curves:
        raise InputError("the list of `curves` is empty. Name one or more files.")
    stretch, stress = np.hstack([[each.stretch, each.stress] for each in curves])
    order, notes = np.argsort(stretch, kind="stable"), sum((each.notes for each in curves), ())
    doubts = tuple(dict.fromkeys(doubt for each in curves for doubt in each.doubts))
    whole = Curve(name, stretch[order], stress[order], notes, doubts=doubts)
    return fit_prior([whole], progress=True)
