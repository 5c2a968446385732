"""From an optimiser's variables to a value for each member."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse
from scipy.special import expit, logit

from .._base.arrays import Floats, Ints
from .._base.errors import InputError, located
from .._problem.model import Problem
from .._problem.options import Options

_MODULUS_SPAN = 1e3
_AREA_SPAN = 10.0


@dataclass(frozen=True)
class Scale:
    """A design variable as a coordinate from 0 to `span`, in which a step of 1 is a large one.

    That is the share of the bounds, or the logarithm for a modulus or area.
    """

    variable: str
    low: float
    high: float

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Scale":
        variable = options.variable or problem._parameter
        problem._check_variable(variable)
        if variable == "expansion" and not problem.temperature_change:
            raise InputError("expansion does nothing without a `temperature_change`. Give one.")
        low, high = _default_bounds(problem, variable) if options.bounds is None else options.bounds
        with located("bounds"):
            for bound in (low, high):
                values = np.full_like(problem._members.values(variable), bound)
                problem._check(problem._members.changed(variable, values))
                if problem._prior and variable == "code":
                    problem._prior._checked(bound)
        return cls(variable, float(low), float(high))

    @property
    def is_logarithmic(self) -> bool:
        return self.variable in ("modulus", "area")

    @property
    def span(self) -> float:
        return float(np.log(self.high / self.low)) if self.is_logarithmic else 1.0

    def coordinates(self, values: Floats) -> Floats:
        values = values.clip(self.low, self.high)
        if self.is_logarithmic:
            return np.log(values / self.low)
        return (values - self.low) / (self.high - self.low)

    def values(self, coordinates: Floats) -> Floats:
        if self.is_logarithmic:
            return (self.low * np.exp(coordinates)).clip(self.low, self.high)
        return (self.low + (self.high - self.low) * coordinates).clip(self.low, self.high)

    def slopes(self, coordinates: Floats) -> Floats:
        if self.is_logarithmic:
            return self.values(coordinates)
        return np.full_like(coordinates, self.high - self.low)


def _default_bounds(problem: Problem, variable: str) -> tuple[float, float]:
    values = problem._members.values(variable)
    if variable == "expansion":
        raise InputError("an expansion has no natural range. Give `bounds = [low, high]`.")
    if problem._prior and variable == "code":
        if len(problem._prior.names) < 2:
            raise InputError("the prior has one material, so there is no choice. Fit two or more.")
        return problem._prior.code_range
    span = _AREA_SPAN if variable == "area" else _MODULUS_SPAN
    return values.min() / span, values.max() * span


class Field(Protocol):
    """Maps variables in a box to each member's coordinate on a `Scale`."""

    start: Floats
    lower: Floats
    upper: Floats
    rate: float  # Adam's, unless the user gives one

    def coordinates(self, variables: Floats) -> Floats: ...

    def push(self, variables: Floats, change: Floats) -> Floats: ...

    def pull(self, variables: Floats, gradients: Floats) -> Floats:
        """For each column of `gradients`."""


class PerMember:
    """Each member has its own coordinate, clamped to the bounds."""

    def __init__(self, scale: Scale, start: Floats) -> None:
        self.start = start
        self.lower, self.upper = np.zeros_like(start), np.full_like(start, scale.span)
        self.rate = 0.1 if scale.is_logarithmic else 0.05

    def coordinates(self, variables: Floats) -> Floats:
        return variables

    def push(self, variables: Floats, change: Floats) -> Floats:
        return change

    def pull(self, variables: Floats, gradients: Floats) -> Floats:
        return gradients


def unsquashed(scale: Scale, coordinates: Floats) -> Floats:
    """What the sigmoid takes to these coordinates, short of where it has no slope."""
    return logit((coordinates / scale.span).clip(0.01, 0.99))


class Squashed:
    """Each member has a free variable, which a sigmoid keeps within the bounds."""

    rate = 0.1

    def __init__(self, scale: Scale, start: Floats) -> None:
        self._span, self.start = scale.span, unsquashed(scale, start)
        self.lower, self.upper = np.full_like(start, -np.inf), np.full_like(start, np.inf)

    def coordinates(self, variables: Floats) -> Floats:
        return self._span * expit(variables)

    def push(self, variables: Floats, change: Floats) -> Floats:
        return self._span * expit(variables) * expit(-variables) * change

    def pull(self, variables: Floats, gradients: Floats) -> Floats:
        return self.push(variables[:, None], gradients)


def make_field(problem: Problem, options: Options, scale: Scale) -> Field:
    start = scale.coordinates(problem._members.values(scale.variable).ravel())
    if options.field == "siren":
        from .siren import Siren

        return Siren(problem.lattice, scale, start, options.seed)
    if scale.variable == "expansion" and options.optimizer == "adam":
        return Squashed(scale, start)
    return PerMember(scale, start)


def roughness(ends: Ints, values: Floats) -> float:
    """aᵀΔa / aᵀa, with Δ the Laplacian of the members, joined where they share a node."""
    members = np.arange(len(ends)).repeat(2)
    at_nodes = scipy.sparse.csr_array((np.ones(ends.size), (ends.ravel(), members)))
    # At a node with n members, the sum over pairs of (a − b)² is n Σa² − (Σa)².
    centred = values - values.mean()
    energy = at_nodes.sum(axis=1) @ (at_nodes @ centred**2) - np.sum((at_nodes @ centred) ** 2)
    return max(float(energy), 0.0) / float(values @ values) if values.any() else 0.0
