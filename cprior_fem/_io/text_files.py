"""A text file or workbook as rows of cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import chardet

from .._core.errors import InputError, located, suggestion
from .._core.progress import log
from .files import PathLike, read_bytes
from .reader_options import Dialect
from .workbooks import sheets_of

_UNICODE = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
_CODE_PAGES = "cp1252", "cp1251", "gb18030", "cp932", "cp949"
_FIGURES = re.compile(
    rb"[-+\d\s.,;\x1a]{3,}"
)  # a detector is misled by a file that is full of them
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+−]?[.,]?\d""")
_NO_TABLES = {b"\x89PNG": "a PNG picture", b"\xff\xd8\xff": "a JPEG picture", b"%PDF-": "a PDF"}
_BLANKS = " "
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_WORD = re.compile(r"\S*[^\W\d]\s+[(\[](?:[^\W\d]|[%-])[^()\[\]]*[)\]](?!\S)|\S+")
_SPREADSHEET_ERROR = re.compile(r"#[^\s#]+[!?]|#N/?[ABDV]|#{3,}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        failed = _SPREADSHEET_ERROR.fullmatch(self.cells[0]) and any(self.cells[1:])
        return self.cells[0].startswith("#") and not failed


class Cells(NamedTuple):
    """The `rows` that are not empty. `code_page` is the encoding, if that was only a guess."""

    rows: list[Row]
    separator: str
    code_page: str = ""


@contextmanager
def with_encoding_hint(code_page: str) -> Iterator[None]:
    """Add to any InputError inside that a wrong guess of the encoding may be its cause."""
    try:
        yield
    except InputError as error:
        if not code_page or "`encoding`" in str(error):
            raise
        raise InputError(
            f"{error} The text was read as {code_page}. If that is wrong, name its `encoding`."
        ) from None


def read_rows(path: PathLike, dialect: Dialect) -> Cells:
    code_page = ""
    content = read_bytes(path)
    with located(path):
        if content.startswith(b"PK\x03\x04"):
            rows, separator = _workbook_rows(content, dialect.sheet), ""
        elif kind := next(
            (name for mark, name in _NO_TABLES.items() if content.startswith(mark)), None
        ):
            raise InputError(
                f"is {kind}, and holds no table. Give the numbers as CSV, or draw an SVG."
            )
        elif content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("is an old Excel workbook. Save it as .xlsx or .csv.")
        else:
            encoding = dialect.encoding or encoding_of(content)
            if not dialect.encoding and encoding in _CODE_PAGES:
                log.info(f"{path}: read as {(code_page := encoding)}; `encoding` overrides that")
            lines = re.split(r"\r\n|\n|\r", decode(content, encoding))
            if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's own line
                lines[0] = ""
            _join_wrapped_cells(lines)
            named = {"tab": "\t", "space": _BLANKS}.get(dialect.separator or "", dialect.separator)
            separator = named or (hint[1] if hint else _guess_separator(lines))
            if len(separator) != 1 or separator in '"\r\n':
                raise InputError("the separator must be one character, 'tab' or 'space'.")
            rows = [Row(n, _split(line, separator)) for n, line in enumerate(lines, 1)]
        rows = [row for row in rows if any(row.cells)]
        if not rows:
            raise InputError("is empty. Export the table again.")
    return Cells(rows, separator, code_page)


def encoding_of(content: bytes) -> str:
    words, known = _FIGURES.sub(b" ", content), _UNICODE + _CODE_PAGES
    found = chardet.detect(
        words, max_bytes=len(words) + 1, include_encodings=known, compat_names=False
    )
    return found["encoding"] or "utf-8"


def decode(content: bytes, encoding: str | None = None) -> str:
    try:
        text = content.decode(encoding or encoding_of(content))
    except (ValueError, LookupError):
        text = "\0"
    if "\0" in text:
        raise InputError("is not text. Export it again, or name its `encoding`.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def plain_lines(content: bytes) -> bytes:
    """Text with one kind of line end and no blanks before it, for parsers that need that."""
    if b"\0" in content:  # binary
        return content
    lines = content.removeprefix(codecs.BOM_UTF8).splitlines()
    return b"".join(line.rstrip() + b"\n" for line in lines)


def _join_wrapped_cells(lines: list[str]) -> None:
    """A spreadsheet writes a cell of several lines in quotes. The lines keep their numbers."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for count in range(2, 6):
                joined = " ".join(lines[start : start + count])
                if joined.count('"') % 2 == 0:
                    lines[start : start + count] = [joined, *[""] * (count - 1)]
                    break


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        if separator == _BLANKS:
            # A unit in brackets stays with its heading.
            has_unit = len(line) < 1000 and ("(" in line or "[" in line)
            return _WORD.findall(line) if has_unit else line.split()
        return [cell.strip() for cell in line.split(separator)]
    if separator == _BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _guess_separator(lines: list[str]) -> str:
    """The separator that splits most lines of data. A comma may be a decimal mark instead."""
    filled = [line for line in lines[-400:] if line.strip(" \t,;|")] or lines[:400]
    sample = [line for line in filled if _STARTS_WITH_NUMBER.match(line)]
    if len(sample) < 2:
        sample = filled

    def splits(separator: str) -> bool:
        pieces = [[cell for cell in _split(line, separator) if cell] for line in sample]
        if separator == "\t" and all(cell[-1] in ",;" for row in pieces for cell in row[:-1]):
            return False  # tabs that only pad another separator
        return 2 * sum(len(row) > 1 for row in pieces) > len(sample)

    for separator in "\t;|":
        if splits(separator):
            return separator
    number = r"[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
    spaced = sum(bool(re.fullmatch(rf"\s*{number}(\s+{number})+\s*", line)) for line in sample)
    if splits(",") and 2 * spaced <= len(sample):
        return ","
    sparse = [mark for mark in "\t;," if all(mark in line for line in sample)]
    return sparse[0] if sparse and not splits(_BLANKS) else _BLANKS


def _workbook_rows(content: bytes, sheet: str | None) -> list[Row]:
    sheets = {title: [Row(*each) for each in rows] for title, rows in sheets_of(content).items()}
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"has no sheet '{sheet}'. {suggestion(sheet, sheets)}")
        return sheets[sheet]
    tables = [
        title
        for title, rows in sheets.items()
        if sum(sum(bool(_STARTS_WITH_NUMBER.match(c)) for c in row.cells) > 1 for row in rows) > 1
    ]
    if len(tables) > 1:
        raise InputError(f"has numbers on the sheets {', '.join(tables)}. Choose with `sheet`.")
    return sheets[tables[0]] if tables else next(iter(sheets.values()), [])
