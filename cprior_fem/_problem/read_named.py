"""A problem file's [materials.NAME], and which members are of each."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, check_choice, located
from .._base.tables import Table
from .._geometry.graph import Graph
from .._materials.curve import Curve
from .._materials.laws import CLASSICAL_LAWS
from .materials import Material
from .read_material import code_of, curves_of, properties_of
from .schema import Document, FileSection, MaterialSection, NamedMaterialSection
from .sources import Sources, number, one_of, refuse

_COMMON = "name", "temperature", "temperature_change", "poisson"


def read_named(
    document: Document, sources: Sources, graph: Graph, columns: Table | None
) -> dict[str, Any]:
    """Keywords for a `Problem`."""
    section, materials = document.material, {}
    with located("[material]"):
        refuse(section, "named materials", *({*MaterialSection.model_fields} - {*_COMMON}))
        if section.name is not None:
            check_choice("the name", section.name, document.materials)
        if isinstance(section.temperature, str):
            raise InputError("the `temperature` is a plain number, on the scale of the tables.")
    only = next(iter(document.materials)) if len(document.materials) == 1 else ""
    names = np.full(len(graph.ends), section.name or only, object)
    for name, own in document.materials.items():
        with located(f"[materials.{name}]"):
            if own.members is not None:
                names[graph.member_rows(sources.selection(own.members))] = name
    for row, name in enumerate(
        columns.text("material", "") if columns and "material" in columns else ()
    ):
        if name:
            with located(f"{columns and columns.path}: line {columns and columns.lines[row]}"):
                check_choice("the material", name, document.materials)
            names[row] = name
    if not names.all():
        member = graph.member_ids[np.equal(names, "").argmax()]
        raise InputError(f"[material]: member {member} is of no material. Give a default `name`.")
    for name, own in document.materials.items():
        with located(f"[materials.{name}]"):
            materials[name] = _material(name, own, sources)
    return {
        "material": materials,
        "code": names.astype(str),
        "temperature": section.temperature,
        "temperature_change": number(section, "temperature_change", "K"),
        "poisson": number(section, "poisson"),
    }


def _material(name: str, section: NamedMaterialSection, sources: Sources) -> Material:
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
        expansion=number(section, "expansion", "1/K"),
        free_stretch=_table(section.free_stretch, "free_stretch", "", sources),
        modulus=_table(section.modulus if has_table else None, "modulus", unit, sources),
        stress_scale=number(section, "stress_scale"),
        free_strain=number(section, "free_strain"),
        **properties_of(section, sources),
    )


def _table(file: FileSection | None, column: str, unit: str, sources: Sources) -> Floats | None:
    if file is None:
        return None
    table = sources.table(file, ["temperature", column])
    table.units["temperature"] = ""  # any scale serves, as only changes count
    return np.column_stack([table.numbers("temperature"), table.numbers(column, unit)])


def _prior(name: str, section: NamedMaterialSection, sources: Sources) -> Any:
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
    return fit_prior([Curve(name, stretch[order], stress[order], notes)], progress=True)
