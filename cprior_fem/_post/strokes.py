"""Lines that are as wide as their members, at whatever scale the picture is drawn."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d import proj3d
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from .._core.arrays import Floats

_THINNEST = 0.5  # points


def _points_per_length(axes: Any, near: Floats) -> float:
    step = 1e-3 * float(np.ptp(axes.get_xlim()))
    corners = near + step * np.eye(len(near) + 1, len(near), -1)
    if len(near) == 3:
        corners = np.column_stack(proj3d.proj_transform(*corners.T, axes.get_proj())[:2])
    pixels = axes.transData.transform(corners)
    # However the axes are turned, their squared lengths on the screen add up to twice the scale's.
    return float(np.linalg.norm(pixels[1:] - pixels[0]) / 2**0.5 / step * 72 / axes.figure.dpi)


def strokes(axes: Any, segments: Floats, widths: Floats, colour: str) -> None:
    kind: Any = LineCollection if segments.shape[2] == 2 else Line3DCollection

    class TrueWidth(kind):
        def draw(self, renderer: Any) -> None:
            scale = _points_per_length(axes, segments.mean(axis=(0, 1)))
            self.set_linewidth((scale * widths).clip(_THINNEST))
            super().draw(renderer)

    axes.add_collection(TrueWidth(segments, color=colour, capstyle="round"), autolim=False)
