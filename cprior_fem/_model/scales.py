"""A variable's range, as coordinates in which a step of 1 is a large one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse

from .._core.arrays import Floats
from .._materials.code_space import CodeSpace


class Scale(Protocol):
    """One variable. Values and coordinates have a row for each member."""

    @property
    def variable(self) -> str: ...

    @property
    def rate(self) -> float:
        """Adam's, unless the user gives one."""

    @property
    def spans(self) -> Floats:
        """Each coordinate runs from 0 to its span."""

    def coordinates(self, values: Floats) -> Floats: ...

    def values(self, coordinates: Floats) -> Floats: ...

    def slopes(self, coordinates: Floats) -> Floats:
        """For each member, the matrix d value / d coordinate."""


@dataclass(frozen=True)
class Uniform:
    """The share of the way from one bound to the other."""

    variable: str
    low: float
    high: float
    spans, rate = np.ones(1), 0.05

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
    rate = 0.1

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
    variable, rate = "code", 0.05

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


@dataclass(frozen=True)
class Shares:
    """Of some materials in a blend. Each has a coordinate, and they are divided by their sum."""

    count: int
    variable, rate = "material", 0.05

    @property
    def spans(self) -> Floats:
        return np.ones(self.count)

    def coordinates(self, values: Floats) -> Floats:
        return values.clip(0, 1)

    def values(self, coordinates: Floats) -> Floats:
        sums = coordinates.sum(axis=1, keepdims=True)
        return np.where(sums > 0, coordinates / sums.clip(1e-300), 1 / self.count)

    def slopes(self, coordinates: Floats) -> Floats:
        sums = coordinates.sum(axis=1)[:, None, None].clip(0.05)
        return (np.eye(self.count) - self.values(coordinates)[:, :, None]) / sums


@dataclass(frozen=True, eq=False)
class Affine:
    """A variable that no one member owns: `offset + matrix @ c`, with each c from 0 to 1."""

    variable: str
    offset: Floats
    matrix: scipy.sparse.csr_array
    start: Floats
