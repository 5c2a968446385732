"""The shapes of a member's cross-section. The area sets the size, so that it can be designed.

A section has a width and a depth. Its one number, `size`, stays as it is when the area changes.
The formulas take that number as an argument, so that they serve arrays and UFL alike.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from .._core.arrays import Floats


class Section(Protocol):
    name: ClassVar[str]

    @property
    def size(self) -> float: ...

    def sides(self, area: Floats) -> tuple[Floats, Floats]:
        """The width and the depth over all."""

    def gyration(self, area: Any, size: Any) -> tuple[Any, Any]:
        """The second moments over the area: for bending across the width, and across the depth."""

    def torsion(self, area: Any, size: Any) -> Any:
        """Saint-Venant's constant over the area."""

    def shear_factor(self) -> float: ...

    def reach(self, bending: Floats) -> Floats:
        """Where the most stretched fibre lies for this bending, in radii of gyration."""


@dataclass(frozen=True)
class Rectangle:
    """`size` is its depth, the thickness of a plate."""

    size: float
    name: ClassVar[str] = "rectangle"

    def _depth(self, area: Any, size: Any) -> Any:
        return size + 0 * area

    def sides(self, area: Floats) -> tuple[Floats, Floats]:
        depth = self._depth(area, self.size)
        return area / depth, depth

    def gyration(self, area: Any, size: Any) -> tuple[Any, Any]:
        depth = self._depth(area, size)
        return (area / depth) ** 2 / 12, depth**2 / 12

    def torsion(self, area: Any, size: Any) -> Any:
        """A fit to Saint-Venant's series, good to 0.03%. Unlike Roark's, it has no kink."""
        squatness = area / (12 * sum(self.gyration(area, size)))
        factor = 1 / 3 + squatness * (-0.206268 + squatness * (0.280034 - 0.152430 * squatness))
        return area * squatness * factor

    def shear_factor(self) -> float:
        return 5 / 6

    def reach(self, bending: Floats) -> Floats:
        return 3**0.5 * np.sign(bending)


@dataclass(frozen=True)
class Square(Rectangle):
    size: float = 0.0
    name: ClassVar[str] = "square"

    def _depth(self, area: Any, size: Any) -> Any:
        return area**0.5


@dataclass(frozen=True)
class Tube:
    """`size` is its bore over its outer diameter."""

    size: float
    name: ClassVar[str] = "tube"

    def sides(self, area: Floats) -> tuple[Floats, Floats]:
        diameter = np.sqrt(4 / np.pi * area / (1 - self.size**2))
        return diameter, diameter

    def gyration(self, area: Any, size: Any) -> tuple[Any, Any]:
        square = area * (1 + size**2) / (1 - size**2) / (4 * np.pi)
        return square, square

    def torsion(self, area: Any, size: Any) -> Any:
        return sum(self.gyration(area, size))

    def shear_factor(self) -> float:
        """Cowper's (1966), without its slight dependence on Poisson's ratio."""
        ring = (1 + self.size**2) ** 2
        return 6 * ring / (7 * ring + 20 * self.size**2)

    def reach(self, bending: Floats) -> Floats:
        sizes = np.linalg.norm(bending, axis=-1, keepdims=True).clip(1e-300)
        return 2 / (1 + self.size**2) ** 0.5 * bending / sizes


@dataclass(frozen=True)
class Round(Tube):
    size: float = 0.0
    name: ClassVar[str] = "round"
