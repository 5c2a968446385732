"""The command `sweep`: many runs of one problem, each on one rank."""

import itertools
import logging
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import __version__
from .._core.checksums import fingerprint
from .._core.errors import CpriorError, InputError, located
from .._core.parallel import on_root, shared_out
from .._core.progress import log
from .._io.files import read_bytes, writing
from .._model.goal import FIGURES
from .._post import folder
from .._problem.document import parse_settings, parse_value, read_document
from .._problem.problem import Problem, model_of, source_files_of
from . import sweep_runs
from .printing import FINISHED, say, table
from .runs import CHECKPOINT, run_and_save

_MOST_RUNS = 100_000
_FIGURES = [figure.name + kind for figure in FIGURES for kind in ("_as_built", "")]
_FACTS = (
    *_FIGURES,
    "stable",
    "load_factor",
    "evaluations",
    "newton_iterations",
    "seconds",
    "message",
)


def _lists(arguments: Namespace) -> dict[str, Any]:
    lists: dict[str, Any] = {}
    for key, _, text in (option.partition("=") for option in arguments.vary):
        values = parse_value(f"[{text}]")
        if not key or not text or key in lists:
            raise InputError(f"--vary {key}={text}: give each key once, as in load.traction=1,2,3.")
        lists[key] = (
            values if isinstance(values, list) else [parse_value(v) for v in text.split(",")]
        )
    if arguments.seeds is not None:
        lists["design.seed"] = range(min(arguments.seeds, _MOST_RUNS + 1))
    count = 1
    for values in lists.values():
        count *= len(values)
    if not lists or not 0 < count <= _MOST_RUNS:
        raise InputError(f"a sweep has 1 to {_MOST_RUNS:,} runs. Give --vary KEY=A,B or --seeds N.")
    return lists


def sweep(arguments: Namespace) -> int:
    lists, fixed, out = _lists(arguments), parse_settings(arguments.set), arguments.out
    runs = {
        f"run_{number:03}": dict(zip(lists, values, strict=True))
        for number, values in enumerate(itertools.product(*lists.values()), 1)
    }
    read_document(arguments.problem, fixed)
    asked = read_bytes(arguments.problem), repr(fixed), arguments.run, __version__
    settings = {name: fingerprint(asked, repr(varied)) for name, varied in runs.items()}
    headings, due = ["run", *lists, "status", "verdict", "warnings", *_FACTS], [0.0]

    def begin() -> None:
        folder.check_free(out, [sweep_runs.TABLE])
        others = sweep_runs.others(out, settings)
        would_lose = any(map(sweep_runs.has_result, others))
        for name in (name for name in runs if would_lose or sweep_runs.has_result(out / name)):
            with located(f"{name}, so the runs in {out} are left as they are"):
                Problem.read(arguments.problem, fixed | runs[name])
        with writing(out):
            for other, is_stale in others.items():
                sweep_runs.forget(other, CHECKPOINT if is_stale else None, arguments.replace)
        sweep_runs.write_table(out, [*runs], headings)

    def run(name: str) -> None:
        problem, row = _run(arguments, fixed | runs[name], out / name)
        row = {"run": name, **{key: str(value) for key, value in runs[name].items()}} | row
        sweep_runs.keep(out / name, settings[name], problem, row)
        log.warning(f"{name} of {len(runs)}: {row['status']}")
        if (started := time.monotonic()) >= due[0]:  # a long table is not written after every run
            sweep_runs.write_table(out, [*runs], headings)
            due[0] = started + 10 * (time.monotonic() - started) * (len(runs) > 1000)

    on_root(begin)
    log.setLevel(logging.WARNING)
    shared_out(run, [*runs])
    rows = on_root(lambda: sweep_runs.write_table(out, [*runs], headings))
    shown = [
        key
        for key in ("run", *lists, "status", "verdict", *_FIGURES)
        if any(key in row for row in rows)
    ]
    cells = [
        [f"{v:.4g}" if isinstance(v := row.get(key, ""), float) else v for key in shown]
        for row in rows
    ]
    say(f"{table(shown, cells)}\ntable: {out / sweep_runs.TABLE}")
    statuses = {row["status"] for row in rows}
    if statuses == {"bad input"}:
        raise InputError(rows[0]["message"])
    is_unsound = any(row.get("verdict") == "unsound" for row in rows)
    return 0 if statuses <= {*FINISHED} and not is_unsound else 3


def _run(arguments: Namespace, overrides: dict[str, Any], out: Path) -> tuple[str, dict[str, Any]]:
    """The problem's fingerprint, and its row. A run that was done before is not done again."""
    try:
        problem = Problem.read(arguments.problem, overrides)
        job = arguments.run or ("design" if model_of(problem).has_aims else "solve")
        identity = fingerprint(job, [*map(read_bytes, source_files_of(problem))], repr(overrides))
        if row := sweep_runs.finished(out, identity):
            return identity, row
        sweep_runs.forget(out, None, arguments.replace)
        resume = arguments.resume and (out / CHECKPOINT).exists()
        summary = run_and_save(problem, job, out, resume, progress=False)[0].summary
    except Exception as error:  # one run's fault must not cost the others
        sweep_runs.forget(out, None, arguments.replace)
        expected = isinstance(error, CpriorError)
        message = str(error) if expected else repr(error)
        return "", {"status": "bad input" if expected else "crashed", "message": message}
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    kinds = " ".join(sorted({warning["kind"] for warning in summary["warnings"]}))
    facts = {key: summary[key] for key in _FACTS if key in summary}
    return identity, {key: summary[key] for key in ("status", "verdict")} | {
        "warnings": kinds
    } | facts
