"""Self-weight, which is spread along the members and grows with their areas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..mesh import Mesh
from ..symbols import Symbols
from .base import DeadLoad, Load, SolidBody


@dataclass(frozen=True, eq=False)
class BodyForce(DeadLoad):
    """δW = γ ∫ A w·v dx, with w the force per volume at rest: one, or one for each cell."""

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        weight = symbols.cellwise("weight", (symbols.dimension,))
        work = sum(weight[axis] * symbols.test[axis] for axis in range(symbols.dimension))
        return symbols.cellwise("load_factor") * symbols.cellwise("area") * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"weight": np.broadcast_to(self.values, (len(mesh.cells), mesh.dimension))}

    def forces_along(self, graph: Graph) -> Floats:
        return (graph.area * graph.lengths)[:, None] * self.values

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [BodyForce(solid.in_part(np.tile(self.values, (len(solid.densities), 1))))]


class SelfWeight(BodyForce):
    """δW = γ ∫ A ρ g·v dx. `values` is g, as a force per volume and per kg/m³."""

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        gravity = symbols.cellwise("gravity", (symbols.dimension,))
        work = sum(gravity[axis] * symbols.test[axis] for axis in range(symbols.dimension))
        mass = symbols.cellwise("area") * symbols.cellwise("density")
        return symbols.cellwise("load_factor") * mass * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"gravity": super().data(mesh)["weight"]}

    def forces_along(self, graph: Graph) -> Floats:
        """It depends on what the members are made of, so the `Model` adds it."""
        return np.zeros((len(graph.ends), graph.dimension))

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [BodyForce(solid.in_part(np.outer(solid.densities, self.values)))]
