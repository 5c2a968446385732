"""The beam profiles that input decks name. An area is NaN where it is not known."""

import math
from collections.abc import Callable, Mapping, Sequence

from ..profile import Profile

type Profiles = Mapping[str, tuple[int, Callable[..., float]]]  # how many sizes, and their area

_ABAQUS: Profiles = {
    "GENERAL": (1, lambda area: area),
    "RECT": (2, lambda a, b: a * b),
    "CIRC": (1, lambda r: math.pi * r**2),
    "PIPE": (2, lambda r, t: math.pi * t * (2 * r - t)),
    "BOX": (6, lambda a, b, t1, t2, t3, t4: a * b - (a - t1 - t3) * (b - t2 - t4)),
    "L": (4, lambda a, b, t1, t2: a * t1 + (b - t1) * t2),
    "I": (7, lambda _, h, b1, b2, t1, t2, t3: b1 * t1 + b2 * t2 + (h - t1 - t2) * t3),
}
_NASTRAN: Profiles = {
    "ROD": (1, lambda r: math.pi * r**2),
    "TUBE": (2, lambda outer, inner: math.pi * (outer**2 - inner**2)),
    "TUBE2": (2, lambda r, t: math.pi * t * (2 * r - t)),
    "BAR": (2, lambda a, b: a * b),
    "BOX": (4, lambda a, b, t1, t2: a * b - (a - 2 * t2) * (b - 2 * t1)),
}


def _area(profiles: Profiles, kind: str, sizes: list[float]) -> float:
    count, area = profiles.get(kind, (len(sizes) + 1, float))
    return area(*sizes[:count]) if len(sizes) >= count else math.nan


def abaqus_area(kind: str, sizes: list[float]) -> float:
    if kind == "CIRC" and len(sizes) > 1 and sizes[1]:  # CalculiX gives an ellipse's two diameters
        return math.pi * sizes[0] * sizes[1] / 4
    return _area(_ABAQUS, kind, sizes)


def nastran_area(kind: str, sizes: list[float]) -> float:
    return _area(_NASTRAN, kind, sizes)


def _tube(outer: float, inner: float) -> Profile:
    return Profile("tube", bore=round(inner / outer, 6)) if 0 < inner < outer else Profile("round")


def profile_of(kind: str, sizes: list[float], first_axis: Sequence[float] = ()) -> Profile:
    """Of either kind of deck. `first_axis` is the direction of the first size, if that is known."""
    first, second, *_ = [*sizes, 0.0, 0.0]
    if kind in ("RECT", "BAR") and first == second:
        return Profile("square", first if first_axis and not any(first_axis[:2]) else None)
    if kind == "RECT" and first_axis and not any(first_axis[:2]):
        return Profile("rectangle", first)
    if kind == "ROD" or (kind == "CIRC" and second in (0, first)):
        return Profile("round")
    if kind in ("PIPE", "TUBE2", "TUBE"):
        return _tube(first, second if kind == "TUBE" else first - second)
    return Profile(kind)
