"""Warnings about a result."""

from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats, Ints


@dataclass(frozen=True)
class Finding:
    """`rows` are the members that it is about, the worst first."""

    kind: str
    message: str
    rows: Ints = field(default_factory=lambda: np.empty(0, int))
    load_factor: float | None = None


def worst_first(excess: Floats, limit: float) -> Ints:
    rows = np.flatnonzero(excess > limit)
    return rows[np.argsort(-excess[rows], kind="stable")]
