"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError

_SPELLING = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e", "E": "e"})
_GAP = r"[ '’\u00a0\u202f\u2009]"
_NUMERAL = re.compile(
    rf"[-+−–]?(?:\d+(?:{_GAP}\d{{3}})*(?:[.,]\d+)*[.,]?|[.,]\d+)(?:[eEdD][-+−]?\d+)?\s?%?"
)


def is_numeral(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell) is not None


def _may_be_grouped(cell: str, mark: str) -> bool:
    return re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+\s?%?", cell) is not None


def decimal_mark(cells: Iterable[str], separator: str, stated: str | None) -> str:
    """The decimal mark of a table, from the cells that can be read in one way only."""
    if stated is not None:
        if stated not in (".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not '{stated}'.")
        return stated
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not any("," in cell for cell in marked):
        return "."
    votes = {".": 0, ",": 0}
    numerals = list(filter(is_numeral, marked))
    for cell in numerals:
        last = "," if cell.rfind(",") > cell.rfind(".") else "."
        if cell.count(last) > 1:
            votes["." if last == "," else ","] += 1
        elif not _may_be_grouped(cell, last):
            votes[last] += 1
    doubtful = next((cell for cell in numerals if "," in cell), None)
    if any(votes.values()) or doubtful is None:
        return "," if votes[","] > votes["."] else "."
    if separator == ";":  # spreadsheets choose it because the comma is taken
        return ","
    raise InputError(
        f"the comma in '{doubtful}' may mark decimals or thousands. Set `decimal` to ',' or '.'."
    )


def _parse(cell: str, decimal: str) -> float:
    if not is_numeral(cell):
        return math.nan
    group = "." if decimal == "," else ","
    whole, mark, rest = re.sub(rf"{_GAP}|%", "", cell).translate(_SPELLING).partition(decimal)
    if group in whole and not _may_be_grouped(whole, group):
        return math.nan
    try:
        return float(whole.replace(group, "") + ("." if mark else "") + rest.replace(group, "?"))
    except ValueError:
        return math.nan


def refuse_formulas(cells: Iterable[str], line: int) -> None:
    for cell in (cell for cell in cells if re.match(r"=.*\w", cell)):
        raise InputError(
            f"line {line}: the formula '{cell[:40]}' has no stored value. Open the file in a "
            "spreadsheet and save it, or write the number."
        )


def parse_column(cells: Sequence[str], lines: Sequence[int], name: str, decimal: str) -> Floats:
    """The cells as numbers. A percent sign is dropped, so the caller must look for it."""
    try:
        if decimal == "," or any("_" in cell for cell in cells):
            raise ValueError
        values = np.array(cells, dtype=float)
    except ValueError:
        values = np.array([_parse(cell, decimal) for cell in cells])
    for row in np.flatnonzero(~(np.abs(values) < 1e100))[:1]:
        refuse_formulas([cells[row]], lines[row])
        found = f"'{cells[row][:40]}' is not a finite number" if cells[row] else "the cell is empty"
        raise InputError(
            f"line {lines[row]}, column '{name}': {found}. "
            f"Write a number such as 1{decimal}5 there, or remove the line."
        )
    return values
