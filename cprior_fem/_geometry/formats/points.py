"""Outlines as lists of points: tables, and airfoil files in the Selig and Lednicer layouts."""

import re
from pathlib import Path

import numpy as np

from ..._core.arrays import Floats
from ..._core.errors import InputError
from ..._core.progress import log
from ..._io.numerals import decimal_mark, is_numeral, parse_column
from ..._io.reader_options import Dialect
from ..._io.tables import heading, read_table
from ..._io.text_files import Row, read_rows
from ..raw import Drawing

_STATED_UNIT = re.compile(
    r"(?:[(\[]|\bunits? ?[:=]? ?)(mm|cm|m|um|in|inch|ft)\b(?!/| \w+[)\]])", re.I
)


def read_drawing(path: Path, unit: str, dialect: Dialect) -> Drawing:
    """Where a table has a column `ring`, each of its values is a curve of its own."""
    rows, separator, _ = read_rows(path, dialect)
    cells = [(row.line, [c.strip("()") for c in _pieces(row.cells)]) for row in rows]
    if any({"x", "y"} <= {heading(c)[0].split("_")[0] for c in row.cells} for row in rows[:200]):
        table = read_table(path, ("x", "y"), ("z", "ring"), dialect)
        points = table.vectors(unit=unit)
        if np.ptp(points[:, 2:], axis=0).any():
            raise InputError("an outline lies in the x-y plane. Leave out its z column.")
        labels = table.numbers("ring") if "ring" in table else np.zeros(len(points))
        rings = np.split(points[:, :2], np.flatnonzero(np.diff(labels)) + 1)
        return Drawing([np.vstack([r, r[:1]]) for r in rings], unit if table.units["x"] else None)
    points = _airfoil(path, _pairs(path, cells, separator, dialect))
    titles = " ".join(cell for row in rows[:200] for cell in row.cells if not is_numeral(cell))
    stated = {unit.lower() for unit in _STATED_UNIT.findall(titles)}
    if len(stated) > 1:
        raise InputError(f"names the units {', '.join(sorted(stated))}. Add a header with x and y.")
    return Drawing([np.vstack([points, points[:1]])], stated.pop() if stated else None)


def _pieces(cells: list[str]) -> list[str]:
    return [cell for cell in (cells[0].split() if len(cells) == 1 else cells) if cell]


def _pairs(
    path: Path, rows: list[tuple[int, list[str]]], separator: str, dialect: Dialect
) -> Floats:
    kept: list[tuple[int, list[str]]] = []
    heights = {cells[2] for _, cells in rows if len(cells) == 3 and all(map(is_numeral, cells))}
    for line, cells in rows:
        if len(cells) == 3 and heights == {cells[2]}:  # a CAD program's curve, at one z
            cells = cells[:2]
        if len(cells) == 2 and all(map(is_numeral, cells)):
            kept.append((line, cells))
        elif len(cells) == 2 and is_numeral(cells[0]) and not cells[1].strip(".…-"):
            log.info(f"{path}: line {line} has no y, and is left out")
        elif (kept or _is_damaged(cells)) and cells and not Row(line, cells).is_comment:
            raise InputError(f"line {line} is not a pair of numbers. Correct or remove it.")
    if len(kept) < 3:
        raise InputError("has no columns x and y, and is not an airfoil file. Add the header x,y.")
    mark = decimal_mark((cell for _, cells in kept for cell in cells), separator, dialect.decimal)
    lines = [line for line, _ in kept]
    columns = [parse_column([c[k] for _, c in kept], lines, "xy"[k], mark) for k in (0, 1)]
    return np.column_stack(columns)


def _is_damaged(cells: list[str]) -> bool:
    """A first point with a fault in it, which must not pass for a title such as "NACA 0012"."""
    return len(cells) > 1 and any(is_numeral(cell) and not cell.isdecimal() for cell in cells[:1])


def _airfoil(path: Path, points: Floats) -> Floats:
    """Lednicer gives two counts and then each side from the nose. Selig simply goes around."""
    upper, lower = points[0]
    if upper == int(upper) > 1 and lower == int(lower) > 1:
        rest = points[1:]
        for split in (int(upper), int(lower)) if upper + lower == len(rest) else ():
            sides = rest[:split], rest[split:]
            if all((np.diff(side[:, 0]) >= 0).all() for side in sides):
                log.info(f"{path}: read in the Lednicer layout")
                return np.vstack([sides[0][::-1], sides[1]])
        if upper + lower == len(rest) and np.abs(rest).max() < 1.1:
            raise InputError("its two sides do not each run from the nose to the tail. Sort them.")
        if np.abs(rest).max() < 1.1:
            raise InputError(
                f"counts {upper:g} + {lower:g} points, and has {len(rest)}. Correct the counts."
            )
    jumps = np.flatnonzero(np.diff(points[:, 0]) < 0) + 1
    if len(jumps) == 1 and 3 < jumps[0] < len(points) - 3:
        first, second = np.split(points, jumps)
        if (first[0] == second[0]).all() and first[-1, 0] == second[-1, 0]:
            log.info(f"{path}: read as two sides, each from the nose")
            return np.vstack([first[::-1], second])
    if len(points) > 10 and np.abs(points[:-1]).max() < 1.1 and points[-1].tolist() == [100, 0]:
        log.warning(f"warning: {path}: the last row, at x = 100 on a chord of 1, is left out")
        return points[:-1]
    return points
