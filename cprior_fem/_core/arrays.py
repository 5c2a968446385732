"""Array types, and the check that numbers given by a user pass through."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

type Floats = NDArray[np.float64]
type Ints = NDArray[np.integer[Any]]
type Bools = NDArray[np.bool_]


def finite(name: str, values: ArrayLike) -> Floats:
    """A float copy of `values`."""
    taping = sys.modules.get("pyadjoint")
    if taping and taping.annotate_tape() and _is_taped(values, taping.OverloadedType):
        raise InputError(
            f"{name} is a value on the tape, and its derivative would be lost here. Pass members' "
            "values to `adjoint.solve`, and give plain numbers elsewhere."
        )
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, in rows of one length.") from None
    if not (np.abs(array) < 1e100).all():  # squares must be finite too
        raise InputError(f"{name} holds a value that is not finite, or is absurd. Correct it.")
    return array


def _is_taped(values: Any, kind: type) -> bool:
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = values.tolist()
    if isinstance(values, list | tuple):
        return any(_is_taped(each, kind) for each in values)
    return isinstance(values, kind)


def number(name: str, value: Any) -> float:
    if (array := finite(name, value)).shape:
        raise InputError(f"{name} is one number. Give that.")
    return float(array)


def per_member(name: str, values: ArrayLike, count: int) -> Floats:
    """One value for each member, from that or from a single value."""
    array = finite(name, values)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}. Give one value, or {count}.")
    return np.broadcast_to(array, count).copy()


def point_rows(name: str, values: ArrayLike) -> Floats:
    points = finite(name, values)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError(f"{name} must be one or more rows of (x, y) or (x, y, z).")
    return points


def extent(points: Floats) -> float:
    """The diagonal of the box around the points."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))
