"""A load case as users give it, and with the sizes of its drives left open to a design."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from .._core.arrays import finite, number
from .._core.errors import InputError, check_each, located, suggestion
from .._core.keys import PYTHON_ONLY, Key, documented, inputs_of
from .._core.units import Units
from .._geometry.graph import Graph
from .._model.elements.base import Element
from .._model.loads.base import Load
from .._model.loads.load_case import Drive, Loading
from .._model.model import LoadCase
from .._model.stepping import Stepping
from .._objectives.requirements import WorkBound
from .loads import GivenLoad
from .resolve_loads import loading_of, names_of
from .supports import ROTATIONS, Support
from .targets import Requirement, Target, as_target, goal_of, requirement_measures

_DRIVE = re.compile(r"(?:(.+?): ?)?(load|tendon|obstacle|actuator|support)[. ](\d+)")


@documented
@dataclass(frozen=True)
class Case:
    """One of several ways in which the same lattice is held and loaded. They share one design."""

    name: Annotated[str, Key("It becomes a folder of the result.")]
    supports: Annotated[
        Sequence[Support], Key("What holds the lattice in this case.", table=PYTHON_ONLY)
    ]
    loads: Annotated[
        Sequence[GivenLoad], Key("Its loads, drives and obstacles.", table=PYTHON_ONLY)
    ] = ()
    target: Annotated[Target | None, Key("Its `Target`, if it has one.", table=PYTHON_ONLY)] = None
    requirements: Annotated[
        Sequence[Requirement], Key("Its `Requirement`s.", table=PYTHON_ONLY)
    ] = ()
    weight: Annotated[float, Key("How much its target counts in the mean over the cases.", "")] = (
        1.0
    )


def _sizes(entry: Any) -> dict[str, str]:
    """The fields that may hold the size of a load or a support, each with its unit."""
    if isinstance(entry, Load):
        return {"values": "dimensionless"}
    found = (each for each in inputs_of(entry) if each.key.is_size)
    return {each.field: each.key.unit or "dimensionless" for each in found}


def is_drive(variable: object) -> bool:
    """As "tendon 1", in every case that has one, or "pull: tendon 1", in that case alone."""
    return isinstance(variable, str) and bool(_DRIVE.fullmatch(variable))


def entries_of(case: Case) -> dict[str, Any]:
    """Its supports and loads, by names such as "support 1" and "tendon 2"."""
    supports = {f"support {place}": each for place, each in enumerate(case.supports, 1)}
    return supports | dict(zip(names_of(case.loads), case.loads, strict=True))


def _entry(case: Case, variable: str) -> tuple[str, str, Any] | None:
    """The name of what the variable drives in this case, and its field that has the size."""
    match = _DRIVE.fullmatch(variable)
    assert match
    name = f"{match[2]} {int(match[3])}"
    if match[1] not in (None, case.name) or (entry := entries_of(case).get(name)) is None:
        return None
    if not (sizes := _sizes(entry)):
        raise InputError(f"{name} has no size that could be designed. Name another.")
    key = min(sizes, key=lambda each: getattr(entry, each) is None)
    return name, key, [0.0] if getattr(entry, key) is None else getattr(entry, key)


def _size(name: str, value: Any) -> float:
    """A number with its sign, or else the length of the longest vector."""
    if np.isscalar(value):
        return number(name, value)
    vectors = finite(name, [*value.values()] if isinstance(value, Mapping) else value)
    if not vectors.any():
        raise InputError(f"{name} has no direction, so its size cannot be designed. Give it one.")
    return float(np.linalg.norm(np.atleast_2d(vectors), axis=1).max())


def resized(case: Case, variable: str, size: float) -> Case:
    if (found := _entry(case, variable)) is None:
        return case
    (name, key, value), entries = found, entries_of(case)
    if isinstance(value, Mapping):
        value = {axis: each * size / _size(name, value) for axis, each in value.items()}
    else:
        value = size if np.isscalar(value) else np.multiply(value, size / _size(name, value))
    changed = [*(entries | {name: replace(entries[name], **{key: value})}).values()]
    return replace(
        case, supports=changed[: len(case.supports)], loads=changed[len(case.supports) :]
    )


def _drivers(cases: Sequence[Case], variable: str) -> list[tuple[Case, str, str, Any]]:
    found = [(case, *entry) for case in cases if (entry := _entry(case, variable))]
    if not found:
        known = [f"{case.name}: {name}".lstrip(": ") for case in cases for name in entries_of(case)]
        raise InputError(f"there is no '{variable}' to design. {suggestion(variable, known)}")
    return found


def is_vector(cases: Sequence[Case], variable: str) -> bool:
    """The size of such a drive is its length, so a negative one turns it round."""
    return not np.isscalar(_drivers(cases, variable)[0][3])


def unit_of_drive(cases: Sequence[Case], variable: str, units: Units, dimension: int) -> str:
    case, name, key, value = _drivers(cases, variable)[0]
    unit = _sizes(entries_of(case)[name])[key]
    unit = unit.format(**vars(units), face=f"{units.length}^{dimension - 1}")
    is_turn = isinstance(value, Mapping) and value and {*value} <= {*ROTATIONS}
    return "radian" if is_turn else unit


@dataclass(frozen=True)
class CaseResolver:
    """What a load case is resolved against."""

    graph: Graph
    element: Element
    units: Units
    stepping: Stepping

    def _loading(self, case: Case) -> Loading:
        return loading_of(
            self.graph, self.element, self.units, case.supports, case.loads, self.stepping
        )

    def _drive(self, case: Case, loading: Loading, variable: str) -> Drive | None:
        if (found := _entry(case, variable)) is None:
            return None
        size = _size(found[0], found[2])
        more = self._loading(resized(case, variable, size + (step := abs(size) or 1.0)))
        unit = loading.plus(loading, -1).plus(more.plus(loading, -1), 1 / step)
        return Drive(size, unit, unit_of_drive([case], variable, self.units, self.graph.dimension))

    def sizes(self, cases: Sequence[Case], variables: Sequence[str]) -> dict[str, Any]:
        """Of these drives, as they are given."""
        sizes = {}
        for variable in variables:
            given = {_size(name, value) for _, name, _, value in _drivers(cases, variable)}
            if len(given) > 1:
                raise InputError(
                    f"the cases give {variable} different sizes. Make them alike, or name the "
                    f'case too, as "{cases[0].name}: {variable}".'
                )
            sizes[variable] = np.array([*given])
        return sizes

    def resolved(self, case: Case, variables: Sequence[str] = ()) -> LoadCase:
        """`variables` are the drives that are designed."""
        with located(f"case '{case.name}'" if case.name else ""):
            loading = self._loading(case)
            drives = {name: self._drive(case, loading, name) for name in variables}
            loading = replace(loading, drives={k: v for k, v in drives.items() if v is not None})
            check_each("requirements", case.requirements, Requirement)
            requirements = []
            for place, requirement in enumerate(case.requirements, 1):
                with located(f"require {place}"):
                    requirements += requirement_measures(requirement, loading, self.stepping.times)
            if not (weight := number("the weight", case.weight)) > 0:
                raise InputError(f"the weight is {weight:g}. Give a positive one.")
        with located(f"target of case '{case.name}'" if case.name else "target"):
            target = case.target
            goal = (
                None if target is None else goal_of(as_target(target), loading, self.stepping.steps)
            )
        stops = sorted(
            {at for each in requirements if isinstance(each, WorkBound) for at in each.shares}
        )
        return LoadCase(case.name, loading, goal, requirements, weight, stops)
