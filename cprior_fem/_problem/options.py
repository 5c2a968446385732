"""How a design is to be found: the [design] table, and the keywords of `design`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base.arrays import finite
from .._base.errors import InputError, check_choice

OPTIMIZERS = ("gauss-newton", "adam", "mma")
FIELDS = ("member", "siren")


@dataclass(frozen=True, kw_only=True)
class Options:
    variable: str | None = None
    bounds: Sequence[float] | None = None
    field: str = "member"
    optimizer: str = "gauss-newton"
    continuation: bool = True
    rate: float | None = None
    tolerance: float | None = None
    seed: int = 0
    max_evaluations: int | None = None
    stage_limit: int | None = None
    catalogue: bool | Sequence[str | float] = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for key in given:
            check_choice("an option", key, (field.name for field in fields(cls)))
        return cls(**{key: value for key, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        check_choice("the optimizer", self.optimizer, OPTIMIZERS)
        check_choice("the field", self.field, FIELDS)
        for name in ("rate", "tolerance", "max_evaluations", "stage_limit"):
            value = getattr(self, name)
            if value is not None and not finite(name, value) > 0:
                raise InputError(f"{name} is {value}. Give a positive number, or leave it out.")
        if not isinstance(self.seed, int | np.integer) or not 0 <= self.seed < 2**63:
            raise InputError(f"the seed is {self.seed}. Give a whole number from 0 up.")
        if self.rate is not None and self.optimizer != "adam":
            raise InputError('only Adam takes a rate. Set optimizer = "adam", or leave it out.')
        if self.bounds is not None:
            bounds = finite("bounds", self.bounds)
            if bounds.shape != (2,) or not bounds[0] < bounds[1]:
                raise InputError(f"bounds is {self.bounds}. Give [low, high], with low under high.")
