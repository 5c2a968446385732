"""The files of a part that was solved as built, and the pictures of its materials and stress."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._core.arrays import Floats, Ints
from .._geometry.boundary import facets_of, outward_areas
from .._io.tables import csv_text
from .._model.built import SolidField
from .._model.model import Model
from .._model.solution import Built, CaseSolution, Solution
from .._objectives.strength import peak_stress
from .._part.materials import materials_of
from . import pictures, tables
from .colours import SHADES, Colouring, colours_of, palette
from .encoding import vtu_bytes

_TABLES = "nodes.csv", "members.csv", "reactions.csv", "path.csv"
PART_FILES = [f"as_built/{name}" for name in (*_TABLES, "bonds.csv", "part.vtu")]


def part_files(solution: Solution) -> dict[str, bytes]:
    """A part that was solved as beams has only the first four tables."""
    model, built = solution.model, solution.built
    assert built
    files = {"part.png": pictures.png(part_figure(model, built))} if built.cases[0].solid else {}
    for solved in built.cases:
        contents = [csv_text(columns).encode() for columns in _tables(model, solved)]
        if solid := solved.solid:
            at_points = {"displacement": solid.motion}
            if solid.contact_pressure is not None:
                at_points["contact_pressure"] = solid.contact_pressure
            in_cells = {
                "material": solid.materials,
                "stretch": solid.stretch,
                "stress": solid.stress,
            }
            contents.append(vtu_bytes(solid.points, solid.cells, at_points, in_cells))
        names = (f"{solved.case.name}/{name}".lstrip("/") for name in PART_FILES)
        files |= dict(zip(names, contents, strict=False))
    return files


def _tables(model: Model, solved: CaseSolution) -> Iterator[dict[str, Any]]:
    graph, materials, last = model.graph, materials_of(model), solved.last
    names = np.array(materials.names)
    yield tables.node_columns(graph, last)
    yield {
        "id": model.ids,
        "material": names[materials.of],
        "least_stretch": last.extremes[0],
        "most_stretch": last.extremes[1],
        "peak_stress": peak_stress(model, last),
    }
    yield tables.reaction_columns(solved)
    yield tables.path_columns(model, solved)
    if solved.solid:
        bonds = solved.solid.bonds
        yield {
            "member": model.ids[bonds.members],
            "node": graph.node_ids[bonds.joints],
            "material": names[materials.of[bonds.members]],
            "bonded_to": names[bonds.materials],
            "area": bonds.area,
            "normal_stress": bonds.normal,
            "shear_stress": bonds.shear,
        }


def _skin(part: SolidField) -> tuple[Ints, Ints]:
    """The polygons to draw, and the cell of each."""
    if part.cells.shape[1] == 6:
        return part.cells[:, [0, 5, 1, 3, 2, 4]], np.arange(len(part.cells))
    corners = part.cells[:, :4]
    faces = facets_of(part.points, corners)
    sides = np.sort(np.stack([np.delete(corners, k, axis=1) for k in range(4)], axis=1))
    cell_of = {side.tobytes(): row // 4 for row, side in enumerate(sides.reshape(-1, 3))}
    return faces, np.array([cell_of[face.tobytes()] for face in np.sort(faces)])


def _paint(axes: Any, points: Floats, faces: Ints, colours: Floats, dimension: int) -> None:
    if faces.shape[1] == 3:  # light from above shows the shape
        normals = outward_areas(points, faces)
        light = np.abs(normals @ [0.3, -0.5, 0.81]) / np.linalg.norm(normals, axis=1).clip(1e-300)
        colours = colours[:, :3] * (0.55 + 0.45 * light[:, None])
    kind: Any = PolyCollection if dimension == 2 else Poly3DCollection
    style = {"facecolors": colours, "edgecolors": colours, "linewidths": 0.15, "zorder": 2}
    axes.add_collection(kind(points[faces][..., :dimension], **style), autolim=False)


def _solids(built: Built) -> list[tuple[CaseSolution, SolidField]]:
    return [(each, each.solid) for each in built.cases if each.solid]


def _shade(
    axes: Any, model: Model, solved: CaseSolution, solid: SolidField, colours: Floats
) -> None:
    """Under load, with a colour for each cell."""
    faces, cells = _skin(solid)
    _paint(axes, solid.points + solid.motion, faces, colours[cells], model.graph.dimension)
    joints = model.graph.nodes + solved.last.displacement
    pictures.draw_drives(axes, solved.case.loading, joints, solved.last.time)


def part_figure(model: Model, built: Built) -> Figure:
    """Each case at rest by its materials, and under load by its stretch, over its target."""
    dimension, names = model.graph.dimension, built.materials
    shapes = [(each.points + each.motion)[:, :dimension] for _, each in _solids(built)]
    figure, grid = pictures.panels(model, 2, [model.graph.nodes, *shapes])
    colours = colours_of(names, model)
    most = max(float(each.last.extremes[1].max()) for each in built.cases)
    shades = ScalarMappable(Normalize(1, max(most, 1 + 1e-12)), "viridis")
    for (before, after), (solved, solid) in zip(grid, _solids(built), strict=True):
        (faces, cells), case = _skin(solid), solved.case
        _paint(
            before, solid.points, faces, to_rgba_array(colours)[solid.materials[cells]], dimension
        )
        _shade(after, model, solved, solid, shades.to_rgba(solid.stretch))
        for axes in (before, after):
            pictures.draw_target(axes, case.goal)
        pictures.draw_supports_and_loads(before, model, case.loading)
        pictures.set_titles(before, after, case.name, solved.last.load_factor)
    figure.colorbar(shades, ax=grid, label="largest stretch", shrink=0.75)
    keys, labels = [Patch(color=each) for each in colours], [*map(pictures.escaped_label, names)]
    figure.legend(keys, labels, loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    return figure


def stress_figure(solution: Solution) -> Figure:
    """Each case under load: in the solid, or else in each member's most stressed fibre."""
    model, cases = solution.model, solution.judged
    shapes = [each.trace.mesh.points + each.last.motion for each in cases]
    figure, grid = pictures.panels(model, 1, shapes)
    most = max(float(peak_stress(model, each.last).max()) for each in cases)
    label = "peak stress"
    if solids := [each.solid for each in cases if each.solid]:
        # At a notch the stress grows without end as the mesh is refined, so the scale stops short.
        most = max(most * max(float(e.last.extremes[1].max()) for e in cases), 1e-300)
        most, label = min(most, max(each.stress.max() for each in solids)), "von Mises stress"
    shades = ScalarMappable(Normalize(0, most or 1), ListedColormap(palette(SHADES)))
    for (axes,), solved, shape in zip(grid, cases, shapes, strict=True):
        if solved.solid:
            _shade(axes, model, solved, solved.solid, shades.to_rgba(solved.solid.stress))
        else:
            places = (SHADES * peak_stress(model, solved.last) / (most or 1)).astype(int)
            colouring = Colouring("", places.clip(0, SHADES - 1), palette(SHADES))
            pictures.draw_members(axes, model, solved.trace.mesh, shape, colouring)
        axes.set_title(pictures.escaped_label(solved.case.name))
    figure.colorbar(shades, ax=grid, label=f"{label} ({model.units.stress})", shrink=0.75)
    return figure
