"""A member list to order and cut from."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell

from .._core.errors import InputError
from .._io.files import SIGNATURE
from .._materials.code_space import code_columns
from .._part.build import Build
from .printing import printable

_MOST_ROWS = 1_048_575


def xlsx(build: Build, to: Path) -> dict[Path, bytes]:
    model, lattice, materials = build.model, build.lattice, build.materials
    if len(lattice.ends) > _MOST_ROWS:
        raise InputError(f"a sheet holds {_MOST_ROWS:,} members at most. Use members.csv.")
    ends, parameters = lattice.node_ids[lattice.ends], model.members.parameters
    members: dict[str, Any] = {
        "id": lattice.member_ids,
        "node_i": ends[:, 0],
        "node_j": ends[:, 1],
        "material": np.array(materials.names)[materials.of],
        "length (mm)": build.lengths,
        "area (mm^2)": build.area,
        "width (mm)": build.widths,
    }
    if model.prior:
        from .._materials.recipes import settings_for

        members |= dict(zip(code_columns(parameters.shape[1]), parameters.T, strict=True))
        if (settings := settings_for(model.prior, parameters)) is not None:
            members["setting"] = settings
    else:
        members[f"modulus ({model.units.stress})"] = model.initial_moduli
    if model.temperature_change:
        members["expansion (1/K)"] = model.expansions
    totals = {
        "material": materials.names,
        "members": np.bincount(materials.of),
        "length (mm)": np.bincount(materials.of, build.lengths),
        "volume (mm^3)": np.bincount(materials.of, build.lengths * build.area),
    }
    nodes = {"id": lattice.node_ids} | {
        f"{a} (mm)": c for a, c in zip("xyz", build.scale * lattice.nodes.T, strict=False)
    }
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, columns in (("members", members), ("materials", totals), ("nodes", nodes)):
        _fill(book.create_sheet(title), columns)
    book.save(buffer)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = SIGNATURE.encode()
    return {to: buffer.getvalue()}


def _fill(sheet: Any, columns: Mapping[str, Any]) -> None:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"  # or a name that starts with = would be a formula
        return text

    sheet.freeze_panes = "A2"
    for letter, heading in zip("ABCDEFGHIJKLMNOP", columns, strict=False):
        sheet.column_dimensions[letter].width = 30 if heading == "material" else 14
    sheet.append(list(columns))
    for row in zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True):
        sheet.append([cell(value) for value in row])
