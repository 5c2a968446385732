"""The block of numbers in a test machine's export, and the headings above it."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from .._core.arrays import Floats
from .._core.errors import InputError, listing, located, suggestion
from .._io.files import PathLike
from .._io.numerals import decimal_mark, is_numeral, parse_column, refuse_formulas
from .._io.reader_options import Dialect
from .._io.text_files import Row, read_rows, with_encoding_hint
from .._io.unused_columns import SUMMARY
from .headings import VOCABULARY, Heading, interpret, is_qualifier, is_unit


@dataclass(frozen=True)
class CurveTable:
    headings: list[Heading]
    numeric: list[int]  # the columns that hold numbers
    rows: list[Row]
    preamble: list[str]  # the lines above the numbers, headings included
    decimal: str
    notes: list[str]
    code_page: str

    def find(self, column: str | int) -> int:
        """The place of a column given by its heading, or by its number from 1."""
        names = [heading.text for heading in self.headings]
        text = str(column)
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(names):
            return int(text) - 1
        for matches in (str.__eq__, str.startswith):
            places = [i for i, name in enumerate(names) if matches(name.lower(), text.lower())]
            if len(places) == 1:
                return places[0]
        if len(places := [p + 1 for p, name in enumerate(names) if name.lower() == text.lower()]):
            numbers = listing(places)
            raise InputError(
                f"the heading '{column}' is repeated. Give a column's number: {numbers}."
            )
        raise InputError(f"no one column is '{column}'. {suggestion(text, names)}")

    def rows_of(self, first: int, second: int) -> list[Row]:
        """Without those where both of these columns are empty."""
        return [row for row in self.rows if row.cells[first] or row.cells[second]]

    def pair(self, first: int, second: int) -> tuple[Floats, Floats]:
        """Two columns as numbers."""
        rows = self.rows_of(first, second)
        lines = [row.line for row in rows]
        x, y = (
            parse_column([r.cells[i] for r in rows], lines, self.headings[i].text, self.decimal)
            for i in (first, second)
        )
        return x, y


def read_curve_table(path: PathLike, dialect: Dialect) -> CurveTable:
    rows, separator, code_page = read_rows(path, dialect)
    notes: list[str] = []
    with located(path), with_encoding_hint(code_page):
        above, body = _block(rows, notes)
        body = _without_summaries(body, notes)
        width = max(len(row.cells) for row in body)
        for row in body:
            row.cells.extend([""] * (width - len(row.cells)))
        # A figure or two beside the table, such as the specimen's width, make no column.
        counts = Counter(place for row in body[:50] for place in _numeric_places(row.cells))
        numeric = sorted(p for p, count in counts.items() if 2 * count > min(len(body), 9))
        headings = _headings(above, body, numeric, separator)
        _check_widths(body, headings, separator)
        for place in numeric:
            if any("%" in row.cells[place] for row in body):
                is_stretch = headings[place].quantity == "stretch"
                quantity = None if is_stretch else "strain"
                headings[place] = replace(headings[place], quantity=quantity, unit="%")
        cells = (row.cells[place] for row in body for place in numeric)
        decimal = decimal_mark(cells, separator, dialect.decimal)
    notes += ["read the commas as decimal marks"] * (decimal == ",")
    preamble = [" ".join(row.cells)[:500] for row in above]
    return CurveTable(headings, numeric, body, preamble, decimal, notes, code_page)


def _without_summaries(body: list[Row], notes: list[str]) -> list[Row]:
    """Such as the row "Total". A whole curve that is labelled "Mean" stays."""
    words = {cell for row in body for cell in row.cells if cell[:1].isalpha()}
    if not (labels := {*filter(SUMMARY.fullmatch, words)}):
        return body
    lines = [row.line for row in body if not labels.isdisjoint(row.cells)]
    if 3 * len(lines) > len(body):
        return body
    notes.append(f"left out line {listing(lines)}, which sums up the others")
    return [row for row in body if labels.isdisjoint(row.cells)]


def _block(rows: list[Row], notes: list[str]) -> tuple[list[Row], list[Row]]:
    """The rows above the measurements, and the measurements."""
    patterns = [() if row.is_comment else _numeric_places(row.cells) for row in rows]
    common = Counter(pattern for pattern in patterns if len(pattern) > 1).most_common(1)
    if not common:
        for row in rows:
            refuse_formulas(row.cells, row.line)
        raise InputError(
            "has no two columns of numbers. It needs a stretch or strain, and a stress. "
            "If they are there, name the `separator`."
        )
    usual = set(common[0][0])
    full = [i for i, pattern in enumerate(patterns) if usual <= set(pattern)]
    # A short table of results or sizes may stand above the header.
    for count in range(min(12, len(full) // 4), 0, -1):
        earlier = [row.cells for row in rows[: full[0]]]
        gap = rows[full[count - 1] + 1 : full[count]]
        if any(_known(row.cells) > 1 and row.cells not in earlier for row in gap):
            notes.append(f"took the numbers above line {gap[0].line} as a preamble")
            full = full[count:]
            break
    # The block grows from the full rows, so that a damaged first or last row is seen.
    first, last = full[0], full[-1]
    while first > 0 and _is_damaged(rows[max(first - 4, 0) : first], usual):
        first -= 1
    while last + 1 < len(rows) and _continues(rows[last + 1], patterns[last + 1], min(usual)):
        last += 1
    if last + 1 < len(rows):
        notes.append(f"left out the text from line {rows[last + 1].line} on")
    known = {tuple(row.cells) for row in rows[:first]}
    body = [
        row
        for row, pattern in zip(rows[first : last + 1], patterns[first:], strict=False)
        if min(usual) in pattern
        or not (tuple(row.cells) in known or row.is_comment or _is_title(row, pattern))
    ]
    return rows[:first], body


def _known(cells: list[str]) -> int:
    """How many of the cells are headings that are understood."""
    return sum(interpret(cell).is_named for cell in cells[:100])


def _is_damaged(rows: list[Row], usual: set[int]) -> bool:
    """Whether the last of these rows, just above the block, is data with a gap or a fault."""
    *above, row = rows
    numeric = usual.intersection(() if row.is_comment else _numeric_places(row.cells))
    if len(row.cells) < 2 or not numeric or all(map(is_unit, row.cells)):
        return False
    words = [cell for cell in row.cells if not is_numeral(cell)]
    under_header = not _known(words) and any(_known(each.cells) > 1 for each in above)
    is_missing = all(re.fullmatch(r"(?i)|-+|#.*|n/?an?|-?inf", word) for word in words)
    return min(usual) in numeric or under_header or is_missing


def _numeric_places(cells: list[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(cells) if is_numeral(cell))


def _continues(row: Row, numeric: tuple[int, ...], lead: int) -> bool:
    """Whether a row under the block is more data, perhaps of a longer specimen, and no footer."""
    return lead in numeric or (len(numeric) > 1 and len(numeric) == sum(map(bool, row.cells)))


def _is_title(row: Row, numeric: tuple[int, ...]) -> bool:
    """The title of the next specimen, and not a row of data that starts with its name."""
    title = r"(specimen|sample|test|probe|run)\b"
    return len(numeric) < 2 and re.match(title, row.cells[0], re.IGNORECASE) is not None


def _check_widths(body: list[Row], headings: list[Heading], separator: str) -> None:
    """Decimal commas between commas, or blanks in thousands, split a number into two cells."""
    named = [p for p, heading in enumerate(headings) if heading.text != f"column {p + 1}"]
    if separator not in (",", " ") or not named or named[-1] + 1 == len(headings):
        return
    for row in body:
        if is_numeral(row.cells[named[-1] + 1]):
            raise InputError(
                f"line {row.line} has more numbers than the header has names. Name every column. "
                "If commas mark decimals, separate the cells with semicolons."
            )


def _headings(
    above: list[Row], body: list[Row], numeric: list[int], separator: str
) -> list[Heading]:
    """The row of names, with any row of units under it and of words such as "True" over it."""
    width = len(body[0].cells)
    # MATLAB and COMSOL start each remark with a percent sign.
    marked = sum(row.cells[0].startswith("%") and not all(map(is_unit, row.cells)) for row in above)
    marks = "#% " if marked > 1 else "# "
    lines = [[row.cells[0].lstrip(marks), *row.cells[1:]] for row in above[-5:]]
    if separator == " ":
        lines = [_regroup(cells, width) for cells in lines]
    if [row.cells[0] for row in body[:50]] == [str(n + 1) for n in range(min(len(body), 50))]:
        # R numbers its rows, and gives that column no heading.
        lines = [[""] * (len(cells) == width - 1 > 1) + cells for cells in lines]
    lines = [(cells + [""] * width)[:width] for cells in lines]
    lines = [cells for cells in lines if not all(re.fullmatch(r"[-=_:]{2,}|", c) for c in cells)]

    def is_units(cells: list[str]) -> bool:
        alike = [is_unit(cells[p]) or cells[p].startswith(("(", "[")) for p in numeric]
        return all(alike) or (any(alike) and not _known(cells))

    rows = [
        n
        for n, cells in enumerate(lines)
        if sum(bool(cells[p]) and not is_numeral(cells[p]) for p in numeric) > 1
        and not all(is_unit(cells[p]) for p in numeric)
    ]
    # A line of remarks may stand between the names and the numbers.
    at = next((n for n in reversed(rows) if _known(lines[n]) > 1), None)
    if at is None:
        at = next((n for n in reversed(rows) if not is_units(lines[n])), rows[-1] if rows else None)
    names = [""] * width if at is None else lines[at]
    if at and all(is_qualifier(cell) for cell in lines[at - 1] if cell):
        words = lines[at - 1]
        for place in range(1, width):  # a merged cell is written once, at its left
            words[place] = words[place] or words[place - 1]
        names = [name and f"{word} {name}".strip() for word, name in zip(words, names, strict=True)]
    under = lines[-1:] if at is None else lines[at + 1 :]
    units = next(filter(is_units, under), [""] * width)
    if at is None and not all(is_unit(units[p]) for p in numeric):
        units = [""] * width
    return [
        interpret((name or f"column {place + 1}") + (f" ({unit.strip('()[] ')})" if unit else ""))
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
