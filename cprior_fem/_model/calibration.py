"""What comparing a part with its model has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._core.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """One cause. Its `value` is a "factor", an "offset" or a "compliance", as `measure` says.

    `effect` is how far it moves the measured joints, as a root mean square.
    """

    kind: str
    material: str
    measure: str
    value: float
    deviation: float
    interval: tuple[float, float]  # which holds the truth 95% of the time
    effect: float
    is_significant: bool
    is_determined: bool

    @property
    def name(self) -> str:
        return self.kind.replace("_", " ") + f" of {self.material}" * bool(self.material)


@dataclass(frozen=True)
class Comparison:
    """One set of measured joints, laid over the model. Each array has a row for each of them."""

    label: str
    ids: Sequence[Any]
    measured: Floats
    before: Floats
    after: Floats
    outliers: Sequence[Any]


@dataclass(frozen=True)
class Calibration:
    """The `estimates` come with the greatest effect first. Misfits are root mean squares."""

    estimates: Sequence[Estimate]
    confounded: Sequence[Sequence[str]]
    misfit_before: float
    misfit_after: float
    noise: float
    is_explained: bool
    comparisons: Sequence[Comparison]
    force_misfit: tuple[float, float] | None = None
