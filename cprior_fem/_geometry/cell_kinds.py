"""Cells to fill a shape with. Each is the members of one box that repeats along every axis."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Floats


@dataclass(frozen=True)
class Cell:
    """`segments` has both ends of each member, in shares of the box.

    `box` holds its sides in members' lengths. A shape's sides are made whole numbers of `strides`,
    which are shares of the box too.
    """

    segments: Floats
    box: Floats
    strides: Floats


def _hexagons(wall: float, rise: float) -> Cell:
    """Upright walls between zigzags that rise at 30° from a wall's top, or fall from it."""
    low, high, height = wall / 2, wall / 2 + rise, 2 * (wall + rise)
    walls = [[[0, -low], [0, low]], [[0.5, high], [0.5, high + wall]]]
    ribs = [
        [[x, outer], [0.5, inner]]
        for x in (0, 1)
        for outer, inner in ((low, high), (height - low, high + wall))
    ]
    segments = np.array(walls + ribs) / [1, height]
    return Cell(segments, np.array([3**0.5, height]), np.array([1, 0.5]))


def _cubic(sites: list[tuple[float, ...]], length: float) -> Cell:
    """Members of this length join the sites, in a cube of side 1."""
    shifts = np.array([*itertools.product((0, 1), repeat=3)])
    points = np.unique((np.array(sites)[:, None] + shifts).reshape(-1, 3), axis=0)
    points = points[(points <= 1).all(axis=1)]
    pairs = KDTree(points).query_pairs(1.001 * length, output_type="ndarray")
    return Cell(points[pairs], np.full(3, 1 / length), np.ones(3))


_KELVIN = [
    tuple(np.roll(site, turn) % 1)
    for site in ([0, 0.5, 0.25], [0, 0.5, 0.75], [0, 0.25, 0.5], [0, 0.75, 0.5])
    for turn in range(3)
]

CELLS = {
    2: {"honeycomb": _hexagons(1, 0.5), "re-entrant": _hexagons(2, -0.5)},
    3: {
        "octet": _cubic([(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)], 0.5**0.5),
        "bcc": _cubic([(0, 0, 0), (0.5, 0.5, 0.5)], 0.75**0.5),
        "kelvin": _cubic(_KELVIN, 0.125**0.5),
    },
}
