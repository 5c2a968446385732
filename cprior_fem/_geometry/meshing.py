"""Everything that goes through Gmsh. It is GPL, so it is imported here only, and only when used."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.progress import log
from .boundary import edges_of

_LINE, _TRIANGLE, _TETRAHEDRON, _POINT = 1, 2, 4, 15


@dataclass
class RawMesh:
    """Nodes and members under a file's own numbers."""

    node_ids: Ints
    nodes: Floats
    members: Ints  # pairs of node ids
    member_ids: Ints | None = None
    groups: dict[str, Ints] = field(default_factory=dict)
    facets: Ints | None = None  # node ids


@contextmanager
def _model(**options: float) -> Iterator[Any]:
    """A model of our own, which leaves a Gmsh session of the user's as it was."""
    import gmsh

    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    settings = {"General.Terminal": 0.0} | {f"Mesh.{name}": v for name, v in options.items()}
    before = {name: gmsh.option.getNumber(name) for name in settings}
    current = gmsh.model.getCurrent()
    try:
        for name, value in settings.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("cprior_fem")
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare class
            raise
        raise InputError(f"Gmsh cannot mesh or read it: {error}. Open it in Gmsh to see.") from None
    finally:
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)
            for name, value in before.items():
                gmsh.option.setNumber(name, value)


def triangulate(rings: list[Floats], size: float) -> RawMesh:
    """The edges of Gmsh's triangles in a polygon. The first ring is the outer one."""
    with _model(MeshSizeMax=size, Algorithm=6, RecombineAll=0, ElementOrder=1) as gmsh:
        geo, loops = gmsh.model.geo, []
        for ring in rings:
            points = [geo.addPoint(x, y, 0, size) for x, y in ring]
            pairs = zip(points, np.roll(points, -1), strict=True)
            loops.append(geo.addCurveLoop([geo.addLine(*pair) for pair in pairs]))
        geo.addPlaneSurface(loops)
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        ids, nodes = _nodes(gmsh)
        triangles = _elements(gmsh, _TRIANGLE, 3)[1]
        return RawMesh(ids, nodes[:, :2], edges_of(triangles), facets=_elements(gmsh, _LINE, 2)[1])


def read_msh(content: bytes) -> RawMesh:
    # Gmsh runs any other text as a script, and also a script "name.opt" beside the file.
    if not content.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"$MeshFormat"):
        raise InputError("does not start with $MeshFormat. Save it from Gmsh as .msh 2.2 or 4.1.")
    if b"$EndElements" not in content:
        raise InputError("has no whole list of elements. It may be cut off: save it again.")
    with tempfile.TemporaryDirectory() as folder, _model() as gmsh:
        copy = Path(folder) / "lattice.msh"
        copy.write_bytes(content[content.index(b"$MeshFormat") :])
        gmsh.merge(str(copy))
        return _lattice_in(gmsh)


def _nodes(gmsh: Any) -> tuple[Ints, Floats]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)
    return tags[order].astype(np.int64), coordinates.reshape(-1, 3)[order]


def _elements(gmsh: Any, kind: int, corners: int) -> tuple[Ints, Ints]:
    tags, nodes = gmsh.model.mesh.getElementsByType(kind)
    order = np.argsort(tags)
    return tags[order].astype(np.int64), nodes.reshape(-1, corners)[order].astype(np.int64)


def _lattice_in(gmsh: Any) -> RawMesh:
    """The line elements, with the edges of any triangles or tetrahedra."""
    for kind in set(gmsh.model.mesh.getElementTypes()) - {_LINE, _TRIANGLE, _TETRAHEDRON, _POINT}:
        name = gmsh.model.mesh.getElementProperties(kind)[0]
        raise InputError(
            f"has elements of the kind '{name}'. Mesh it with first-order lines, triangles or "
            "tetrahedra."
        )
    tags, lines = _elements(gmsh, _LINE, 2)
    cells = [_elements(gmsh, _TRIANGLE, 3)[1], _elements(gmsh, _TETRAHEDRON, 4)[1]]
    member_ids: Ints | None = None
    if any(map(len, cells)):
        members = edges_of(np.vstack([lines, *(edges_of(c) for c in cells if len(c))]))
    elif len(lines):
        # Format 2.2 writes an element once for each physical group that it is in.
        kept = np.sort(np.unique(np.sort(lines, axis=1), axis=0, return_index=True)[1])
        if len(kept) < len(lines):
            log.info(f"took {len(lines) - len(kept)} repeated line elements only once")
        members, member_ids = lines[kept], tags[kept]
    else:
        raise InputError("has no line elements. Put the bars in a physical group, and mesh it.")
    groups: dict[str, Ints] = {}
    for dimension, tag in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(dimension, tag) or str(tag)
        held = gmsh.model.mesh.getNodesForPhysicalGroup(dimension, tag)[0].astype(np.int64)
        groups[name] = np.union1d(groups.get(name, held), held)
    return RawMesh(*_nodes(gmsh), members, member_ids, groups)
