"""A problem file's [material], with the columns of its members that override it."""

import dataclasses
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, check_choice, located
from .._core.units import convert
from .._io.reader_options import CurveOptions
from .._io.tables import Table
from .._materials.code_space import code_columns
from .._materials.curve import Curve
from .._materials.curve_reader import expand, read_curve, report_notes
from .._materials.laws import CLASSICAL_LAWS
from .._materials.library import Library
from .sections import FileTable
from .sources import Sources, number, one_of, refuse

_FITTING_KEYS = "recipe", "seed", "code_size", "settings"
CODES = "code", "code_2", "code_3", "code_4"


def read_material(section: Any, sources: Sources, columns: Table | None) -> dict[str, Any]:
    """Keywords for a `Problem`."""

    def per_member(key: str, value: float | None, unit: str) -> Any:
        return columns.numbers(key, unit, blank=value) if columns and key in columns else value

    refuse(section, "no [materials.NAME]", "name", "temperature")
    law = section.law or ("prior" if section.prior or section.curves else None)
    if law is None:
        raise InputError('`law` is missing. Give "prior", "neo-hookean" or "linear".')
    check_choice("the law", law, ["prior", *CLASSICAL_LAWS, "own"])
    common = {
        "expansion": per_member("expansion", number(section, "expansion", "1/K"), "1/K"),
        "temperature_change": number(section, "temperature_change", "K"),
        "heating_history": number(section, "history"),
        **properties_of(section, sources),
    }
    if law == "own":
        refuse_columns(columns, "your own law has its `parameters`", "modulus", *CODES)
        from .._materials.own_law import Law, not_stored

        return {"material": Law(not_stored, **section.parameters), **common}
    refuse(section, f"the {law} law", "parameters")
    refuse_columns(columns, f"the {law} law has none", *["modulus"] if law == "prior" else CODES)
    if law != "prior":
        refuse(section, f"the {law} law", "prior", "curves", "code", "stress_scale", *_FITTING_KEYS)
        unit = sources.units.stress
        if columns and "modulus" not in columns and len({*columns.columns.get("material", ())}) > 1:
            columns.refuse("material", "the problem has no [materials.NAME]")
        modulus = per_member("modulus", number(section, "modulus", unit), unit)
        if modulus is None:
            raise InputError(f"the {law} law needs a `modulus`. Add one.")
        return {"material": CLASSICAL_LAWS[law](modulus), **common}
    refuse(section, "a prior", "modulus")
    prior = _prior(section, sources)
    from .._materials.family import library_of

    library = library_of(prior)
    code = code_of(section, library)
    used = prior.code_size if columns and "code" in columns else 0
    refuse_columns(columns, "the prior's code has no such number", *CODES[used:])
    if columns and "code" in columns:
        names = code_columns(prior.code_size)
        for name in (name for name in names if name not in columns):
            raise InputError(f"{columns.path}: has no column '{name}', and the prior needs it.")
        code = np.column_stack([per_member(n, c, "") for n, c in zip(names, code, strict=True)])
        _check_names(columns, library, code)
    elif columns and "material" in columns:
        with located(columns.path):
            rows = {name: library.checked(name) for name in dict.fromkeys(columns.text("material"))}
        code = np.array([rows[name] for name in columns.text("material")])
    scale = number(section, "stress_scale")
    return {"material": prior, "code": code, "stress_scale": scale, **common}


def refuse_columns(columns: Table | None, reason: str, *names: str) -> None:
    for name in names:
        if columns:
            columns.refuse(name, reason)


def properties_of(section: FileTable, sources: Sources) -> dict[str, Any]:
    units = {"strength": sources.units.stress, "density": "kg/m^3", "poisson": "dimensionless"}
    return {key: number(section, key, unit) for key, unit in units.items()}


def code_of(section: Any, library: Library) -> Floats:
    code = library.space.centre if section.code is None else section.code
    if not isinstance(code, str) or code not in library.names:
        code = code if section.code is None or _is_name(code) else number(section, "code")
    code = library.checked(code).ravel()
    if len(code) != library.space.size:
        raise InputError(f"a code of this prior has {library.space.size} numbers. Give that many.")
    return code


def _is_name(code: object) -> bool:
    return isinstance(code, str) and any(character.isalpha() for character in code)


def _check_names(columns: Table, library: Library, codes: Floats) -> None:
    """Someone who edits a result's `material` must not get the old material's code."""
    known = dict(zip(library.names, library.codes, strict=True))
    for row, name in enumerate(columns.columns.get("material", ())):
        if name in known and np.abs(known[name] - codes[row]).max() > 1e-3 * np.ptp(library.codes):
            raise columns.error(
                row, f"the code is not that of '{name}'. Remove one of the columns."
            )


def _prior(section: Any, sources: Sources) -> Any:
    one_of(section, "prior", "curves")
    curves = _curves(section, sources)
    from .._materials.fitting import fit_prior
    from .._materials.prior import Prior

    if section.prior is not None:
        refuse(section, "a prior that is already fitted", *_FITTING_KEYS)
        return Prior.load(sources.path(section.prior))
    options = {key: getattr(section, key) for key in ("code_size", "seed", "recipe")}
    return fit_prior(curves, **options, progress=True)


def curves_of(section: Any, sources: Sources) -> list[Curve]:
    curves, length = [], sources.units.length
    for entry in section.curves or ():
        options = entry.given("file") | {key: number(entry, key) for key in ("shift", "setting")}
        for key, unit in (("length", length), ("area", f"{length}^2")):
            if key in options:
                options[key] = f"{number(entry, key, unit)!r} {unit}"
        for path in expand(entry.file.replace("\\", "/"), sources.folder):
            sources.inputs.append(path)
            curves.append(read_curve(path, CurveOptions(**options)))
    report_notes(curves)
    return curves


def _curves(section: Any, sources: Sources) -> list[Curve]:
    curves = curves_of(section, sources)
    for name in section.settings if curves else ():
        check_choice("a material in `settings`", name, (curve.name for curve in curves))
    with located("settings"):
        settings = {name: convert(v, "dimensionless") for name, v in section.settings.items()}
    return [dataclasses.replace(c, setting=settings.get(c.name, c.setting)) for c in curves]
