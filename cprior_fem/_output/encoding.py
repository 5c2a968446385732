"""The contents of the files that every kind of result has."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.files import writing
from .._base.tables import csv_text
from .._geometry.lattice import Lattice
from .._problem.model import Problem

_CELL_KINDS = {2: "line", 3: "triangle", 4: "tetra"}


def summary_json(summary: Mapping[str, Any]) -> bytes:
    return json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"


def history_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    def cell(value: Any) -> Any:
        return "" if isinstance(value, float) and np.isnan(value) else value

    headings = rows[0] if rows else ["load_factor"]
    return csv_text({name: [cell(row[name]) for row in rows] for name in headings}).encode()


def nodes_csv(lattice: Lattice, displacement: Floats | None) -> bytes:
    columns = {"id": lattice.node_ids, **dict(zip("xyz", lattice.nodes.T, strict=False))}
    if displacement is not None:
        columns |= dict(zip(("ux", "uy", "uz"), displacement.T, strict=False))
    return csv_text(columns).encode()


def vtu_bytes(problem: Problem, displacement: Floats | None, columns: Mapping[str, Any]) -> bytes:
    """The mesh at rest. ParaView's Warp By Vector on `displacement` deforms it."""
    import meshio

    lattice, cells = problem.lattice, problem._elements
    to_3d = (0, 0), (0, 3 - lattice.dimension)
    at_nodes, in_cells = {"id": lattice.node_ids}, {"id": problem._element_ids, **columns}
    if displacement is not None:
        at_nodes["displacement"] = np.pad(displacement, to_3d)
    mesh = meshio.Mesh(
        np.pad(lattice.nodes, to_3d),
        [(_CELL_KINDS[cells.shape[1]], cells)],
        {name: values for name, values in at_nodes.items() if values.dtype.kind != "U"},
        {name: [values] for name, values in in_cells.items() if values.dtype.kind != "U"},
    )
    with writing(tempfile.gettempdir()), tempfile.TemporaryDirectory() as scratch:
        meshio.vtu.write(Path(scratch) / "result.vtu", mesh)
        return (Path(scratch) / "result.vtu").read_bytes()
