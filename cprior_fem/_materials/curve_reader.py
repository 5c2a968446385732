"""From a test machine's columns to stretch and engineering stress in MPa."""

import glob
import re
from collections.abc import Iterable
from dataclasses import fields
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, check_choice, listing, located
from .._core.progress import log
from .._io.files import PathLike
from .._io.reader_options import CurveOptions
from .._io.text_files import with_encoding_hint
from .cleaning import clean
from .curve import Curve
from .curve_table import CurveTable, read_curve_table
from .curve_units import converted, looks_like_stretch
from .headings import Heading

_WARNING = "warning: "  # the start of a note that casts doubt on the curve


def read_curves(files: PathLike | Iterable[PathLike], **options: Any) -> list[Curve]:
    """Read one curve from each file, as stretch against engineering stress in MPa.

    What was assumed is logged, and is kept in each curve's `notes`.

    Parameters
    ----------
    files
        One name or several. A name may be a pattern, such as "tests/*.csv".
    **options
        The reader's options for a curve, such as `y_unit="kPa"`. They apply to every file.
    """
    for key in options:
        check_choice("an option", key, (field.name for field in fields(CurveOptions)))
    names = [files] if isinstance(files, str | OsPath) else list(files)
    curves = [read_curve(path, CurveOptions(**options)) for name in names for path in expand(name)]
    report_notes(curves)
    return curves


def report_notes(curves: Iterable[Curve]) -> None:
    """Log what was assumed in reading, once for all the curves that share a note."""
    names: dict[str, list[str]] = {}
    for curve in curves:
        for note in curve.notes:
            names.setdefault(note, []).append(curve.name)
    for note, sharing in names.items():
        if note.startswith(_WARNING):
            log.warning(f"warning: {listing(sharing, 3)}: {note.removeprefix(_WARNING)}")
        else:
            log.info(f"{listing(sharing, 3)}: {note}")


def expand(pattern: PathLike, folder: Path = Path()) -> list[Path]:
    """The files that a name or pattern stands for, sorted."""
    if (folder / pattern).exists() or not glob.has_magic(str(pattern)):
        return [folder / pattern]
    matches = sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))  # noqa: PTH207
    if not matches:
        raise InputError(f"{folder / pattern}: no file matches. Check the path.")
    return [folder / match for match in matches]


def read_curve(path: PathLike, reading: CurveOptions) -> Curve:
    table = read_curve_table(path, reading)
    notes = list(table.notes)
    stem = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", Path(path).stem)  # as in PureShear
    with located(path), with_encoding_hint(table.code_page), np.errstate(all="ignore"):
        pairs = _choose_columns(table, reading, notes)
        _check_legible(table, pairs[0], reading)
        specimens = [converted(table, *pair, reading, stem, notes) for pair in pairs]
        if reading.raw:
            stretch, stress = map(np.concatenate, zip(*specimens, strict=True))
        else:
            stretch, stress = clean(
                specimens, notes, reading.shift, reading.keep_rupture, reading.keep_unloading
            )
        name = reading.name or Path(path).stem
        told = tuple(dict.fromkeys(notes))
        doubts = tuple(f"{e.removeprefix(_WARNING)}." for e in told if e.startswith(_WARNING))
        return Curve(name, stretch, stress, told, reading.setting, doubts)


def _check_legible(table: CurveTable, pair: tuple[int, int], reading: CurveOptions) -> None:
    """A heading that a wrong code page has garbled may have said "true" or "compressive"."""
    for place, kind in zip(pair, (reading.x_is, reading.y_is), strict=True):
        heading = table.headings[place]
        is_foreign = re.search(r"[A-Za-z]{4}", heading.text) is None and not heading.text.isascii()
        if table.code_page and is_foreign and not heading.is_named and kind is None:
            raise InputError(f"the heading '{heading.text}' is not understood.")


def _best_columns(table: CurveTable, quantities: tuple[str, ...], kind: str | None) -> list[int]:
    """The columns of the most direct quantity, engineering before true.

    Anything may be in percent or in pascals, so a heading that names its quantity goes before one
    that has only a unit.
    """
    wanted = [(quantity, true) for quantity in quantities for true in (False, True)]
    searches = [(pair, is_named) for is_named in (True, False) for pair in wanted]
    if kind is not None:
        quantity = kind.removeprefix("true-").replace("percent", "strain")
        pair = quantity.replace("position", "travel"), kind.startswith("true-")
        searches = [(pair, True), (pair, False), *searches]
    for search in searches:
        headings = [(place, table.headings[place]) for place in table.numeric]
        if found := [p for p, e in headings if ((e.quantity, e.is_true), e.is_named) == search]:
            return _without_copies(table, found)
    return []


def _choose_columns(
    table: CurveTable, reading: CurveOptions, notes: list[str]
) -> list[tuple[int, int]]:
    """One (x, y) pair of columns for each specimen."""
    xs, ys = (
        _best_columns(table, quantities, kind) if column is None else [table.find(column)]
        for column, quantities, kind in (
            (reading.x, ("stretch", "strain", "travel"), reading.x_is),
            (reading.y, ("stress", "force"), reading.y_is),
        )
    )
    unknown = [p for p in table.numeric if table.headings[p].quantity is None and p not in xs + ys]
    if not xs and not ys and len(unknown) == 2:
        orders = [(unknown[0], unknown[1]), (unknown[1], unknown[0])]
        fitting = [order for order in orders if looks_like_stretch(*table.pair(*order))]
        if len(fitting) == 1 and reading.x_is in (None, "stretch"):
            return fitting
    elif len(unknown) == 1:
        xs, ys = xs or unknown, ys or unknown
    names = ", ".join(f"'{table.headings[place].text}'" for place in table.numeric)
    if not xs or not ys or set(xs) & set(ys):
        raise InputError(
            f"cannot tell the deformation and the stress among {names}. "
            "Name the columns with `x` and `y`, and say what they hold with `x_is` and `y_is`."
        )
    if len(ys) > 1 or len(xs) > 1:
        stems = [{_stem(table.headings[place]) for place in side} for side in (xs, ys)]
        if len(xs) not in (1, len(ys)) or max(map(len, stems)) > 1:
            raise InputError(f"more than one pair of {names} could be meant. Set `x` and `y`.")
        notes.append(f"took the {len(ys)} stress columns as specimens of one material")
    return list(zip(xs * len(ys), ys, strict=False))


def _stem(heading: Heading) -> str:
    """The heading without a specimen's number or letter."""
    text = re.sub(r"(?<=[ _#-])[A-Z](?=[ _]|$)", "", heading.text)
    return "".join(letter for letter in text if letter.isalpha())


def _without_copies(table: CurveTable, places: list[int]) -> list[int]:
    """Leave out a column that repeats the first in another unit, or with the other sign."""
    kept = places[:1]
    for place in places[1:]:
        units = {table.headings[p].unit for p in (places[0], place)}
        if len(units) == 2 and None not in units:
            first, second = (c / np.abs(c).max() for c in table.pair(places[0], place))
            if np.abs(first - second).max() < 1e-3:
                continue
        elif all(
            row.cells[place].strip("-") == row.cells[places[0]].strip("-") for row in table.rows
        ):
            continue
        kept.append(place)
    return kept
