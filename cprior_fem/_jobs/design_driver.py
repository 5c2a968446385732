"""Inverse design: from a model with a target to a checked solution."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.errors import InputError, located
from .._core.parallel import agree, communicator
from .._core.progress import Report, progress_bar
from .._design.catalogue import Catalogue
from .._design.evaluator import Evaluator, Outcome
from .._design.fields import PerMember, classes_of, make_field, roughness
from .._design.rounding import Rounding
from .._design.scatter import batches_of
from .._design.scenarios import Scenarios
from .._design.search import Search
from .._design.short_runs import refit
from .._design.swapping import HEADROOM
from .._design.trial import Trial
from .._io.container import Stored
from .._io.files import PathLike
from .._model.findings import Finding, Verdict
from .._model.identity import identity_of
from .._model.model import Model
from .._model.solution import Design, Solution, Status
from .._objectives.collisions import fused_members
from .._post.migrations import is_checkpoint_1_of, with_earlier_bounds
from .._problem.cases import is_drive
from .._problem.options import Scatter
from .._solvers.equilibrium import equilibria_of
from .._solvers.paths import refine, resolved
from .checkpoint import Checkpointer, Progress
from .correction import AssessedDesign, Correction
from .design_setup import criteria_of, prepared
from .design_status import changes_of, further_materials, notes_of, unreached, with_status
from .solving import with_spread, work_since

_BEFORE_CATALOGUE = 50  # evaluations; rounding undoes whatever more would gain


@dataclass(frozen=True)
class DesignRequest:
    """What is to be designed. `options` are the keys of [design].

    `fast` stands in for the `model` in the search. A `checkpoint` knows the problem by its
    `description`, and one of an earlier release by the model that `earlier` gives. `callback` sees
    each row of the history, and stops the design by returning True.
    """

    model: Model
    options: Mapping[str, Any]
    scatter: Scatter | None = None
    fast: Model | None = None
    checkpoint: PathLike | None = None
    description: Mapping[str, Any] = field(default_factory=dict)
    earlier: Callable[[], Model] | None = None
    callback: Callable[[dict[str, Any]], object] | None = None
    own: tuple[Any, Sequence[Any]] = (None, ())  # a user's objective and constraints


class DesignDriver:
    """The one design driver: search, round to a catalogue, make robust, and correct."""

    def __init__(self, request: DesignRequest) -> None:
        self._request, self._scatter, self._callback = request, request.scatter, request.callback
        agree(lambda: identity_of(request.model, request.options, request.scatter))
        model, self._options, space, self._catalogue = prepared(request.model, request.options)
        self._model, fast = model, (request.fast or request.model).with_variables(space.variables)
        with located("[design]"):
            field = make_field(fast, self._options, space)
        criteria = criteria_of(fast, self._options, request.scatter, *request.own)
        # Members that the design keeps apart need no self-contact, and crushed ones always do.
        equilibria = equilibria_of(
            replace(fast, self_contact=False) if criteria.clearance else fast
        )
        for each in equilibria if fast.is_crushed and not len(fused_members(fast)) else ():
            each.add_self_contact()
        self._evaluator = Evaluator(criteria, equilibria, space, field, self._heard)
        self._asked = self._options
        if criteria.has_own_objective:  # the tolerance is then a constraint, and not where to stop
            optimizer = self._options.optimizer.replace("gauss-newton", "l-bfgs")
            self._options = replace(self._options, tolerance=None, optimizer=optimizer)
        path = None if request.checkpoint is None else Path(request.checkpoint)
        self.checkpointer = Checkpointer(path, request.description, self._evaluator.history)
        self._design = Design(space.variables, 0.0, self._asked.tolerance)
        self._rounding: Rounding | None = None
        self._ran_out = ""
        self._out_of_reach: tuple[float, Floats] | None = None
        self._findings: list[Finding] = []

    def run(self, resume: bool = False, progress: bool = False) -> Solution:
        with self.checkpointer.listening():
            with progress_bar("design", progress) as report:
                attempt = self.search(resume, report)
            return self.solution(attempt)

    def _heard(self, trial: Trial | None) -> None:
        if self._callback:
            row, members = self._evaluator.history[-1], trial and trial.members
            names = self._design.variables if members else ()
            values = {name: members.values(name).squeeze().copy() for name in names if members}
            asks = self._callback(row | {"variables": values})
            if any(communicator().allgather(isinstance(asks, bool | np.bool_) and asks)):
                self.checkpointer.stop()

    def search(self, resume: bool, report: Report) -> AssessedDesign:
        evaluator, started, self._report = self._evaluator, time.perf_counter(), report
        start = Progress(evaluator.field.start)
        start = self.checkpointer.resumed(start.variables, self._migrated) if resume else start
        if evaluator.model.element.bends:  # the search keeps its mesh, to have smooth results
            for case, equilibrium in zip(self._model.cases, evaluator.equilibria, strict=True):
                resolved(equilibrium, evaluator.members(start.variables), case.wanted)
        outcome = self._as_corrected(start) or self._restored()
        if outcome is None:
            outcome = self._rounded(self._searched(start.variables, start.stage))
        if self._scatter and self._scatter.robust and outcome.sound and start.corrected is None:
            outcome = self._made_robust(outcome, self._scatter)
        while self._refined(outcome):
            outcome = evaluator.from_rest(outcome.variables, outcome.members)
        correction = Correction(self._model, evaluator, self._options, self._tell, self._keep)
        self._is_whole = not self.checkpointer.interrupted
        evaluator.begin("correcting")
        attempt = correction.run(outcome, self._improved, has_budget=not self._ran_out)
        if self._out_of_reach is not None:
            self._findings += unreached(evaluator, attempt.outcome, *self._out_of_reach)
        iterations = sum(row["newton_iterations"] for row in evaluator.history)
        self._work = work_since(started, iterations + correction.iterations)
        self._solves = correction.solves
        return attempt

    def _migrated(self, stored: Stored) -> Floats | None:
        """The variables of a checkpoint of format 1, or None if it is of another problem."""
        request, space = self._request, self._evaluator.space
        try:
            model = request.earlier() if request.earlier else request.model
            old = DesignDriver(DesignRequest(model, with_earlier_bounds(model, request.options)))
        except InputError:  # the problem uses what that release did not have
            return None
        evaluator, variables = old._evaluator, stored.arrays["variables"]

        def error_of(variables: Floats, stage: float) -> float:
            for case, equilibrium in zip(old._model.cases, evaluator.equilibria, strict=True):
                resolved(equilibrium, evaluator.members(variables), case.wanted)
            evaluator.evaluate(variables, stage)
            return float(evaluator.history[-1][old._model.figure.name])

        if not is_checkpoint_1_of(stored, old._model, evaluator.field.start, error_of):
            return None
        if old._options == self._options:
            return variables
        # A part has its variables in another order, and may have narrower bounds.
        coordinates = space.coordinates(evaluator.members(variables))
        coordinates[space.head :] = evaluator.field.coordinates(variables)[space.head :]
        return PerMember(space, coordinates, classes_of(self._model, self._options)).start

    def _as_corrected(self, start: Progress) -> Outcome | None:
        """The design that an earlier run was correcting, with the materials that it had chosen."""
        evaluator, first = self._evaluator, self._design.variables[0]
        if start.corrected is None:
            return None
        if start.penalty:
            evaluator.revise(tightness=start.penalty / evaluator.criteria.penalty)
        if not (self._catalogue or self._has_bands):
            return evaluator.from_rest(start.corrected)
        values = evaluator.space.members(start.corrected).values(first)
        catalogue = self._catalogue or Catalogue.of_values(first, values)
        self._rounding = Rounding(evaluator, catalogue, self._options, self._should_stop)
        return self._rounding.from_rest(self._rounding.start_at(start.corrected))

    def _keep(self, outcome: Outcome) -> None:
        """A design that was hurried to its end after a stop is not worth going on from."""
        evaluator, variables = self._evaluator, outcome.variables
        if self._is_whole and self._model.as_built:
            is_listed = self._catalogue or self._has_bands
            kept = evaluator.field.coordinates(variables) if is_listed else variables
            self.checkpointer.keep_corrected(kept, evaluator.criteria.penalty)

    @property
    def _has_bands(self) -> bool:
        """Whether graded members must end as a few materials, though no catalogue lists those."""
        is_material = self._design.variables[0] in ("code", "modulus", "expansion")
        return is_material and bool(self._model.as_built or self._model.part.max_islands)

    def _searched(self, start: Floats, stage: float) -> Outcome:
        evaluator, options = self._evaluator, self._options
        if self._catalogue:  # real materials cost some accuracy, so some is kept in hand
            budget = _BEFORE_CATALOGUE if options.optimizer == "gauss-newton" else None
            options = replace(
                options,
                tolerance=options.tolerance and HEADROOM * options.tolerance,
                max_evaluations=options.max_evaluations or budget,
            )
        is_rough = bool(self._catalogue) and not options.tolerance  # a miss needs its true cause
        search = Search(evaluator, options, self._report, self.checkpointer.watch, is_rough)
        outcome = search.run(start, stage)
        if (limits := evaluator.criteria.limits) and self._is_held_back(outcome):
            evaluator.revise(limits=replace(limits, least=-np.inf))
            outcome = search.go_on(outcome.variables)
        while self._refined(outcome):
            outcome = search.go_on(outcome.variables)
        self.checkpointer.save()
        if search.is_out_of_evaluations and (
            self._options.max_evaluations or not options.max_evaluations
        ):
            self._ran_out = f"ran out of evaluations after {len(evaluator.history)}"
        self._out_of_reach = search.unreached
        return outcome

    def _is_held_back(self, outcome: Outcome) -> bool:
        """Whether it misses its tolerance against the limit on creasing, which no user set."""
        trial, limits = outcome.trial, self._evaluator.criteria.limits
        goal = self._model.objective_at(self._options.tolerance) or np.inf
        is_set = limits and np.isfinite(limits.least).any()
        return bool(is_set and trial and goal < trial.distance < trial.objective)

    def _restored(self) -> Outcome | None:
        """The design as given, for the correction to start from. None if it gives way."""
        if not self._options.restore:
            return None
        evaluator = self._evaluator
        outcome = evaluator.from_rest(evaluator.field.start)
        if not outcome.trial or not outcome.sound:
            return None
        if self._catalogue:
            self._rounding = Rounding(evaluator, self._catalogue, self._options, self._should_stop)
            trial = self._rounding.take_over(outcome.trial)
            outcome = replace(outcome, variables=trial.variables, trial=trial)
        return outcome

    def _made_robust(self, outcome: Outcome, scatter: Scatter) -> Outcome:
        evaluator, rounding = self._evaluator, self._rounding
        graded = batches_of(self._model.made_of(outcome.members))
        batches, count = (lambda members: graded), int(graded.max()) + 1
        if rounding and self._design.variables[0] != "area":
            batches, count = rounding.entries_of, rounding.count
        evaluator.begin("under scatter", None, Scenarios(scatter, batches, count, len(graded)))
        found = outcome
        if trial := evaluator.outcome(outcome.variables, outcome.members, outcome.paths).trial:
            found = (
                rounding.polished(trial)
                if rounding
                else evaluator.from_rest(refit(evaluator, trial, 30).variables)
            )
        else:
            text = "the design gives way under its scatter, so it was not made robust."
            self._findings.append(Finding("scatter", Verdict.UNCHECKED, f"{text} Lower the load."))
        evaluator.begin("correcting")
        found = found if found.sound else outcome
        return evaluator.outcome(found.variables, found.members, found.paths)

    def _should_stop(self, share: float) -> bool:
        count = len(self._evaluator.history)
        self._report(0.9 + 0.1 * share, f"evaluation {count}, choosing materials")
        return self.checkpointer.should_stop()

    def _improved(self, trial: Trial, aim: float, has_stalled: bool) -> Outcome:
        if self._rounding:
            return self._rounding.adjusted(trial, aim, has_stalled)
        evaluator = self._evaluator
        found = refit(evaluator, trial, 20 if has_stalled else 8, aim)
        for _ in range(3):
            if found.excess:
                found = refit(evaluator, evaluator.tighten(found), 8)
        return evaluator.from_rest(found.variables)

    def _refined(self, outcome: Outcome) -> bool:
        pairs = zip(self._evaluator.equilibria, outcome.paths, strict=True)
        return bool(sum(refine(equilibrium, path) for equilibrium, path in pairs))

    def _rounded(self, outcome: Outcome) -> Outcome:
        evaluator, catalogue, first = self._evaluator, self._catalogue, self._design.variables[0]
        if not catalogue and self._has_bands:
            catalogue = Catalogue.of_bands(first, outcome.members.values(first))
        if not catalogue or not outcome.trial or not outcome.sound:
            return outcome
        before = evaluator.criteria.error(outcome.trial.misfit)
        self._rounding = Rounding(evaluator, catalogue, self._options, self._should_stop)
        outcome = self._rounding.run(outcome.trial)
        after = evaluator.criteria.error(outcome.trial.misfit) if outcome.trial else None
        if not evaluator.criteria.has_own_objective:
            self._design = replace(self._design, before_catalogue=before, after_catalogue=after)
        return outcome

    def _tell(self, text: str) -> bool:
        self._report(0.95, f"evaluation {len(self._evaluator.history)}, {text}")
        return self.checkpointer.should_stop()

    def solution(self, attempt: AssessedDesign) -> Solution:
        evaluator, found, first = self._evaluator, attempt.solution, self._design.variables[0]
        model = found.model
        design = replace(
            self._design,
            roughness=roughness(model.cells, model.members.values(first))
            if evaluator.space.scales
            else 0.0,
            sizes={k: v.item() for k, v in model.members.shared.items() if is_drive(k)},
            changes=changes_of(self._model, model) if self._options.restore else None,
            entries=self._rounding and self._rounding.names(attempt.outcome.variables),
        )
        if (own := evaluator.criteria.own) and attempt.own_values is not None:
            values, owners = own.reported(attempt.outcome.members, found.judged)
            worst = [float(values[owners == k].max()) for k in range(1, owners.max() + 1)]
            design = replace(
                design, objective=own.objective and float(values[0]), constraints=worst
            )
        if self._rounding and not model.as_built:
            self._findings += further_materials(model, design)
        found = replace(
            with_spread(found, attempt.assessment, self._scatter),
            history=evaluator.history,
            work=self._work,
            design=design,
            built=found.built and replace(found.built, solves=self._solves),
            notes=[*found.notes, *notes_of(design, self._options, self._ran_out)],
        )
        found = replace(found, findings=[*self._findings, *found.findings])
        if self.checkpointer.interrupted:
            message = "the design was stopped, and this is the best so far."
            message += " --resume goes on." * self.checkpointer.is_kept
            return replace(found, status=Status.INTERRUPTED, message=message)
        return with_status(found, self._asked, self._ran_out)
