"""An energy that a user writes in UFL, such as that of a foundation or of a magnet."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Bools, Ints
from ..._core.errors import InputError
from ..elements.base import Element
from ..mesh import Mesh
from ..symbols import Symbols
from .base import Load


@dataclass(frozen=True, eq=False)
class StoredEnergy(Load):
    """δW = −δ ∫ e(u, x, γ) dx along the members, or the sum of e over the joints `rows`.

    `values` holds a factor on it, and `density` is the user's function.
    """

    density: Callable[..., Any]
    rows: Ints | None
    token: Hashable

    @property
    def kind(self) -> Hashable:
        """Not the function, which may give another form the next time that it is used."""
        return self.token

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        return symbols.work_of(self.density, f"factor {id(self.kind)}", self.rows is not None)

    def data(self, mesh: Mesh) -> Mapping[str, Any]:
        return {f"factor {id(self.kind)}": float(self.values[0])}

    def joints(self) -> Ints:
        return np.empty(0, int) if self.rows is None else self.rows

    def is_symmetric(self, fixed: Bools) -> bool:
        return True


def not_stored(*arguments: Any) -> Any:
    """It stands for a user's own load or element that was read from a file."""
    raise InputError(
        "a load or the element is one of your own, and files never hold code. In Python, put it "
        "back with `dataclasses.replace(problem, loads=..., element=...)`."
    )
