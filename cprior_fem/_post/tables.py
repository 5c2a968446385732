"""The columns of a result's tables."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.units import force_per_stress_area
from .._geometry.graph import Graph
from .._geometry.lattice_files import ORIENTATION
from .._model.elements.line import Line
from .._model.model import Model
from .._model.sections import Rectangle
from .._model.solution import CaseSolution, Solution
from .._model.states import Frame
from .._objectives.goals.placing import axes_of
from .._objectives.strength import has_strength, peak_stress

type Columns = dict[str, Any]


def stress_of(model: Model, frame: Frame) -> Floats:
    """Each member's axial force over its area at rest."""
    return frame.force / model.members.area / force_per_stress_area(model.units)


def _turns(prefix: str, vectors: Floats) -> Columns:
    return {prefix + "z": vectors[:, 0]} if vectors.shape[1] == 1 else axes_of(vectors, prefix)


def node_columns(graph: Graph, frame: Frame | None) -> Columns:
    moved = axes_of(frame.displacement, "u") | _turns("r", frame.rotation) if frame else {}
    return {"id": graph.node_ids, **axes_of(graph.nodes), **moved}


def state_columns(model: Model, frame: Frame) -> Columns:
    """What the members carry."""
    columns = {"stretch": frame.stretch, "stress": stress_of(model, frame), **frame.resultants}
    if model.element.bends:
        columns |= dict(zip(("least_stretch", "most_stretch"), frame.extremes, strict=True))
    if has_strength(model):
        columns["peak_stress"] = peak_stress(model, frame)
    return columns


def member_columns(solution: Solution, frame: Frame | None) -> Columns:
    model, made_of = solution.model, solution.columns
    ends, element = model.graph.node_ids[model.cells], model.element
    columns = {"id": model.ids, "node_i": ends[:, 0], "node_j": ends[:, 1], "area": made_of["area"]}
    columns |= (state_columns(model, frame) if frame else {}) | made_of
    assert isinstance(element, Line)
    if type(element.section) is Rectangle and element.orientation is not None:
        columns |= dict(zip(ORIENTATION, element.orientation.T, strict=True))
    return columns


def reaction_columns(solved: CaseSolution) -> Columns:
    loading = solved.case.loading
    forces, moments = np.hsplit(solved.last.reaction, [loading.graph.dimension])
    ids = loading.graph.node_ids[loading.held]
    return {"id": ids, **axes_of(forces, "r"), **_turns("m", moments)}


def path_columns(model: Model, solved: CaseSolution) -> Columns:
    """A row for the lattice at rest, and one for each state that was solved in full precision."""
    loading = solved.case.loading
    frames = [frame for frame in solved.trace.frames if frame.exact and frame.time]

    def column(values: Any) -> Floats:
        return np.array([0.0, *values])

    columns = {
        "load_factor": column(frame.load_factor for frame in frames),
        "stable": [1, *(int(frame.stable) for frame in frames)],
        "largest_displacement": column(
            np.linalg.norm(frame.displacement, axis=1).max() for frame in frames
        ),
    }
    if model.stepping.has_history:
        columns["time"] = model.stepping.duration * column(frame.time for frame in frames)
    if total := np.linalg.norm(forces := model.forces(loading), axis=1).sum():
        sizes = column(
            np.linalg.norm(model.forces(loading.at(e.time)), axis=1).sum() for e in frames
        )
        work = column(np.vdot(forces, frame.displacement) for frame in frames)
        columns |= {"travel": work / total, "force": sizes}
    for each in loading.actuators:
        move, load = ("rotation", "moment") if each.turns else ("travel", "force")
        columns[f"{move}_{each.support}"] = column(each.travel_at(f.time) for f in frames)
        columns[f"{load}_{each.support}"] = column(solved.stroke_force(each, f) for f in frames)
    for number, one in enumerate(loading.gap_constraints):
        if one.kind != "load":
            name = one.name.replace(" ", "_")
            force, gap = (
                column(frame.constraint_forces[number, k] for frame in frames) for k in (0, 1)
            )
            given = column(loading.amounts_at(frame.time)[number] for frame in frames)
            travel = gap if one.is_forced else given
            columns |= {f"travel_{name}": travel, f"force_{name}": force}
    return columns


def with_numbered_materials(columns: dict[str, Any]) -> dict[str, Any]:
    """In alphabetical order, as neither VTK nor a Function holds text."""
    if "material" not in columns:
        return columns
    return columns | {"material": np.unique(columns["material"], return_inverse=True)[1]}
