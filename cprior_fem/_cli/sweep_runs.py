"""A sweep's runs on disk. Its table is made from them, so the two always agree."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base.files import write_atomically
from .._base.tables import csv_text
from .._output import folder

_RECORD = ".cprior-run.json"
TABLE = "sweep.csv"

type Row = dict[str, Any]


def _result_in(run: Path) -> str:
    with suppress(OSError):
        return hashlib.sha256((run / "summary.json").read_bytes()).hexdigest()
    return ""


def _record_of(run: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((run / _RECORD).read_bytes())
        if record["result"] == _result_in(run) and isinstance(record["row"], dict):
            return dict(record)
    return {}


def finished(run: Path, problem: str) -> Row | None:
    """The row of a run that has already been done for this very problem."""
    record = _record_of(run)
    return record["row"] if record.get("problem") == problem else None


def forget(run: Path) -> None:
    """Take away what an earlier sweep put there."""
    (run / _RECORD).unlink(missing_ok=True)
    folder.clear(run)


def keep(run: Path, settings: str, problem: str, row: Row) -> None:
    record = {"format": 1, "settings": settings, "problem": problem, "result": _result_in(run)}
    write_atomically(run / _RECORD, json.dumps(record | {"row": row}).encode())


def clear_others(out: Path, settings: dict[str, str], checkpoint: str) -> None:
    """The runs of an earlier sweep that had other settings, or that this one does not have."""
    for run in out.glob("run_[0-9]*"):
        is_ours = (run / _RECORD).exists() or (out / TABLE).exists()
        known = _record_of(run).get("settings")
        if run.is_dir() and is_ours and (known is None or known != settings.get(run.name)):
            forget(run)
            if known or run.name not in settings:
                (run / checkpoint).unlink(missing_ok=True)
            with suppress(OSError):  # unless it holds something of the user's
                run.rmdir()


def write_table(out: Path, names: list[str], headings: list[str]) -> list[Row]:
    """Of the runs that have ended. Ranks take turns, and each sees all that came before."""
    rows: list[Row] = []

    def files() -> dict[str, bytes]:
        rows[:] = [record["row"] for name in names if (record := _record_of(out / name))]
        used = [key for key in headings if key in ("run", "status") or any(key in r for r in rows)]
        return {TABLE: csv_text({key: [row.get(key, "") for row in rows] for key in used}).encode()}

    folder.write_in_turn(out, files)
    return rows
