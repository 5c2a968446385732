"""Units of length, force and stress, converted by pint."""

import functools
import re
from dataclasses import dataclass
from typing import Annotated, Any

from .errors import InputError
from .keys import Key, documented

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# pint evaluates arithmetic, so it sees only names with small powers.
_NAME = r"(?:[^\W\d]+|%|°[CF])(?:(?:\^|\*\*)-?\d|[²³])?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_NAME}(?:\s*[*/· ]\s*{_NAME}){{0,5}}")
# Loading pint takes longer than a small job does.
_COMMON = (
    {"mm": 1e-3, "cm": 1e-2, "m": 1.0},
    {"N": 1.0, "kN": 1e3},
    {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def factor(source: str, target: str) -> float:
    """What a value in unit `source` is multiplied by to be in unit `target`."""
    if source == target:
        return 1.0
    for sizes in (each for each in _COMMON if source in each and target in each):
        return float(f"{sizes[source] / sizes[target]:.15g}")
    text = re.sub(r"(?<=[A-Za-z])([23])\b", r"^\1", re.sub(r"^/", "1/", source.strip()))
    try:
        if len(text) > 100 or not _UNIT.fullmatch(text):
            raise ValueError(text)
        # The difference makes degrees Celsius a change of temperature.
        one, zero = (_registry().Quantity(value, text) for value in (1.0, 0.0))
        return float(f"{(one - zero).to(target).magnitude:.15g}")
    except Exception:  # pint raises many kinds
        raise InputError(
            f"'{source}' is not a unit that converts to {target}. Check its spelling and case."
        ) from None


def convert(value: float | str, unit: str) -> float:
    """A bare number, taken to be in `unit`, or a string such as "100 mm^2", in `unit`."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value)
        if not match or match[2].startswith((",", ".")):
            raise InputError(f"'{value}' is not a number. Write it as 2.5 or as \"2.5 {unit}\".")
        value = float(match[1]) * (factor(match[2], unit) if match[2] else 1.0)
    if not abs(value) < 1e300:
        raise InputError(f"{value!s:.20} is not finite. Give a number.")
    return float(value)


@documented
@dataclass(frozen=True)
class Units:
    """The units of a problem's bare numbers, tables and results.

    An area is in length². Whatever the units, a density is in kg/m³, a mass in kg and gravity in
    m/s².
    """

    length: Annotated[str, Key("The unit of length.")] = "mm"
    force: Annotated[str, Key("The unit of force.")] = "N"
    stress: Annotated[str, Key("The unit of stress and of moduli.")] = "MPa"

    def __post_init__(self) -> None:
        force_per_stress_area(self)


def force_per_stress_area(units: Units) -> float:
    """The force that a unit of stress exerts on a unit of area."""
    newtons = factor(units.stress, "MPa") * factor(units.length, "mm") ** 2
    return newtons / factor(units.force, "N")
