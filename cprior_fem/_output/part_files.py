"""The files of a part that was solved as built, and its picture."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._base.arrays import Floats, Ints
from .._base.tables import csv_text
from .._geometry.boundary import facets_of, outward_areas
from .._measure.goals.placing import axes_of
from .._model.built import Built, BuiltCase
from .._model.model import LoadCase, Model
from .._model.solution import Solution
from .._part.materials import materials_of
from . import pictures
from .colours import colours_of
from .encoding import vtu_bytes

PART_FILES = [
    f"as_built/{name}"
    for name in ("nodes.csv", "members.csv", "reactions.csv", "bonds.csv", "part.vtu")
]


def part_files(solution: Solution) -> dict[str, bytes]:
    model, built = solution.model, solution.built
    assert built
    files = {"part.png": pictures.png(part_figure(model, built))}
    for case, part in zip(model.cases, built.cases, strict=True):
        at_points = {"displacement": part.motion}
        in_cells = {"material": part.materials, "stretch": part.stretch, "stress": part.stress}
        contents = [csv_text(columns).encode() for columns in _tables(model, case, part)]
        contents.append(vtu_bytes(part.points, part.cells, at_points, in_cells))
        names = (f"{case.name}/{name}".lstrip("/") for name in PART_FILES)
        files |= dict(zip(names, contents, strict=True))
    return files


def _tables(model: Model, case: LoadCase, part: BuiltCase) -> list[dict[str, Any]]:
    graph, materials, bonds, held = model.graph, materials_of(model), part.bonds, case.loading.held
    names = np.array(materials.names)
    return [
        {"id": graph.node_ids, **axes_of(graph.nodes), **axes_of(part.last.displacement, "u")},
        {
            "id": model.ids,
            "material": names[materials.of],
            "most_stretch": part.most_stretch,
            "peak_stress": part.peak_stress,
        },
        {"id": graph.node_ids[held], **axes_of(part.last.reaction[held], "r")},
        {
            "member": model.ids[bonds.members],
            "node": graph.node_ids[bonds.joints],
            "material": names[materials.of[bonds.members]],
            "bonded_to": names[bonds.materials],
            "area": bonds.area,
            "normal_stress": bonds.normal,
            "shear_stress": bonds.shear,
        },
    ]


def _skin(part: BuiltCase) -> tuple[Ints, Ints]:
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


def part_figure(model: Model, built: Built) -> Figure:
    """Each case at rest by its materials, and under load by its stretch, over its target."""
    dimension, names = model.graph.dimension, built.materials
    shapes = [(each.points + each.motion)[:, :dimension] for each in built.cases]
    figure, grid = pictures.panels(model, 2, [model.graph.nodes, *shapes])
    colours = colours_of(names, model)
    most = max(float(each.most_stretch.max()) for each in built.cases)
    shades = ScalarMappable(Normalize(1, max(most, 1 + 1e-12)), "viridis")
    for (before, after), case, part in zip(grid, model.cases, built.cases, strict=True):
        faces, cells = _skin(part)
        _paint(before, part.points, faces, to_rgba_array(colours)[part.materials[cells]], dimension)
        _paint(
            after, part.points + part.motion, faces, shades.to_rgba(part.stretch[cells]), dimension
        )
        for axes in (before, after):
            pictures.draw_target(axes, case.goal)
        pictures.draw_conditions(before, model, case.loading)
        joints = model.graph.nodes + part.last.displacement
        pictures.draw_restraints(after, case.loading, joints, part.load_factor)
        pictures.title(before, after, case.name, part.load_factor)
    figure.colorbar(shades, ax=grid, label="largest stretch", shrink=0.75)
    keys, labels = [Patch(color=each) for each in colours], [*map(pictures.as_text, names)]
    figure.legend(keys, labels, loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    return figure
