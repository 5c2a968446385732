"""The files of a result. docs/results.md describes them."""

from pathlib import Path
from typing import Any

import numpy as np

from .._base.tables import csv_text
from .._problem.model import Problem
from .._problem.writer import problem_files
from .._verdict.checks import Frame
from . import folder, pictures
from .encoding import history_csv, nodes_csv, summary_json, vtu_bytes
from .report import report_html
from .result import CaseResult, Result

_STATE_FILES = "nodes.csv", "members.csv", "result.vtu"
_SHARED_FILES = "summary.json", "history.csv", "report.html", "lattice.png", *_STATE_FILES


def check_folder(problem: Problem, out: Path) -> None:
    cases = [f"{case.name}/{name}" for case in problem.cases for name in _STATE_FILES]
    folder.check_free(out, [*_SHARED_FILES, *problem_files(problem), *cases], problem._inputs)


def save(result: Result, out: Path) -> None:
    files = problem_files(result.problem)
    for name, case in {"": None, **result.cases}.items():
        state = _state_files(result, case)
        files |= {f"{name}/{file}".lstrip("/"): content for file, content in state.items()}
    picture = pictures.png(pictures.lattice_figure(result))
    files |= {
        "history.csv": history_csv(result.history),
        "lattice.png": picture,
        "report.html": report_html(result, picture).encode(),
        "summary.json": summary_json(result.summary),
    }
    folder.write_all(out, files, result.problem._inputs)


def member_columns(result: Result, case: CaseResult | None) -> dict[str, Any]:
    lattice, made_of = result.problem.lattice, result.members
    ends = lattice.node_ids[lattice.ends]
    columns = {"id": lattice.member_ids, "node_i": ends[:, 0], "node_j": ends[:, 1]}
    state = {"stretch": case.stretch, "stress": case.stress, "force": case.force} if case else {}
    return columns | {"area": made_of["area"]} | state | made_of


def _state_files(result: Result, case: CaseResult | None) -> dict[str, bytes]:
    """With no case, the lattice alone: what several cases have in common."""
    contents = (
        nodes_csv(result.problem.lattice, case.displacement if case else None),
        csv_text(member_columns(result, case)).encode(),
        vtu(result.problem, case._frames[-1] if case else None, result.members),
    )
    return dict(zip(_STATE_FILES, contents, strict=True))


def vtu(problem: Problem, frame: Frame | None, columns: dict[str, Any]) -> bytes:
    columns = dict(columns)
    if "material" in columns:  # numbered in alphabetical order, as VTK has no text
        columns["material"] = np.unique(columns["material"], return_inverse=True)[1]
    if frame:
        stress = frame.force / problem.lattice.area / problem.units._force_per_stress_area()
        columns |= {"stretch": frame.stretch, "stress": stress, "force": frame.force}
    return vtu_bytes(problem, frame.displacement if frame else None, columns)
