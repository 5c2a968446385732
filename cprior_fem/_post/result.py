"""What a solve or a design hands back."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._core.arrays import Floats
from .._core.errors import InputError, case_number, listing
from .._core.parallel import among, on_root
from .._io.files import PathLike
from .._model.model import Model
from .._model.solution import CaseSolution, Solution
from .._model.states import Frame
from .._problem.problem import Problem
from .summary import summary_of, warnings_of
from .tables import stress_of


@dataclass(frozen=True, eq=False)
class CaseResult:
    """One load case. Rows are in the user's order, and values in the problem's units.

    `rotation` is in radians, and has no columns where joints are pins. `reaction` has a row for
    each node: the supports' force on it, and then their moment. `path` holds the states on the way
    that were solved in full precision, and ends with this one. `time` is in seconds, and equals
    the load factor if the problem has no `history`.
    """

    load_factor: float
    displacement: Floats
    stretch: Floats
    stress: Floats
    force: Floats
    stable: bool
    rotation: Floats = field(repr=False)
    reaction: Floats = field(repr=False)
    path: Sequence["CaseResult"] = field(default=(), repr=False)
    displacement_as_built: Floats | None = field(default=None, repr=False)
    time: float = field(default=1.0, repr=False)


def _case_result(model: Model, solved: CaseSolution) -> CaseResult:
    def state(frame: Frame, stable: bool, path: Sequence[CaseResult] = ()) -> CaseResult:
        reaction = frame.reaction_at_all(solved.case.loading.held)
        shape = frame.load_factor, frame.displacement, frame.stretch, stress_of(model, frame)
        seconds = frame.time * model.stepping.duration
        return CaseResult(*shape, frame.force, stable, frame.rotation, reaction, path, time=seconds)

    path = [state(frame, frame.stable) for frame in solved.trace.frames if frame.exact]
    return state(solved.last, solved.trace.sound, path)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve`, `design` and `calibrate` return.

    Rows are in the order of your nodes and members, and values are in the problem's units. With
    several load cases, read the arrays from `cases`.

    Attributes
    ----------
    problem
        The problem with its lattice as designed. It can be solved again.
    status
        "converged", "target not met", "out of evaluations", "interrupted" or "failed".
    displacement, rotation, reaction
        A row for each node. Rotations are in radians, and pins have none. A reaction is the
        supports' force on the node, and then their moment.
    stretch, stress, force
        The axial stretch, the engineering stress and the axial force of each member.
    path
        The states on the way that were solved in full precision, ending with the last. Each has
        those arrays, a `load_factor` and a `time` in seconds.
    cases
        Those arrays and the `path` for each load case, by name.
    stable
        Whether every case is stable.
    history
        The rows of history.csv.
    summary
        What summary.json holds.
    """

    problem: Problem
    status: str
    cases: Mapping[str, CaseResult]
    history: Sequence[Mapping[str, Any]]
    _solution: Solution
    _comm: Any = None
    _summary: Mapping[str, Any] | None = None  # as it was saved
    _sources: Sequence[str] = ()

    @classmethod
    def load(cls, folder: PathLike) -> "Result":
        """Read a saved result. Nothing is solved.

        Parameters
        ----------
        folder
            A folder from `save`, or from the `--out` of a command.
        """
        from .loading import read_result

        problem, solution, summary, sources = read_result(Path(folder))
        judged = {"verdict": solution.verdict.value, "warnings": warnings_of(solution)}
        return replace(result_of(problem, solution), _summary=summary | judged, _sources=sources)

    def __repr__(self) -> str:
        score, kind = self._solution.headline, "_as_built" * bool(self._solution.built)
        figure = f", {score.figure.name}{kind}={score.value:.4g}" if score else ""
        words = f"status={self.status!r}, verdict={self.verdict!r}"
        return f"Result({words}{figure}, warnings={len(self.warnings)})"

    @property
    def verdict(self) -> str:
        """It is "sound", "unsound", or "unchecked" if it rests on what a warning names."""
        return self._solution.verdict.value

    @property
    def _only(self) -> CaseResult:
        if len(self.cases) > 1:
            raise InputError(
                f"there are several cases. Pick one of `cases`: {listing([*self.cases])}."
            )
        return next(iter(self.cases.values()))

    @property
    def displacement(self) -> Floats:
        return self._only.displacement

    @property
    def displacement_as_built(self) -> Floats | None:
        """Each joint's motion as built, if that was solved. For a part it is the `displacement`."""
        return self._only.displacement_as_built

    @property
    def rotation(self) -> Floats:
        return self._only.rotation

    @property
    def reaction(self) -> Floats:
        return self._only.reaction

    @property
    def stretch(self) -> Floats:
        return self._only.stretch

    @property
    def stress(self) -> Floats:
        return self._only.stress

    @property
    def force(self) -> Floats:
        return self._only.force

    @property
    def path(self) -> Sequence[CaseResult]:
        return self._only.path

    @property
    def stable(self) -> bool:
        return self._solution.stable

    @property
    def members(self) -> dict[str, Any]:
        """What each member is made of, under the headings of members.csv."""
        return self._solution.columns

    @property
    def warnings(self) -> list[dict[str, Any]]:
        """Each has a `kind`, a `message` and a `verdict`.

        It may also have `members`, a `load_factor` and a `case`.
        """
        return warnings_of(self._solution)

    @property
    def summary(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._summary)) if self._summary else summary_of(self._solution)

    def plot(self, ax: Any = None, *, case: str | None = None) -> Any:
        """Draw the loaded lattice over its shape at rest and its target, and return the axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.
        case
            The name of the load case. By default, the first.
        """
        from .drawing import draw_solution

        number = 0 if case is None else case_number(case, self.cases)
        return draw_solution(ax, self._solution, number)

    def save(self, folder: PathLike, *, replace: bool = False) -> Path:
        """Write the tables, pictures and report, and return the report's path.

        Parameters
        ----------
        folder
            The folder, which is made if need be.
        replace
            Whether it may replace a finished design in the folder. By default, only a design that
            is no worse may.
        """
        from .saving import save

        with among(self._comm):
            on_root(lambda: save(self.problem, self._solution, Path(folder), replace))
        return Path(folder) / "report.html"


def result_of(problem: Problem, solution: Solution, comm: Any = None) -> Result:
    cases = {each.case.name: _case_result(solution.model, each) for each in solution.cases}
    for name, part in zip(cases, solution.built.cases if solution.built else (), strict=False):
        cases[name] = replace(cases[name], displacement_as_built=part.last.displacement)
    return Result(problem, solution.status.value, cases, solution.history, solution, comm)


def solution_of(result: Result) -> Solution:
    return result._solution


def sources_of(result: Result) -> Sequence[str]:
    """For a loaded result, the checksums of the files that its problem was first read from."""
    return result._sources


def ranks_of(result: Result) -> Any:
    """The communicator that it was solved on, if that was not all ranks."""
    return result._comm
