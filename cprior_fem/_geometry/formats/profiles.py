"""The areas of the beam profiles that input decks name. NaN where that is not known."""

import math
from collections.abc import Callable, Mapping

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
