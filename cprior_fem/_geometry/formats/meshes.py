"""The mesh formats that meshio and trimesh read."""

import contextlib
import io
import logging
import re
from pathlib import Path

import numpy as np

from ..._core.arrays import Floats, Ints, extent
from ..._core.errors import InputError
from ..._io.files import read_bytes
from ..._io.text_files import plain_lines
from ..raw import RawMesh, merged
from .wireframes import read_polydata

SURFACES = (".stl", ".obj", ".ply", ".off")
VOLUMES = (".vtk", ".vtu", ".mesh")


def read_triangles(path: Path) -> tuple[Floats, Ints]:
    """With touching corners merged, as an STL repeats each for every triangle."""
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)
    text = plain_lines(read_bytes(path))
    # Only a name or a remark can hold other letters, and trimesh would guess at their encoding.
    content = io.BytesIO(text if b"\0" in text else re.sub(rb"[\x80-\xff]", b"_", text))
    try:
        kind = path.suffix.lower()[1:]
        mesh = trimesh.load_mesh(
            content, kind, process=False, skip_materials=True, maintain_order=True
        )
        points, triangles = np.array(mesh.vertices, float), np.array(mesh.faces, np.int64)
        corners = points[triangles[:, [0, 1, 2]]]
    except Exception:  # the parsers raise many kinds
        corners = np.empty(0)
    if not corners.size or not np.abs(points).max() < 1e100:
        raise InputError("holds no triangles that can be read. It may be cut off: export it again.")
    first, cluster = merged(points, 1e-7 * extent(points))
    joined = cluster[triangles]
    return points[first], joined[(joined != np.roll(joined, 1, axis=1)).all(axis=1)]


def read_surface_edges(path: Path) -> RawMesh:
    points, triangles = read_triangles(path)
    raw = RawMesh(np.arange(len(points)) + 1, points, np.empty((0, 2), np.int64))
    raw.add_cells([triangles + 1])
    return raw


def read_cells(path: Path) -> RawMesh:
    import meshio

    if b"<!ENTITY" in read_bytes(path).replace(b"\0", b""):
        raise InputError("declares XML entities, which are not expanded. Save it without them.")
    if re.search(rb"(?im)^\s*DATASET\s+POLYDATA", read_bytes(path)[:1000]):
        return read_polydata(path)
    reader = {".vtk": meshio.vtk, ".vtu": meshio.vtu, ".mesh": meshio.medit}[path.suffix.lower()]
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            mesh = reader.read(str(path))
    except Exception:  # the parsers raise many kinds
        raise InputError(
            "is not a whole mesh of its kind, or has cells such as poly-lines that are not read. "
            "Export it again, with plain lines, triangles or tetrahedra."
        ) from None
    cells = {kind: rows.astype(np.int64) + 1 for kind, rows in mesh.cells_dict.items()}
    for kind in sorted(cells.keys() - {"vertex", "line", "triangle", "tetra"}):
        raise InputError(f"has cells of the kind '{kind}'. Use lines, triangles or tetrahedra.")
    lines = cells.get("line", np.empty((0, 2), np.int64))
    raw = RawMesh(np.arange(len(mesh.points)) + 1, np.array(mesh.points, float), lines)
    raw.add_cells([cells[kind] for kind in ("triangle", "tetra") if kind in cells])
    return raw
