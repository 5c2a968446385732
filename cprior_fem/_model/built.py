"""What is known of a solid beyond its joints and members, and what corrects a lattice to it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints


@dataclass(frozen=True)
class JointResults:
    """The motion of each joint, and the supports' force on it, or a change of both.

    `constraint_forces` has a row for each tendon or obstacle: its force, its least gap and its
    resultant.
    """

    displacement: Floats
    reaction: Floats
    constraint_forces: Floats

    def __add__(self, other: "JointResults") -> "JointResults":
        return JointResults(*map(np.add, vars(self).values(), vars(other).values()))

    def __mul__(self, factor: float) -> "JointResults":
        return JointResults(*(factor * each for each in vars(self).values()))

    def __sub__(self, other: "JointResults") -> "JointResults":
        return self + other * -1


#: What takes a lattice's joints to the part's, by the case's number and the load factor.
type Corrections = Mapping[tuple[int, float], JointResults]


@dataclass(frozen=True)
class Bonds:
    """A row for each end of a member that meets a stiffer material.

    Stresses are mean forces over the area at rest. `normal` pulls the bond apart where positive.
    """

    members: Ints
    joints: Ints
    materials: Ints  # the stiffest that it meets there
    area: Floats
    normal: Floats
    shear: Floats

    @property
    def stress(self) -> Floats:
        return np.hypot(self.normal.clip(0), self.shear)


@dataclass(frozen=True)
class MeshErrors:
    """How far results are from those of an infinitely fine mesh, by estimate.

    `motion` is a root mean square length. The others are shares of the forces, and of the largest
    stress or strain.
    """

    motion: float
    forces: float
    stress: float | None


@dataclass(frozen=True, eq=False)
class SolidField:
    """The solid in its last state, on its finest mesh. Points have all three coordinates."""

    points: Floats
    cells: Ints  # quadratic, in Basix's order
    motion: Floats
    materials: Ints
    stretch: Floats  # each cell's largest
    stress: Floats  # each cell's von Mises stress
    bonds: Bonds
    errors: MeshErrors | None
    joints: Ints | None = None  # the one that each cell is part of, or −1
    contact_pressure: Floats | None = None  # at each point, if anything touches
