"""What an element or a design variable may read of the model that it belongs to."""

from typing import Protocol

from .._core.arrays import Floats, Ints
from .._core.units import Units
from .._geometry.graph import Graph
from .._geometry.ids import Ids
from .._materials.laws import ConstitutiveLaw
from .._materials.material_set import MaterialSet
from .members import Members


class Structure(Protocol):
    """`Model` implements this, and explains each name. It cannot be named here: it holds them."""

    @property
    def graph(self) -> Graph: ...

    @property
    def ids(self) -> Ids: ...

    @property
    def law(self) -> ConstitutiveLaw: ...

    @property
    def members(self) -> Members: ...

    @property
    def material_set(self) -> MaterialSet: ...

    @property
    def units(self) -> Units: ...

    @property
    def temperature_change(self) -> float: ...

    @property
    def forbids_buckling(self) -> bool: ...

    @property
    def initial_moduli(self) -> Floats: ...

    def graph_of(self, members: Members) -> Graph: ...

    def stress_factors(self, members: Members, time: float) -> Floats: ...

    def are(self, rows: Ints) -> str: ...
