"""The axes that a `plot` method draws on."""

from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError


def axes_for(ax: Any, dimension: int = 2, unit: str | None = None) -> Any:
    """The user's own, or else those of a new figure. With a `unit` they show space, to scale."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure().add_subplot(projection="3d" if dimension == 3 else None)
    if not hasattr(ax, "plot") or (ax.name == "3d") != (dimension == 3):
        cure = 'with projection="3d"' if dimension == 3 else "in 2D"
        raise InputError(f"`ax` must be Matplotlib axes {cure}.")
    if unit is not None:
        ax.set(**{f"{axis}label": axis + f" ({unit})" * bool(unit) for axis in "xyz"[:dimension]})
    return ax


def lines(axes: Any, points: Floats, pairs: Ints, **style: Any) -> None:
    """One broken line, which draws far faster than a collection."""
    broken = np.pad(points[pairs], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    axes.plot(*broken.reshape(-1, points.shape[1]).T, solid_capstyle="round", **style)
