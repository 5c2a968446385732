"""Histories as users give them, in seconds, and the steps of a solve that they come to."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, finite
from .._core.errors import InputError, check_choice, located
from .._core.keys import Key
from .._model.history import History
from .._model.stepping import Stepping

MAX_STEPS = 100_000
CONTROLS = "load", "arc-length"

OwnHistory = Annotated[
    ArrayLike | None,
    Key(
        "Rows of seconds and of a factor on its size, as for `history` under [solve], which it "
        "follows by default.",
        "",
        "rows",
    ),
]


def _rows(given: ArrayLike) -> Floats:
    rows = finite("the history", given)
    is_shaped = rows.ndim == 2 and rows.shape[1] == 2 and len(rows) > 1 and not rows[0].any()
    if not is_shaped or np.diff(rows[:, 0]).min() <= 0 or rows.min() < 0 or rows[:, 1].max() > 1:
        raise InputError(
            "a history is rows of rising seconds and of load factors from 0 to 1, which start at "
            "[0, 0]. Write it as [[0, 0], [60, 1], [120, 0]]."
        )
    return rows


def history_of(given: ArrayLike | None, stepping: Stepping) -> History:
    """After its last row a history keeps its factor. With none given, it is the problem's."""
    if given is None:
        return stepping.history
    rows = _rows(given) / [stepping.duration, 1]
    if rows[-1, 0] < 1:
        rows = np.vstack([rows, [1, rows[-1, 1]]])
    return History(*map(tuple, rows.T.tolist()))


def stepping_of(
    steps: int,
    snap: bool = False,
    control: str = "load",
    history: ArrayLike | None = None,
    own_histories: Mapping[str, Any] | None = None,
) -> Stepping:
    """`own_histories` are those of the loads, by their names in a message."""
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps is {steps}. Give a whole number from 1 to {MAX_STEPS:,}.")
    check_choice("the control", control, CONTROLS)
    if snap and control != "load":
        raise InputError("`snap` jumps over the part of a path that arc length traces. Choose one.")
    seconds = set[float]()
    for name, given in {"": history, **(own_histories or {})}.items():
        with located(name):
            seconds.update(() if given is None else _rows(given)[1:, 0].tolist())
    if not seconds:
        return Stepping(steps, snap, control)
    if steps * len(seconds) > MAX_STEPS:
        raise InputError(f"the history has over {MAX_STEPS:,} steps in all. Lower `steps`.")
    duration = max(seconds)
    turning_points = tuple(each / duration for each in sorted(seconds))
    common = history_of(history, Stepping(seconds=duration))
    return Stepping(steps, snap, control, common, turning_points, duration)
