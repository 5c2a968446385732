"""The block of numbers in a test machine's export, and the headings above it."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from .._base.arrays import Floats
from .._base.cells import Dialect, Row, read_rows
from .._base.errors import InputError, located, suggestion
from .._base.files import PathLike
from .._base.numerals import decimal_mark, is_numeral, parse_column
from .headings import VOCABULARY, Heading, interpret, is_unit


@dataclass(frozen=True)
class CurveTable:
    headings: list[Heading]
    numeric: list[int]  # the columns that hold numbers
    rows: list[Row]
    preamble: str
    decimal: str
    notes: list[str]

    def find(self, column: str | int) -> int:
        """The place of a column given by its heading, or by its number from 1."""
        names = [heading.text for heading in self.headings]
        text = str(column)
        if text.isdecimal() and 1 <= int(text) <= len(names):
            return int(text) - 1
        for matches in (str.__eq__, str.startswith):
            places = [i for i, name in enumerate(names) if matches(name.lower(), text.lower())]
            if len(places) == 1:
                return places[0]
        raise InputError(f"no one column is '{column}'. {suggestion(text, names)}")

    def pair(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Two columns as numbers, without the rows where both are empty."""
        rows = [row for row in self.rows if row.cells[first] or row.cells[second]]
        lines = [row.line for row in rows]
        x, y = (
            parse_column([r.cells[i] for r in rows], lines, self.headings[i].text, self.decimal)
            for i in (first, second)
        )
        return x, y


def read_curve_table(path: PathLike, dialect: Dialect) -> CurveTable:
    rows, separator = read_rows(path, dialect, VOCABULARY)
    with located(path):
        patterns = [
            () if row.cells[0].startswith("#") else _numeric_places(row.cells) for row in rows
        ]
        usual = Counter(pattern for pattern in patterns if len(pattern) > 1).most_common(1)
        if not usual:
            raise InputError(
                "has no two columns of numbers. It needs a stretch or strain, and a stress. "
                "If they are there, name the `separator`."
            )
        lead = usual[0][0][0]
        is_data = [lead in pattern or set(usual[0][0][1:]) <= set(pattern) for pattern in patterns]
        full = [i for i, pattern in enumerate(patterns) if set(usual[0][0]) <= set(pattern)]
        # The block grows from the full rows, so that a damaged first or last row is seen.
        first, last = full[0], full[-1]
        while first > 0 and lead in patterns[first - 1] and len(rows[first - 1].cells) > 1:
            first -= 1
        while last + 1 < len(rows) and _continues(rows[last + 1], patterns[last + 1], lead):
            last += 1

        above = rows[:first]
        known = {tuple(row.cells) for row in above}
        body = [
            row
            for row, data in zip(rows[first : last + 1], is_data[first:], strict=False)
            if data or not (tuple(row.cells) in known or _is_remark(row))
        ]
        width = max(len(row.cells) for row in body)
        numeric = list(patterns[full[0]])
        headings = _headings(above, width, numeric, separator)
        for row in body:
            row.cells.extend([""] * (width - len(row.cells)))
        _check_widths(body, headings, separator)
        for place in numeric:
            if any("%" in row.cells[place] for row in body):
                headings[place] = replace(headings[place], quantity="strain", unit="%")
        cells = (row.cells[place] for row in body for place in numeric)
        decimal = decimal_mark(cells, separator, dialect.decimal)
    notes = ["read the commas as decimal marks"] * (decimal == ",")
    if last + 1 < len(rows):
        notes.append(f"left out the text from line {rows[last + 1].line} on")
    preamble = "\n".join(" ".join(row.cells) for row in above)
    return CurveTable(headings, numeric, body, preamble, decimal, notes)


def _numeric_places(cells: list[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(cells) if is_numeral(cell))


def _continues(row: Row, numeric: tuple[int, ...], lead: int) -> bool:
    """Whether a row under the block is more data, perhaps of a longer specimen, and no footer."""
    return lead in numeric or (len(numeric) > 1 and len(numeric) == sum(map(bool, row.cells)))


def _is_remark(row: Row) -> bool:
    """A comment, or the title of the next specimen."""
    title = r"#|(specimen|sample|test|probe|run)\b"
    return re.match(title, row.cells[0], re.IGNORECASE) is not None


def _check_widths(body: list[Row], headings: list[Heading], separator: str) -> None:
    """Decimal commas between comma separators split one number into two cells."""
    named = [place for place, heading in enumerate(headings) if heading.quantity]
    unnamed = [p for p, heading in enumerate(headings) if heading.text == f"column {p + 1}"]
    if separator != "," or not named:
        return
    for row in body:
        if any(is_numeral(row.cells[place]) for place in unnamed if place > named[-1]):
            raise InputError(
                f"line {row.line} has more numbers than the header has names. "
                "If commas mark decimals, separate the cells with semicolons."
            )


def _headings(above: list[Row], width: int, numeric: list[int], separator: str) -> list[Heading]:
    """Join the row of names with the row of units, if there is one."""
    lines = [[cell.lstrip("# ") for cell in row.cells] for row in above[-4:]]
    if separator == " ":
        lines = [_regroup(cells, width) for cells in lines]
    lines = [(cells + [""] * width)[:width] for cells in lines]
    lines = [cells for cells in lines if not all(re.fullmatch(r"[-=_]{2,}|", c) for c in cells)]
    units = [""] * width
    if lines and all(is_unit(lines[-1][place]) for place in numeric):
        units = [f" ({cell.strip('()[] ')})" if cell else "" for cell in lines.pop()]
    elif len(lines) > 1 and all(re.fullmatch(r"[(\[].*[)\]]|-?", cell) for cell in lines[-1]):
        units = [f" {cell}" for cell in lines.pop()]
    names = next(
        (cells for cells in reversed(lines) if sum(bool(cells[p]) for p in numeric) > 1),
        [""] * width,
    )
    return [
        interpret((name or f"column {place + 1}") + unit)
        for place, (name, unit) in enumerate(zip(names, units, strict=True))
    ]


def _regroup(words: list[str], width: int) -> list[str]:
    """Headings of several words, in a file whose columns are parted by blanks."""
    words = [word for word in words if word]
    if len(words) <= width:
        return words
    groups = [words[0]]
    for word in words[1:]:
        trailing = is_unit(word) or word.startswith(("(", "[")) or word.lower() == "ratio"
        if trailing or not VOCABULARY.search(groups[-1].lower()):
            groups[-1] += f" {word}"
        else:
            groups.append(word)
    return groups if len(groups) == width else []
