"""The protocol of a load, and one load case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..mesh import Mesh
from ..symbols import Symbols
from .at_joints import Moments


class Load(Protocol):
    """A frozen dataclass whose work is linear in `values`, so that loads of a kind add up."""

    @property
    def values(self) -> Floats: ...

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        """The form, with the load factor in it."""

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        """The values of the symbols that the form names."""

    def joints(self) -> Ints:
        """Those that `symbols.at_joints` sums over."""

    def forces(self, graph: Graph) -> Floats:
        """What it comes to on each joint at rest, for pictures and decks."""

    def is_symmetric(self) -> bool:
        """Whether its part of the tangent is."""


@dataclass(frozen=True)
class Actuator:
    """A support that moves its joints by `travel` along a unit `direction` of their freedoms."""

    support: int  # counted from 1
    rows: Ints
    direction: Floats
    travel: float
    turns: bool  # the travel is an angle, and what it takes is a moment


@dataclass(frozen=True, eq=False)
class Loading:
    """One load case at load factor 1. The arrays have a row for each joint.

    `supported` is what the user holds. `fixed` also has what keeps a flat problem in its plane.
    """

    graph: Graph
    supported: Bools
    fixed: Bools
    moves: Floats
    loads: Sequence[Load] = ()
    actuators: Sequence[Actuator] = ()

    @cached_property
    def held(self) -> Ints:
        return np.flatnonzero(self.supported.any(axis=1))

    @property
    def shown_held(self) -> Ints:
        """Without the joints that are held only in the plane of a flat lattice."""
        flat = self.graph.flat_axes if self.graph.dimension == 3 else []
        return np.flatnonzero(np.delete(self.supported, flat, axis=1).any(axis=1))

    @property
    def twisted(self) -> Ints:
        """The joints that a moment acts on, or that a support turns."""
        turns = self.moves[:, self.graph.dimension :]
        return np.flatnonzero(turns.any(axis=1) | self.moments.any(axis=1))

    @property
    def moments(self) -> Floats:
        none = np.zeros_like(self.moves[:, self.graph.dimension :])
        return next((load.values for load in self.loads if isinstance(load, Moments)), none)

    @property
    def shifts(self) -> Floats:
        """The moves without the turns."""
        return self.moves[:, : self.graph.dimension]

    @cached_property
    def forces(self) -> Floats:
        return sum(
            (load.forces(self.graph) for load in self.loads), np.zeros_like(self.graph.nodes)
        )

    def scaled(self, factor: float) -> "Loading":
        return replace(self, loads=[_with(load, factor * load.values) for load in self.loads])


def _with(load: Load, values: Floats) -> Load:
    return cast(Load, replace(cast(Any, load), values=values))


def summed(loads: Sequence[Load]) -> list[Load]:
    """One of each kind, and none that is zero."""
    kinds: dict[type, Load] = {}
    for load in loads:
        before = kinds.get(type(load))
        kinds[type(load)] = _with(load, load.values + before.values) if before else load
    return [load for load in kinds.values() if load.values.any()]
