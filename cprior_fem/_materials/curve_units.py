"""What two columns hold, in which unit and with which sign: as stretch and stress in MPa."""

import re
from itertools import compress

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, listing
from .._core.units import convert, factor
from .._io.reader_options import X_KINDS, Y_KINDS, CurveOptions
from .curve_checks import strain_agrees, stress_agrees
from .curve_table import CurveTable
from .curve_tests import refuse_other_tests, signs, stiffening
from .headings import STRESS_UNIT, Heading, interpret, is_true
from .outliers import wild_rows

_LARGEST_PLAIN_STRAIN = 25.0  # no rubber goes further, so more is likely a percentage
_SHORTEST_TEST = 0.5  # in percent: a strain that stays under this is a fraction
_ABOUT_UNITS = re.compile(r"\bunit|einheit|\bunid|единиц|单位|単位", re.IGNORECASE)


def converted(
    table: CurveTable, first: int, second: int, reading: CurveOptions, stem: str, notes: list[str]
) -> tuple[Floats, Floats]:
    """`stem` is the file's name, which may tell the kind of test."""
    x, y = table.pair(first, second)
    if not reading.raw and len(x) and (wild := wild_rows(x, y)).any():
        lines = [row.line for row in compress(table.rows_of(first, second), wild)]
        notes.append(f"dropped line {listing(lines)}, which lies far off the curve; see `raw`")
        x, y = x[~wild], y[~wild]
    across, up = table.headings[first], table.headings[second]
    if len(x) < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        raise InputError(f"'{across.text}' or '{up.text}' never changes. Check the export.")
    # Lines that hold the headings were read with them, and speak of other columns too.
    names = [h.text.partition(" (")[0] for h in (across, up)]
    remarks = [line for line in table.preamble if not all(name in line for name in names)]
    across = _with_remarked_percent(across, remarks)
    x_kind = reading.x_is or _guess_x_kind(across, up, x, y, reading)
    y_kind = reading.y_is or _guess_y_kind(across, up, remarks, reading.y_unit)
    notes.append(f"read '{across.text}' as {x_kind} and '{up.text}' as {y_kind}")

    if x_kind == "stretch":
        strain = x - 1
    elif x_kind in ("travel", "position"):
        travel = (x - x[0] if x_kind == "position" else x) * _factor(across, "mm", reading, notes)
        strain = travel / _specimen_size(reading.length, "length", "mm")
    else:
        stated = across.unit if across.quantity == "strain" and reading.x_is != "strain" else None
        unit = "%" if x_kind == "percent" else reading.x_unit or stated
        scale = 0.01 if unit == "%" else _checked(across, unit or "1", "1", "x_unit")
        strain, is_guessed = x * scale, not (reading.x_is or reading.x_unit)
        is_borne_out = is_guessed and strain_agrees(table, first, scale, reading.length)
        if is_guessed and unit is None and not (is_borne_out or _has_true_twin(table, first)):
            note = "took the strain, which has no unit, as a fraction; `x_is` says which it is"
            notes.append(f"warning: {note}" if np.abs(x).max() > _SHORTEST_TEST else note)
    if y_kind == "force":
        stress = y * _factor(up, "N", reading, notes) / _specimen_size(reading.area, "area", "mm^2")
    elif reading.y_unit or (up.unit and up.quantity != "force"):
        stress = y * (scale := _factor(up, "MPa", reading, notes))
        if y_kind == "stress" and reading.area is not None and not reading.y_unit:
            stress_agrees(table, second, scale, convert(reading.area, "mm^2"), notes)
    else:
        stress = y * factor(_unstated_stress_unit(up, strain, y, remarks, notes), "MPa")

    clues = [f"{across.text} {up.text}", "\n".join(table.preamble), stem]
    if names[1].lower() == "tension":  # Spanish for stress
        clues[:2] = (clue.replace(names[1], "") for clue in clues[:2])
    if reading.test is None:
        refuse_other_tests(clues, [heading.text for heading in table.headings])
    x_sign, y_sign = signs(strain, stress, x_kind, clues, reading.test, notes)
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


def looks_like_stretch(x: Floats, y: Floats) -> bool:
    if not 0 < x.min() < x.max() <= 1 + _LARGEST_PLAIN_STRAIN:
        return False
    return bool(abs(_unloaded_at(x, y) - 1) < min(0.25, 0.25 * np.ptp(x)))


def _unloaded_at(x: Floats, y: Floats) -> float:
    """Where the curve passes zero stress, extended in a straight line if it stops short."""
    # After a rupture or an unloading the stress is zero too, so look before the peak if it can be.
    peak = int(np.abs(y).argmax())
    if np.abs(y[: peak + 1]).min() < 0.2 * abs(y[peak]):
        x, y = x[: peak + 1], y[: peak + 1]
    nearest = int(np.abs(y).argmin())
    farther = int(np.abs(np.abs(y) - np.abs(y[nearest]) - 0.15 * np.abs(y).max()).argmin())
    if y[farther] == y[nearest]:
        return float(x[nearest])
    return float(x[nearest] - y[nearest] * (x[farther] - x[nearest]) / (y[farther] - y[nearest]))


def _with_remarked_percent(heading: Heading, remarks: list[str]) -> Heading:
    """As under the line "strain in %"."""
    if heading.quantity == "strain" and heading.unit is None:
        for line in remarks:
            about = interpret(line).is_named or _ABOUT_UNITS.search(line)
            if about and re.search(r"%|percent", line) and not re.search(r"\d", line):
                return interpret(f"{heading.text} (%)")
    return heading


def _has_true_twin(table: CurveTable, place: int) -> bool:
    """Whether a column of true strain shows this one to be a fraction."""
    for other in table.numeric:
        if table.headings[other].quantity == "strain" and table.headings[other].is_true:
            try:
                strain, true = table.pair(place, other)
            except InputError:
                continue
            if other != place and np.allclose(np.log1p(strain), true, atol=0.01):
                return True
    return False


def _is_offset(x: Floats, y: Floats) -> bool:
    """Whether a travel starts away from zero with next to no load, as the grips' distance does."""
    further = abs(y[np.abs(x - 2 * x[0]).argmin()])
    is_idle = abs(y[0]) <= max(0.2 * further, 0.02 * np.abs(y).max() * (abs(x[0]) > np.ptp(x) / 4))
    return bool(np.abs(x).min() > 0.03 * np.ptp(x) and is_idle)


def _guess_x_kind(
    heading: Heading, up: Heading, x: Floats, y: Floats, reading: CurveOptions
) -> str:
    rest, reach, unit = _unloaded_at(x, y), np.abs(x).max(), reading.x_unit or heading.unit
    if heading.quantity == "travel" or unit in ("mm", "cm", "m", "in", "inch"):
        if unit == "%":
            return "percent"
        if unit is not None and reading.length is not None and abs(y[0]) < np.abs(y).max() / 4:
            start = x[0] * _checked(heading, unit, "mm", "x_unit")
            if np.isclose(start, convert(reading.length, "mm"), 0.02) and not heading.is_named:
                return "position"
        if unit is not None and not _is_offset(x, y):
            return "travel"
    elif heading.quantity == "strain":
        # Rubber that goes past 1000% stiffens on the way. A curve that softens stops at 10%.
        is_far = reach > _LARGEST_PLAIN_STRAIN or (reach > 10 and not stiffening(x, y) > 1)
        may_be_travel = up.quantity == "force" and "deform" in heading.text.lower()
        may_be_remark = heading.text.startswith("%") and reach < 10
        doubtful = (
            may_be_remark
            or (unit is None and (is_far or may_be_travel))
            or (unit in (None, "1") and looks_like_stretch(x, y))
        )
        if not doubtful:
            return "true-strain" if heading.is_true else "percent" if unit == "%" else "strain"
    elif heading.quantity == "stretch" and not heading.is_true:
        # A strain under this heading would have less stress below 1 than at 1.
        is_strain = x.min() < 0.8 and abs(y[x.argmin()]) < abs(y[np.abs(x - 1).argmin()])
        is_strain |= x.max() < 0.9 and abs(y[x.argmin()]) < abs(y[x.argmax()])
        if x.min() > 0 and reach <= 1 + _LARGEST_PLAIN_STRAIN and not is_strain:
            return "stretch"
    elif heading.quantity is None and unit != "%" and looks_like_stretch(x, y):
        return "stretch"
    raise InputError(
        f"'{heading.text}' runs from {x.min():g} to {x.max():g} and is unloaded near {rest:.3g}, "
        f"so what it holds is unclear. Set `x_is` to one of: {', '.join(X_KINDS)}."
    )


def _guess_y_kind(across: Heading, up: Heading, remarks: list[str], unit: str | None) -> str:
    if up.quantity == "force" and not STRESS_UNIT.fullmatch(unit or ""):
        return "force"
    if up.is_true and up.quantity != "other":
        return "true-stress"
    if up.quantity not in ("stress", "force", None):
        doubt = "is not a stress that is converted"
    elif up.is_nominal or not (across.is_true or any(map(is_true, remarks))):
        return "stress"
    else:
        doubt = "may be true or engineering stress, as the file speaks of true measures"
    raise InputError(
        f"'{up.text}' {doubt}. Set `y_is` to one of: {', '.join(Y_KINDS)}, and check `x_is`."
    )


def _unstated_stress_unit(
    heading: Heading, strain: Floats, y: Floats, remarks: list[str], notes: list[str]
) -> str:
    """The unit that a line above the table gives, or else MPa if that is credible."""
    found = {
        interpret(f"({match[0]})").unit: line
        for line in remarks
        for match in STRESS_UNIT.finditer(line)
        if not re.search(r"\d ?$", line[: match.start()])
    }
    peak = np.abs(y).max()
    for unit, line in found.items():
        about = _ABOUT_UNITS.search(line) or interpret(line).is_named
        if len(found) == 1 and unit and unit != "mPa" and about:
            notes.append(f"took {unit} for '{heading.text}' from the preamble; `y_unit` sets it")
            return unit
    if found.keys() - {"MPa"}:
        doubt = f"the preamble names {', '.join(map(str, found))}"
    elif peak > (100 if np.abs(strain).max() > 0.5 else 3000):
        doubt = f"it reaches {peak:g}, which is too much for MPa"
    else:
        notes.append(
            f"warning: assumed MPa for '{heading.text}', which has no unit; `y_unit` sets it"
        )
        return "MPa"
    raise InputError(f"'{heading.text}' has no unit, and {doubt}. Set `y_unit`, such as kPa.")


def _factor(heading: Heading, usual: str, reading: CurveOptions, notes: list[str]) -> float:
    option = "x_unit" if usual == "mm" else "y_unit"
    unit = getattr(reading, option) or heading.unit
    if unit is None:
        note = f"assumed {usual} for '{heading.text}', which has no unit; `{option}` sets it"
        notes.append(f"warning: {note}")
    elif unit == "mPa" and not reading.y_unit:
        raise InputError(f"'{heading.text}' is in millipascal, or means MPa. Set `y_unit`.")
    return _checked(heading, unit or usual, usual, option)


def _checked(heading: Heading, unit: str, wanted: str, option: str) -> float:
    try:
        return 1.0 if unit == wanted else factor(unit, "m/m" if wanted == "1" else wanted)
    except InputError as error:
        raise InputError(f"column '{heading.text}': {error} `{option}` sets it.") from None


def _specimen_size(value: float | str | None, option: str, unit: str) -> float:
    if value is None:
        axis, kind = ("x", "travel") if option == "length" else ("y", "force")
        raise InputError(
            f"holds a {kind}, so the specimen's size is needed. Set `{option}` (in {unit}). If it "
            f"is no {kind}, choose another column with `{axis}`, or set `{axis}_is`."
        )
    size = convert(value, unit)
    if size <= 0:
        raise InputError(f"`{option}` is {size:g}. It must be positive.")
    return size
