"""Outlines from files."""

import numpy as np

from .._base.cells import Dialect
from .._base.errors import located
from .._base.files import PathLike
from .._base.tables import read_table
from .outline import Outline


def read_outline(path: PathLike, unit: str, dialect: Dialect | None = None) -> Outline:
    """A table of x and y. Where it has a column `ring`, later rings are holes in the first."""
    table = read_table(path, ("x", "y"), ("z", "ring"), dialect)
    points = table.vectors(unit=unit)
    starts = np.flatnonzero(np.diff(table.numbers("ring"))) + 1 if "ring" in table else []
    first, *holes = np.split(points, starts)
    with located(path):
        return Outline(first, holes)
