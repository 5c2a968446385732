"""A problem as users write it, and the model that it comes to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from .._core.arrays import finite, number, per_member
from .._core.errors import InputError, case_number, check_choice, check_each, check_type, located
from .._core.keys import documented
from .._core.units import Units
from .._geometry.lattice import Lattice, graph_of
from .._geometry.profile import Profile
from .._io.files import PathLike
from .._materials.material_set import MaterialSet
from .._model.members import Members
from .._model.model import Model
from .._model.parameters import Expansion, Positive
from .._model.part import Part
from .._model.zones import JointZones
from .arguments import ProblemArguments
from .cases import Case, CaseResolver, entries_of, is_drive
from .combinations import check_contact, check_element, check_memory
from .drives import Obstacle
from .histories import history_of, stepping_of
from .joints import JOINTS, element_of, profile_in_file, section_of
from .loads import Gravity
from .materials import ResolvedMaterial, of_named, of_one_law, with_properties
from .options import Scatter
from .pressure import Pressure
from .resolve_loads import check_entries, given_history


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Problem(ProblemArguments):
    """The Python form of a problem file. `dataclasses.replace` gives a changed copy.

    It describes a part, made in one piece, if it has a `thickness`, a `part` or welded `joints`,
    unless `joints` is "pinned". Any other problem is a truss of ideal pins.
    """

    _inputs: tuple[PathLike, ...] = field(default=(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        _check_types(self)
        if self.cases and (self.supports or self.loads or self.target or self.requirements):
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

    def __repr__(self) -> str:
        model = model_of(self)
        held, loads = (
            sum(len(getattr(e, k)) for e in cases_of(self)) for k in ("supports", "loads")
        )
        cases = f", cases={[case.name for case in self.cases]}" if self.cases else ""
        targets = "".join(sorted({f", target={goal.key}" for goal in model.goals.values()}))
        kind = "welded" if model.is_part else "pinned"
        return (
            f"Problem({self.lattice!r}, {model.law_name}, {kind}, supports={held}, "
            f"loads={loads}{targets}{cases})"
        )

    @classmethod
    def read(cls, path: PathLike, overrides: Mapping[str, Any] | None = None) -> "Problem":
        """Read a problem file.

        Parameters
        ----------
        path
            The TOML file.
        overrides
            Keys that replace the file's, such as {"solve.steps": 20}. None removes a key.
        """
        from .reader import read_problem

        return read_problem(cls, path, overrides or {})

    def plot(self, ax: Any = None, *, case: str | None = None) -> Any:
        """Draw the lattice with its supports, loads and target, and return the axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.
        case
            The name of the load case. By default, the first.
        """
        number = 0 if case is None else case_number(case, (each.name for each in cases_of(self)))
        # Drawing lies in a later layer, which a method of this thin face may call on.
        drawing = import_module(".._post.drawing", __package__)
        return drawing.draw_model(ax, model_of(self), number)

    @cached_property
    def _model(self) -> Model:
        stepping = stepping_of(self.steps, self.snap, self.control, self.history, _histories(self))
        graph = graph_of(self.lattice)
        section, is_part = section_of(*astuple(profile_of(self))), _is_part(self)
        made, heating = self._made(), float(finite("temperature_change", self.temperature_change))
        element = element_of(graph, is_part, section, self.orientation, self.element)
        setting = CaseResolver(graph, element, self.units, stepping)
        drives = [name for name in variables_of(self) if is_drive(name)]
        cases = [setting.resolved(case, drives) for case in cases_of(self)]
        friction = number("friction", self.friction)
        cases = [replace(e, loading=replace(e.loading, friction=friction)) for e in cases]
        as_built = is_part if self.as_built is None else bool(self.as_built)
        if (is_part and as_built) if self.joint_zones is None else self.joint_zones:
            clamped = np.flatnonzero(np.any([case.loading.clamped for case in cases], axis=0))
            element = replace(element, zones=JointZones(graph, clamped))
        expansion = per_member("expansion", self.expansion, len(graph.ends))
        members = Members.of(made.values, expansion, graph.area)
        with located("[design]"):
            sizes = setting.sizes(cases_of(self), drives)
        area = Positive("area", f"{self.units.length}²", span=4.0)
        model = Model(
            graph,
            element,
            made.law,
            replace(members, shared=sizes, columns=made.columns),
            [*made.parameters, *[Expansion()] * (not made.material_set.names), area],
            cases,
            self.units,
            stepping,
            "named materials" if made.material_set.names else type(self.material).__name__,
            stress_scale=self.stress_scale,
            temperature_change=heating,
            heating=history_of(self.heating_history, stepping),
            library=made.library,
            prior=made.prior,
            forbids_buckling=bool(self.design.get("buckling")),
            part=self.part or Part(),
            is_part=is_part,
            as_built=as_built,
            waits_for_solid=bool(self.as_built),
            self_contact=self.self_contact is None or bool(self.self_contact),
            friction=friction,
            material_set=made.material_set,
            doubts=_doubts_of_shapes(self),
        )
        model.check(model.members)
        check_element(model)
        check_memory(model)
        check_contact(model, bool(self.self_contact))
        if any(isinstance(load, Gravity) for case in cases_of(self) for load in case.loads):
            model.check_densities("gravity")
        if model.is_crushed:  # its beams then follow a snap, as its solid does
            model = replace(model, stepping=replace(stepping, snap=True))
        return model

    def _made(self) -> ResolvedMaterial:
        count, material = len(self.lattice.ends), self.material
        if not isinstance(material, Mapping):
            if self.temperature is not None:
                raise InputError("a `temperature` serves the tables of named materials. Name one.")
            made = of_one_law(material, self.code, self.stress_scale, self.units, count)
            properties = self.strength, self.density, self.poisson
            own = with_properties(made.material_set.substances[0], *properties)
            return replace(made, material_set=MaterialSet([own]))
        alone = self.strength, self.density, np.any(self.expansion), self.stress_scale != 1
        if any(alone):
            raise InputError(
                "named materials carry their own expansion, strength, density and stress_scale. "
                "Give those there."
            )
        start = None if self.temperature is None else number("temperature", self.temperature)
        temperatures = start, self.temperature_change
        return of_named(material, self.code, temperatures, self.poisson, self.units, count)


def _histories(problem: Problem) -> dict[str, Any]:
    """Those of the heating and of all supports and loads, by their names."""
    found = {"the heating": problem.heating_history}
    for case in cases_of(problem):
        prefix = f"case '{case.name}': " * bool(case.name)
        found |= {prefix + name: given_history(e) for name, e in entries_of(case).items()}
    return found


def _is_part(problem: Problem) -> bool:
    if problem.joints is None:
        return problem.thickness is not None or problem.part is not None
    return problem.joints == "welded"


def _doubts_of_shapes(problem: Problem) -> list[str]:
    users = [each for case in cases_of(problem) for each in (case.target, *case.loads)]
    shapes = [graph_of(problem.lattice), *(getattr(each, "outline", each) for each in users)]
    return [*dict.fromkeys(text for each in shapes for text in getattr(each, "doubts", ()))]


def _is_flat(problem: Problem) -> bool:
    graph = graph_of(problem.lattice)
    return graph.dimension == 2 or len(graph.flat_axes) == 1


def _median_side(problem: Problem) -> float:
    return float(np.sqrt(np.median(problem.lattice.area)))


def profile_of(problem: Problem) -> Profile:
    """As it is given, or else for a part as the lattice's file has it.

    A flat part with no word of its sections is a plate, as thick as a median member is wide.
    """
    given = Profile(problem.section or "square", problem.thickness, problem.bore)
    if given != Profile("square") or not _is_part(problem):
        return given
    if problem.section is None and (graph := graph_of(problem.lattice)).profiles:
        return profile_in_file(graph)
    is_plate = problem.joints is None and _is_flat(problem)
    return Profile("square", _median_side(problem)) if is_plate else given


def _check_types(problem: Problem) -> None:
    check_type("lattice", problem.lattice, Lattice)
    check_type("units", problem.units, Units)
    check_choice("joints", "pinned" if problem.joints is None else problem.joints, JOINTS)
    check_type("design", problem.design, Mapping)
    check_type("scatter", problem.scatter, Scatter, type(None))
    check_type("part", problem.part, Part, type(None))
    check_each("cases", problem.cases, Case)
    for case in problem.cases:
        check_type("a case's name", case.name, str)
    for case in cases_of(problem):
        with located(f"case '{case.name}'" if case.name else ""):
            check_entries(case.supports, case.loads)
    for name in ("snap", "as_built", "joint_zones", "self_contact"):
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


def source_files_of(problem: Problem) -> tuple[PathLike, ...]:
    """The files that it was read from, which must never be overwritten."""
    return problem._inputs


def cases_of(problem: Problem) -> Sequence[Case]:
    whole = Case("", problem.supports, problem.loads, problem.target, problem.requirements)
    return problem.cases or [whole]


def variables_of(problem: Problem) -> Sequence[Any]:
    """As they are given."""
    names = problem.design.get("variable") or ()
    return names if isinstance(names, list | tuple) else [names]


def for_design(problem: Problem) -> Problem:
    """With what a design of its part needs, where the user has left that open.

    The widths of a plate's members can be designed only once its thickness is settled.
    """
    model, changes = model_of(problem), dict[str, Any]()
    if model.as_built and not model.is_part and problem.joint_zones is None:
        changes["joint_zones"] = True
    has_widths = model.as_built or model.part.min_width or model.part.max_width
    is_plate = profile_of(problem).thickness or (
        has_widths and not model.is_part and _is_flat(problem)
    )
    if is_plate and problem.thickness is None:
        thickness = profile_of(problem).thickness or _median_side(problem)
        changes |= {"thickness": thickness, "section": "rectangle", "bore": None}
    return replace(problem, **changes) if changes else problem


def pinned_model_of(problem: Problem) -> Model | None:
    """A plate on pins with joint zones, which may stand in for its beams in a search.

    None if the user has said what the joints are, or if a load or a support needs them to bend.
    """
    model = model_of(problem)
    if problem.joints is not None or not (model.is_part and model.as_built and _is_flat(problem)):
        return None
    if any(isinstance(e, Pressure | Obstacle) for case in cases_of(problem) for e in case.loads):
        return None
    zones = problem.joint_zones is not False
    try:
        return model_of(replace(problem, joints="pinned", joint_zones=zones))
    except InputError:  # a moment, or a support that holds a rotation
        return None
