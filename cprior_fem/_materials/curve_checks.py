"""Holding a strain or a stress against the travel or the force that the same file gives."""

import numpy as np

from .._core.errors import InputError
from .._core.units import convert, factor
from .curve_table import CurveTable

_ABSURD = 20  # a factor that neither slip in the grips nor the machine's own give explains
_LENGTHS = 1.0, 1500.0  # mm: those of any specimen


def _size(table: CurveTable, place: int, quantity: str, unit: str) -> tuple[str, float] | None:
    """The heading of a column of this quantity, and its range in `unit` over that of `place`."""
    for other in table.numeric:
        heading = table.headings[other]
        if heading.quantity == quantity and heading.is_named and heading.unit:
            try:
                own, given = table.pair(place, other)
                ratio = factor(heading.unit, unit) * np.ptp(given) / np.ptp(own)
            except InputError:
                continue
            if np.isfinite(ratio) and abs(np.corrcoef(own, given)[0, 1]) > 0.9:
                return heading.text, float(ratio)
    return None


def strain_agrees(table: CurveTable, place: int, scale: float, length: float | str | None) -> bool:
    """Whether a travel bears out the strain, which is `scale` times the column. Raises if not."""
    if (found := _size(table, place, "travel", "mm")) is None:
        return False
    implied, given = found[1] / scale, None if length is None else convert(length, "mm")
    low, high = (given / _ABSURD, given * _ABSURD) if given else _LENGTHS
    if not low <= implied <= high:
        raise InputError(
            f"'{table.headings[place].text}' and '{found[0]}' agree only for a specimen that is "
            f"{implied:.4g} mm long, so the strain may be in another unit. Set `x_is` to strain "
            "for a fraction, to percent, or to travel."
        )
    return bool(given) or not low <= implied * 100 <= high


def stress_agrees(
    table: CurveTable, place: int, scale: float, area: float, notes: list[str]
) -> None:
    """The stress in MPa is `scale` times the column. `area` is the one that the user gave."""
    if (found := _size(table, place, "force", "N")) is None or area <= 0:
        return
    implied = found[1] / scale
    if abs(implied / area - 1) > 0.05:
        notes.append(
            f"warning: '{table.headings[place].text}' and '{found[0]}' agree for an area of "
            f"{implied:.4g} mm², and {area:g} is given. Set `y_is` to force to use that, or leave "
            "out `area`"
        )
