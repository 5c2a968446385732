"""From a result to the files that an extension names."""

import json
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from .._base.arrays import finite
from .._base.errors import InputError, check_choice
from .._base.files import PathLike, read_bytes, write_atomically
from .._base.parallel import on_root
from .._base.progress import log
from .._output.result import Result
from .._output.summary import FORMAT
from .._problem.joints import JOINTS
from .._problem.problem import Problem, model_of
from .build import Build

_WRITERS = {
    ".stl": "printing.stl",
    ".3mf": "printing.three_mf",
    ".svg": "drawings.svg",
    ".dxf": "drawings.dxf",
    ".xlsx": "workbook.xlsx",
    ".inp": "deck.inp",
    ".pvd": "series.pvd",
}


def export(
    result: Result | PathLike,
    to: PathLike,
    *,
    thickness: float | None = None,
    min_width: float | None = None,
    bed: Sequence[float] | None = None,
    joints: str | None = None,
    load_factor: float = 1.0,
) -> list[Path]:
    """Write a result, or the folder that holds one, as .stl, .3mf, .svg, .dxf, .xlsx, .inp or .pvd.

    `thickness` is that of a 2D lattice. `min_width` and `bed` are a printer's, and what does not
    fit them is warned of. All three are in mm. `joints` and `load_factor` are for an .inp,
    whose joints are the result's own by default. Gives the files written.
    """
    to, suffix = Path(to), Path(to).suffix.lower()
    check_choice(f"{to}: the extension", suffix, _WRITERS)
    check_choice("joints", joints or "pinned", JOINTS)
    given = [size for size in (thickness, min_width, load_factor, *(bed or ())) if size is not None]
    if finite("each size", given).min() <= 0 or (bed is not None and len(bed) not in (2, 3)):
        raise InputError("give positive sizes, and two or three for the bed, as in 220x220x250.")
    if suffix != ".inp" and (joints or "pinned", load_factor) != ("pinned", 1):
        raise InputError("only an .inp has `joints` and a `load_factor`. Leave them out.")

    def write() -> list[Path]:
        build = Build(model_of(_problem_of(result)), thickness)
        welded = joints == "welded" if joints else build.element.bends
        if to.is_dir():
            raise InputError(f"{to}: is a folder. Name a file.")
        module, name = _WRITERS[suffix].split(".")
        writer = getattr(import_module(f".{module}", __package__), name)
        files = writer(build, to, *((welded, load_factor) if suffix == ".inp" else ()))
        for path, content in files.items():
            write_atomically(path, content)
        for misfit in build.misfits(min_width, None if bed is None else tuple(bed)):
            log.warning(f"warning: {misfit}")
        return list(files)

    return on_root(write)


def _kinds(warnings: Sequence[Mapping[str, Any]]) -> list[str]:
    return sorted({str(warning["kind"]) for warning in warnings})


def _problem_of(result: Result | PathLike) -> Problem:
    if isinstance(result, Result):
        status, kinds, problem = result.status, _kinds(result.warnings), result.problem
    else:
        path = Path(result) / "summary.json"
        if not path.exists():
            raise InputError(
                f"{result}: holds no whole result. Name the --out of a solve or design."
            )
        content = read_bytes(path)
        try:
            summary = json.loads(content)
            if (version := summary["format"]) == FORMAT:
                status, kinds = summary["status"], _kinds(summary["warnings"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}: is damaged. Run the solve or design again.") from None
        if version != FORMAT:
            raise InputError(f"{path}: is a result of format {version}. Update cprior_fem.")
        problem = Problem.read(Path(result) / "problem.toml")
    if status != "converged":
        log.warning(f"warning: this result's status is '{status}'. See its report.")
    if kinds:
        log.warning(f"warning: this result warns of: {', '.join(kinds)}. See its report.")
    return problem
