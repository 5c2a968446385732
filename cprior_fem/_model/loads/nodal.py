"""Forces and moments on joints. Each keeps its size and its direction in space."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..elements.rotations import spin
from ..mesh import Mesh
from ..symbols import Symbols
from .base import DeadLoad, Load, SolidBody
from .couples import Couples
from .self_weight import BodyForce


@dataclass(frozen=True, eq=False)
class Forces(DeadLoad):
    """δW = γ Σ f·v."""

    is_spread: bool = False  # over a boundary, so that it depends on where the joints are

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        force, test = symbols.nodal("force"), symbols.test
        work = sum(force[axis] * test[axis] for axis in range(symbols.dimension))
        return symbols.jointwise("load_factor") * work * symbols.at_joints

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"force": mesh.padded(self.values)}

    def joints(self) -> Ints:
        return np.flatnonzero(self.values.any(axis=1))

    def forces_along(self, graph: Graph) -> Floats:
        return np.zeros((len(graph.ends), graph.dimension))

    def forces(self, graph: Graph) -> Floats:
        return self.values

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [BodyForce(solid.in_part(solid.spread(self.values)))]


class Moments(Forces):
    """δW = γ Σ m·δω, with δω the virtual spin. In 3D that has no potential."""

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        moment, arm = symbols.nodal("moment"), symbols.jointwise("arm")
        turns = range(symbols.dimension, len(symbols.test))
        turn, virtual = (
            [each[k] / arm for k in turns] for each in (symbols.unknowns, symbols.test)
        )
        work = sum(moment[axis] * part for axis, part in enumerate(spin(turn, virtual)))
        return symbols.jointwise("load_factor") * work * symbols.at_joints

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"moment": mesh.padded(self.values)}

    def forces(self, graph: Graph) -> Floats:
        return np.zeros_like(graph.nodes)

    def is_symmetric(self, fixed: Bools) -> bool:
        return self.values.shape[1] == 1

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [Couples(solid.spread(solid.axial_in_part(self.values)))]
