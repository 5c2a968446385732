"""What the part must be like to be made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from .._core.arrays import finite, number
from .._core.errors import InputError
from .._core.keys import Key, documented

JOINT_RADIUS = 0.55  # over the width of its widest member


@documented
@dataclass(frozen=True, kw_only=True)
class Part:
    """What the part must be like, so that it can be made."""

    min_width: Annotated[
        float | None, Key("The narrowest member. It bounds a design of `area`.", "{length}")
    ] = None
    max_width: Annotated[
        float | None, Key("The widest member. It bounds a design of `area`.", "{length}")
    ] = None
    bed: Annotated[
        Sequence[float] | None,
        Key("The printer's bed, as [220, 220] or with a height.", "{length}", "vector"),
    ] = None
    max_islands: Annotated[
        int | None, Key("The most separate bodies that the materials may form.")
    ] = None
    flush: Annotated[bool, Key("Whether a plate ends at the lattice's boundary.")] = False
    holes: Annotated[
        float | None, Key("The diameter of a hole in each loaded or held joint.", "{length}")
    ] = None
    bond_strength: Annotated[
        float | None, Key("The stress that a bond of two materials can carry.", "{stress}")
    ] = None
    width_offset: Annotated[
        float,
        Key(
            "How much wider than drawn the printer makes members. Export takes it off every "
            "width, so that the print has the widths that were solved.",
            "{length}",
        ),
    ] = 0.0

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
