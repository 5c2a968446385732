"""A problem as users write it, and the model that it comes to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, finite, per_member
from .._base.errors import InputError, check_choice, check_each, check_type, located
from .._base.files import PathLike
from .._base.units import Units, factor
from .._geometry.graph import Graph
from .._geometry.lattice import Lattice, graph_of, lattice_of
from .._materials.laws import Classical, Linear
from .._materials.library import Library
from .._model.elements.base import Element
from .._model.members import Members
from .._model.model import LoadCase, Model, Stepping
from .._model.parameters import Code, Expansion, Positive
from .._model.part import Part
from .._model.zones import JointZones
from .joints import element_of, section_of
from .loads import GivenLoad
from .options import Scatter
from .supports import Support, loading_of
from .targets import Target, as_target, goal_of

if TYPE_CHECKING:
    from .._materials.prior import Prior

MAX_STEPS = 100_000
CONTROLS = "load", "arc-length"


@dataclass(frozen=True)
class Case:
    """One of several ways in which the same lattice is held and loaded."""

    name: str
    supports: Sequence[Support]
    loads: Sequence[GivenLoad] = ()
    target: Target | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The Python form of a problem file. `dataclasses.replace` gives a changed copy.

    `code` and `expansion` are one value or one per member. `design` holds the options of `design`.
    """

    lattice: Lattice
    material: "Classical | Prior"
    supports: Sequence[Support] = ()
    loads: Sequence[GivenLoad] = ()
    _: KW_ONLY
    target: Target | None = None
    cases: Sequence[Case] = ()
    code: ArrayLike | str | None = None
    stress_scale: float = 1.0
    expansion: ArrayLike = 0.0
    temperature_change: float = 0.0
    steps: int = 10
    snap: bool = False
    units: Units = field(default_factory=Units)
    design: Mapping[str, Any] = field(default_factory=dict)
    section: str = "square"
    scatter: Scatter | None = None
    joints: str = "pinned"
    thickness: float | None = None
    orientation: ArrayLike | None = None
    bore: float | None = None
    poisson: float | None = None
    control: str = "load"
    joint_zones: bool | None = None
    as_built: bool = False
    part: Part | None = None
    _inputs: tuple[PathLike, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        _check_types(self)
        if self.cases and (self.supports or self.loads or self.target):
            raise InputError("with cases, each has its own supports, loads and target. Move them.")
        names = [case.name for case in self.cases]
        for name in names:
            if (
                not re.fullmatch(r"\w[\w -]{0,63}", name)
                or [*map(str.lower, names)].count(name.lower()) > 1
            ):
                raise InputError(
                    f"a case cannot be named '{name}'. The name becomes a folder, so give each "
                    "its own, of letters, digits, spaces, - and _."
                )
        _ = self._model  # so that faults show now

    @classmethod
    def read(cls, path: PathLike, overrides: Mapping[str, Any] | None = None) -> "Problem":
        """From a problem file. `overrides` is like {"design.optimizer": "adam"}."""
        from .reader import read_problem

        return read_problem(path, overrides or {})

    @cached_property
    def _model(self) -> Model:
        stepping, graph = stepping_of(self.steps, self.snap, self.control), graph_of(self.lattice)
        section = section_of(self.section, self.thickness, self.bore)
        poisson = 0.3 if isinstance(self.material, Linear) else 0.5
        poisson = poisson if self.poisson is None else self.poisson
        element = element_of(graph, self.joints, section, self.orientation, poisson)
        cases = load_cases(cases_of(self), graph, element, self.steps)
        if self.joint_zones:
            held = np.concatenate([case.loading.shown_held for case in cases])
            element = replace(element, zones=JointZones(graph, held))
        material, count = self._material(), len(graph.ends)
        expansion = per_member("expansion", self.expansion, count)
        area = Positive("area", f"{self.units.length}²", span=4.0)
        model = Model(
            graph,
            element,
            members=Members.of(material.pop("values"), expansion, graph.area),
            parameters=[material.pop("parameter"), Expansion(), area],
            cases=cases,
            units=self.units,
            stepping=stepping,
            law_name=type(self.material).__name__,
            temperature_change=float(finite("temperature_change", self.temperature_change)),
            forbids_buckling=bool(self.design.get("buckling")),
            poisson=float(poisson),
            part=self.part or Part(),
            as_built=self.as_built,
            **material,
        )
        model.check(model.members)
        return model

    def _material(self) -> dict[str, Any]:
        material, count = self.material, len(self.lattice.ends)
        if isinstance(material, Classical):
            if self.code is not None or self.stress_scale != 1:
                raise InputError("`code` and `stress_scale` belong to a prior. Leave them out.")
            return {
                "law": material._law,
                "values": per_member("modulus", material.modulus, count)[:, None],
                "parameter": Positive("modulus", self.units.stress, span=1e3),
            }
        from .._materials.family import library_of
        from .._materials.prior import Prior, PriorLaw

        if not isinstance(material, Prior):
            raise InputError("a lattice's material is a `Prior`, `NeoHookean` or `Linear`.")
        if not finite("stress_scale", self.stress_scale) > 0:
            raise InputError(f"stress_scale is {self.stress_scale:g}. It must be positive.")
        library = library_of(material)
        return {
            "law": PriorLaw(material, self.stress_scale * factor("MPa", self.units.stress)),
            "values": codes_of(library, self.code, count),
            "parameter": Code(library),
            "library": library,
            "prior": material,
            "stress_scale": self.stress_scale,
        }


def _check_types(problem: Problem) -> None:
    check_type("lattice", problem.lattice, Lattice)
    check_type("units", problem.units, Units)
    check_type("design", problem.design, Mapping)
    check_type("scatter", problem.scatter, Scatter, type(None))
    check_type("part", problem.part, Part, type(None))
    check_each("cases", problem.cases, Case)
    for case in problem.cases:
        check_type("a case's name", case.name, str)
    for name in ("snap", "as_built", "joint_zones"):
        check_type(name, getattr(problem, name), bool, np.bool_, int, type(None))
    for name in ("temperature_change", "stress_scale"):
        if finite(name, getattr(problem, name)).shape:
            raise InputError(f"`{name}` is one number for the whole lattice. Give that.")


class Modelled(Protocol):
    """A lattice's problem, or a solid's."""

    @property
    def _model(self) -> Model: ...


def model_of(problem: Modelled) -> Model:
    if isinstance(problem, Problem) and problem._model.graph.area is not problem.lattice.area:
        del vars(problem)["_model"]  # the lattice has been given other areas since
    return problem._model


def inputs_of(problem: Problem) -> tuple[PathLike, ...]:
    """The files that it was read from, which must never be overwritten."""
    return problem._inputs


def cases_of(problem: Problem) -> Sequence[Case]:
    return problem.cases or [Case("", problem.supports, problem.loads, problem.target)]


def with_members(problem: Problem, members: Members) -> Problem:
    lattice = lattice_of(replace(model_of(problem).graph, area=members.area))
    parameters = members.parameters
    changes: dict[str, Any] = {"code": parameters[:, 0] if parameters.shape[1] == 1 else parameters}
    if isinstance(problem.material, Classical):
        changes = {"material": type(problem.material)(parameters[:, 0])}
    return replace(problem, lattice=lattice, expansion=members.expansion, **changes)


def for_design(problem: Problem) -> Problem:
    """With what a design of its part needs, where the user has left that open.

    A pinned plate is exported as thick as its median member is wide. Widths can be designed only
    once that is settled.
    """
    model, changes = model_of(problem), dict[str, Any]()
    if problem.as_built and problem.joint_zones is None:
        changes["joint_zones"] = True
    is_flat = model.graph.dimension == 2 or len(model.graph.flat_axes) == 1
    is_open = is_flat and problem.joints == "pinned" and problem.thickness is None
    if is_open and (problem.as_built or model.part.min_width or model.part.max_width):
        depth = float(np.sqrt(np.median(model.members.area)))
        changes |= {"thickness": depth, "section": "rectangle", "bore": None}
    return replace(problem, **changes) if changes else problem


def stepping_of(steps: int, snap: bool = False, control: str = "load") -> Stepping:
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps is {steps}. Give a whole number from 1 to {MAX_STEPS:,}.")
    check_choice("the control", control, CONTROLS)
    if snap and control != "load":
        raise InputError("`snap` jumps over the part of a path that arc length traces. Choose one.")
    return Stepping(steps, snap, control)


def codes_of(library: Library, code: ArrayLike | str | None, count: int) -> Floats:
    codes = library.checked(library.space.centre if code is None else code)
    columns = codes.reshape(-1, library.space.size).T
    return np.column_stack([per_member("code", column.squeeze(), count) for column in columns])


def load_cases(cases: Sequence[Case], graph: Graph, element: Element, steps: int) -> list[LoadCase]:
    resolved = []
    for case in cases:
        with located(f"case '{case.name}'" if case.name else ""):
            loading = loading_of(graph, element, case.supports, case.loads)
        with located(f"target of case '{case.name}'" if case.name else "target"):
            goal = None if case.target is None else goal_of(as_target(case.target), loading, steps)
        resolved.append(LoadCase(case.name, loading, goal))
    return resolved
