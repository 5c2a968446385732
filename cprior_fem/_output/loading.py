"""A saved result, read back with no solve."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.files import read_bytes
from .._base.tables import read_table
from .._geometry.ids import positions
from .._model.findings import Finding
from .._model.goal import FIGURES, Score
from .._model.model import LoadCase, Model
from .._model.solution import CaseSolution, Design, Solution, Status, Work
from .._model.states import Frame, Trace
from .._problem.problem import Problem, model_of
from . import archive
from .summary import FORMAT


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


def read_result(folder: Path) -> tuple[Problem, Solution, dict[str, Any]]:
    summary = read_summary(folder)
    problem = Problem.read(folder / "problem.toml")
    model = model_of(problem)
    if (folder / archive.NAME).exists():
        return problem, archive.read_archive(folder / archive.NAME, model), summary
    if model.element.bends or model.as_built or any(e.loading.restraints for e in model.cases):
        raise InputError(f"{folder}: lacks {archive.NAME}. Solve its problem.toml again.")
    try:
        return problem, _from_tables(folder, model, summary), summary
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{folder}: is damaged. Run the solve or design again.") from None


def _score(entries: Mapping[str, Any]) -> Score | None:
    return next((Score(e, entries[e.name]) for e in FIGURES if e.name in entries), None)


def _from_tables(folder: Path, model: Model, summary: Mapping[str, Any]) -> Solution:
    """The first release kept only the last state of a pinned lattice, and only as tables."""
    findings: dict[str, list[Finding]] = {}
    for each in summary["warnings"]:
        case, rows = each.get("case", ""), positions(model.ids, each.get("members", []))
        text = each["message"].removeprefix(f"in case '{case}', ")
        findings.setdefault(case, []).append(
            Finding(each["kind"], text, rows, each.get("load_factor"))
        )
    cases = []
    for case in model.cases:
        own = summary["cases"][case.name] if case.name else summary
        frame = _last_frame(folder / case.name, model, case, own)
        trace = Trace(model.element.mesh(model.graph), [frame], [], frame.stable)
        cases.append(CaseSolution(case, trace, findings.get(case.name or "none", []), _score(own)))
    design = None
    if "variables" in summary:
        design = Design(summary["variables"], summary["roughness"], summary.get("tolerance"))
    work, status = Work(summary["newton_iterations"], summary["seconds"]), Status(summary["status"])
    found = status, cases, _history(folder), work, summary.get("message"), _score(summary), design
    return Solution(model, *found, findings=findings.get("", []))


def _last_frame(folder: Path, model: Model, case: LoadCase, summary: Mapping[str, Any]) -> Frame:
    graph, loading, at = model.graph, case.loading, summary["load_factor"]
    names = [f"u{axis}" for axis in "xyz"[: graph.dimension]]
    nodes = read_table(folder / "nodes.csv", names)
    members = read_table(folder / "members.csv", ["stretch", "force"])
    motion = np.column_stack([nodes.numbers(name) for name in names])
    carried = {name: members.numbers(name) for name in ("stretch", "force")}
    spans, reaction = graph.spans(graph.nodes + motion), -at * loading.forces
    pulls = carried["force"][:, None] * spans / np.linalg.norm(spans, axis=1, keepdims=True)
    np.add.at(reaction, graph.ends, np.stack([-pulls, pulls], axis=1))
    elastic = carried["stretch"] / (1 + at * model.temperature_change * model.expansions)
    held = (reaction * loading.holding)[loading.held]
    state = motion, motion, motion[:, :0], held, carried, (elastic, elastic)
    return Frame(at, summary["stable"], True, *state, summary["residual"], np.zeros((0, 2)))


def _history(folder: Path) -> list[dict[str, Any]]:
    def value(text: str) -> Any:
        try:
            return json.loads(text) if text else np.nan
        except ValueError:
            return text

    lines = read_bytes(folder / "history.csv").decode().splitlines()
    rows = csv.DictReader(lines)
    return [{k: v if k == "case" else value(v) for k, v in row.items()} for row in rows]
