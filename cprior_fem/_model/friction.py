"""Places of contact, and Coulomb friction there within one load increment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .loads.gap_constraints import Matrix


@dataclass(frozen=True, eq=False)
class ContactPoints:
    """Places where two surfaces press on each other, with a row for each.

    `weights` takes a vector on the mesh's points to its difference across each contact. Where the
    other surface is an obstacle, `obstacles` has its number among the gap constraints. Between two
    members it has −1.
    """

    weights: Matrix
    normals: Floats
    forces: Floats
    obstacles: Ints


@dataclass(frozen=True, eq=False)
class ContactSlopes:
    """How some `ContactPoints` change.

    A contact between members lies at some share of the way along an edge, and `sliding` is the
    slope of its weights in that share. `forces`, `shares` and `normals` are slopes in the present
    places of the mesh's points. The forces also depend on the places at rest and on the members'
    areas.
    """

    sliding: Matrix
    forces: Matrix
    shares: Matrix
    normals: Matrix
    forces_by_rest: Matrix
    forces_by_area: Matrix


def stacked[T: (ContactPoints, ContactSlopes)](parts: Sequence[T]) -> T:
    """The rows of all of them."""
    fields = zip(*(vars(each).values() for each in parts), strict=True)
    joined = (
        scipy.sparse.vstack(each, "csr") if scipy.sparse.issparse(each[0]) else np.concatenate(each)
        for each in fields
    )
    return type(parts[0])(*joined)


@dataclass(frozen=True, eq=False)
class Friction:
    """Slip counts from the unknowns `start`, which were those at `start_time`.

    A contact that sticks still creeps by up to `stick_length`, so that the force is smooth. While
    friction `is_lagged`, the `contacts` stay as they are given, so that it has a potential.
    Otherwise they follow the unknowns, and the tangent is not symmetric.
    """

    contacts: ContactPoints
    start: Floats
    start_time: float
    stick_length: float
    is_lagged: bool = True
