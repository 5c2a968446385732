"""From a result to the files that an extension names."""

import math
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from .._core.arrays import finite
from .._core.errors import InputError, check_choice
from .._core.parallel import among, on_root
from .._core.progress import log
from .._io.files import PathLike, check_replaceable, checksum_of, is_signed, signed, write_together
from .._model.findings import Verdict
from .._part.build import Build
from .._part.limits import misfits
from .._post.result import Result, ranks_of, solution_of, sources_of
from .._problem.joints import JOINTS
from .._problem.problem import source_files_of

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
_NOT_MADE = ".inp", ".pvd"  # these are for analysis, so they show what was solved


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
    force: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write a result as files to build from or to analyse, and return their paths.

    A file to print, cast or cut is first solved as it will be written, unless the result is of that
    very part. If it is unsound or misses its tolerance, `SolveError` is raised and nothing is
    written.

    Parameters
    ----------
    result
        A result, or its folder.
    to
        The file. Its ending chooses the format: .stl, .3mf, .svg, .dxf, .xlsx, .inp or .pvd.
    thickness
        Of a 2D lattice, in mm. By default it is the problem's, or else the members are square.
    min_width, bed
        The printer's smallest width, and the size of its bed, in mm. What does not fit them is
        warned of.
    joints
        "pinned" or "welded", for an .inp of the centre lines. By default the deck is of what was
        solved.
    load_factor
        The share of the load in an .inp. Default 1.
    form
        The default is the "part" itself. A flat part also has a "mould", a "cut" outline, and the
        "marks" that `measure` finds in photographs.
    slicer
        The slicer that a .3mf is laid out for: "prusa" (default), "orca" or "bambu".
    force
        Whether to write the part without that check. Default False.
    progress
        Whether to show progress on standard error. Default False.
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

    with among(ranks_of(result) if isinstance(result, Result) else None):
        result = result if isinstance(result, Result) else Result.load(result)
        solution, build = solution_of(result), _build_of(result, thickness, form)
        on_root(lambda: _check_free(result, [to] * (suffix != ".stl" or form != "part")))
        is_outline = suffix == ".svg" and build.model.is_part and build.is_plate
        if form in ("mould", "cut") or (
            form == "part" and (suffix in (".stl", ".3mf") or is_outline)
        ):
            if force:
                log.warning(
                    f"warning: the part is written with no check. Its result is {result.verdict}."
                )
            else:
                from .gate import check_part

                check_part(result, build, progress)
        elif solution.verdict is not Verdict.SOUND:
            log.warning(f"warning: this result is {result.verdict}. See its report.")

        def write() -> list[Path]:
            made = build if suffix in _NOT_MADE else _as_drawn(build)
            if suffix not in _NOT_MADE and made.materials.rounded:
                log.warning(f"note: {made.materials.rounding}")
            options = {
                ".inp": (solution, joints, load_factor),
                ".3mf": (slicer,),
                ".pvd": (solution,),
            }
            module, name = _WRITERS[form][suffix].split(".")
            writer = getattr(import_module(f".{module}", __package__), name)
            files = writer(made, to, *options.get(suffix, ()))
            _check_free(result, [*files])
            write_together({path: signed(content) for path, content in files.items()})
            for misfit in misfits(made, min_width, None, bed):
                log.warning(f"warning: {misfit.message}")
            return list(files)

        return on_root(write)


def _as_drawn(build: Build) -> Build:
    """Narrower by what the printer adds, so that the print has the widths that were solved."""
    if not (offset := build.model.part.width_offset):
        return build
    drawn = build.model.members.changed("area", build.widened(-offset))
    return Build(build.model.made_of(drawn), build.thickness if build.is_plate else None)


def _check_free(result: Result, paths: Sequence[Path]) -> None:
    """Only an earlier export is replaced, and not even that if the problem is read from it."""
    inputs, sources = (
        {Path(e).resolve() for e in source_files_of(result.problem)},
        sources_of(result),
    )
    for path in paths:
        if path.resolve() in inputs or (path.is_file() and checksum_of(path) in sources):
            raise InputError(f"{path}: is one of the problem's own inputs. Choose another name.")
        check_replaceable(path, is_signed, "an export")


def _build_of(result: Result, thickness: float | None, form: str) -> Build:
    model = solution_of(result).model
    build = Build(model, thickness)
    if model.as_built and not math.isclose(build.thickness, solved := Build(model).thickness):
        raise InputError(
            f"the part was solved as built with a thickness of {solved:g} mm. Leave out the "
            "thickness, or set lattice.thickness and solve again."
        )
    if form != "part" and not build.is_plate:
        raise InputError(f"only a flat part of one thickness has a {form}. Export the part itself.")
    return build
