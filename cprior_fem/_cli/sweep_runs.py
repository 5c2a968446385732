"""A sweep's runs on disk. Its table is made from them, so the two always agree."""

import hashlib
import itertools
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._core.progress import log
from .._io.files import write_atomically
from .._io.tables import csv_text
from .._post import folder

_RECORD = ".cprior-run.json"
TABLE = "sweep.csv"
_EARLIER = "earlier"

type SweepRow = dict[str, Any]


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


def finished(run: Path, problem: str) -> SweepRow | None:
    """The row of a run that has already been done for this very problem."""
    record = _record_of(run)
    return record["row"] if record.get("problem") == problem else None


def has_result(run: Path) -> bool:
    return bool(_result_in(run))


def forget(run: Path, checkpoint: str | None, replace: bool) -> None:
    """Take away what an earlier sweep put there, and the `checkpoint` if one is named.

    A finished design is only moved aside, unless `replace` is true.
    """
    if not replace and folder.holds_better(run, {}):
        names = (f"{run.name}_{n}" if n else run.name for n in itertools.count())
        aside = next(e for name in names if not (e := run.parent / _EARLIER / name).exists())
        aside.parent.mkdir(exist_ok=True)
        run.rename(aside)
        log.warning(f"note: the earlier design in {run} is now in {aside}")
        return
    (run / _RECORD).unlink(missing_ok=True)
    folder.clear(run)
    if checkpoint:
        (run / checkpoint).unlink(missing_ok=True)
    with suppress(OSError):  # unless it holds something of the user's
        run.rmdir()


def keep(run: Path, settings: str, problem: str, row: SweepRow) -> None:
    record = {"format": 1, "settings": settings, "problem": problem, "result": _result_in(run)}
    write_atomically(run / _RECORD, json.dumps(record | {"row": row}).encode())


def others(out: Path, settings: dict[str, str]) -> dict[Path, bool]:
    """The runs of an earlier sweep that had other settings, or that this one does not have.

    Each comes with whether its checkpoint is of no more use either.
    """
    found = {}
    for run in sorted(out.glob("run_[0-9]*")):
        is_ours = (run / _RECORD).exists() or (out / TABLE).exists()
        known = _record_of(run).get("settings")
        if run.is_dir() and is_ours and (known is None or known != settings.get(run.name)):
            found[run] = bool(known) or run.name not in settings
    return found


def write_table(out: Path, names: list[str], headings: list[str]) -> list[SweepRow]:
    """Of the runs that have ended. Ranks take turns, and each sees all that came before."""
    rows: list[SweepRow] = []

    def files() -> dict[str, bytes]:
        rows[:] = [record["row"] for name in names if (record := _record_of(out / name))]
        used = [key for key in headings if key in ("run", "status") or any(key in r for r in rows)]
        return {TABLE: csv_text({key: [row.get(key, "") for row in rows] for key in used}).encode()}

    folder.write_in_turn(out, files)
    return rows
