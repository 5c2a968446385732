"""Coulomb friction within one load increment."""

from dataclasses import dataclass

import scipy.sparse

from .._core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ContactPoints:
    """Places where two surfaces press on each other, with a row for each.

    `weights` takes a vector on the mesh's points to its difference across each contact. Where the
    other surface is an obstacle, `obstacles` has its number among the gap constraints, and
    `travels` its motion under the full load. Between two members they are −1 and zero.
    """

    weights: scipy.sparse.csr_array
    normals: Floats
    forces: Floats
    travels: Floats
    obstacles: Ints


@dataclass(frozen=True, eq=False)
class Friction:
    """The normal forces of the `contacts` stay fixed during one solve, so friction has a potential.

    Slip counts from the unknowns `start`, which were those at `start_load_factor`. A contact that
    sticks still creeps by up to `stick_length`, so that the force is smooth.
    """

    contacts: ContactPoints
    start: Floats
    start_load_factor: float
    stick_length: float
