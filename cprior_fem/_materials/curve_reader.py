"""From a test machine's columns to stretch and engineering stress in MPa."""

import glob
from collections.abc import Iterable
from dataclasses import dataclass, fields
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.cells import Dialect
from .._base.errors import InputError, check_choice, listing, located
from .._base.files import PathLike
from .._base.progress import log
from .._base.units import convert, factor
from .cleaning import clean
from .curve import Curve
from .curve_table import CurveTable, read_curve_table
from .headings import COMPRESSION, Heading

X_KINDS = ("stretch", "strain", "percent", "true-strain", "travel")
Y_KINDS = ("stress", "true-stress", "force")
_LARGEST_PLAIN_STRAIN = 25.0  # no rubber goes further, so more is likely a percentage


@dataclass(frozen=True, kw_only=True)
class Reading(Dialect):
    """Overrides for each guess of the reader. docs/curves.md explains them."""

    name: str | None = None
    setting: float | None = None
    x: str | int | None = None
    y: str | int | None = None
    x_is: str | None = None
    y_is: str | None = None
    x_unit: str | None = None
    y_unit: str | None = None
    length: float | str | None = None
    area: float | str | None = None
    test: str | None = None
    shift: float | None = None
    keep_rupture: bool = False
    keep_unloading: bool = False
    raw: bool = False

    def __post_init__(self) -> None:
        tests = ("tension", "compression")
        for key, choices in (("x_is", X_KINDS), ("y_is", Y_KINDS), ("test", tests)):
            if getattr(self, key) is not None:
                check_choice(f"`{key}`", getattr(self, key), choices)


def read_curves(files: PathLike | Iterable[PathLike], **options: Any) -> list[Curve]:
    """Read one curve from each file. A name may be a pattern such as "tests/*.csv".

    The options, such as `y_unit="kPa"`, override the reader's guesses for every file.
    """
    for key in options:
        check_choice("an option", key, (field.name for field in fields(Reading)))
    names = [files] if isinstance(files, str | OsPath) else list(files)
    return [read_curve(path, Reading(**options)) for name in names for path in expand(name)]


def report_notes(curves: Iterable[Curve]) -> None:
    """Log what was assumed in reading, once for all the curves that share a note."""
    names: dict[str, list[str]] = {}
    for curve in curves:
        for note in curve.notes:
            names.setdefault(note, []).append(curve.name)
    for note, sharing in names.items():
        if note.startswith("warning: "):
            log.warning(f"warning: {listing(sharing, 3)}: {note.removeprefix('warning: ')}")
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


def read_curve(path: PathLike, reading: Reading) -> Curve:
    table = read_curve_table(path, reading)
    notes = list(table.notes)
    with located(path), np.errstate(all="ignore"):
        specimens = [
            _convert(table, x, y, reading, notes) for x, y in _choose_columns(table, reading, notes)
        ]
        if reading.raw:
            stretch, stress = map(np.concatenate, zip(*specimens, strict=True))
        else:
            stretch, stress = clean(
                specimens, notes, reading.shift, reading.keep_rupture, reading.keep_unloading
            )
        name = reading.name or Path(path).stem
        return Curve(name, stretch, stress, tuple(dict.fromkeys(notes)), reading.setting)


def _best_columns(table: CurveTable, quantities: tuple[str, ...], kind: str | None) -> list[int]:
    """The columns of the most direct quantity, engineering before true."""
    wanted = [(quantity, true) for quantity in quantities for true in (False, True)]
    if kind is not None:
        quantity = kind.removeprefix("true-").replace("percent", "strain")
        wanted.insert(0, (quantity, kind.startswith("true-")))
    for pair in wanted:
        found = [
            place
            for place in table.numeric
            if (table.headings[place].quantity, table.headings[place].is_true) == pair
        ]
        if found:
            return found
    return []


def _choose_columns(table: CurveTable, reading: Reading, notes: list[str]) -> list[tuple[int, int]]:
    """One (x, y) pair of columns for each specimen."""
    xs = _best_columns(table, ("stretch", "strain", "travel"), reading.x_is)
    ys = _best_columns(table, ("stress", "force"), reading.y_is)
    xs = xs if reading.x is None else [table.find(reading.x)]
    ys = ys if reading.y is None else [table.find(reading.y)]
    unknown = [p for p in table.numeric if table.headings[p].quantity is None and p not in xs + ys]
    if not xs and not ys and len(unknown) == 2:
        orders = [(unknown[0], unknown[1]), (unknown[1], unknown[0])]
        fitting = [order for order in orders if _looks_like_stretch(*table.pair(*order))]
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
    return "".join(letter for letter in heading.text if letter.isalpha())


def _unloaded_at(x: Floats, y: Floats) -> float:
    """Where the curve passes zero stress, extended in a straight line if it stops short."""
    nearest = int(np.abs(y).argmin())
    farther = int(np.abs(np.abs(y) - np.abs(y[nearest]) - 0.15 * np.abs(y).max()).argmin())
    if y[farther] == y[nearest]:
        return float(x[nearest])
    return float(x[nearest] - y[nearest] * (x[farther] - x[nearest]) / (y[farther] - y[nearest]))


def _looks_like_stretch(x: Floats, y: Floats) -> bool:
    return bool(x.min() > 0 and abs(_unloaded_at(x, y) - 1) < min(0.25, 0.25 * np.ptp(x)))


def _convert(
    table: CurveTable, first: int, second: int, reading: Reading, notes: list[str]
) -> tuple[Floats, Floats]:
    x, y = table.pair(first, second)
    across, up = table.headings[first], table.headings[second]
    if len(x) < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        raise InputError(f"'{across.text}' or '{up.text}' never changes. Check the export.")
    x_kind = reading.x_is or _guess_x_kind(across, x, y)
    y_kind = reading.y_is or ("force" if up.quantity == "force" else "stress")
    if up.is_true and y_kind == "stress" and reading.y_is is None:
        y_kind = "true-stress"
    notes.append(f"read '{across.text}' as {x_kind} and '{up.text}' as {y_kind}")

    if x_kind == "stretch":
        strain = x - 1
    elif x_kind == "travel":
        unit = _unit(across, "travel", reading.x_unit, "mm", notes)
        strain = x * factor(unit, "mm") / _specimen_size(reading.length, "length", "mm")
    else:
        stated = across.unit if across.quantity == "strain" and reading.x_is != "strain" else None
        unit = "%" if x_kind == "percent" else reading.x_unit or stated or "1"
        strain = x if unit == "1" else x / 100 if unit == "%" else x * factor(unit, "m/m")
    if y_kind == "force":
        unit = _unit(up, "force", reading.y_unit, "N", notes)
        stress = y * factor(unit, "N") / _specimen_size(reading.area, "area", "mm^2")
    else:
        stress = y * factor(_unit(up, "stress", reading.y_unit, "MPa", notes), "MPa")

    x_sign, y_sign = _signs(strain, stress, x_kind, table.preamble, reading.test, notes)
    stretch = x if x_kind == "stretch" else 1 + x_sign * strain
    if x_kind == "true-strain":
        stretch = np.exp(x_sign * strain)
    if stretch.min() <= 0:
        raise InputError(
            f"'{across.text}' as {x_kind} gives a stretch of {stretch.min():g}, which no "
            "specimen reaches. Say what it holds with `x_is`, and the kind of test with `test`."
        )
    if y_kind == "true-stress":
        notes.append("converted true stress at constant volume")
        stress = stress / stretch
    return stretch, y_sign * stress


def _guess_x_kind(heading: Heading, x: Floats, y: Floats) -> str:
    rest = _unloaded_at(x, y)
    if heading.quantity == "travel":
        if heading.unit is not None:
            return "travel"
    elif heading.quantity == "strain":
        plain = heading.unit is None
        if not (plain and (np.abs(x).max() > _LARGEST_PLAIN_STRAIN or _looks_like_stretch(x, y))):
            return (
                "true-strain" if heading.is_true else "strain" if heading.unit != "%" else "percent"
            )
    elif heading.quantity == "stretch" and x.min() > 0 or _looks_like_stretch(x, y):
        return "stretch"
    raise InputError(
        f"'{heading.text}' runs from {x.min():g} to {x.max():g} and is unloaded near {rest:.3g}, "
        f"so what it holds is unclear. Set `x_is` to one of: {', '.join(X_KINDS)}."
    )


def _unit(heading: Heading, quantity: str, chosen: str | None, usual: str, notes: list[str]) -> str:
    unit = chosen or (heading.unit if heading.quantity == quantity else None)
    option = "x_unit" if quantity == "travel" else "y_unit"
    if unit is None:
        notes.append(f"assumed {usual} for '{heading.text}', which has no unit; `{option}` sets it")
        return usual
    try:
        factor(unit, usual)
    except InputError as error:
        raise InputError(f"column '{heading.text}': {error} `{option}` sets it.") from None
    return unit


def _specimen_size(value: float | str | None, option: str, unit: str) -> float:
    if value is None:
        raise InputError(
            "holds force or travel, so the specimen's size is needed. "
            f"Set `{option}` (in {unit}), or choose other columns with `x` and `y`."
        )
    size = convert(value, unit)
    if size <= 0:
        raise InputError(f"`{option}` is {size:g}. It must be positive.")
    return size


def _signs(
    strain: Floats, stress: Floats, x_kind: str, preamble: str, test: str | None, notes: list[str]
) -> tuple[float, float]:
    """The signs that make compression negative in both columns."""
    far = int(np.abs(stress).argmax())
    x_sign, y_sign = np.sign(strain[far]) or 1.0, np.sign(stress[far])
    two_sided = min(-stress.min(), stress.max()) > 0.1 * np.abs(stress).max() and (
        min(-strain.min(), strain.max()) > 0.1 * np.abs(strain).max()
    )
    if x_kind == "stretch" or two_sided:
        flips = (1.0, x_sign * y_sign)
        if x_sign > 0 > y_sign and not two_sided and test != "tension":
            raise InputError(
                "the stress is negative at stretches above 1. If the sign is just the "
                "machine's habit, set `test` to tension."
            )
    else:
        named = COMPRESSION.search(preamble.lower()) and not _names_tension(preamble)
        pressed = test == "compression" if test else bool(named or x_sign < 0 or y_sign < 0)
        wanted = -1.0 if pressed else 1.0
        flips = (wanted * x_sign, wanted * y_sign)
        if not pressed and test is None and strain.max() < 1:
            notes.append("took it as a test in tension; `test` can say compression")
    if min(flips) < 0:
        notes.append("changed signs so that compression is negative; `test` overrides that")
    return flips


def _names_tension(preamble: str) -> bool:
    return any(word in preamble.lower() for word in ("tensile", "tension test", "zug", "traction"))
