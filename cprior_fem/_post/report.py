"""report.html: one file that needs no network."""

import base64
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from .._core.arrays import Floats
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.solution import CaseSolution, Solution, made_of
from .._model.states import Frame
from . import plots
from .colours import OBSTACLE, SHADES, TARGET, TENDON, by_material, palette, unit_of
from .facts import case_table, headline, key_facts
from .part_files import stress_figure
from .pictures import MOST_ARROWS, obstacle_lines, png, target_points_and_edges, tendon_lines
from .summary import notes_of, warnings_of

_MOST_DRAWN = 400_000  # lines; a larger lattice gets the still picture
_NUMBERS_IN_FRAMES = 1_500_000


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(values: Any, kind: str = "<f4") -> str:
    return _encoded(np.asarray(values).astype(kind).tobytes())


def _to_unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1).max() or 1)


def _lines(model: Model, mesh: Mesh) -> dict[str, str]:
    middle = model.graph.nodes.mean(axis=0)  # single precision must not be spent on an offset
    lines = {"nodes": _packed(mesh.points - middle), "ends": _packed(mesh.edges, "<i4")}
    return lines | ({"owners": _packed(mesh.edge_owners, "<i4")} if model.element.bends else {})


def _case_data(model: Model, solved: CaseSolution, shared: Mesh) -> dict[str, Any]:
    mesh, loading, nodes = solved.trace.mesh, solved.case.loading, model.graph.nodes
    room = _NUMBERS_IN_FRAMES // len(model.cases) // (mesh.points.size + 2 * len(model.ids))
    kept = np.linspace(len(solved.trace.frames) - 1, 0, max(room, 4)).round().astype(int)
    frames = [solved.trace.frames[each] for each in np.unique(kept)]
    points, lines = target_points_and_edges(solved.case.goal) or (nodes[:0], [])
    arrows = _to_unit(model.forces(loading)) + _to_unit(loading.shifts)
    loaded = np.flatnonzero(np.any(arrows, axis=1))
    loaded = loaded[:: len(loaded) // MOST_ARROWS + 1]
    times = [0.0, *(frame.time for frame in frames)]
    return {
        "name": solved.case.name,
        "lines": None if mesh is shared else _lines(model, mesh),
        "factors": [frame.load_factor for frame in frames],
        "displacement": [_packed(frame.motion) for frame in frames],
        "strain": [_packed(_strain(model, frame)) for frame in frames],
        "force": [_packed(frame.force) for frame in frames],
        "targetPoints": _packed(points - nodes.mean(axis=0)),
        "targetLines": _packed(lines, "<i4"),
        "obstacles": [_packed(obstacle_lines(loading, at) - nodes.mean(axis=0)) for at in times],
        "tendons": _packed(tendon_lines(loading), "<i4"),
        "supports": _packed(loading.shown_held, "<i4"),
        "loaded": _packed(loaded, "<i4"),
        "loads": _packed(arrows[loaded]),
        "flagged": _packed([row for each in solved.findings for row in each.rows], "<i4"),
    }


def _strain(model: Model, frame: Frame) -> Floats:
    """In a member that bends, that of its most strained fibre."""
    if not model.element.bends:
        return frame.stretch - 1
    least, most = frame.extremes
    return np.where(least * most < 1, least, most) - 1


def _measured(model: Model) -> dict[str, Any] | None:
    """The measured material that each member is made of, or else is nearest to."""
    if names := model.material_set.names:
        return {"names": names, "places": _packed(model.members.parameters.argmax(axis=1), "<i4")}
    if not (library := model.library):
        return None
    codes, names = model.members.parameters, [*library.names]
    places = library.space.nearest(codes) + ~library.is_measured(codes) * len(names)
    return {"names": [*names, *(f"near {n}" for n in names)], "places": _packed(places, "<i4")}


def _viewer_data(solution: Solution) -> dict[str, Any] | None:
    model, colouring = solution.model, by_material(solution)
    if max(len(each.trace.mesh.edges) for each in solution.cases) > _MOST_DRAWN:
        return None
    columns = {name: values for name, values in solution.columns.items() if name != "material"}
    widths = model.element.widths(model.members.area)
    return {
        "dimension": model.graph.dimension,
        **_lines(model, solution.cases[0].trace.mesh),
        "widths": None if widths is None else _packed(widths),
        "ids": [str(label) for label in model.ids.tolist()],
        "material": vars(colouring) | {"places": _packed(colouring.places, "<i4")},
        "columns": [[name, _packed(v), unit_of(model, name)] for name, v in columns.items()],
        "madeOf": _measured(model),
        "shades": palette(SHADES),
        "lengthUnit": model.units.length,
        "targetColour": TARGET,
        "obstacleColour": OBSTACLE,
        "tendonColour": TENDON,
        "forceUnit": model.units.force,
        "cases": [_case_data(model, each, solution.cases[0].trace.mesh) for each in solution.cases],
    }


def report_html(solution: Solution, picture: bytes, part: bytes | None = None) -> str:
    figures = {
        "Calibration": plots.calibration_figure(solution),
        "Where the error lies": plots.error_figure(solution),
        "Stress": stress_figure(solution),
        "Force against travel": plots.force_figure(solution),
        "Materials": plots.working_figure(solution),
        "History": plots.history_figure(solution),
    }
    model, warnings = solution.model, warnings_of(solution)
    curves = model.library.curves if model.library else ()
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        headline=headline(solution),
        tone={"sound": "good", "unchecked": "doubt", "unsound": "bad"}[solution.verdict],
        cases=case_table(solution),
        is_solid=bool(solution.judged[0].solid),
        is_part=solution.cases is solution.judged,
        message=solution.message,
        facts=key_facts(solution),
        warnings=warnings,
        notes=notes_of(solution),
        part=part and _encoded(part),
        built=solution.built,
        picture=_encoded(picture),
        data=_viewer_data(solution),
        figures={title: _encoded(png(figure)) for title, figure in figures.items() if figure},
        prior=model.prior,
        used=Counter(made_of(model).get("material", ())),
        settings={curve.name: curve.setting for curve in curves if curve.setting is not None},
        model=model,
        version=__version__,
    )
