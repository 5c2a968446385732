"""What the checks find, and the verdict that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .._core.arrays import Floats, Ints


class Verdict(StrEnum):
    """From best to worst."""

    SOUND = "sound"
    UNCHECKED = "unchecked"  # it rests on an assumption, which a finding names
    UNSOUND = "unsound"  # it would break, or would not do what is reported


def worst_of(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=[*Verdict].index, default=Verdict.SOUND)


@dataclass(frozen=True)
class Finding:
    """`verdict` is the best that a result with this finding can have.

    `rows` are the members that it is about, the worst first.
    """

    kind: str
    verdict: Verdict
    message: str
    rows: Ints = field(default_factory=lambda: np.empty(0, int))
    load_factor: float | None = None


def worst_first(excess: Floats, limit: float) -> Ints:
    rows = np.flatnonzero(excess > limit)
    return rows[np.argsort(-excess[rows], kind="stable")]
