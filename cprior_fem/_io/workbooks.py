"""The cells of an .xlsx workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .._core.errors import InputError
from .files import MAX_FILE_BYTES

_LAST_ROW = 1_048_576  # of any worksheet
# In a number format, these show a character as it is. Only a bare % multiplies by 100.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')

type Sheet = list[tuple[int, list[str]]]  # each row that has cells, with its number


def sheets_of(content: bytes) -> dict[str, Sheet]:
    """A formula gives its stored value. One that has never been calculated gives its own text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError("unpacks to over 1 GiB. Export the one sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):
            written, stored = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=each)
                for each in (False, True)
            )
            return {page.title: _sheet(page, stored[page.title]) for page in written.worksheets}
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways
        raise InputError("is not a workbook that can be opened. Save it again as .xlsx.") from None


def _cells(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs state a wrong size
    for line, cells in enumerate(page.iter_rows(), 1):
        if line > _LAST_ROW:
            raise InputError(
                f"the sheet '{page.title}' has a row past {_LAST_ROW:,}, which no spreadsheet "
                "writes. Save it again, or export it as CSV."
            )
        yield from (each for each in cells if each.value is not None or each.data_type == "str")


def _sheet(written: Any, stored: Any) -> Sheet:
    cells = {(each.row, each.column): each for each in _cells(written)}
    if formulas := {place for place, each in cells.items() if each.data_type == "f"}:
        values = {(e.row, e.column): e for e in _cells(stored) if (e.row, e.column) in formulas}
        # Some libraries store 0 for every formula, and leave the rest to the spreadsheet.
        cells |= values if any(each.value != 0 for each in values.values()) else {}
    rows: dict[int, list[str]] = {}
    for (line, column), cell in cells.items():
        row = rows.setdefault(line, [])
        row += [*[""] * (column - 1 - len(row)), _text(cell)]
    return [*rows.items()]


def _text(cell: Any) -> str:
    """A percentage is as the user sees it."""
    value = getattr(cell.value, "text", cell.value)  # that of an array formula
    if isinstance(value, int | float) and "%" in (form := cell.number_format or ""):
        return f"{value * (100 if '%' in _LITERAL.sub('', form) else 1):.15g}%"
    return "" if value is None else " ".join(str(value).split())
