"""Lattices from tables and from mesh files."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core.arrays import Floats, extent
from .._core.doubts import with_doubts
from .._core.errors import InputError, check_choice, listing, located
from .._core.parallel import on_root
from .._core.progress import log
from .._io.files import PathLike
from .._io.reader_options import Dialect
from .._io.tables import Table, read_table
from .._io.unused_columns import SUMMARY
from .boundary import facets_of
from .formats import abaqus, beam_lattices, dxf, gmsh_files, meshes, nastran, wireframes
from .graph import Graph
from .ids import Ids, as_ids, first_repeat, positions
from .placement import Placement
from .raw import RawMesh

ORIENTATION = ("orientation_x", "orientation_y", "orientation_z")
MEMBER_VALUES = (
    "area",
    "modulus",
    "code",
    "code_2",
    "code_3",
    "code_4",
    "expansion",
    "material",
    *ORIENTATION,
)


def read_tables(
    nodes: PathLike,
    members: PathLike,
    area: float | None,
    volume: float | None,
    unit: str,
    dialects: tuple[Dialect | None, Dialect | None] = (None, None),
    written: Collection[str] = (),
) -> tuple[Graph, Table]:
    """The lattice, and its members' table with any further columns.

    `written` names columns that a result repeats from the problem file.
    """
    joints = read_table(nodes, ("node", "x", "y"), ("z",), dialects[0])
    bars = read_table(
        members, ("id", "node_i", "node_j"), (*MEMBER_VALUES, "length"), dialects[1], written
    )
    for table, column in ((joints, "node"), (bars, "id")):
        last = table.columns[column][-1]
        if SUMMARY.fullmatch(last) and (
            bars.columns["node_i"][-1] not in joints.columns["node"]
            if table is bars
            else last not in {*bars.columns["node_i"], *bars.columns["node_j"]}
        ):
            raise table.error(-1, f"the row '{last}' sums up the table. Remove it.")
    node_ids, member_ids = _unique_ids(joints, "node"), _unique_ids(bars, "id")
    ends = []
    for column in ("node_i", "node_j"):
        ends.append(positions(node_ids, bars.text(column)))
        for row in np.flatnonzero(ends[-1] < 0)[:1]:
            missing = bars.columns[column][row]
            raise bars.error(row, f"node {missing} is not in {nodes}. Add it or correct the id.")
    points, pairs = joints.vectors(unit=unit), np.column_stack(ends)
    lengths = np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1).clip(1e-300)
    if "length" in bars:
        stated = bars.numbers("length", unit, np.nan)
        for row in np.flatnonzero(np.abs(stated / lengths - 1) > 0.01)[:1]:
            raise bars.error(
                row,
                f"the length is {stated[row]:g}, and its nodes are {lengths[row]:g} {unit} apart. "
                "Correct them, or remove the column.",
            )
    areas: Floats | float | None = area
    if "area" in bars:
        areas = bars.numbers("area", f"{unit}^2", None if (area or volume) is None else np.nan)
        areas, volume = np.where(np.isnan(areas), area or (volume or 0) / lengths, areas), None
    with located(members):
        lattice = Graph.checked(
            points,
            node_ids[pairs],
            area=areas,
            volume=volume,
            node_ids=node_ids,
            member_ids=member_ids,
        )
    return lattice, bars


def _unique_ids(table: Table, column: str) -> Ids:
    ids = as_ids(table.text(column))
    if (row := first_repeat(ids)) is not None:
        raise table.error(row, f"the id {ids[row]} is used twice. Give each row its own.")
    return ids


def read_mesh(
    path: PathLike, area: float | None, volume: float | None, unit: str, placement: Placement
) -> Graph:
    path = Path(path)
    with located(path):
        raw, doubts = on_root(lambda: with_doubts(lambda: _raw_mesh(path, placement.layer)))
        if not len(raw.members) or not np.abs(raw.nodes).max() < 1e100:
            raise InputError("has no members, or a coordinate that is not finite. Export it again.")
        scale = placement.unit_factor(path, raw.unit, unit)
        drawn = _flattened(scale * raw.nodes)
        raw.nodes, scale = placement.placed(drawn), scale * placement.growth(drawn)
        areas: Floats | float | None = area
        if raw.areas is not None and not np.isnan(raw.areas).all():
            if area is None and volume is None:
                areas = raw.areas * scale**2
                for member in np.asarray(raw.member_ids)[np.isnan(areas)][:1]:
                    raise InputError(f"gives no area for member {member}. Add it, or give `area`.")
            else:
                log.info(f"{path}: its own areas are replaced by the one that is given")
        lattice = from_raw(raw, areas, volume)
        if path.suffix.lower() != ".geo" and len(lattice.nodes) < len(raw.nodes):
            loose = listing(np.setdiff1d(raw.node_ids, lattice.node_ids))
            log.info(f"{path}: node {loose} belongs to no member, and is left out")
        profiles = tuple(each.scaled(scale) for each in raw.profiles) if areas is not area else ()
        return replace(lattice, was_3d=lattice.dimension == 2, profiles=profiles, doubts=doubts)


def _raw_mesh(path: Path, layer: str | None) -> RawMesh:
    suffix = path.suffix.lower()
    if suffix == ".dxf":
        return dxf.read_lines(path, layer)
    readers = {".msh": gmsh_files.read_msh, ".geo": gmsh_files.read_geo, ".inp": abaqus.read_inp}
    readers |= dict.fromkeys((".bdf", ".nas", ".dat", ".fem"), nastran.read_bulk)
    readers |= {".stl": meshes.read_surface_edges, ".obj": wireframes.read_obj}
    readers |= {".ply": wireframes.read_ply, ".off": wireframes.read_off}
    readers |= {".3mf": beam_lattices.read_3mf, ".ltcx": beam_lattices.read_ltcx}
    readers |= dict.fromkeys(meshes.VOLUMES, meshes.read_cells)
    if suffix not in readers:
        raise InputError(
            f"is not a kind of mesh that is read: {', '.join(readers)} or .dxf. Tables go under "
            "`nodes` and `members`, and a shape to fill under `outline`."
        )
    if layer is not None:
        raise InputError("only a DXF file has a `layer`. Leave that out.")
    return readers[suffix](path)


def _flattened(nodes: Floats) -> Floats:
    """In 2D, if they lie in the x-y plane."""
    return nodes[:, :2] if np.abs(nodes[:, 2:]).max(initial=0) <= 1e-12 * extent(nodes) else nodes


def from_raw(mesh: RawMesh, area: Floats | float | None, volume: float | None) -> Graph:
    """Without the points that only helped to draw it."""
    used = np.isin(mesh.node_ids, mesh.members)
    if not used.any():
        raise InputError("its members join nodes that it does not have. Export it again.")
    nodes, ids = _flattened(mesh.nodes[used]), mesh.node_ids[used]
    groups = {name: held[np.isin(held, ids)] for name, held in mesh.groups.items()}
    lattice = Graph.checked(
        nodes,
        mesh.members,
        area=area,
        volume=volume,
        node_ids=ids,
        member_ids=mesh.member_ids,
        groups={name: held for name, held in groups.items() if len(held)},
    )
    if mesh.cells is not None and mesh.cells.shape[1] == lattice.dimension + 1:
        cells = positions(ids, mesh.cells.ravel()).reshape(mesh.cells.shape)
        return replace(lattice, cells=cells, known_facets=facets_of(nodes, cells))
    return lattice


def in_plane(lattice: Graph, plane: str) -> Graph:
    """A flat 3D lattice in 2D. The two axes named become x and y."""
    check_choice("the plane", plane, ("xy", "xz", "yz"))
    if lattice.dimension == 2 and plane == "xy":
        return lattice
    axes = ["xyz".index(axis) for axis in plane]
    if lattice.dimension == 2 or 3 - sum(axes) not in lattice.flat_axes:
        raise InputError(f"the lattice does not lie in the {plane} plane. Leave out `plane`.")
    return replace(lattice, nodes=lattice.nodes[:, axes])
