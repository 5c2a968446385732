"""The contents of the files that every kind of result has."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._io.files import writing
from .._io.tables import csv_text

_CELL_KINDS = {2: "line", 3: "triangle", 4: "tetra", 6: "triangle6", 10: "tetra10"}
FROM_BASIX = {6: [0, 1, 2, 5, 3, 4], 10: [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]}


def summary_json(summary: Mapping[str, Any]) -> bytes:
    return json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"


def history_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    def cell(value: Any) -> Any:
        return "" if isinstance(value, float) and np.isnan(value) else value

    headings = rows[0] if rows else ["load_factor"]
    return csv_text({name: [cell(row[name]) for row in rows] for name in headings}).encode()


def vtu_bytes(
    points: Floats, cells: Ints, at_points: Mapping[str, Any], in_cells: Mapping[str, Any]
) -> bytes:
    """The mesh at rest. ParaView's Warp By Vector on `displacement` deforms it."""
    import meshio

    to_3d, at_points = ((0, 0), (0, 3 - points.shape[1])), dict(at_points)
    if "displacement" in at_points:
        at_points["displacement"] = np.pad(at_points["displacement"], to_3d)
    mesh = meshio.Mesh(
        np.pad(points, to_3d),
        [(_CELL_KINDS[cells.shape[1]], cells[:, FROM_BASIX.get(cells.shape[1], slice(None))])],
        {name: values for name, values in at_points.items() if values.dtype.kind != "U"},
        {name: [values] for name, values in in_cells.items() if values.dtype.kind != "U"},
    )
    with writing(tempfile.gettempdir()), tempfile.TemporaryDirectory() as scratch:
        meshio.vtu.write(Path(scratch) / "result.vtu", mesh)
        return (Path(scratch) / "result.vtu").read_bytes()
