"""The model that is solved: a lattice or a solid, checked and resolved to arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, check_choice, listing
from .._core.units import Units, factor, force_per_stress_area
from .._geometry.graph import Graph
from .._geometry.ids import Ids
from .._materials.laws import ConstitutiveLaw
from .._materials.library import Library
from .._materials.material_set import MaterialSet
from .elements.base import Element
from .elements.line import Line
from .goal import Figure, Goal, RequirementMeasure, common_figure
from .history import PROPORTIONAL, History
from .loads.load_case import FORCES, MOVES, Loading
from .loads.obstacles import ObstacleContact
from .loads.pressure import SkinPressure
from .loads.self_weight import BodyForce, SelfWeight
from .members import Members
from .parameters import Parameter
from .part import Part
from .properties import POSITION
from .stepping import Stepping

if TYPE_CHECKING:
    from .._materials.prior import Prior

OWN_LAW = "Law"  # the `law_name` of a user's own


@dataclass(frozen=True)
class LoadCase:
    name: str
    loading: Loading
    goal: Goal | None = None
    requirements: Sequence[RequirementMeasure] = ()
    weight: float = 1.0
    stops: Sequence[float] = ()

    @property
    def wanted(self) -> set[float]:
        """The times that are read."""
        return {1.0, *self.stops, *(self.goal.wanted if self.goal else ())}


@dataclass(frozen=True, eq=False)
class Model:
    """`parameters` may vary, and the first is the law's own. `library` goes with a prior."""

    graph: Graph
    element: Element
    law: ConstitutiveLaw
    members: Members
    parameters: Sequence[Parameter]
    cases: Sequence[LoadCase]
    units: Units
    stepping: Stepping
    law_name: str
    stress_scale: float = 1.0
    temperature_change: float = 0.0
    heating: History = PROPORTIONAL
    library: Library | None = None
    prior: "Prior | None" = None  # a lattice's, for its curves and recipes
    forbids_buckling: bool = False
    part: Part = Part()
    is_part: bool = False  # made in one piece, and not a truss of ideal pins
    as_built: bool = False
    waits_for_solid: bool = False  # even where it is slow, since `as_built = true` was given
    self_contact: bool = True
    friction: float = 0.0
    material_set: MaterialSet = MaterialSet()
    doubts: Sequence[str] = ()  # what was left out of the files of its shapes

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
    def figure(self) -> Figure:
        """What the error is reported as."""
        return common_figure({goal.figure for goal in self.goals.values()})

    def objective_at(self, error: float | None) -> float:
        """The squared length that an error or a tolerance stands for. None is zero."""
        return self.figure.objective(error or 0, self.graph.size)

    @property
    def weights(self) -> dict[int, float]:
        """Each goal's share in the objective."""
        total = sum(self.cases[number].weight for number in self.goals)
        return {number: self.cases[number].weight / total for number in self.goals}

    @property
    def has_aims(self) -> bool:
        return any(case.goal or case.requirements for case in self.cases)

    @property
    def branches(self) -> bool:
        """Whether a path leaves at a bifurcation, along the branch that bends away."""
        return self.element.buckles and not self.forbids_buckling

    @property
    def touches_itself(self) -> bool:
        """Whether a part's members push on each other, which arc length cannot follow."""
        return self.self_contact and self.stepping.control == "load"

    @property
    def is_driven_by_travel(self) -> bool:
        """Whether supports, tendons or obstacles move in every case, and no force is applied."""
        loadings = [case.loading for case in self.cases]
        return self.stepping.control == "load" and all(
            e.has_strokes and not (e.loads or any(one.is_forced for one in e.gap_constraints))
            for e in loadings
        )

    @property
    def is_crushed(self) -> bool:
        """Whether it is a part that must only give forces, or absorb work, along a given travel.

        Its members may snap and meet on the way, and it is solved through both.
        """
        has_curves = all(e.key == "force" and len(e.wanted) > 1 for e in self.goals.values())
        has_aims = self.goals or any(case.stops for case in self.cases)
        is_free = self.is_part and self.touches_itself and not self.forbids_buckling
        return bool(is_free and has_aims and has_curves and self.is_driven_by_travel)

    @property
    def has_memory(self) -> bool:
        """Whether the law has internal variables."""
        return hasattr(self.law, "after")

    @property
    def is_path_dependent(self) -> bool:
        """Whether each design must be loaded from rest, and never from another design's state."""
        return self.has_memory or self.stepping.has_history or bool(self.friction)

    @cached_property
    def initial_moduli(self) -> Floats:
        """Of a lattice's members."""
        return self.law.bind(self.members.parameters)(np.zeros(len(self.members)))[1]

    @cached_property
    def bending_force(self) -> float:
        """E I / L² of a median member, which is the scale of the forces where members meet."""
        assert isinstance(self.element, Line)
        section, area = self.element.section, self.members.area
        rigidities = self.initial_moduli * area * section.gyration(area, section.size)[0]
        return force_per_stress_area(self.units) * float(
            np.median(rigidities / self.graph.lengths**2)
        )

    @property
    def is_tested(self) -> bool:
        """Whether a law comes from curves."""
        return bool(self.library or any(each.library for each in self.material_set.substances))

    def tested(self, members: Members, untested: tuple[float, float] = (1, 1)) -> list[Floats]:
        """The least and the greatest stretch that each member's law has been tested to."""
        if self.library:
            return self.library.tested_at(members.parameters, untested)
        ends = np.array([each.tested(untested) for each in self.material_set.substances])
        # A law that is not from curves has no limit, which must not swamp another's in a blend.
        return [1 + 1 / (members.parameters @ (1 / (side - 1 + 1e-12))) for side in ends.T]

    @property
    def expansions(self) -> Floats:
        """Of the members, over the whole change of temperature."""
        heating, material_set = self.temperature_change, self.material_set
        each = material_set.each("expansion")
        if heating and material_set.has_tables:
            each = np.array([one.heated(heating)[0] / heating for one in material_set.substances])
        return self.members.expansion + material_set.shares(self.members.parameters) @ each

    def stress_factors(self, members: Members, time: float) -> Floats:
        """On each member's stress, from its batch and from its temperature at this time."""
        change = self.heating.at(time) * self.temperature_change
        softening = [each.heated(change)[1] for each in self.material_set.substances]
        return members.stiffness * np.exp(self.material_set.shares(members.parameters) @ softening)

    @property
    def masses(self) -> Floats:
        """In kg, of members that are as long as their centre lines. NaN with no density."""
        volumes = self.members.area * self.graph.lengths * factor(self.units.length, "m") ** 3
        return volumes * self.material_set.of("density", self.members.parameters)

    def forces(self, loading: Loading) -> Floats:
        """What the loads come to on each joint at rest."""
        forces = loading.forces
        for skin, pressure in zip(loading.gap_constraints, loading.amounts, strict=True):
            if isinstance(skin, SkinPressure):
                places, forces = self.graph.nodes[skin.joints()], forces.copy()
                pushes = skin.gaps(places, places).slopes.toarray().reshape(places.shape)
                forces[skin.joints()] += pressure * pushes
        for load in (each for each in loading.loads if isinstance(each, SelfWeight)):
            heavy = self.members.area * self.material_set.of("density", self.members.parameters)
            forces = forces + BodyForce(load.values).forces(replace(self.graph, area=heavy))
        return forces

    def forces_along(self, loading: Loading) -> Floats:
        """The total force that is spread along each member at rest."""
        graph = replace(self.graph, area=self.members.area)
        forces = np.zeros((len(graph.ends), graph.dimension))
        for load in loading.loads:
            forces += load.forces_along(graph)
            if isinstance(load, SelfWeight):
                density = self.material_set.of("density", self.members.parameters)
                forces += density[:, None] * BodyForce(load.values).forces_along(graph)
        return forces

    def stays_in(self, loading: Loading, normal: int) -> bool:
        """Whether no load, move or obstacle acts out of the plane across this axis, in 3D."""
        if loading.has_unknown_directions:
            return False
        ways = [self.forces(loading), loading.shifts]
        ways += [each.ways(self.graph) for each in loading.gap_constraints]
        turns = np.abs(loading.moments) + np.abs(loading.moves[:, 3:])
        twists = bool(turns.size) and np.delete(turns, normal, axis=1).any()
        return not (twists or any(each[:, normal].any() for each in ways))

    def parameter(self, name: str) -> Parameter:
        known = {each.name: each for each in self.parameters}
        if name == "material" and name not in known:
            raise InputError(
                "a choice of `material` needs some to choose from. Add [materials.NAME]."
            )
        check_choice("with this law, the variable", name, known)
        return known[name]

    def check(self, members: Members) -> None:
        for each in self.parameters:
            each.check(self, members.values(each.name))

    def check_densities(self, user: str) -> None:
        for each in (each for each in self.material_set.substances if np.isnan(each.density)):
            whose = f"the material '{each.name}'" if each.name else "[material]"
            raise InputError(f"{user} needs every material's `density`. Give one for {whose}.")

    def made_of(self, members: Members) -> "Model":
        """Its joints and drives are then where the shared variables put them."""
        if not members.shared:
            return replace(self, members=members)
        graph, shared = self.graph_of(members), members.shared
        cases = [
            replace(case, loading=replace(case.loading.driven(shared), graph=graph))
            for case in self.cases
        ]
        added = {POSITION, FORCES, MOVES} & {*shared}
        members = members.sharing({name: 0 * shared[name] for name in added})
        element = self.element.on(graph)
        return replace(self, graph=graph, element=element, cases=cases, members=members)

    @property
    def meets_obstacles_at_its_surface(self) -> bool:
        """A truss meets them with its centre lines, unless it stands in for a part."""
        is_stout = self.is_part or (self.as_built and getattr(self.element, "zones", None))
        gap_constraints = (each for case in self.cases for each in case.loading.gap_constraints)
        return bool(is_stout) and any(
            isinstance(e, ObstacleContact) and e.skin is None for e in gap_constraints
        )

    def graph_of(self, members: Members) -> Graph:
        shifts = members.shared.get(POSITION)
        return self.graph if shifts is None or not shifts.any() else self.graph.moved(shifts)

    def with_variables(self, names: Sequence[str]) -> "Model":
        """Ready for those of the joints' positions, forces and moves that are named."""
        added = [name for name in (POSITION, FORCES, MOVES) if name in names]
        members = self.members.sharing({name: np.zeros_like(self.graph.nodes) for name in added})
        element: Any = self.element
        element = replace(element, movable=True) if POSITION in added else element
        return replace(self, members=members, element=element) if added else self

    def named(self, rows: Ints) -> str:
        ids, part = self.ids[rows], self.element.part
        return f"{part} {ids[0]}" if len(ids) == 1 else f"{len(ids)} {part}s ({listing(ids, 5)})"

    def are(self, rows: Ints) -> str:
        return f"{self.named(rows)} {'is' if len(rows) == 1 else 'are'}"
