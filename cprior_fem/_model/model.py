"""The model that is solved: a lattice or a solid, checked and resolved to arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import check_choice, listing
from .._base.units import Units
from .._geometry.graph import Graph
from .._geometry.ids import Ids
from .._materials.laws import Law
from .._materials.library import Library
from .elements.base import Element
from .goal import Goal
from .loads.base import Loading
from .members import Members
from .parameters import Parameter
from .part import Part

if TYPE_CHECKING:
    from .._materials.prior import Prior


@dataclass(frozen=True)
class LoadCase:
    name: str
    loading: Loading
    goal: Goal | None = None

    @property
    def wanted(self) -> set[float]:
        """The load factors that are read."""
        return {1.0, *(self.goal.wanted if self.goal else ())}


@dataclass(frozen=True)
class Stepping:
    """How the load rises. `control` names the path follower."""

    steps: int = 10
    snap: bool = False
    control: str = "load"


@dataclass(frozen=True, eq=False)
class Model:
    """`parameters` may vary, and the first is the law's own. `library` goes with a prior."""

    graph: Graph
    element: Element
    law: Law
    members: Members
    parameters: Sequence[Parameter]
    cases: Sequence[LoadCase]
    units: Units
    stepping: Stepping
    law_name: str
    stress_scale: float = 1.0
    temperature_change: float = 0.0
    library: Library | None = None
    prior: "Prior | None" = None  # a lattice's, for its curves and recipes
    forbids_buckling: bool = False
    part: Part = Part()
    as_built: bool = False
    poisson: float = 0.5

    @cached_property
    def ids(self) -> Ids:
        return self.element.members(self.graph)[0]

    @property
    def cells(self) -> Ints:
        """The rows of each member's joints."""
        return self.element.members(self.graph)[1]

    @property
    def freedoms(self) -> tuple[str, ...]:
        return self.element.freedoms(self.graph.dimension)

    @property
    def goals(self) -> dict[int, Goal]:
        """By the number of their case."""
        return {number: case.goal for number, case in enumerate(self.cases) if case.goal}

    @property
    def branches(self) -> bool:
        """Whether a path leaves at a bifurcation, along the branch that bends away."""
        return self.element.buckles and not self.forbids_buckling

    @cached_property
    def initial_moduli(self) -> Floats:
        """Of a lattice's members."""
        return self.law.bind(self.members.parameters)(np.zeros(len(self.members)))[1]

    def parameter(self, name: str) -> Parameter:
        known = {each.name: each for each in self.parameters}
        check_choice("with this law, the variable", name, known)
        return known[name]

    def check(self, members: Members) -> None:
        for each in self.parameters:
            each.check(self, members.values(each.name))

    def made_of(self, members: Members) -> "Model":
        return replace(self, members=members)

    def named(self, rows: Ints) -> str:
        ids, part = self.ids[rows], self.element.part
        return f"{part} {ids[0]}" if len(ids) == 1 else f"{len(ids)} {part}s ({listing(ids, 5)})"

    def are(self, rows: Ints) -> str:
        return f"{self.named(rows)} {'is' if len(rows) == 1 else 'are'}"
