"""The command `sweep`: many runs of one problem, each on one rank."""

import itertools
import logging
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._base.errors import CpriorError, InputError
from .._base.parallel import on_root, shared_out
from .._base.progress import log
from .._base.tables import csv_text
from .._model.goal import FIGURES
from .._output import folder
from .._problem.document import parse_settings, parse_value, read_document
from .._problem.problem import Problem, model_of
from .printing import say, table
from .runs import run_and_save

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
        lists["design.seed"] = range(arguments.seeds)
    count = 1
    for values in lists.values():
        count *= len(values)
    if not lists or not 0 < count <= _MOST_RUNS:
        raise InputError(f"a sweep has 1 to {_MOST_RUNS:,} runs. Give --vary KEY=A,B or --seeds N.")
    return lists


def sweep(arguments: Namespace) -> int:
    lists, fixed, out = _lists(arguments), parse_settings(arguments.set), arguments.out
    runs = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    read_document(arguments.problem, fixed)
    on_root(lambda: folder.check_free(out, ["sweep.csv"]))

    def run(number: int) -> dict[str, Any]:
        name = f"run_{number + 1:03}"
        row = _run(arguments.problem, fixed | runs[number], arguments.run, out / name)
        log.warning(f"{name} of {len(runs)}: {row['status']}")
        return {"run": name, **{key: str(value) for key, value in runs[number].items()}, **row}

    log.setLevel(logging.WARNING)
    rows = shared_out(run, range(len(runs)))
    headings = [
        key
        for key in ("run", *lists, "status", "warnings", *_FACTS)
        if any(key in row for row in rows)
    ]
    columns = {key: [row.get(key, "") for row in rows] for key in headings}
    on_root(lambda: folder.write_all(out, {"sweep.csv": csv_text(columns).encode()}))
    shown = [key for key in headings if key in ("run", *lists, "status", *_FIGURES)]
    cells = [
        [f"{v:.4g}" if isinstance(v := row.get(key, ""), float) else v for key in shown]
        for row in rows
    ]
    say(f"{table(shown, cells)}\ntable: {out / 'sweep.csv'}")
    statuses = {row["status"] for row in rows}
    if statuses == {"bad input"}:
        raise InputError(rows[0]["message"])
    return 0 if statuses == {"converged"} else 3


def _run(path: Path, overrides: dict[str, Any], job: str | None, out: Path) -> dict[str, Any]:
    try:
        problem = Problem.read(path, overrides)
        job = job or ("design" if model_of(problem).goals else "solve")
        summary = run_and_save(problem, job, out, progress=False).summary
    except Exception as error:  # one run's fault must not cost the others
        expected = isinstance(error, CpriorError)
        return {
            "status": "bad input" if expected else "crashed",
            "message": str(error) if expected else repr(error),
        }
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    kinds = " ".join(sorted({warning["kind"] for warning in summary["warnings"]}))
    return {"status": summary["status"], "warnings": kinds} | {
        k: summary[k] for k in _FACTS if k in summary
    }
