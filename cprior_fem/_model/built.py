"""What solving the part as built has found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .findings import Finding
from .goal import Score, Verdict
from .loads.base import Stroke


@dataclass(frozen=True)
class Joints:
    """The motion of each joint, and the supports' force on it, or a change of both.

    `efforts` are as in a `Frame`.
    """

    displacement: Floats
    reaction: Floats
    efforts: Floats

    def effort(self, actuator: Stroke) -> float:
        """The force that it takes, along its move."""
        total = self.reaction[actuator.rows].sum(axis=0)
        return float(total @ actuator.direction[: len(total)])

    def __sub__(self, other: "Joints") -> "Joints":
        return self + Joints(*(-each for each in vars(other).values()))

    def __add__(self, other: "Joints") -> "Joints":
        return Joints(*map(np.add, vars(self).values(), vars(other).values()))


#: What takes a lattice's joints to the part's, by the case's number and the load factor.
type Corrections = Mapping[tuple[int, float], Joints]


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


@dataclass(frozen=True, eq=False)
class BuiltCase:
    """The part under one load case, on its finest mesh. Points have all three coordinates."""

    load_factor: float
    stable: bool
    joints: Mapping[float, Joints]  # by load factor
    points: Floats
    cells: Ints  # quadratic, in Basix's order
    motion: Floats
    materials: Ints
    stretch: Floats  # each cell's largest
    stress: Floats  # each cell's von Mises stress
    most_stretch: Floats  # in each member, away from corners
    peak_stress: Floats  # likewise
    bonds: Bonds
    mesh_error: float | None
    force_error: float | None
    findings: Sequence[Finding]
    score: Score | None = None
    outcomes: Sequence[Verdict] = ()

    @property
    def last(self) -> Joints:
        return self.joints[self.load_factor]


@dataclass(frozen=True)
class Built:
    """`theory` says how the solid was modelled, and `solves` how many designs were solved so."""

    theory: str
    materials: Sequence[str]
    islands: int
    cases: Sequence[BuiltCase]
    score: Score | None = None
    solves: int = 1
