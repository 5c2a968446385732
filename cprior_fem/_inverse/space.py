"""The design variables of each member, as coordinates in which a step of 1 is a large one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, located
from .._materials.code_space import CodeSpace
from .._problem.model import Members, Problem
from .._problem.options import Options

_DEFAULT_SPANS = {"modulus": 1e3, "area": 4.0}  # either way from the problem's own value


class Scale(Protocol):
    """One variable. Values and coordinates have a row for each member."""

    @property
    def variable(self) -> str: ...

    @property
    def spans(self) -> Floats:
        """Each coordinate runs from 0 to its span."""

    def coordinates(self, values: Floats) -> Floats: ...

    def values(self, coordinates: Floats) -> Floats: ...

    def slopes(self, coordinates: Floats) -> Floats:
        """For each member, the matrix d value / d coordinate."""


@dataclass(frozen=True)
class Linear:
    """The share of the way from one bound to the other."""

    variable: str
    low: float
    high: float
    spans = np.ones(1)

    def coordinates(self, values: Floats) -> Floats:
        return ((values - self.low) / (self.high - self.low)).clip(0, 1)

    def values(self, coordinates: Floats) -> Floats:
        return (self.low * (1 - coordinates) + self.high * coordinates).clip(self.low, self.high)

    def slopes(self, coordinates: Floats) -> Floats:
        return np.full((len(coordinates), 1, 1), self.high - self.low)


@dataclass(frozen=True)
class Logarithmic:
    variable: str
    low: float
    high: float

    @property
    def spans(self) -> Floats:
        return np.log([self.high / self.low])

    def coordinates(self, values: Floats) -> Floats:
        return np.log(values.clip(self.low, self.high) / self.low)

    def values(self, coordinates: Floats) -> Floats:
        return (self.low * np.exp(coordinates)).clip(self.low, self.high)

    def slopes(self, coordinates: Floats) -> Floats:
        return self.values(coordinates)[:, :, None]


@dataclass(frozen=True)
class Hull:
    """A vector code. Its box of coordinates fills the hull of the trained codes."""

    codes: CodeSpace
    variable = "code"

    @property
    def spans(self) -> Floats:
        return np.ones(self.codes.size)

    def coordinates(self, values: Floats) -> Floats:
        return (self.codes.to_cube(values) + 1) / 2

    def values(self, coordinates: Floats) -> Floats:
        return self.codes.from_cube(2 * coordinates - 1)

    def slopes(self, coordinates: Floats) -> Floats:
        steps = 1e-6 * np.eye(self.codes.size)
        changes = [self.values(coordinates + s) - self.values(coordinates - s) for s in steps]
        return np.stack(changes, axis=-1) / 2e-6


class Space:
    """Several scales side by side. Coordinates are flat, member after member."""

    def __init__(self, base: Members, scales: Sequence[Scale]) -> None:
        self._base, self.scales = base, scales
        self.variables = [scale.variable for scale in scales]
        self.spans: Floats = np.concatenate([scale.spans for scale in scales])
        self._cuts = np.cumsum([len(scale.spans) for scale in scales])[:-1]

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Space":
        names = options.variables or [problem._parameter]
        bounds = options.bounds_of(names)
        return cls(problem._members, [_scale(problem, name, bounds.get(name)) for name in names])

    def split(self, coordinates: Floats) -> list[Floats]:
        return np.split(coordinates.reshape(-1, len(self.spans)), self._cuts, axis=1)

    def coordinates(self, members: Members) -> Floats:
        rows = len(members.area), -1
        parts = [s.coordinates(members.values(s.variable).reshape(rows)) for s in self.scales]
        return np.hstack(parts).ravel()

    def members(self, coordinates: Floats) -> Members:
        members = self._base
        for scale, part in zip(self.scales, self.split(coordinates), strict=True):
            members = members.changed(scale.variable, scale.values(part))
        return members

    def slopes(self, coordinates: Floats) -> list[Floats]:
        return [
            s.slopes(part) for s, part in zip(self.scales, self.split(coordinates), strict=True)
        ]


def _scale(problem: Problem, variable: str, bounds: Sequence[float] | None) -> Scale:
    problem._check_variable(variable)
    prior, values = problem._prior, problem._members.values(variable)
    if variable == "expansion":
        if not problem.temperature_change:
            raise InputError("expansion does nothing without a `temperature_change`. Give one.")
        if bounds is None:
            raise InputError("an expansion has no natural range. Give `bounds = [low, high]`.")
    if prior and variable == "code":
        if len(prior.names) < 2:
            raise InputError("the prior has one material, so there is no choice. Fit two or more.")
        if prior._space.size > 1:
            if bounds is not None:
                raise InputError("a vector code is bounded by the materials. Leave out `bounds`.")
            return Hull(prior._space)
        with located("bounds"):
            low, high = prior._checked(prior.code_range if bounds is None else bounds).ravel()
        return Linear(variable, low, high)
    if bounds is None:
        bounds = values.min() / _DEFAULT_SPANS[variable], values.max() * _DEFAULT_SPANS[variable]
    with located("bounds"):
        for bound in bounds:
            problem._check(problem._members.changed(variable, np.full_like(values, bound)))
    return (Linear if variable == "expansion" else Logarithmic)(variable, *map(float, bounds))
