"""The files of a result. docs/reference/results.md describes them."""

from pathlib import Path
from typing import Any

import numpy as np

from .._io.files import checksum_of
from .._io.tables import csv_text
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.solution import CaseSolution, Solution
from .._model.states import Frame
from .._problem.problem import Problem, cases_of, inputs_of, model_of
from .._problem.writer import problem_files
from . import archive, folder, pictures, tables
from .encoding import history_csv, summary_json, vtu_bytes
from .part_files import PART_FILES, part_files
from .report import report_html
from .summary import summary_of

_STATE_FILES = "nodes.csv", "members.csv", "result.vtu", "reactions.csv", "path.csv"
_SHARED_FILES = (
    "summary.json",
    "history.csv",
    "report.html",
    "lattice.png",
    archive.NAME,
    *_STATE_FILES,
)


def check_folder(problem: Problem, out: Path) -> None:
    as_built = model_of(problem).as_built
    own = [*_STATE_FILES, *(PART_FILES if as_built else ())]
    cases = [f"{case.name}/{name}".lstrip("/") for case in cases_of(problem) for name in own]
    cases += ["part.png"] * as_built
    folder.check_free(out, [*_SHARED_FILES, *problem_files(problem), *cases], inputs_of(problem))


def save(problem: Problem, solution: Solution, out: Path, replace: bool) -> None:
    files = problem_files(problem)
    inputs = [*files, "nodes.csv", "members.csv"]
    sources = [checksum_of(each) for each in inputs_of(problem) if Path(each).is_file()]
    for name, solved in {"": None, **{each.case.name: each for each in solution.cases}}.items():
        state = _state_files(solution, solved)
        files |= {f"{name}/{file}".lstrip("/"): content for file, content in state.items()}
    if solution.built:
        files |= part_files(solution)
    picture = pictures.png(pictures.lattice_figure(solution))
    files |= {
        "history.csv": history_csv(solution.history),
        archive.NAME: archive.archive_bytes(
            solution, {name: files[name] for name in inputs}, sources
        ),
        "lattice.png": picture,
        "report.html": report_html(solution, picture, files.get("part.png")).encode(),
        "summary.json": summary_json(summary_of(solution)),
    }
    folder.write_all(out, files, inputs_of(problem), replace)


def _state_files(solution: Solution, solved: CaseSolution | None) -> dict[str, bytes]:
    """With no case, the lattice alone: what several cases have in common."""
    model, frame = solution.model, solved.last if solved else None
    columns = {
        "nodes.csv": tables.node_columns(model.graph, frame),
        "members.csv": tables.member_columns(solution, frame),
    }
    if solved:
        columns["reactions.csv"] = tables.reaction_columns(solved)
        columns["path.csv"] = tables.path_columns(model, solved)
    files = {name: csv_text(each).encode() for name, each in columns.items()}
    return files | {
        "result.vtu": vtu(model, solved.trace.mesh if solved else None, frame, solution.columns)
    }


def vtu(model: Model, mesh: Mesh | None, frame: Frame | None, columns: dict[str, Any]) -> bytes:
    """A member that bends is several lines, each with the member's values."""
    columns = {"id": model.ids, **columns, **(tables.state_columns(model, frame) if frame else {})}
    columns = tables.with_numbered_materials(columns)
    mesh = mesh or model.element.mesh(model.graph)
    ids = np.pad(model.graph.node_ids, (0, len(mesh.points) - mesh.joints))
    at_points = {"id": ids} | ({"displacement": frame.motion} if frame else {})
    in_cells = {name: values[mesh.edge_owners] for name, values in columns.items()}
    return vtu_bytes(mesh.points, mesh.edges, at_points, in_cells)
