"""Tables with named columns: reading them, and writing CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Floats
from .cells import Dialect, Row, read_rows
from .errors import InputError, located, suggestion
from .files import PathLike
from .numerals import decimal_mark, is_numeral, parse_column
from .units import factor

_ALIASES = {
    "id": ("node_id", "member_id", "element_id", "no", "nr", "number"),
    "node": ("node_id", "id"),
    "node_i": ("nodei", "i", "node_1", "node1", "n1", "start", "from"),
    "node_j": ("nodej", "j", "node_2", "node2", "n2", "end", "to"),
}
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """The cells under each known heading, with the line that each row came from."""

    path: PathLike
    columns: dict[str, list[str]]
    units: dict[str, str]
    lines: list[int]
    decimal: str
    ignored: list[str]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def text(self, name: str) -> list[str]:
        cells = self.columns[name]
        if "" in cells:
            raise self.error(cells.index(""), f"column '{name}' is empty. Fill it in.")
        return [
            cell[1:] if cell.startswith("'") and _is_risky(cell[1:]) else cell for cell in cells
        ]

    def numbers(self, name: str, unit: str = "", blank: float | None = None) -> Floats:
        """A column in `unit`, converted if its heading names another. `blank` fills empty cells."""
        cells = self.columns[name]
        for row in (row for row, cell in enumerate(cells) if "%" in cell):
            raise self.error(row, f"column '{name}' is a percentage. Write a plain number.")
        filled = cells if blank is None else [cell or "0" for cell in cells]
        with located(self.path):
            values = parse_column(filled, self.lines, name, self.decimal)
            if stated := self.units.get(name):
                values *= factor(stated, unit or "dimensionless")
        if blank is not None:
            values[[not cell for cell in cells]] = blank
        return values

    def vectors(self, prefix: str = "", unit: str = "") -> Floats:
        """The columns x, y and, if it is there, z."""
        names = [prefix + axis for axis in "xyz" if prefix + axis in self]
        return np.column_stack([self.numbers(name, unit) for name in names])

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {message}")


def read_table(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    dialect: Dialect | None = None,
) -> Table:
    """Read the named columns, in any order and case, from under any title lines."""
    dialect = dialect or Dialect()
    rows, separator = read_rows(path, dialect)
    with located(path):
        start, places = _find_header(rows, required, optional)
        header, body = rows[start], rows[start + 1 :]
        body = [r for r in body if r.cells != header.cells and not r.cells[0].startswith("#")]
        units = {name: _heading(header.cells[place])[1] for name, place in places.items()}
        if body and all(_NAME_AND_UNIT.fullmatch(cell) for cell in body[0].cells if cell):
            under = body.pop(0).cells + [""] * len(header.cells)
            units = {name: _heading(under[place])[1] for name, place in places.items()}
        if not body:
            raise InputError("has no rows under its header. Add some.")
        width = max(place for place, cell in enumerate(header.cells) if cell) + 1
        for row in body:
            if any(row.cells[width:]):
                raise InputError(
                    f"line {row.line} has more cells than the header. "
                    "If commas mark decimals, separate the cells with semicolons."
                )
            row.cells.extend([""] * (width - len(row.cells)))
        columns = {name: [row.cells[place] for row in body] for name, place in places.items()}
        every_cell = (cell for cells in columns.values() for cell in cells)
        decimal = decimal_mark(every_cell, separator, dialect.decimal)
    ignored = [c for place, c in enumerate(header.cells) if c and place not in places.values()]
    return Table(path, columns, units, [row.line for row in body], decimal, ignored)


def _heading(cell: str) -> tuple[str, str]:
    """The name in a heading, made plain, and its unit."""
    match = _NAME_AND_UNIT.fullmatch(cell)
    name, unit = (match[1], match[2].strip()) if match else (cell, "")
    return re.sub(r"[\s_-]+", "_", name.lower().strip("# ")), "" if unit in ("-", "1") else unit


def _find_header(
    rows: list[Row], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, dict[str, int]]:
    best: dict[str, int] = {}
    nearest = rows[0]
    for start, row in enumerate(rows[:200]):
        names = [_heading(cell)[0] for cell in row.cells]
        places = {}
        for name in (*required, *optional):
            spelling = next((s for s in (name, *_ALIASES.get(name, ())) if s in names), None)
            if spelling is not None:
                places[name] = names.index(spelling)
        if all(name in places for name in required):
            for name in (name for name, place in places.items() if names.count(names[place]) > 1):
                raise InputError(f"line {row.line} has two columns '{name}'. Remove one.")
            return start, places
        if len(places) > len(best):
            best, nearest = places, row
    wanted = ",".join(required)
    if not best and any(map(is_numeral, nearest.cells)):
        raise InputError(f"has no header. Add a first line that names the columns: {wanted}.")
    missing = next(name for name in required if name not in best)
    others = [cell for place, cell in enumerate(nearest.cells) if place not in best.values()]
    found = suggestion(missing, others).replace("Did you mean", "Is it")
    hint = f" {found}" if found.startswith("Is it") else ""
    raise InputError(f"line {nearest.line} has no column '{missing}'.{hint} It needs: {wanted}.")


def _is_risky(text: str) -> bool:
    return text.startswith(_FORMULA_STARTS) and not is_numeral(text)


def csv_text(columns: Mapping[str, Any]) -> str:
    """Columns as CSV, at full precision. Text that a spreadsheet would run gets an apostrophe."""

    def cells(column: Any) -> list[Any]:
        if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
            return column.tolist()
        return [f"'{c}" if isinstance(c, str) and _is_risky(c) else c for c in column]

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(cells(columns))
    writer.writerows(zip(*map(cells, columns.values()), strict=True))
    return buffer.getvalue()
