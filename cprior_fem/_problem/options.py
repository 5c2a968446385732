"""How a design is to be found: the [design] table, and the keywords of `design`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base.arrays import finite, number
from .._base.errors import InputError, check_choice, check_each, check_type
from .._geometry.graph import Selection
from .cases import is_drive

OPTIMIZERS = ("gauss-newton", "adam", "mma", "l-bfgs")
VARIABLES = ("code", "modulus", "expansion", "area", "material", "position")
FIELDS = ("member", "siren")


@dataclass(frozen=True, kw_only=True)
class Options:
    variable: str | Sequence[str] = ()
    bounds: Sequence[float] | Mapping[str, Sequence[float]] | None = None
    field: str = "member"
    optimizer: str = "gauss-newton"
    continuation: bool = True
    rate: float | None = None
    tolerance: float | None = None
    seed: int = 0
    max_evaluations: int | None = None
    stage_limit: int | None = None
    catalogue: bool | Sequence[str | float] = False
    max_materials: int | None = None
    stretch_limits: bool | Sequence[float] = True
    buckling: bool = False
    smoothness: float | None = None
    symmetry: str = ""
    lock: Selection | None = None
    tie: Sequence[Selection] = ()
    free_nodes: Selection | None = None
    prune: bool = False
    strength: bool = True
    max_mass: float | None = None
    restore: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], further: Sequence[str] = ()) -> "Options":
        """`further` are the variables that a user's own law brings."""
        for key in given:
            check_choice("an option", key, (field.name for field in fields(cls)))
        options = cls(**{key: value for key, value in given.items() if value is not None})
        for name in (name for name in options.variables if not is_drive(name)):
            if is_drive(f"{name} 1"):
                raise InputError(f'a drive is named with its number, as variable = "{name} 1".')
            check_choice("the variable", name, (*VARIABLES, *further))
        return options

    def __post_init__(self) -> None:
        check_type("variable", self.variable, str, list, tuple)
        check_type("symmetry", self.symmetry, str)
        if isinstance(self.catalogue, np.ndarray | np.bool_):
            object.__setattr__(self, "catalogue", self.catalogue.tolist())
        if not isinstance(self.catalogue, bool):
            check_each("catalogue", self.catalogue, str, int, float, np.number, tuple)
        check_choice("the optimizer", self.optimizer, OPTIMIZERS)
        check_choice("the field", self.field, FIELDS)
        check_each("variable", self.variables, str)
        check_type("tie", self.tie, list, tuple)
        if any(np.isscalar(group) and not isinstance(group, str) for group in self.tie):
            raise InputError("`tie` is a list of groups, such as [[1, 2], [3, 4, 5]].")
        if len({*self.variables}) < len(self.variables):
            raise InputError("a variable is listed twice. List it once.")
        positive = "rate", "tolerance", "max_evaluations", "stage_limit", "max_materials"
        for name in (*positive, "smoothness", "max_mass", "restore"):
            value = getattr(self, name)
            if value is not None and not number(name, value) > 0:
                raise InputError(f"{name} is {value}. Give a positive number, or leave it out.")
        if not isinstance(self.seed, int | np.integer) or not 0 <= self.seed < 2**63:
            raise InputError(f"the seed is {self.seed}. Give a whole number from 0 up.")
        if self.rate is not None and self.optimizer != "adam":
            raise InputError('only Adam takes a rate. Set optimizer = "adam", or leave it out.')
        if self.max_materials and self.catalogue is False and "material" not in self.variables:
            raise InputError("`max_materials` picks from a catalogue. Set catalogue = true.")
        if not isinstance(self.stretch_limits, bool):
            low, high = _pair("stretch_limits", self.stretch_limits)
            object.__setattr__(self, "stretch_limits", (low, high))
            if not 0 <= low < 1 < high:
                raise InputError(f"stretch_limits is [{low:g}, {high:g}]. It must hold stretch 1.")

    @property
    def variables(self) -> list[str]:
        return [self.variable] if isinstance(self.variable, str) else list(self.variable)

    def bounds_of(self, variables: Sequence[str]) -> dict[str, Sequence[float]]:
        if self.bounds is None:
            return {}
        if not isinstance(self.bounds, Mapping):
            if len(variables) > 1:
                raise InputError("say what `bounds` is for, as in { area = [low, high] }.")
            return {variables[0]: _pair("bounds", self.bounds)}
        for name in self.bounds:
            check_choice("a variable in `bounds`", name, variables)
        return {name: _pair("bounds", pair) for name, pair in self.bounds.items()}


def _pair(name: str, values: Sequence[float]) -> tuple[float, float]:
    pair = finite(name, values)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise InputError(f"{name} is {values}. Give [low, high], with low under high.")
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """Relative standard deviations: of each material's batch, and of each member's area.

    `samples` lattices are solved in full, to check the linear estimate. A `robust` design
    minimises the expected squared error, and not that of the lattice as drawn.
    """

    stiffness: float = 0.0
    area: float = 0.0
    samples: int = 100
    seed: int = 0
    robust: bool = False

    def __post_init__(self) -> None:
        sizes = finite("the scatter", [self.stiffness, self.area])
        if sizes.min() < 0 or not 0 < sizes.max() <= 1:
            raise InputError("give `stiffness`, `area` or both as a share, such as 0.05 for 5%.")
        if not 0 <= self.samples <= 100_000 or self.seed < 0:
            raise InputError("`samples` runs from 0 to 100,000, and `seed` from 0 up.")
