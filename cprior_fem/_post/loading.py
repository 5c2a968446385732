"""A saved result, read back with no solve."""

import json
import tomllib
from pathlib import Path
from typing import Any

from .._core.errors import InputError, listing, located
from .._io.container import Stored, reading
from .._io.files import read_bytes
from .._model.solution import Solution, Status
from .._problem.problem import Problem, model_of
from . import archive, migrations
from .summary import FORMAT

_DAMAGED = "is damaged. Run the solve or design again."


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.exists():
        raise InputError(f"{folder}: holds no whole result. Name the --out of a solve or design.")
    content = read_bytes(path)
    try:
        summary = json.loads(content)
        if (version := summary["format"]) == FORMAT:
            Status(summary["status"])
            if all("kind" in each and "message" in each for each in summary["warnings"]):
                return summary
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: is damaged. Run the solve or design again.") from None
    raise InputError(f"{path}: is a result of format {version}. Update cprior_fem.")


def _changed(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder}: {what} has been changed since this result was solved. Solve it as it now is, "
        f"with: cprior solve {folder / 'problem.toml'} --out DIR"
    )


def _is_as_stored(path: Path, digest: str) -> bool:
    try:
        return archive.digest_of(path.name, read_bytes(path)) == digest
    except (tomllib.TOMLDecodeError, UnicodeError, TypeError, RecursionError):
        return False


def read_result(folder: Path) -> tuple[Problem, Solution, dict[str, Any], list[str]]:
    """With its summary, and the checksums of the files that its problem was first read from."""
    summary, path, stored = read_summary(folder), folder / archive.NAME, None
    if path.exists() or "verdict" in summary:
        content = read_bytes(path)
        with located(path), reading(_DAMAGED):
            stored = Stored.from_bytes(content, archive.FORMAT)
            inputs = {str(k): v for k, v in stored.facts["inputs"].items()} if stored.kind else {}
        if changed := [k for k, digest in inputs.items() if not _is_as_stored(folder / k, digest)]:
            raise _changed(folder, listing(changed))
    problem = Problem.read(folder / "problem.toml")
    if stored and stored.format == archive.FORMAT:
        with located(path), reading(_DAMAGED):
            found = archive.solution_in(stored, model_of(problem))
            return problem, found, summary, [*stored.facts["sources"]]
    return *_of_earlier_release(folder, problem, stored, summary), summary, []


def _of_earlier_release(
    folder: Path, problem: Problem, stored: Stored | None, summary: dict[str, Any]
) -> tuple[Problem, Solution]:
    model = model_of(problem := migrations.with_earlier_defaults(problem))
    is_plain = not (
        model.is_part or model.as_built or any(e.loading.gap_constraints for e in model.cases)
    )
    if not stored and not is_plain:
        raise InputError(f"{folder}: lacks {archive.NAME}. Solve its problem.toml again.")
    with located(folder), reading(_DAMAGED):
        if stored and not migrations.is_of_lattice_1(stored, model):
            found = None
        elif stored:
            found = migrations.state_1(stored, model)
        else:
            found = migrations.from_tables(folder, model, summary)
    if not found or not all(migrations.is_in_equilibrium(model, each) for each in found.cases):
        raise _changed(folder, "the problem")
    return problem, found
