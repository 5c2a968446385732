"""Lattices from tables and from mesh files."""

import difflib
from pathlib import Path

import numpy as np

from .._base.arrays import Floats, extent
from .._base.cells import Dialect
from .._base.errors import InputError, located
from .._base.files import PathLike, read_bytes
from .._base.parallel import on_root
from .._base.progress import log
from .._base.tables import Table, read_table
from .ids import Ids, as_ids, first_repeat, positions
from .lattice import Lattice
from .meshing import RawMesh, read_msh

MEMBER_VALUES = ("area", "modulus", "code", "expansion")
_RESULT_COLUMNS = ("ux", "uy", "uz", "stretch", "stress", "force", "material")


def read_tables(
    nodes: PathLike,
    members: PathLike,
    area: float | None,
    volume: float | None,
    unit: str,
    dialects: tuple[Dialect | None, Dialect | None] = (None, None),
) -> tuple[Lattice, Table]:
    """The lattice, and its members' table with any further columns."""
    joints = read_table(nodes, ("node", "x", "y"), ("z",), dialects[0])
    bars = read_table(members, ("id", "node_i", "node_j"), MEMBER_VALUES, dialects[1])
    for table, known in ((joints, ("z",)), (bars, MEMBER_VALUES)):
        for heading in (h for h in table.ignored if h.lower() not in _RESULT_COLUMNS):
            for meant in difflib.get_close_matches(heading.lower(), known, n=1, cutoff=0.7):
                raise InputError(f"{table.path}: is the column '{heading}' '{meant}'? Rename it.")
            log.info(f"{table.path}: the column '{heading}' is not used")
    node_ids, member_ids = _unique_ids(joints, "node"), _unique_ids(bars, "id")
    ends = []
    for column in ("node_i", "node_j"):
        ends.append(positions(node_ids, bars.text(column)))
        for row in np.flatnonzero(ends[-1] < 0)[:1]:
            missing = bars.columns[column][row]
            raise bars.error(row, f"node {missing} is not in {nodes}. Add it or correct the id.")
    points, pairs = joints.vectors(unit=unit), np.column_stack(ends)
    areas: Floats | float | None = area
    if "area" in bars:
        areas = bars.numbers("area", f"{unit}^2", None if (area or volume) is None else np.nan)
        lengths = np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1).clip(1e-300)
        areas, volume = np.where(np.isnan(areas), area or (volume or 0) / lengths, areas), None
    with located(members):
        lattice = Lattice(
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


def read_mesh(path: PathLike, area: float | None, volume: float | None, unit: str) -> Lattice:
    content = read_bytes(path)
    with located(path):
        if Path(path).suffix.lower() != ".msh":
            raise InputError("is not a .msh file. Tables go under `nodes` and `members`.")
        return from_raw(on_root(lambda: read_msh(content)), area, volume)


def from_raw(mesh: RawMesh, area: float | None, volume: float | None) -> Lattice:
    """Without the points that only helped to draw it, and in 2D if it lies in the x-y plane."""
    used = np.isin(mesh.node_ids, mesh.members)
    nodes, ids = mesh.nodes[used], mesh.node_ids[used]
    if nodes.shape[1] == 3 and np.abs(nodes[:, 2]).max() <= 1e-12 * extent(nodes):
        nodes = nodes[:, :2]
    groups = {name: held[np.isin(held, ids)] for name, held in mesh.groups.items()}
    lattice = Lattice(
        nodes,
        mesh.members,
        area=area,
        volume=volume,
        node_ids=ids,
        member_ids=mesh.member_ids,
        groups={name: held for name, held in groups.items() if len(held)},
    )
    if mesh.facets is not None:
        lattice._known_facets = positions(ids, mesh.facets.ravel()).reshape(mesh.facets.shape)
    return lattice
