"""Lattices from Gmsh: shapes that it fills, and its own files."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, MissingStackError
from .._core.progress import log
from .gmsh_session import gmsh_model, in_own_process, kept_apart
from .raw import MAX_MEMBERS, RawMesh

_LINE, _TRIANGLE, _TETRAHEDRON, _POINT = 1, 2, 4, 15
_NO_MEMBERS = np.empty((0, 2), np.int64)
SECONDS_FOR_A_FILE = 120
ENTITIES = "points", "curves", "surfaces", "volumes"  # by their dimension


@kept_apart
def triangulate(rings: list[Floats], size: float) -> RawMesh:
    """The edges of Gmsh's triangles in a polygon. The first ring is the outer one."""
    with gmsh_model(MeshSizeMax=size, Algorithm=6, RecombineAll=0, ElementOrder=1) as gmsh:
        geo, loops = gmsh.model.geo, []
        for ring in rings:
            points = [geo.addPoint(x, y, 0, size) for x, y in ring]
            pairs = zip(points, np.roll(points, -1), strict=True)
            loops.append(geo.addCurveLoop([geo.addLine(*pair) for pair in pairs]))
        geo.addPlaneSurface(loops)
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        return _edges_in(gmsh, _TRIANGLE, 3)


@kept_apart
def tetrahedralise(points: Floats, triangles: Ints, size: float) -> RawMesh:
    """The edges of Gmsh's tetrahedra in a closed surface, which is first meshed anew."""
    options = {"MeshSizeMin": size, "MeshSizeMax": size, "RecombineAll": 0, "ElementOrder": 1}
    with gmsh_model(**options) as gmsh:
        mesh, surface = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
        mesh.addNodes(2, surface, np.arange(len(points)) + 1, points.ravel())
        mesh.addElementsByType(surface, _TRIANGLE, [], triangles.ravel() + 1)
        mesh.classifySurfaces(np.radians(40), True, True, np.radians(140))
        mesh.createGeometry()
        shell = gmsh.model.geo.addSurfaceLoop([tag for _, tag in gmsh.model.getEntities(2)])
        gmsh.model.geo.addVolume([shell])
        gmsh.model.geo.synchronize()
        mesh.generate(3)
        return _edges_in(gmsh, _TETRAHEDRON, 4)


def _edges_in(gmsh: Any, kind: int, corners: int) -> RawMesh:
    raw = RawMesh(*nodes_of(gmsh), _NO_MEMBERS)
    raw.add_cells([elements_of(gmsh, kind, corners)[1]])
    if raw.cells is None:
        raise InputError("Gmsh could not fill the shape. Give one body, or try a smaller `size`.")
    return raw


def read_gmsh(content: bytes, suffix: str) -> RawMesh:
    """A .msh, or a .geo that has been screened.

    Gmsh reads it in a process of its own, since a damaged mesh can crash it and a script can loop
    for ever. It gets a copy, since it would also run a script "name.opt" beside the file.
    """
    with tempfile.TemporaryDirectory() as folder:
        source, answer = Path(folder) / f"lattice{suffix}", Path(folder) / "answer.npz"
        source.write_bytes(content)
        try:
            in_own_process(_convert, source, answer, seconds=SECONDS_FOR_A_FILE)
        except subprocess.SubprocessError:
            raise InputError(
                f"made Gmsh crash or run for over {SECONDS_FOR_A_FILE} s. Open it in Gmsh, and "
                "save the mesh again."
            ) from None
        with np.load(answer) as stored:
            arrays = dict(stored)
    if "error" in arrays:
        raise InputError(
            str(arrays["error"]).replace(f"'{source}', ", "").replace(str(source), "the file")
        )
    for note in arrays.pop("notes"):
        (log.warning if note.startswith("warning") else log.info)(note)
    groups = {str(name): arrays.pop(f"group{n}") for n, name in enumerate(arrays.pop("names"))}
    return RawMesh(**arrays, groups=groups)


def _convert(source: str, answer: str) -> None:
    arrays: dict[str, Any]
    try:
        with gmsh_model() as gmsh:
            gmsh.merge(source)
            notes: list[str] = []
            raw = _lattice_in(gmsh, notes, _mesh_script(gmsh) if source.endswith(".geo") else {})
        arrays = {name: value for name, value in vars(raw).items() if isinstance(value, np.ndarray)}
        arrays |= {f"group{n}": ids for n, ids in enumerate(raw.groups.values())}
        arrays |= {"names": np.array(list(raw.groups), str), "notes": np.array(notes, str)}
    except (InputError, MissingStackError) as error:
        arrays = {"error": str(error)}
    np.savez(answer, **arrays)


def _mesh_script(gmsh: Any) -> dict[int, int]:
    """Mesh with each free line as one member. Gives the line of each such element."""
    model = gmsh.model
    _check_size(gmsh)
    free = [tag for _, tag in model.getEntities(1) if not len(model.getAdjacencies(1, tag)[0])]
    if free:
        model.mesh.clear()  # the script may have meshed already, and split them
    for tag in free:
        if model.getType(1, tag) != "Line":
            raise InputError(f"curve {tag} is not a straight line. Delete it, or draw it as lines.")
        model.mesh.setTransfiniteCurve(tag, 2)
    for option, value in (
        ("ElementOrder", 1),
        ("MinimumLineNodes", 2),
        ("SubdivisionAlgorithm", 0),
    ):
        gmsh.option.setNumber(f"Mesh.{option}", value)
    model.mesh.generate(3)
    if model.getEntities(2):
        return {}
    points = [tag for _, tag in model.getEntities(0)]
    model.mesh.renumberNodes([model.mesh.getNodes(0, tag)[0][0] for tag in points], points)
    return {int(model.mesh.getElementsByType(_LINE, tag)[0][0]): tag for tag in free}


def _check_size(gmsh: Any) -> None:
    """Refuse a size that would fill the memory. Only sizes that hold everywhere are counted."""
    model, option = gmsh.model, gmsh.option.getNumber
    for entity in model.getEntities(2) + model.getEntities(3):
        corners = model.mesh.getSizes(model.getBoundary([entity], False, False, True))
        size = min(
            [option("Mesh.MeshSizeMax"), max([s or np.inf for s in corners], default=np.inf)]
        )
        size = max(size, option("Mesh.MeshSizeMin")) * option("Mesh.MeshSizeFactor")
        spans = np.sort(np.ptp(np.reshape(model.getBoundingBox(*entity), (2, 3)), axis=0))
        if size > 0 and np.prod(spans[-entity[0] :] / size) > MAX_MEMBERS:
            raise InputError(
                f"its mesh size of {size:g} would give over the limit of {MAX_MEMBERS:,} members. "
                "Raise the size."
            )


def nodes_of(gmsh: Any) -> tuple[Ints, Floats]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)
    return tags[order].astype(np.int64), coordinates.reshape(-1, 3)[order]


def elements_of(gmsh: Any, kind: int, corners: int, entity: int = -1) -> tuple[Ints, Ints]:
    tags, nodes = gmsh.model.mesh.getElementsByType(kind, entity)
    order = np.argsort(tags)
    return tags[order].astype(np.int64), nodes.reshape(-1, corners)[order].astype(np.int64)


def _lattice_in(gmsh: Any, notes: list[str], line_of: dict[int, int]) -> RawMesh:
    """The line elements, with the edges of any triangles or tetrahedra."""
    mesh = gmsh.model.mesh
    for kind in set(mesh.getElementTypes()) - {_LINE, _TRIANGLE, _TETRAHEDRON, _POINT}:
        raise InputError(
            f"has elements of the kind '{mesh.getElementProperties(kind)[0]}'. Mesh it with "
            "first-order lines, triangles or tetrahedra."
        )
    tags, lines = elements_of(gmsh, _LINE, 2)
    tags = np.array([line_of[tag] for tag in tags.tolist()], np.int64) if line_of else tags
    # Format 2.2 writes an element once for each physical group that it is in.
    kept = np.sort(np.unique(np.sort(lines, axis=1), axis=0, return_index=True)[1])
    if len(kept) < len(lines):
        notes.append(f"took {len(lines) - len(kept)} repeated line elements only once")
    raw = RawMesh(*nodes_of(gmsh), lines[kept], tags[kept])
    raw.add_cells([elements_of(gmsh, _TRIANGLE, 3)[1], elements_of(gmsh, _TETRAHEDRON, 4)[1]])
    if not len(raw.members):
        raise InputError("has no line elements. Put the bars in a physical group, and mesh it.")
    raw.nodes *= gmsh.option.getNumber("Mesh.ScalingFactor")  # as when Gmsh saves the mesh
    hinges = np.intersect1d(mesh.getNodes(1, -1)[0].astype(np.int64), _in_line(raw))
    if raw.cells is None and len(hinges) and len(mesh.getNodes(0, -1)[0]):
        notes.append(
            f"warning: {len(hinges)} nodes lie inside lines, where they are loose hinges. If each "
            "line is one bar, give the .geo file, or mesh with `Transfinite Curve{:} = 2;`."
        )
    for dimension, tag in sorted(gmsh.model.getPhysicalGroups()):
        name = gmsh.model.getPhysicalName(dimension, tag)
        held = mesh.getNodesForPhysicalGroup(dimension, tag)[0].astype(np.int64)
        if name in raw.groups:
            notes.append(f"warning: several physical groups are named '{name}', and count as one.")
        elif not name and (name := str(tag)) in raw.groups:  # each dimension has its own tags
            name = f"{ENTITIES[dimension]} {tag}"
            notes.append(f"the group '{tag}' is that of the lowest dimension. Another is '{name}'")
        raw.groups[name] = np.union1d(raw.groups.get(name, held), held)
    return raw


def _in_line(raw: RawMesh) -> Ints:
    """The nodes where just two members meet, in a straight line."""
    rows = np.searchsorted(raw.node_ids, raw.members).clip(max=len(raw.nodes) - 1)
    away = raw.nodes[rows[:, ::-1]] - raw.nodes[rows]
    sums = np.zeros_like(raw.nodes)
    np.add.at(sums, rows, away / np.linalg.norm(away, axis=2, keepdims=True).clip(1e-300))
    valence = np.bincount(rows.ravel(), minlength=len(sums))
    return raw.node_ids[(valence == 2) & (np.linalg.norm(sums, axis=1) < 0.3)]
