"""A line load as users give it, and its term of the weak form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.keys import Key, documented
from .._core.units import Units
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .._model.loads.base import DeadLoad, Load, SolidBody
from .._model.loads.self_weight import BodyForce
from .._model.mesh import Mesh
from .._model.symbols import Symbols
from .loads import GivenLoad, vectors_of


@dataclass(frozen=True, eq=False)
class LineForce(DeadLoad):
    """δW = γ ∫ q·v dx, with q the force per length at rest. `values` has a row for each member."""

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        force = symbols.cellwise("line_force", (symbols.dimension,))
        work = sum(force[axis] * symbols.test[axis] for axis in range(symbols.dimension))
        return symbols.cellwise("load_factor") * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"line_force": self.values[mesh.owners]}

    def forces_along(self, graph: Graph) -> Floats:
        return graph.lengths[:, None] * self.values

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [BodyForce(solid.in_part(solid.along_members(self.values)))]


@documented
@dataclass(frozen=True)
class LineLoad(GivenLoad):
    """A force along members, which keeps its size and direction."""

    per_length: Annotated[
        ArrayLike,
        Key(
            "The force per length at rest, as a vector.",
            "{force}/{length}",
            "vector",
            "line_load",
            is_size=True,
        ),
    ]
    members: Annotated[Selection, Key("The members that it acts on.", kind="members")] = "all"

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        values = np.zeros((len(graph.ends), graph.dimension))
        values[graph.member_rows(self.members)] = vectors_of("line load", self.per_length, graph)
        return LineForce(values)
