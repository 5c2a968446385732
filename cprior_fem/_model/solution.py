"""All that a solve or a design has found, of a lattice or of a solid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._materials.code_space import code_columns
from .built import Built, Corrections, Joints
from .calibration import Calibration
from .findings import Finding
from .goal import Score, Verdict
from .loads.base import Loading, Stroke
from .model import OWN_LAW, LoadCase, Model
from .states import Frame, Trace


class Status(StrEnum):
    CONVERGED = "converged"
    NOT_MET = "target not met"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class Work:
    newton_iterations: int
    seconds: float


@dataclass(frozen=True)
class Statistics:
    errors: Sequence[float]


@dataclass(frozen=True)
class Spread:
    """The error under scatter. `shares` are each member's, of the variance that the areas cause."""

    stiffness: float
    area: float
    shares: Floats
    adjoint: Statistics
    monte_carlo: Statistics | None
    failed: int


@dataclass(frozen=True)
class Design:
    """What only a design has. `entries` names each member's material, if from a catalogue."""

    variables: Sequence[str]
    roughness: float
    tolerance: float | None = None
    entries: Any = None
    before_catalogue: float | None = None
    after_catalogue: float | None = None
    with_measured_curves: float | None = None
    sizes: Mapping[str, float] = field(default_factory=dict)  # of the drives that were designed
    removed: Sequence[Any] = ()  # members' ids
    changes: Mapping[str, float] | None = None  # against the design that it restores
    objective: float | None = None  # a user's own
    constraints: Sequence[float] = ()  # the greatest value of each of a user's own


@dataclass(frozen=True)
class ForceFit:
    """A force target's curve, from the origin on."""

    travel: Sequence[float]
    force: Sequence[float]
    wanted: Sequence[float]


@dataclass(frozen=True)
class CaseSolution:
    case: LoadCase
    trace: Trace
    findings: Sequence[Finding]
    score: Score | None = None
    force_fit: ForceFit | None = None
    outcomes: Sequence[Verdict] = ()  # of the requirements

    @property
    def last(self) -> Frame:
        return self.trace.frames[-1]

    def joints_at(self, load_factor: float) -> Joints:
        frame = next(each for each in self.trace.frames if each.load_factor == load_factor)
        return joints_of(frame, self.case.loading)

    def effort(self, actuator: Stroke, frame: Frame) -> float:
        """The force or moment that it takes, along its move."""
        rows = np.searchsorted(self.case.loading.held, actuator.rows)
        return float(frame.reaction[rows].sum(axis=0) @ actuator.direction)


@dataclass(frozen=True, eq=False)
class Solution:
    """`model` is made of the members that were solved."""

    model: Model
    status: Status
    cases: Sequence[CaseSolution]
    history: Sequence[Mapping[str, Any]]
    work: Work
    message: str | None = None
    score: Score | None = None
    design: Design | None = None
    spread: Spread | None = None
    findings: Sequence[Finding] = field(default_factory=list)
    settings: Floats | None = None  # of the process, for each member
    built: Built | None = None
    notes: Sequence[str] = ()
    calibration: Calibration | None = None

    @property
    def stable(self) -> bool:
        if self.built:
            return all(each.stable for each in self.built.cases)
        return all(each.trace.sound for each in self.cases)

    @property
    def load_factor(self) -> float:
        if self.built:
            return min(each.load_factor for each in self.built.cases)
        return min(each.last.load_factor for each in self.cases)

    @property
    def headline(self) -> Score | None:
        """The error that the tolerance and the status go by."""
        return self.built.score if self.built else self.score

    @property
    def outcomes(self) -> list[Sequence[Verdict]]:
        """Of each case's requirements, on the part if that was solved."""
        return [each.outcomes for each in (self.built.cases if self.built else self.cases)]

    @property
    def corrections(self) -> Corrections:
        """What takes the lattice to the part as built, if that was solved."""
        pairs = enumerate(zip(self.cases, self.built.cases if self.built else (), strict=False))
        return {
            (number, at): joints - solved.joints_at(at)
            for number, (solved, built) in pairs
            for at, joints in built.joints.items()
        }

    @property
    def columns(self) -> dict[str, Any]:
        """What each member is made of, under the headings of members.csv."""
        further = {
            "material": self.design and self.design.entries,
            "scatter_share": self.spread and self.spread.shares,
            "setting": self.settings,
        }
        return made_of(self.model) | {name: v for name, v in further.items() if v is not None}


def joints_of(frame: Frame, loading: Loading) -> Joints:
    reaction = frame.reaction_at_all(loading.held)[:, : frame.displacement.shape[1]]
    return Joints(frame.displacement, reaction, frame.efforts)


def made_of(model: Model) -> dict[str, Any]:
    members, library, named = model.members, model.library, model.stock.names
    names = code_columns(members.parameters.shape[1]) if library else members.columns
    columns: dict[str, Any] = {"area": members.area}
    columns |= dict(zip(names, members.parameters.T, strict=False))
    if not library and model.law_name != OWN_LAW:
        columns["modulus"] = model.initial_moduli
    if named:
        columns["material"] = np.array(named)[members.parameters.argmax(axis=1)]
    if model.temperature_change or named or np.any(members.expansion):
        columns["expansion"] = model.expansions
    if library and library.is_measured(members.parameters).all():
        columns["material"] = np.array(library.names)[library.space.nearest(members.parameters)]
    return columns
