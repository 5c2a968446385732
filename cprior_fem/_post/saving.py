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
from .._problem.problem import Problem, cases_of, model_of, source_files_of
from .._problem.writer import problem_files
from . import archive, folder, pictures, tables
from .encoding import history_csv, summary_json, vtu_bytes
from .part_files import PART_FILES, part_files
from .report import report_html
from .summary import summary_of

_STATE_FILES = "nodes.csv", "members.csv", "result.vtu", "reactions.csv", "path.csv"
_TOP_LEVEL_FILES = (
    "summary.json",
    "history.csv",
    "report.html",
    "lattice.png",
    archive.NAME,
    *_STATE_FILES,
)


def check_folder(problem: Problem, out: Path) -> None:
    """Raise an InputError if saving would overwrite any of the user's files."""
    as_built = model_of(problem).as_built
    per_case = [*_STATE_FILES, *(PART_FILES if as_built else ())]
    names = [*_TOP_LEVEL_FILES, *problem_files(problem), *["part.png"] * as_built]
    names += [f"{case.name}/{name}".lstrip("/") for case in cases_of(problem) for name in per_case]
    folder.check_free(out, names, source_files_of(problem))


def save(problem: Problem, solution: Solution, out: Path, replace: bool) -> None:
    files = problem_files(problem)
    problem_names = [*files, "nodes.csv", "members.csv"]
    source_checksums = [
        checksum_of(each) for each in source_files_of(problem) if Path(each).is_file()
    ]
    for name, solved in {"": None, **{each.case.name: each for each in solution.cases}}.items():
        state = _state_files(solution, solved)
        files |= {f"{name}/{file}".lstrip("/"): content for file, content in state.items()}
    if solution.built:
        files |= part_files(solution)
    picture = pictures.png(pictures.lattice_figure(solution))
    files |= {
        "history.csv": history_csv(solution.history),
        archive.NAME: archive.archive_bytes(
            solution, {name: files[name] for name in problem_names}, source_checksums
        ),
        "lattice.png": picture,
        "report.html": report_html(solution, picture, files.get("part.png")).encode(),
        "summary.json": summary_json(summary_of(solution)),
    }
    folder.write_all(out, files, source_files_of(problem), replace)


def _state_files(solution: Solution, solved: CaseSolution | None) -> dict[str, bytes]:
    """One case's tables and VTU file. With no case, only the geometry and the materials."""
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
    """The lattice as a VTU file. Each line cell of a beam carries its member's values."""
    columns = {"id": model.ids, **columns, **(tables.state_columns(model, frame) if frame else {})}
    columns = tables.with_numbered_materials(columns)
    mesh = mesh or model.element.mesh(model.graph)
    ids = model.graph.node_ids
    unused = min(ids.min() - 1, 0) if ids.dtype.kind == "i" else 0  # the id of inner points
    ids = np.pad(ids, (0, len(mesh.points) - mesh.joints), constant_values=unused)
    at_points = {"id": ids} | ({"displacement": frame.motion} if frame else {})
    in_cells = {name: values[mesh.edge_owners] for name, values in columns.items()}
    return vtu_bytes(mesh.points, mesh.edges, at_points, in_cells)
