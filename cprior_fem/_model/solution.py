"""All that a solve or a design has found, of a lattice or of a solid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._materials.code_space import code_columns
from .built import JointResults, SolidField
from .calibration import Calibration
from .findings import Finding, Verdict, worst_of
from .goal import RequirementValue, Score
from .loads.load_case import Loading, Stroke
from .model import OWN_LAW, LoadCase, Model
from .states import Frame, PathRecord


class Status(StrEnum):
    CONVERGED = "converged"
    NOT_MET = "target not met"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    OUT_OF_EVALUATIONS = "out of evaluations"  # and there was no tolerance to meet


@dataclass(frozen=True)
class Work:
    newton_iterations: int
    seconds: float


@dataclass(frozen=True)
class Statistics:
    errors: Sequence[float]


@dataclass(frozen=True)
class Spread:
    """The error under scatter. `shares` are each member's, of the variance that the areas cause.

    `forces` has two rows for each case with a force curve, by its number. They are the least and
    the most that any sample takes, at each travel of that curve.
    """

    stiffness: float
    area: float
    shares: Floats
    adjoint: Statistics
    monte_carlo: Statistics | None
    failed: int
    position: float = 0.0
    forces: Mapping[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """What only a design has. `entries` names each member's material, if from a catalogue."""

    variables: Sequence[str]
    roughness: float
    tolerance: float | None = None
    entries: Any = None
    before_catalogue: float | None = None
    after_catalogue: float | None = None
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
    trace: PathRecord
    findings: Sequence[Finding]
    score: Score | None = None
    force_fit: ForceFit | None = None
    requirements: Sequence[RequirementValue] = ()
    solid: SolidField | None = None

    @property
    def last(self) -> Frame:
        return self.trace.frames[-1]

    def joints_at(self, time: float) -> JointResults:
        return joints_of(self.trace.at(time), self.case.loading)

    def stroke_force(self, actuator: Stroke, frame: Frame) -> float:
        return actuator.force_in(frame, self.case.loading.held)


@dataclass(frozen=True)
class Built:
    """The part as built. `theory` says how it was modelled, and `solves` how many designs were."""

    theory: str
    materials: Sequence[str]
    islands: int
    cases: Sequence[CaseSolution]
    solves: int = 1
    is_outdated: bool = False  # an earlier release solved it, with fewer checks


@dataclass(frozen=True, eq=False)
class Solution:
    """`model` is made of the members that were solved.

    `cases` are of the thing that the problem describes. So for a part they are those of `built`,
    and for a truss that was also solved as built they are those of its ideal bars.
    """

    model: Model
    status: Status
    cases: Sequence[CaseSolution]
    history: Sequence[Mapping[str, Any]]
    work: Work
    message: str | None = None
    design: Design | None = None
    spread: Spread | None = None
    findings: Sequence[Finding] = field(default_factory=list)
    settings: Floats | None = None  # of the process, for each member
    built: Built | None = None
    notes: Sequence[str] = ()
    calibration: Calibration | None = None

    @property
    def judged(self) -> Sequence[CaseSolution]:
        """The cases that the status and the verdict go by."""
        return self.built.cases if self.built else self.cases

    @property
    def stable(self) -> bool:
        return all(each.trace.sound for each in self.judged)

    @property
    def load_factor(self) -> float:
        return min(each.last.load_factor for each in self.judged)

    @property
    def score(self) -> Score | None:
        return mean_score(self.model, self.cases)

    @property
    def headline(self) -> Score | None:
        return mean_score(self.model, self.judged)

    def error_bounds(self) -> dict[int, float]:
        """For each case with a target, by its number: the error that must meet the tolerance."""
        model, size = self.model, self.model.graph.size
        return {
            number: model.figure.of(each.score.figure.objective(each.score.bound, size), size)
            for number, each in enumerate(self.judged)
            if each.score
        }

    def misses(self, tolerance: float | None) -> bool:
        return max(self.error_bounds().values(), default=0.0) > (tolerance or np.inf)

    @property
    def all_findings(self) -> list[Finding]:
        return [*self.findings, *(found for each in self.judged for found in each.findings)]

    def verdict_of(self, case: int) -> Verdict:
        """Of one case by its number, with what was found of the whole."""
        own, tolerance = self.judged[case], self.design and self.design.tolerance
        if not own.trace.sound or self.error_bounds().get(case, 0.0) > (tolerance or np.inf):
            return Verdict.UNSOUND
        return worst_of(each.verdict for each in (*self.findings, *own.findings))

    @property
    def verdict(self) -> Verdict:
        if self.status in (Status.FAILED, Status.NOT_MET):
            return Verdict.UNSOUND
        stopped = [Verdict.UNCHECKED] * (self.status is Status.INTERRUPTED)
        return worst_of([*stopped, *map(self.verdict_of, range(len(self.cases)))])

    @property
    def columns(self) -> dict[str, Any]:
        """What each member is made of, under the headings of members.csv."""
        further = {
            "material": self.design and self.design.entries,
            "scatter_share": self.spread and self.spread.shares,
            "setting": self.settings,
        }
        return made_of(self.model) | {name: v for name, v in further.items() if v is not None}


def mean_score(model: Model, cases: Sequence[CaseSolution]) -> Score | None:
    """Over the cases that have a target, by their weights. None if one did not carry its load."""
    scores = [score for number in model.goals if (score := cases[number].score)]
    if not scores or len(scores) < len(model.goals):
        return None
    if len(scores) == 1:
        return scores[0]
    size, weights = model.graph.size, model.weights.values()

    def mean(values: Sequence[float]) -> float:
        objectives = (e.figure.objective(v, size) for e, v in zip(scores, values, strict=True))
        return model.figure.of(float(np.dot([*weights], [*objectives])), size)

    is_alike = len({bool(each.figure.power) for each in scores}) == 1
    measured = [each.measured for each in scores if each.measured is not None]
    return Score(
        model.figure,
        mean([each.value for each in scores]),
        max(each.worst or 0.0 for each in scores) if is_alike else None,
        mean(measured) if len(measured) == len(scores) else None,
    )


def joints_of(frame: Frame, loading: Loading) -> JointResults:
    reaction = frame.reaction_at_all(loading.held)[:, : frame.displacement.shape[1]]
    return JointResults(frame.displacement, reaction, frame.constraint_forces)


def made_of(model: Model) -> dict[str, Any]:
    members, library, named = model.members, model.library, model.material_set.names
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
