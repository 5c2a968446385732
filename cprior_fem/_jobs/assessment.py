"""From a model with its members to the cases that its result reports, with their verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from .._core.errors import NoSolidError, SolveError
from .._core.progress import Report, silent
from .._model.built import Corrections
from .._model.findings import Finding, Verdict
from .._model.model import Model
from .._model.solution import CaseSolution, Solution, Status, Work
from .._model.states import EquilibriumPath
from .._objectives.material_checks import on_measured_curves
from .._objectives.scores import score_of
from .._part.build import Build
from .._part.limits import misfits_of
from .._solvers.equilibrium import equilibria_of
from .._solvers.paths import load
from .lattice_cases import LoadedLattice, check_joined, doubts_of_centre_lines

if TYPE_CHECKING:
    from .._as_built.load_path import LoadedSolid


@dataclass(frozen=True, eq=False)
class Assessment:
    """One set of members, solved as the thing that `model` describes.

    `fast` is the model that stands in for it in a search, and `given` its lattice if that has been
    loaded already. A part has its `solids`, or else the reason why there is `no_solid`.
    """

    model: Model
    fast: Model
    given: LoadedLattice | None = None
    solids: Sequence["LoadedSolid"] = ()
    no_solid: str | None = None
    report: Report = silent

    def as_solid(self) -> "Assessment":
        """On the first mesh, if it is to be solved as built. A part with no solid is beams."""
        if not self.model.as_built or self.no_solid:
            return self
        from .solid_model import coarse, refusal_of_truss

        try:
            return replace(self, solids=coarse(_following_snaps(self.model)))
        except NoSolidError as reason:
            if self.model.is_part:
                return replace(self, no_solid=str(reason))
            raise refusal_of_truss(reason) from None

    def refined(self, tolerance: float | None) -> "Assessment":
        if not self.solids:
            return self
        from .solid_model import fine

        return replace(self, solids=fine(self.model, self.solids, tolerance))

    @cached_property
    def lattice(self) -> LoadedLattice:
        """That of the fast model."""
        return self.given or LoadedLattice.of(self.fast, self.report)

    @cached_property
    def _own(self) -> tuple[Model, LoadedLattice]:
        """The model's own bars or beams. A part's are of the materials that it is made of."""
        check_joined(self.model)
        model = Build(_following_snaps(self.model)).rounded_model if self.no_solid else self.model
        is_fast = model is self.model and model.element.bends == self.fast.element.bends
        return model, self.lattice if is_fast else LoadedLattice.of(model, self.report)

    @property
    def paths(self) -> Sequence[EquilibriumPath]:
        """Those that the verdict goes by."""
        return [each.path for each in self.solids] or self._own[1].paths

    @cached_property
    def measured_shifts(self) -> Corrections | None:
        """How the joints change with the measured curves in place of their fit.

        It is empty if that does not apply, and None if the curves do not carry the load.
        """
        measured = on_measured_curves(self.fast) if self.model.goals else None
        if measured is None or not self.lattice.is_carried:
            return {}
        if not (other := LoadedLattice.of(measured)).is_carried:
            return None
        places = [(k, at) for k, goal in self.model.goals.items() for at in goal.wanted]
        return {place: other.joints(*place) - self.lattice.joints(*place) for place in places}

    def _with_measured(self, number: int, solved: CaseSolution) -> CaseSolution:
        if not solved.score or not solved.case.goal or not (shifts := self.measured_shifts):
            return solved
        measured = score_of(
            self.model, solved.case.goal, lambda at: solved.joints_at(at) + shifts[number, at]
        )
        return replace(solved, score=replace(solved.score, measured=measured.value))

    @cached_property
    def cases(self) -> list[CaseSolution]:
        """Those that the verdict goes by."""
        if self.solids:
            from .._as_built.verdict import judged_solid

            cases = [*map(judged_solid, self.solids)]
        else:
            cases = self._own[1].cases(self._own[0])
        return [self._with_measured(number, each) for number, each in enumerate(cases)]

    @cached_property
    def corrections(self) -> Corrections:
        """What takes the fast model's joints to those that are reported, at the steps of both."""
        if not self.solids and self._own[1] is self.lattice:
            return {}
        return {
            (number, at): solved.joints_at(at) - self.lattice.joints(number, at)
            for number, (solved, path) in enumerate(
                zip(self.cases, self.lattice.paths, strict=True)
            )
            for at in {*path.stops} & {frame.time for frame in solved.trace.frames}
        }

    @property
    def iterations(self) -> int:
        return sum(each.iterations for each in self.solids or self._own[1].equilibria)

    def _failure(self) -> str | None:
        for number, (case, path) in enumerate(zip(self.model.cases, self.paths, strict=True)):
            failure = path.failure
            if failure and self.solids and not path.last.time:
                # The lattice can name what is loose in the user's own ids.
                failure = load(
                    equilibria_of(self.model)[number], self.model.members, [1e-6]
                ).failure
                loose = "as built, nothing holds the part, or a piece of it. Add a support."
                failure = failure or SolveError(loose)
            if failure:
                return f"in case '{case.name}', " * bool(case.name) + str(failure)
        return None

    def solution(self) -> Solution:
        """With no history yet."""
        model, cases, message = self.model, self.cases, self._failure()
        findings, built = misfits_of(model), None
        findings += [Finding("input", Verdict.UNCHECKED, text) for text in model.doubts]
        if model.as_built:
            from .solid_model import built_of, findings_of

            built = built_of(model, cases, self.solids)
            findings += findings_of(model, built, self.no_solid)
        if model.is_part and not self.solids:
            findings += doubts_of_centre_lines(model)
        if self.solids and not model.is_part:
            cases = self.lattice.cases(self.fast)
        if not message and self.measured_shifts is None:
            text = "on the measured curves themselves it finds no equilibrium. Check their fits."
            findings.append(Finding("measured", Verdict.UNSOUND, text))
        goals = {} if message else model.goals
        notes = [
            e for k, goal in goals.items() for e in goal.notes(self.cases[k].last.displacement)
        ]
        status = Status.FAILED if message else Status.CONVERGED
        found = Solution(model, status, cases, [], Work(0, 0.0), message, findings=findings)
        return _with_recipes(replace(found, built=built, notes=notes))


def _following_snaps(model: Model) -> Model:
    """A part that is driven by a travel alone comes to rest after a snap, and goes on."""
    if not model.is_driven_by_travel:
        return model
    return replace(model, stepping=replace(model.stepping, snap=True))


def _with_recipes(solution: Solution) -> Solution:
    model, codes = solution.model, solution.model.members.parameters
    if not model.prior or not model.library:
        return solution
    from .._materials.recipes import doubt, settings_for

    reason = None if model.library.is_measured(codes).all() else doubt(model.prior)
    findings = [
        *solution.findings,
        *([Finding("recipe", Verdict.UNCHECKED, reason)] if reason else []),
    ]
    return replace(solution, settings=settings_for(model.prior, codes), findings=findings)
