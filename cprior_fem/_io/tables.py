"""Tables with named columns: reading them, and writing CSV."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, located, suggestion
from .._core.progress import log
from .._core.units import factor
from .files import PathLike
from .numerals import decimal_mark, is_numeral, parse_column, refuse_formulas
from .reader_options import Dialect
from .text_files import Row, read_rows, with_encoding_hint
from .unused_columns import SUMMARY, check_unused, is_remark, written_among

_ALIASES = {
    "id": ("member_id", "element_id", "member", "element", "bar", "no", "nr", "number"),
    "node": ("node_id", "nodeid", "joint", "id", "no", "nr", "number"),
    "node_i": ("nodei", "i", "node_1", "node1", "n1", "start_node", "start", "from"),
    "node_j": ("nodej", "j", "node_2", "node2", "n2", "end_node", "end", "to"),
    "temperature": ("temp", "t", "t_c"),
    "free_stretch": ("stretch",),
    **{a: (f"{a}_coord", f"{a}_coordinate", f"coord_{a}", f"{a}/c") for a in "xyz"},
    **{f"{kind}{a}": (f"{kind}_{a}",) for kind in "fum" for a in "xyz"},
}
# Units that are known without brackets, in upper or lower case.
_LENGTHS = ("mm", "cm", "m", "um", "µm", "in", "inch", "ft")
_OTHER_UNITS = ("N", "kN", "lbf", "kgf", "Pa", "kPa", "MPa", "GPa", "psi", "ksi")
_PLAIN_UNITS = {unit.lower(): unit for unit in _LENGTHS + _OTHER_UNITS} | {
    f"{unit}{power}": f"{unit}^2" for unit in _LENGTHS for power in ("2", "^2", "²")
}
_NAME_AND_PLAIN_UNIT = re.compile(r"(.+?)(?:[ _]in)?[ _/,]+([^ _/,]+)")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
# Control characters, the separators ; and |, and commas that could pass for a decimal mark.
_NEEDS_ESCAPING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff;|]|^[-+\d.\s]*,[\d.,\s]*$")
_ESCAPED_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\s\ufeff;|,\\]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """The cells under each known heading, with the line that each row came from.

    `is_ours` is true if the headings are those of a result table of this package.
    """

    path: PathLike
    columns: dict[str, list[str]]
    units: dict[str, str]
    lines: list[int]
    decimal: str
    is_ours: bool = False
    code_page: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def text(self, name: str, blank: str | None = None) -> list[str]:
        cells = [cell or blank or "" for cell in self.columns[name]]
        if "" in cells and blank is None:
            raise self.error(cells.index(""), f"column '{name}' is empty. Fill it in.")
        return [_unescaped(cell) if cell[:1] == "'" else cell for cell in cells]

    def numbers(self, name: str, unit: str = "", blank: float | None = None) -> Floats:
        """A column in `unit`, converted if its heading names another. `blank` fills empty cells."""
        cells = self.columns[name]
        for row in (row for row, cell in enumerate(cells) if "%" in cell):
            raise self.error(row, f"column '{name}' is a percentage. Write a plain number.")
        filled = cells if blank is None else [cell or "0" for cell in cells]
        with located(self.path), with_encoding_hint(self.code_page):
            values = parse_column(filled, self.lines, name, self.decimal)
            if (stated := self.units.get(name)) == "mPa":
                raise InputError(f"the column '{name}' is in mPa. Write MPa if you mean that.")
            if stated:
                values *= factor(stated, unit or "dimensionless")
        if blank is not None:
            values[[not cell for cell in cells]] = blank
        return values

    def vectors(self, prefix: str = "", unit: str = "") -> Floats:
        """The columns x, y and, if it is there, z."""
        names = [prefix + axis for axis in "xyz" if prefix + axis in self]
        return np.column_stack([self.numbers(name, unit) for name in names])

    def refuse(self, name: str, reason: str) -> None:
        """Raise an InputError if this column has values that the problem would ignore."""
        if any(self.columns.get(name, ())) and not self.is_ours:
            raise InputError(
                f"{self.path}: the column '{name}' would be ignored, since {reason}. Remove it."
            )

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {message}")


def read_table(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    dialect: Dialect | None = None,
    ignored_columns: bool | Collection[str] = False,
) -> Table:
    """Read the named columns, in any order and case, from under any title lines.

    Any other column is refused, except comments, the columns of a result and `ignored_columns`.
    """
    dialect = dialect or Dialect()
    rows, separator, code_page = read_rows(path, dialect)
    with located(path), with_encoding_hint(code_page):
        start, places = _find_header(rows, required, optional)
        header, body = rows[start], rows[start + 1 :]
        if separator == " " and header.cells[0] in ("#", "%", "//", "!"):
            header = Row(header.line, header.cells[1:])
            places = {name: place - 1 for name, place in places.items()}
        for row in (r for r in body if r.is_comment and _is_like_data(r, header)):
            log.warning(
                f"warning: {path}: line {row.line} starts with #, and is left out as a remark. "
                f"If {row.cells[0]} is an id, write it as '{row.cells[0]}."
            )
        body = [r for r in body if r.cells != header.cells and not r.is_comment]
        units = {name: heading(header.cells[place])[1] for name, place in places.items()}
        if body and all(map(_is_unit, body[0].cells)):
            under = body.pop(0).cells + [""] * len(header.cells)
            for name, place in places.items():
                if len({units[name], _unit(under[place])} - {""}) > 1:
                    raise InputError(
                        f"line {header.line} gives '{name}' in {units[name]}, and the line under "
                        f"it in {_unit(under[place])}. Remove the wrong one."
                    )
                units[name] = units[name] or _unit(under[place])
        if not body:
            raise InputError("has no rows under its header. Add some.")
        width = max(place for place, cell in enumerate(header.cells) if cell) + 1
        for row in body:
            if any(row.cells[width:]):
                raise InputError(
                    f"line {row.line} has more cells than the header. "
                    "If commas mark decimals, separate the cells with semicolons."
                )
            if separator == " " and len(row.cells) < width:
                raise InputError(
                    f"line {row.line} has fewer cells than the header has words. Fill in every "
                    "cell and write each heading as one word, or separate the cells with commas."
                )
            row.cells.extend([""] * (width - len(row.cells)))
        columns = {name: [row.cells[place] for row in body] for name, place in places.items()}
        for row in () if separator else body:  # only a workbook has no separator, and formulas
            refuse_formulas((row.cells[place] for place in places.values()), row.line)
        every_cell = (cell for cells in columns.values() for cell in cells)
        decimal = decimal_mark(every_cell, separator, dialect.decimal)
        names = [heading(cell)[0] for cell in header.cells[:width]]
        ours = written_among(names)
        for place in sorted({*range(width)} - {*places.values()}):
            name, cells = names[place], [row.cells[place] for row in body]
            if is_remark(name) and SUMMARY.fullmatch(cells[-1]):
                raise InputError(f"line {body[-1].line} sums up the table. Remove it.")
            is_passed = (
                ignored_columns if isinstance(ignored_columns, bool) else name in ignored_columns
            )
            if not is_passed and not (ours and re.fullmatch(ours, name)):
                with located(f"line {header.line}"):
                    check_unused(place, header.cells[place], name, cells, [*required, *optional])
    return Table(path, columns, units, [row.line for row in body], decimal, bool(ours), code_page)


def heading(cell: str) -> tuple[str, str]:
    """The name in a heading, in lower case with underscores, and its unit."""
    name, unit = cell[:200], ""
    match = _NAME_AND_UNIT.fullmatch(name) or _NAME_AND_PLAIN_UNIT.fullmatch(name)
    if match and (match.re is _NAME_AND_UNIT or match[2].lower() in _PLAIN_UNITS):
        name, unit = match[1], match[2]
    return re.sub(r"[\s_-]+", "_", name.lower().strip("#.: ")), _unit(unit)


def _unit(text: str) -> str:
    text = text.strip("()[] ")
    if text == "mPa":  # a millipascal, so its case matters
        return text
    return "" if text in ("-", "1") else _PLAIN_UNITS.get(text.lower(), text)


def _is_unit(cell: str) -> bool:
    bracketed = cell.startswith(("(", "[")) and cell.endswith((")", "]"))
    return bracketed or cell in ("", "-") or cell.lower() in _PLAIN_UNITS


def _find_header(
    rows: list[Row], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, dict[str, int]]:
    best: dict[str, int] = {}
    nearest = rows[0]
    for start, row in enumerate(rows[:200]):
        names = [heading(cell)[0] for cell in row.cells]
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


def _looks_like_formula_or_comment(text: str) -> bool:
    return text.startswith((*_FORMULA_STARTS, "#")) and not is_numeral(text)


def _is_like_data(row: Row, header: Row) -> bool:
    return len(row.cells) == len(header.cells) and bool(re.fullmatch(r"#[^\s#]+", row.cells[0]))


def _escaped(text: str) -> str:
    """An apostrophe in front keeps the text from being read as a formula or a comment.

    Characters that CSV would lose become hexadecimal escapes.
    """
    if text != text.strip() or _NEEDS_ESCAPING.search(text) or text != _unescaped(text):
        return "'\\" + _ESCAPED_CHARACTERS.sub(lambda found: f"\\{ord(found[0]):x}.", text)
    return f"'{text}" if _looks_like_formula_or_comment(text) else text


def _unescaped(cell: str) -> str:
    if cell.startswith("'\\"):
        return re.sub(r"\\([0-9a-f]{1,4})\.", lambda found: chr(int(found[1], 16)), cell[2:])
    return cell[1:] if cell.startswith("'") and _looks_like_formula_or_comment(cell[1:]) else cell


def csv_text(columns: Mapping[str, Any]) -> str:
    """Columns as CSV, at full precision. Text that a spreadsheet would run gets an apostrophe."""

    def cells(column: Any) -> list[Any]:
        if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
            return column.tolist()
        return [_escaped(c) if isinstance(c, str) else c for c in column]

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(cells(columns))
    writer.writerows(zip(*map(cells, columns.values()), strict=True))
    return buffer.getvalue()
