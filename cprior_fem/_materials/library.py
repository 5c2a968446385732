"""The measured materials that a prior was fitted to: their names, codes and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Bools, Floats, Ints, finite
from .._core.errors import InputError, check_choice, listing
from .code_space import CodeSpace
from .curve import Curve


@dataclass(frozen=True, eq=False)
class Library:
    """Each array has a row for each material. A prior for solids has no `curves`."""

    names: Sequence[str]
    codes: Floats
    tested: Floats  # the least and the greatest stretch
    sides: Bools  # whether there are data in compression, and in tension
    curves: Sequence[Curve] = ()

    @cached_property
    def space(self) -> CodeSpace:
        return CodeSpace(self.codes)

    @property
    def code_range(self) -> tuple[float, float]:
        return float(self.codes[:, 0].min()), float(self.codes[:, 0].max())

    @property
    def soft_to_stiff(self) -> Ints:
        return np.argsort(self.codes[:, 0])

    def is_measured(self, codes: Floats) -> Bools:
        """For each row of codes, whether it is that of one of the materials."""
        return np.all(self.codes[self.space.nearest(codes)] == codes, axis=1)

    def tested_at(self, codes: Floats, untested: tuple[float, float] = (1, 1)) -> list[Floats]:
        """The least and greatest tested stretch, taken linearly between the materials."""
        ends = np.where(self.sides, self.tested, untested)
        return [self.space.interpolate(side, codes) for side in ends.T]

    def checked(self, code: ArrayLike | str) -> Floats:
        if isinstance(code, str):
            check_choice("the material", code, self.names)
            code = self.codes[self.names.index(code)].squeeze()
        codes, size = finite("code", code), self.space.size
        if size > 1 and codes.shape[-1:] != (size,):
            raise InputError(f"a code of this prior has {size} numbers. Give that many.")
        rows = codes.reshape(-1, size)
        # The margin is room for a code that was copied with few digits.
        for outside in rows[self.space.reach(rows) > 1.0002][:1]:
            cure = "Choose one from {:.6g} to {:.6g}." if size == 1 else "Choose one between them."
            raise InputError(
                f"the code {listing([f'{part:g}' for part in outside])} lies outside the trained "
                f"materials. {cure.format(*self.code_range)}"
            )
        return codes
