"""One material's measured curve."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, finite
from .._core.errors import InputError


@dataclass(frozen=True, eq=False)
class Curve:
    """One uniaxial test of one material.

    Parameters
    ----------
    name
        The material's name.
    stretch
        The length over the length at rest, for each point.
    stress
        The engineering stress at each point, in MPa. It is negative in compression.
    notes
        What was assumed in reading it. By default, nothing.
    setting
        The process setting that made the material, such as its share of thinner. By default, none.
    doubts
        The notes that could make a result wrong. A result that uses such a curve is "unchecked".
    """

    name: str
    stretch: Floats
    stress: Floats
    notes: tuple[str, ...] = ()
    setting: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def has_ruptured(self) -> bool:
        """Whether the reader found that the specimen broke at the end of the test."""
        return any("after a rupture" in note for note in self.notes)

    def __post_init__(self) -> None:
        stretch = finite(f"the stretch of '{self.name}'", self.stretch)
        stress = finite(f"the stress of '{self.name}'", self.stress)
        if stretch.ndim != 1 or stretch.shape != stress.shape or len(stretch) < 2:
            raise InputError(f"'{self.name}' needs one stress for each of two or more stretches.")
        if stretch.min() <= 0:
            raise InputError(
                f"'{self.name}' has a stretch of {stretch.min():g}. A stretch is the length over "
                "the initial length, so it is positive. If these are strains, add 1."
            )
        for name in ("notes", "doubts"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        if self.setting is not None:
            object.__setattr__(self, "setting", float(finite("a setting", self.setting)))
        object.__setattr__(self, "stretch", stretch)
        object.__setattr__(self, "stress", stress)


def tested_range(curve: Curve) -> tuple[float, float]:
    """The stretches that the test covers. They always include 1."""
    return min(float(curve.stretch.min()), 1.0), max(float(curve.stretch.max()), 1.0)


def tested_sides(curve: Curve) -> tuple[bool, bool]:
    """Whether there is data in compression, and in tension.

    A side counts if its logarithmic strain passes 0.03, or 5% of the larger side's.
    """
    low, high = tested_range(curve)
    log_strains = np.abs(np.log([low, high]))
    compression, tension = log_strains > np.minimum(0.05 * log_strains.max(), 0.03)
    return bool(compression), bool(tension)
