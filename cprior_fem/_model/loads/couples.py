"""Moments on the joints of a solid, which has no rotations of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Bools, Floats
from ..._geometry.graph import Graph
from ..elements import rotations
from ..elements.base import Element
from ..mesh import Mesh
from ..symbols import Symbols
from .base import DeadLoad


@dataclass(frozen=True, eq=False)
class Couples(DeadLoad):
    """δW = γ ∫ m·δω dx, with a moment per volume m for each cell, and δω the spin in space."""

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        spin = rotations.spin_of_solid(symbols)
        couple = symbols.cellwise("couple", (3,))
        work = sum(couple[axis] * part for axis, part in zip((2, 1, 0), spin[::-1], strict=False))
        return symbols.cellwise("load_factor") * symbols.cellwise("area") * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"couple": np.pad(self.values, ((0, 0), (3 - self.values.shape[1], 0)))}

    def forces_along(self, graph: Graph) -> Floats:
        return np.zeros((len(graph.ends), graph.dimension))

    def is_symmetric(self, fixed: Bools) -> bool:
        return self.values.shape[1] == 1
