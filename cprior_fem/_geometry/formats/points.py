"""Outlines as lists of points: tables, and airfoil files in the Selig and Lednicer layouts."""

import re
from pathlib import Path

import numpy as np

from ..._base.arrays import Floats
from ..._base.cells import Dialect, read_rows
from ..._base.errors import InputError
from ..._base.numerals import decimal_mark, is_numeral, parse_column
from ..._base.progress import log
from ..._base.tables import read_table
from ..raw import Drawing


def read_drawing(path: Path, unit: str, dialect: Dialect) -> Drawing:
    """Where a table has a column `ring`, each of its values is a curve of its own."""
    rows, separator = read_rows(path, dialect)
    cells = [(row.line, [c.strip("()") for c in _pieces(row.cells)]) for row in rows]
    heads = [cell.lower() for _, row in cells[:200] for cell in row]
    if all(any(re.fullmatch(rf"#? ?{axis} *([(\[].*)?", head) for head in heads) for axis in "xy"):
        table = read_table(path, ("x", "y"), ("z", "ring"), dialect)
        points = table.vectors(unit=unit)
        if np.ptp(points[:, 2:], axis=0).any():
            raise InputError("an outline lies in the x-y plane. Leave out its z column.")
        labels = table.numbers("ring") if "ring" in table else np.zeros(len(points))
        rings = np.split(points[:, :2], np.flatnonzero(np.diff(labels)) + 1)
        return Drawing([np.vstack([r, r[:1]]) for r in rings], unit if table.units["x"] else None)
    points = _airfoil(path, _pairs(path, cells, separator, dialect))
    return Drawing([np.vstack([points, points[:1]])])


def _pieces(cells: list[str]) -> list[str]:
    return [cell for cell in (cells[0].split() if len(cells) == 1 else cells) if cell]


def _pairs(
    path: Path, rows: list[tuple[int, list[str]]], separator: str, dialect: Dialect
) -> Floats:
    kept: list[tuple[int, list[str]]] = []
    for line, cells in rows:
        if len(cells) == 2 and all(map(is_numeral, cells)):
            kept.append((line, cells))
        elif len(cells) == 2 and is_numeral(cells[0]) and not cells[1].strip(".…-"):
            log.info(f"{path}: line {line} has no y, and is left out")
        elif kept and cells and not cells[0].startswith("#"):
            raise InputError(f"line {line} is not a pair of numbers. Correct or remove it.")
    if len(kept) < 3:
        raise InputError("has no columns x and y, and is not an airfoil file. Add the header x,y.")
    mark = decimal_mark((cell for _, cells in kept for cell in cells), separator, dialect.decimal)
    lines = [line for line, _ in kept]
    columns = [parse_column([c[k] for _, c in kept], lines, "xy"[k], mark) for k in (0, 1)]
    return np.column_stack(columns)


def _airfoil(path: Path, points: Floats) -> Floats:
    """Lednicer gives two counts and then each side from the nose. Selig simply goes around."""
    upper, lower = points[0]
    if upper == int(upper) > 1 and lower == int(lower) > 1:
        rest, split = points[1:], int(upper)
        sides = rest[:split], rest[split:]
        if upper + lower == len(rest) and all((np.diff(side[:, 0]) >= 0).all() for side in sides):
            log.info(f"{path}: read in the Lednicer layout")
            return np.vstack([sides[0][::-1], sides[1]])
        if np.abs(rest).max() < 1.1:
            raise InputError(
                f"counts {upper:g} + {lower:g} points, and has {len(rest)}. Correct the counts."
            )
    if len(points) > 10 and np.abs(points[:-1]).max() < 1.1 and points[-1].tolist() == [100, 0]:
        log.warning(f"warning: {path}: the last row, at x = 100 on a chord of 1, is left out")
        return points[:-1]
    return points
