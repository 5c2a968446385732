"""A part that is not a plate: a prism for each member, and a ball at each joint."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats
from .._model.sections import Rectangle
from .build import SIDES, Build

_SUNK = 0.6  # of the way from a ball's centre to where a strut's corners would leave it


@dataclass(frozen=True)
class Struts:
    """`rings` holds the corners of each member's section where it starts, and `spans` its axis.

    The section of a tube has a hole of the same shape, `bore` times its size.
    """

    rings: Floats
    spans: Floats
    bore: float


def struts_of(build: Build, seed: int = 0) -> Struts:
    """Each is rolled at random about its axis, so that no two faces or edges coincide.

    One whose roll matters is rolled by a hair.
    """
    section, ends = build.element.section, build.lattice.ends
    points, corners = build.in_space[ends], np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
    axes = (points[:, 1] - points[:, 0]) / build.lengths[:, None]
    reach = 0.51 * (build.widths if build.is_round else np.hypot(build.widths, build.depths))
    hidden = _SUNK * np.sqrt(build.hub_radii[ends] ** 2 - reach[:, None] ** 2)
    points += hidden.clip(max=0.3 * build.lengths[:, None])[..., None] * axes[:, None] * [[1], [-1]]
    across = np.random.default_rng(seed).standard_normal(axes.shape)
    if build.is_round:  # with the circle's area
        angles = 2 * np.pi * np.arange(SIDES) / SIDES
        radius = np.sqrt(np.pi / 2 / SIDES / np.sin(angles[1]))
        corners = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    elif build.is_flat:
        across = [0, 0, 1] + 1e-3 * across
    elif type(section) is Rectangle:
        across = build.element.depths(axes, np.arange(len(axes))) + 1e-3 * across
    sides = frames(axes, across)[..., :2] * np.column_stack([build.widths, build.depths])[:, None]
    rings = points[:, :1] + corners @ sides.mT
    return Struts(rings, points[:, 1] - points[:, 0], section.size if build.is_round else 0.0)


def frames(axes: Floats, across: Floats) -> Floats:
    """Right-handed unit columns, the last along the axis."""
    first = np.cross(axes, across)
    columns = np.stack([first, np.cross(axes, first), axes], axis=-1)
    return columns / np.linalg.norm(columns, axis=-2, keepdims=True)
