"""A tendon that slides through some joints without friction. It is tied to the last of them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..._core.arrays import Floats, Ints
from .gap_constraints import GapConstraint, Gaps, across, blocks


@dataclass(frozen=True, eq=False)
class TendonConstraint(GapConstraint):
    """Its one gap is its slack: its length at rest, less the length of its way now."""

    through: Ints
    is_own, acts_on_solid = False, True

    def joints(self) -> Ints:
        return self.through

    def motion(self) -> tuple[float, float]:
        return 0.0, 1.0

    def gaps(self, rest: Floats, places: Floats) -> Gaps:
        before, now = np.diff(rest, axis=0), np.diff(places, axis=0)
        first, lengths = (np.linalg.norm(each, axis=1, keepdims=True) for each in (before, now))
        size = rest.shape[1]
        shape = now.size, places.size
        steps = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, size], shape=shape).tocsr()
        slack = ((before - now) * (before + now) / (first + lengths)).sum()  # keeps its digits
        bending = steps.T @ blocks(across(now / lengths) / lengths[:, None]) @ steps
        return Gaps(
            np.array([slack]),
            scipy.sparse.csr_array(-(now / lengths).reshape(1, -1) @ steps),
            lambda tension: -tension[0] * bending,
            scipy.sparse.csr_array((before / first).reshape(1, -1) @ steps),
        )
