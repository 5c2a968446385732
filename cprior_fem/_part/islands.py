"""The separate bodies that a lattice's materials form, counted without its geometry."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints
from .._geometry.boundary import adjacency


def islands_of(ends: Ints, stiffness: Floats) -> Ints:
    """Each member's island. A joint is of the stiffest material there, and joins only that one.

    Softer members that overlap next to a joint may make the part's own count lower.
    """
    count, stiffest = len(ends), np.full(ends.max() + 1, -np.inf)
    np.maximum.at(stiffest, ends, stiffness[:, None])
    members, sides = np.nonzero(stiffest[ends] == stiffness[:, None])
    links = np.column_stack([members, count + ends[members, sides]])
    return connected_components(adjacency(count + len(stiffest), links))[1][:count]
