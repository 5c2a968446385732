"""The files of a result. docs/results.md describes them."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._base.files import writing
from .._base.tables import csv_text
from .._problem.model import Problem
from .._problem.writer import problem_files
from .._verdict.checks import Frame
from . import folder, pictures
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
    headings = result.history[0] if result.history else ["load_factor"]
    history = {name: [_cell(row[name]) for row in result.history] for name in headings}
    picture = pictures.png(pictures.lattice_figure(result))
    files |= {
        "history.csv": csv_text(history).encode(),
        "lattice.png": picture,
        "report.html": report_html(result, picture).encode(),
        "summary.json": json.dumps(result.summary, indent=2, allow_nan=False).encode() + b"\n",
    }
    folder.write_all(out, files, result.problem._inputs)


def _cell(value: Any) -> Any:
    return "" if isinstance(value, float) and np.isnan(value) else value


def member_columns(result: Result, case: CaseResult | None) -> dict[str, Any]:
    lattice, made_of = result.problem.lattice, result.members
    ends = lattice.node_ids[lattice.ends]
    columns = {"id": lattice.member_ids, "node_i": ends[:, 0], "node_j": ends[:, 1]}
    state = {"stretch": case.stretch, "stress": case.stress, "force": case.force} if case else {}
    return columns | {"area": made_of["area"]} | state | made_of


def _state_files(result: Result, case: CaseResult | None) -> dict[str, bytes]:
    """With no case, the lattice alone: what several cases have in common."""
    lattice = result.problem.lattice
    nodes = {"id": lattice.node_ids, **dict(zip("xyz", lattice.nodes.T, strict=False))}
    if case:
        nodes |= dict(zip(("ux", "uy", "uz"), case.displacement.T, strict=False))
    frame = case._frames[-1] if case else None
    tables = csv_text(nodes).encode(), csv_text(member_columns(result, case)).encode()
    return dict(
        zip(_STATE_FILES, (*tables, vtu(result.problem, frame, result.members)), strict=True)
    )


def vtu(problem: Problem, frame: Frame | None, columns: dict[str, Any]) -> bytes:
    """The lattice at rest. ParaView's Warp By Vector on `displacement` deforms it."""
    import meshio

    lattice = problem.lattice
    to_3d = (0, 0), (0, 3 - lattice.dimension)
    at_nodes, at_members = {"id": lattice.node_ids}, {"id": lattice.member_ids, **columns}
    if "material" in columns:  # numbered in alphabetical order, as VTK has no text
        at_members["material"] = np.unique(columns["material"], return_inverse=True)[1]
    if frame:
        at_nodes["displacement"] = np.pad(frame.displacement, to_3d)
        stress = frame.force / lattice.area / problem.units._force_per_stress_area()
        at_members |= {"stretch": frame.stretch, "stress": stress, "force": frame.force}
    mesh = meshio.Mesh(
        np.pad(lattice.nodes, to_3d),
        [("line", lattice.ends)],
        {name: values for name, values in at_nodes.items() if values.dtype.kind != "U"},
        {name: [values] for name, values in at_members.items() if values.dtype.kind != "U"},
    )
    with writing(tempfile.gettempdir()), tempfile.TemporaryDirectory() as scratch:
        meshio.vtu.write(Path(scratch) / "result.vtu", mesh)
        return (Path(scratch) / "result.vtu").read_bytes()
