"""What the part must be like to be made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import finite, number
from .._base.errors import InputError

JOINT_RADIUS = 0.55  # over the width of its widest member


@dataclass(frozen=True, kw_only=True)
class Part:
    """A problem file's [part], in the problem's units.

    The widths bound a design of `area`, and the part must fit the `bed`. `max_islands` is the most
    separate bodies that all its materials may form. A `flush` plate ends at the lattice's boundary,
    and `holes` is the diameter of a hole in each loaded or held joint. A bond between materials
    that carries more stress than `bond_strength` is warned of. Members come out wider than they
    are drawn by `width_offset`, so export draws them that much narrower.
    """

    min_width: float | None = None
    max_width: float | None = None
    bed: Sequence[float] | None = None
    max_islands: int | None = None
    flush: bool = False
    holes: float | None = None
    bond_strength: float | None = None
    width_offset: float = 0.0

    def __post_init__(self) -> None:
        for name in ("min_width", "max_width", "holes", "bond_strength"):
            value = getattr(self, name)
            if value is not None and (finite(name, value).shape or not value > 0):
                raise InputError(f"{name} is {value}. Give one positive number, or leave it out.")
        if self.min_width and self.max_width and self.min_width >= self.max_width:
            raise InputError("min_width is not under max_width. Correct one of them.")
        number("width_offset", self.width_offset)
        sides = finite("the bed", [1, 1] if self.bed is None else self.bed)
        if sides.shape not in ((2,), (3,)) or sides.min() <= 0:
            raise InputError("the bed is two or three positive sizes, such as [220, 220].")
        object.__setattr__(self, "bed", None if self.bed is None else tuple(sides.tolist()))
        most = self.max_islands
        if most is not None and (not isinstance(most, int | np.integer) or most < 1):
            raise InputError(f"max_islands is {most}. Give a whole number from 1 up.")
