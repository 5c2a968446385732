"""The materials at hand, each with all that it brings along, and the law that blends them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .laws import ConstitutiveLaw, Response
from .library import Library


@dataclass(frozen=True, eq=False)
class Substance:
    """One material. `law` takes the one row of `parameters`.

    The tables have rows of a change of temperature, and of a value over the one at rest.
    `swelling` is a free strain that it has before any load.
    """

    name: str = ""
    law: ConstitutiveLaw | None = None
    parameters: Floats | None = None
    expansion: float = 0.0
    strength: float = np.inf
    density: float = np.nan  # kg/m³
    free_stretches: Floats | None = None
    moduli: Floats | None = None
    swelling: float = 0.0
    library: Library | None = None
    is_linear: bool = False
    poisson: float = 0.5

    @property
    def shear_ratio(self) -> float:
        """The shear modulus over Young's."""
        return 1 / (2 + 2 * self.poisson)

    def tested(self, untested: tuple[float, float]) -> Floats:
        if self.library is None or self.parameters is None:
            return np.array([1e-6, 1e3])
        return np.ravel(self.library.tested_at(self.parameters[None], untested))

    def respond(self, count: int) -> Response:
        assert self.law is not None and self.parameters is not None
        return self.law.bind(np.tile(self.parameters, (count, 1)))

    @cached_property
    def _curves(self) -> list[Any]:
        if self.free_stretches is None and self.moduli is None:
            return [None, None]
        from scipy.interpolate import PchipInterpolator

        tables = self.free_stretches, self.moduli
        return [None if each is None else PchipInterpolator(*each.T) for each in tables]

    def heated(self, change: float) -> list[float]:
        """The free strain and the logarithm of the modulus's factor, then their slopes."""
        (stretch, longer), (factor, stiffer) = (
            (1.0, 0.0) if each is None else (float(each(change)), float(each(change, 1)))
            for each in self._curves
        )
        strain = stretch - 1 + self.expansion * change
        return [strain, np.log(factor), longer + self.expansion, stiffer / factor]


@dataclass(frozen=True, eq=False)
class MaterialSet:
    """Named materials are the law itself: its last parameters are their shares in each member.

    A problem with one law has one substance with no name, for its strength and density.
    """

    substances: Sequence[Substance] = (Substance(),)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.substances if each.name]

    def shares(self, parameters: Floats) -> Floats:
        count = len(self.names)
        return parameters[:, -count:] if count else np.ones((len(parameters), 1))

    def each(self, name: str) -> Floats:
        """A property, with a row for each material."""
        return np.array([getattr(each, name) for each in self.substances], float)

    def of(self, name: str, parameters: Floats) -> Floats:
        """A property of each member. In a blend, the materials that have it speak for it."""
        shares, values = self.shares(parameters), self.each(name)
        known = np.isfinite(values)
        share = shares[:, known].sum(axis=1)
        mean = shares[:, known] @ values[known] / share.clip(1e-300)
        return np.where(share > 1e-9, mean, values[~known].max(initial=-np.inf))

    @property
    def has_tables(self) -> bool:
        return any(e.free_stretches is not None or e.moduli is not None for e in self.substances)

    @cached_property
    def moduli(self) -> Floats:
        return np.array([each.respond(1)(np.zeros(1))[1][0] for each in self.substances])

    def bind(self, parameters: Floats) -> Response:
        """A blend has the weighted geometric mean of the moduli, and the mean of the shapes."""
        weights, parts = self._weights(parameters), []
        for column, each in zip(weights.T, self.substances, strict=True):
            if len(rows := np.flatnonzero(column)):
                parts.append((rows, column[rows], each.respond(len(rows))))

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            found = np.zeros((2, len(strain)))
            for rows, weight, own in parts:
                found[:, rows] += weight * np.array(own(strain[rows]))
            return found[0], found[1]

        return respond

    def _weights(self, shares: Floats) -> Floats:
        return shares * self._scales(shares)

    def _scales(self, shares: Floats) -> Floats:
        """Each blend's modulus over each material's."""
        logarithms = np.log(self.moduli / self.moduli[0])
        return np.exp((shares @ logarithms)[:, None] - logarithms)

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        stresses = np.column_stack([e.respond(len(strain))(strain)[0] for e in self.substances])
        scaled = stresses * self._scales(parameters)
        blended = (parameters * scaled).sum(axis=1, keepdims=True)
        return scaled + blended * np.log(self.moduli / self.moduli[0])
