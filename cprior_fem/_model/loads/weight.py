"""Self-weight, which is spread along the members and grows with their areas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..mesh import Mesh
from ..symbols import Symbols


@dataclass(frozen=True, eq=False)
class BodyForce:
    """δW = γ ∫ A w·v dx, with w the force per volume at rest: one, or one for each cell."""

    values: Floats

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        weight = symbols.cellwise("weight", (symbols.dimension,))
        work = sum(weight[axis] * symbols.test[axis] for axis in range(symbols.dimension))
        return symbols.cellwise("load_factor") * symbols.cellwise("area") * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"weight": np.broadcast_to(self.values, (len(mesh.cells), mesh.dimension))}

    def joints(self) -> Ints:
        return np.empty(0, int)

    def forces(self, graph: Graph) -> Floats:
        halves = np.repeat(graph.area * graph.lengths / 2, 2)
        return np.bincount(graph.ends.ravel(), halves)[:, None] * self.values

    def is_symmetric(self) -> bool:
        return True
