"""From a result to the files that an extension names."""

import math
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import finite
from .._base.errors import InputError, check_choice
from .._base.files import PathLike, write_atomically
from .._base.parallel import among, on_root
from .._base.progress import log
from .._base.tables import read_table
from .._base.units import force_per_stress_area
from .._model.findings import worst_first
from .._model.sections import Rectangle
from .._output.loading import read_summary
from .._output.result import Result, ranks_of
from .._part.build import Build
from .._part.limits import misfits
from .._problem.joints import JOINTS
from .._problem.problem import Problem, model_of

_WRITERS = {
    "part": {
        ".stl": "printing.stl",
        ".3mf": "printing.three_mf",
        ".svg": "drawings.svg",
        ".dxf": "drawings.dxf",
        ".xlsx": "workbook.xlsx",
        ".inp": "deck.inp",
        ".pvd": "series.pvd",
    },
    "mould": {".stl": "printing.mould_stl", ".3mf": "printing.mould_three_mf"},
    "cut": {".dxf": "drawings.cut_dxf", ".svg": "drawings.cut_svg"},
    "marks": {".stl": "marks.stl", ".svg": "marks.svg"},
}
_UNROUNDED = ".inp", ".pvd"


def export(
    result: Result | PathLike,
    to: PathLike,
    *,
    thickness: float | None = None,
    min_width: float | None = None,
    bed: Sequence[float] | None = None,
    joints: str | None = None,
    load_factor: float = 1.0,
    form: str = "part",
    slicer: str = "prusa",
) -> list[Path]:
    """Write a result, or the folder that holds one, as .stl, .3mf, .svg, .dxf, .xlsx, .inp or .pvd.

    `thickness` is that of a 2D lattice. `min_width` and `bed` are a printer's, and what does not
    fit them is warned of. All three are in mm. `joints` and `load_factor` are for an .inp,
    whose joints are the result's own by default. The `form` of a flat part may also be its "mould"
    or its "cut" outline, or the "marks" that `measure` finds in photographs. A .3mf is laid out
    for a `slicer`: "prusa", "orca" or "bambu". Gives the files written.
    """
    to, suffix = Path(to), Path(to).suffix.lower()
    check_choice("the form", form, _WRITERS)
    check_choice(
        f"{to}: the extension" + f" of a {form}" * (form != "part"), suffix, _WRITERS[form]
    )
    check_choice("the slicer", slicer, ("prusa", "orca", "bambu"))
    check_choice("joints", joints or "pinned", JOINTS)
    given = [size for size in (thickness, min_width, load_factor, *(bed or ())) if size is not None]
    if finite("each size", given).min() <= 0 or (bed is not None and len(bed) not in (2, 3)):
        raise InputError("give positive sizes, and two or three for the bed, as in 220x220x250.")
    if suffix != ".inp" and (joints or "pinned", load_factor) != ("pinned", 1):
        raise InputError("only an .inp has `joints` and a `load_factor`. Leave them out.")

    def write() -> list[Path]:
        build = _build_of(result, thickness, form)
        if (offset := build.model.part.width_offset) and suffix not in _UNROUNDED:
            drawn = build.model.members.changed("area", build.widened(-offset))
            build = Build(build.model.made_of(drawn), build.thickness if build.is_plate else None)
        if to.is_dir():
            raise InputError(f"{to}: is a folder. Name a file.")
        if suffix not in _UNROUNDED and build.materials.rounded:
            log.warning(f"warning: {build.materials.rounding}")
        welded = joints == "welded" if joints else build.element.bends
        options = {".inp": (welded, load_factor), ".3mf": (slicer,)}.get(suffix, ())
        module, name = _WRITERS[form][suffix].split(".")
        files = getattr(import_module(f".{module}", __package__), name)(build, to, *options)
        for path, content in files.items():
            write_atomically(path, content)
        for misfit in misfits(build, min_width, None, bed):
            log.warning(f"warning: {misfit.message}")
        if not build.model.as_built and (suffix in (".stl", ".3mf") or form in ("mould", "cut")):
            log.warning(
                "note: this result is that of the members' centre lines, and the part will be "
                "stiffer. Set solve.as_built = true to see by how much, and to design for it."
            )
        return list(files)

    with among(ranks_of(result) if isinstance(result, Result) else None):
        return on_root(write)


def _build_of(result: Result | PathLike, thickness: float | None, form: str) -> Build:
    model = model_of(_problem_of(result))
    build = Build(model, thickness)
    if model.as_built and not math.isclose(build.thickness, solved := Build(model).thickness):
        raise InputError(
            f"the part was solved as built with a thickness of {solved:g} mm. Leave out the "
            "thickness, or set lattice.thickness and solve again."
        )
    _warn_of_thin_walls(result, build)
    if form != "part" and not build.is_plate:
        raise InputError(f"only a flat part of one thickness has a {form}. Export the part itself.")
    return build


def _warn_of_thin_walls(result: Result | PathLike, build: Build) -> None:
    """A pinned result's members were held against the Euler loads of their own sections."""
    model, element = build.model, build.element
    if not build.is_plate or element.bends or model.as_built or type(element.section) is Rectangle:
        return
    if isinstance(result, Result):
        forces = [case.force for case in result.cases.values()]
    else:
        tables = (Path(result) / case.name / "members.csv" for case in model.cases)
        read = [read_table(each, ["id"], ["force"]) for each in tables if each.exists()]
        forces = [table.numbers("force") for table in read if "force" in table]
    rigidity = model.members.area * model.initial_moduli * force_per_stress_area(model.units)
    own = element.euler_strains(model.graph, model.members.area)
    plate = (np.pi * np.minimum(build.widths, build.thickness) / build.lengths) ** 2 / 12
    usage = -np.min([0 * rigidity, *forces], axis=0) / rigidity / plate
    if len(rows := worst_first(usage * (plate < 0.99 * own), 1.0)):
        log.warning(
            f"warning: at a thickness of {build.thickness:.3g} mm, {model.are(rows)} pushed past "
            f"the Euler load, by a factor of up to {usage[rows[0]]:.3g}. Set lattice.thickness, "
            "and solve or design again."
        )


def _kinds(warnings: Sequence[Mapping[str, Any]]) -> list[str]:
    return sorted({str(warning["kind"]) for warning in warnings})


def _problem_of(result: Result | PathLike) -> Problem:
    if isinstance(result, Result):
        status, kinds, problem = result.status, _kinds(result.warnings), result.problem
    else:
        summary = read_summary(Path(result))
        status, kinds = summary["status"], _kinds(summary["warnings"])
        problem = Problem.read(Path(result) / "problem.toml")
    if status != "converged":
        log.warning(f"warning: this result's status is '{status}'. See its report.")
    if kinds:
        log.warning(f"warning: this result warns of: {', '.join(kinds)}. See its report.")
    return problem
