"""The properties of each member that the forms read, such as its area and its free strain."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints

type Slopes = dict[str, scipy.sparse.csr_array]  # by property

POSITION = "position"


@dataclass(frozen=True)
class MemberProperties:
    parameters: Floats
    area: Floats
    stiffness: Floats
    free_strain: Floats
    span: Floats  # the share of its length that its joints leave free
    chord: Floats  # how far its second end has been moved against its first, over its length
    density: Floats
    shear_ratio: Floats  # the shear modulus over Young's

    def at(self, rows: Ints) -> "MemberProperties":
        return MemberProperties(*(getattr(self, quantity)[rows] for quantity in PROPERTIES))


PROPERTIES = tuple(each.name for each in fields(MemberProperties))


def diagonal(values: Floats) -> scipy.sparse.csr_array:
    """Each member's row of `values` is its slope in its own row of a variable."""
    width = values.size // len(values)
    layout = values.ravel(), np.arange(values.size), width * np.arange(len(values) + 1)
    return scipy.sparse.csr_array(layout, (len(values), values.size))


@lru_cache(2)
def identity(size: int) -> scipy.sparse.csr_array:
    """The slope of a property in itself. It is kept, so that a product with it can be skipped."""
    return diagonal(np.ones(size))
