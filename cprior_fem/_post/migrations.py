"""What earlier releases stored, as today's objects. Every migration is here.

| file | format | written by | how it is read |
|---|---|---|---|
| A result with no state | - | 941f13d | From its tables, which hold the last state |
| state.safetensors | 1 | b89b9ad | Record by record |
| checkpoint.safetensors | 1 | both | It names its problem by a hash of that release's classes, |
|  |  |  | so the errors in its history are checked against the problem instead |

The problem file, the summary and the prior are still at format 1.
"""

import csv
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.units import force_per_stress_area
from .._geometry.ids import positions
from .._io.container import Stored
from .._io.files import read_bytes
from .._io.tables import read_table
from .._model import built, calibration, goal, mesh, solution, states
from .._model.findings import Finding, Verdict
from .._model.goal import FIGURES, RequirementValue, Score
from .._model.model import OWN_LAW, LoadCase, Model
from .._model.solution import Built, CaseSolution, Design, Solution, Status, Work
from .._model.states import Frame, PathRecord
from .._part.limits import area_bounds
from .._problem.options import Options
from .._problem.problem import Problem
from .archive import unpacked

# By this share, an error that is found again may differ from the one in a history. Bars are as they
# were. Beams now have each material's own Poisson's ratio, and a pivot no longer has a joint zone.
_ALIKE = {False: 0.01, True: 0.15}
_UNSOUND = (
    "strength requirement blocked crossing contact bond out-of-plane limit measured".split()  # noqa: SIM905
)
#: The records of state format 1 that today's classes take as they are.
_UNCHANGED = {
    "Bonds": built.Bonds,
    "Joints": built.JointResults,
    "Calibration": calibration.Calibration,
    "Comparison": calibration.Comparison,
    "Estimate": calibration.Estimate,
    "Figure": goal.Figure,
    "Score": Score,
    "Mesh": mesh.Mesh,
    "ForceFit": solution.ForceFit,
    "Spread": solution.Spread,
    "Statistics": solution.Statistics,
    "Work": Work,
    "CriticalPoint": states.CriticalPoint,
    "Frame": Frame,
    "Trace": PathRecord,
}
_CHOICES: dict[str, dict[str, Any]] = {
    "Status": dict(zip(("CONVERGED", "NOT_MET", "INTERRUPTED", "FAILED"), Status, strict=False)),
    "Event": dict(zip(("BUCKLED", "UNSTABLE", "LIMIT"), states.Event, strict=True)),
}


def with_earlier_defaults(problem: Problem) -> Problem:
    """As those releases read it: pinned and not as built, unless it says otherwise."""
    return replace(problem, joints=problem.joints or "pinned", as_built=bool(problem.as_built))


def with_earlier_bounds(model: Model, design: Mapping[str, Any]) -> Mapping[str, Any]:
    """Those releases let the areas of a part grow fourfold, however wide its members became."""
    options = Options.of(design, [each.name for each in model.parameters])
    bounds, area = options.bounds_of(options.variables or ["any"]), model.members.area
    if "area" not in options.variables or "area" in bounds or model.part.max_width:
        return design
    least = area_bounds(model)[0]
    usual = [least or area.min() / 4, 4 * max(area.max(), least or 0)]
    return {**design, "bounds": bounds | {"area": usual}} if model.as_built else design


def _finding(kind: str, message: str, rows: Any, load_factor: float | None) -> Finding:
    """Those releases had no verdict, so it follows from the kind."""
    verdict = Verdict.UNSOUND if kind in _UNSOUND else Verdict.UNCHECKED
    is_followed = load_factor is not None and kind in ("buckling", "unstable")
    return Finding(kind, Verdict.SOUND if is_followed else verdict, message, rows, load_factor)


def state_1(stored: Stored, model: Model) -> Solution:
    def record(value: Mapping[str, Any], fields: dict[str, Any]) -> Any:
        if (kind := value["kind"]) in _CHOICES:
            return _CHOICES[kind][value["name"]]
        if kind == "Verdict":  # of a requirement
            excess = 0.0 if fields["is_met"] else 1.0
            return RequirementValue(fields["asked"], fields["value"], fields["unit"], excess)
        make: Any = _finding if kind == "Finding" else _UNCHANGED.get(kind)
        return make(*fields.values()) if make else SimpleNamespace(**fields)

    old = unpacked(stored.facts["solution"], stored, model, record)
    cases = [CaseSolution(*vars(each).values()) for each in old.cases]
    part = old.built and Built(
        old.built.theory,
        old.built.materials,
        old.built.islands,
        [*map(_built_case_1, cases, old.built.cases)],
        old.built.solves,
        is_outdated=True,
    )
    design = old.design and vars(old.design)
    measured = design and design.pop("with_measured_curves")
    # It was kept only as the mean over the cases.
    if measured is not None:
        own: Any = part.cases if part else cases
        own[:] = [replace(e, score=e.score and replace(e.score, measured=measured)) for e in own]
    return Solution(
        *(model, old.status, cases, old.history, old.work, old.message),
        design and Design(*design.values()),
        *(old.spread, old.findings, old.settings, part, old.notes, old.calibration),
    )


def _built_case_1(lattice: CaseSolution, old: Any) -> CaseSolution:
    """Only the joints' motion and forces were the solid's. The rest is from the nearest frame."""
    frames, held = [], lattice.case.loading.held
    for at, joints in sorted(old.joints.items()):
        frame = min(lattice.trace.frames, key=lambda each: abs(each.load_factor - at))  # noqa: B023
        reaction, share = frame.reaction.copy(), at / (old.load_factor or 1)
        reaction[:, : joints.reaction.shape[1]] = joints.reaction[held]
        frames.append(
            replace(
                frame,
                load_factor=at,
                displacement=joints.displacement,
                reaction=reaction,
                resultants={**frame.resultants, "peak_stress": share * old.peak_stress},
                extremes=(frame.extremes[0], 1 + share * (old.most_stretch - 1)),
                constraint_forces=joints.constraint_forces,
            )
        )
    errors = (
        None if old.mesh_error is None else built.MeshErrors(old.mesh_error, old.force_error, None)
    )
    fields = old.points, old.cells, old.motion, old.materials, old.stretch, old.stress, old.bonds
    trace, solid = (
        PathRecord(lattice.trace.mesh, frames, [], old.stable),
        built.SolidField(*fields, errors),
    )
    return CaseSolution(lattice.case, trace, lattice.findings, old.score, None, old.outcomes, solid)


def is_of_lattice_1(stored: Stored, model: Model) -> bool:
    """A state of format 1 names its nodes, members, areas and laws by this digest."""
    members, digest = model.members, hashlib.sha256()
    arrays = model.graph.nodes, model.cells, members.area, members.parameters
    pieces = [each.astype("<f4" if each.dtype.kind == "f" else "<i8").tobytes() for each in arrays]
    for piece in (b"[", *pieces, b"]"):
        digest.update(len(piece).to_bytes(8) + piece)
    return bool(stored.facts["lattice"] == digest.hexdigest())


def is_in_equilibrium(model: Model, solved: CaseSolution) -> bool:
    """Whether a stored state still fits the problem's moves, forces and laws.

    Those releases kept no record of the problem, so this is how a change to it shows.
    """
    loading, last, size = solved.case.loading, solved.last, model.graph.dimension
    if len(last.reaction) != len(loading.held):
        return False
    gaps = (last.displacement - last.load_factor * loading.shifts)[loading.fixed[:, :size]]
    checks = [(gaps, np.abs(last.displacement).max())]
    if not loading.gap_constraints and all(len(load.joints()) for load in loading.loads):
        forces = last.load_factor * loading.forces
        balance = forces.sum(axis=0) + last.reaction[:, :size].sum(axis=0)
        checks.append((balance, np.abs(forces).sum() + np.abs(last.force).max()))
        if not model.element.bends:
            forces += _pulls(model, last.displacement, last.force)
            checks.append((forces[~loading.holding], np.abs(last.force).max()))
    if not model.element.bends and model.law_name != OWN_LAW:
        stress = model.law.bind(model.members.parameters)(last.extremes[0] - 1)[0]
        stress *= model.stress_factors(model.members, last.load_factor)
        force = stress * model.members.area * force_per_stress_area(model.units)
        rigidity = model.members.area * model.initial_moduli * force_per_stress_area(model.units)
        if not model.element.zones and not loading.actuates:  # type: ignore[attr-defined]
            swell = last.stretch / last.extremes[0]
            checks.append((force / swell - last.force, np.abs(force).max() + 1e-9 * rigidity.max()))
    return all(np.abs(gap).max(initial=0.0) <= 1e-4 * scale for gap, scale in checks)


def _pulls(model: Model, motion: Floats, forces: Floats) -> Floats:
    """What pinned members with these axial forces exert on the joints."""
    spans, pulls = model.graph.spans(model.graph.nodes + motion), np.zeros_like(motion)
    along = forces[:, None] * spans / np.linalg.norm(spans, axis=1, keepdims=True)
    np.add.at(pulls, model.graph.ends, np.stack([along, -along], axis=1))
    return pulls


def from_tables(folder: Path, model: Model, summary: Mapping[str, Any]) -> Solution:
    """The first release kept only the last state of a pinned lattice, and only as tables."""
    findings: dict[str, list[Finding]] = {}
    for each in summary["warnings"]:
        case, rows = each.get("case", ""), positions(model.ids, each.get("members", []))
        text = each["message"].removeprefix(f"in case '{case}', ")
        found = _finding(each["kind"], text, rows, each.get("load_factor"))
        findings.setdefault(case, []).append(found)
    cases = []
    for case in model.cases:
        own = summary["cases"][case.name] if case.name else summary
        frame = _last_frame(folder / case.name, model, case, own)
        trace = PathRecord(model.element.mesh(model.graph), [frame], [], frame.stable)
        score = next((Score(e, own[e.name]) for e in FIGURES if e.name in own), None)
        cases.append(CaseSolution(case, trace, findings.get(case.name or "none", []), score))
    design = None
    if "variables" in summary:
        design = Design(summary["variables"], summary["roughness"], summary.get("tolerance"))
    work, status = Work(summary["newton_iterations"], summary["seconds"]), Status(summary["status"])
    whole = status, cases, _history(folder), work, summary.get("message"), design
    return Solution(model, *whole, findings=findings.get("", []))


def _last_frame(folder: Path, model: Model, case: LoadCase, summary: Mapping[str, Any]) -> Frame:
    loading, at = case.loading, summary["load_factor"]
    names = [f"u{axis}" for axis in "xyz"[: model.graph.dimension]]
    nodes = read_table(folder / "nodes.csv", names, ignored_columns=True)
    members = read_table(folder / "members.csv", ["stretch", "force"], ignored_columns=True)
    motion = np.column_stack([nodes.numbers(name) for name in names])
    carried = {name: members.numbers(name) for name in ("stretch", "force")}
    reaction = -at * loading.forces - _pulls(model, motion, carried["force"])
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

    rows = csv.DictReader(read_bytes(folder / "history.csv").decode().splitlines())
    return [{k: v if k == "case" else value(v) for k, v in row.items()} for row in rows]


def is_checkpoint_1_of(
    stored: Stored, model: Model, start: Floats, error_of: Callable[[Floats, float], float]
) -> bool:
    """Whether the first design and the stored one have the errors that its history gives them.

    `error_of` solves the problem for some variables at a stage, and `start` has the first ones.
    """
    history, variables, stage = (
        stored.facts["history"],
        stored.arrays["variables"],
        stored.facts["stage"],
    )
    figure, alike = model.figure.name, _ALIKE[model.element.bends]
    if variables.shape != start.shape or not all(figure in row for row in history):
        return False
    errors = np.array([row[figure] for row in history], float)
    first, allowed = (
        error_of(start, history[0]["load_factor"]),
        alike * np.nanmax([0, *errors[:1]]),
    )
    own = errors[[row["load_factor"] == stage for row in history]]
    is_found = np.isclose(own, error_of(variables, stage), alike, allowed).any()
    return bool(is_found and np.isclose(first, errors[0], alike, 0, equal_nan=True))
