"""Inverse design: from a model with a target to a checked solution."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import located
from .._base.files import PathLike
from .._base.parallel import agree, communicator
from .._base.progress import Report, progress_bar
from .._base.units import factor
from .._fem.equilibrium import equilibria_of
from .._fem.paths import refine, resolved
from .._inverse.catalogue import Catalogue
from .._inverse.evaluator import Evaluator, Outcome
from .._inverse.fields import make_field, roughness
from .._inverse.refitting import refit
from .._inverse.rounding import Rounding
from .._inverse.scatter import batches_of
from .._inverse.scenarios import Scenarios
from .._inverse.search import Search
from .._inverse.swapping import HEADROOM
from .._inverse.trial import Trial
from .._measure.limits import Limits
from .._measure.scores import scores_of
from .._measure.whole import MassLimit
from .._model.findings import Finding, worst_first
from .._model.identity import identity_of
from .._model.model import Model
from .._model.solution import Design, Solution, Status
from .._part.materials import materials_of
from .._problem.cases import is_drive
from .._problem.options import Scatter
from .building import with_part
from .checkpoint import Keeper
from .correcting import Correction
from .preparing import limits_of, prepared
from .shortfall import changes_of, notes_of, with_status
from .solving import conclude, loaded_from_rest, views_of, with_spread, work_done

_BEFORE_CATALOGUE = 50  # evaluations; rounding undoes whatever more would gain


class Job:
    """`callback` sees each row of the history, and stops the design by returning True."""

    def __init__(
        self,
        model: Model,
        given: Mapping[str, Any],
        scatter: Scatter | None,
        checkpoint: PathLike | None,
        callback: Callable[[dict[str, Any]], object] | None = None,
    ) -> None:
        agree(lambda: identity_of(model, given, scatter))
        model, self._options, space, self._catalogue = prepared(model, given)
        self._model, self._scatter = model, scatter
        with located("[design]"):
            field = make_field(model, self._options, space)
        limits, most = limits_of(model, self._options), self._options.max_mass
        mass = [MassLimit(model, most)] if most else []
        self._evaluator = Evaluator(model, equilibria_of(model), space, field, limits, mass)
        path = None if checkpoint is None else Path(checkpoint)
        self.keeper = Keeper(path, model, self._options, self._evaluator.history)
        self._callback, self._evaluator.listener = callback, self._heard
        self._design = Design(space.variables, 0.0, self._options.tolerance)
        self._rounding: Rounding | None = None
        self._ran_out = ""
        self._out_of_reach: tuple[float, Floats] | None = None
        self._findings: list[Finding] = []

    def run(self, resume: bool = False, progress: bool = False) -> Solution:
        with self.keeper.listening():
            with progress_bar("design", progress) as report:
                outcome = self.search(resume, report)
            return self.solution(outcome)

    def _heard(self, trial: Trial | None) -> None:
        if self._callback:
            row, members = self._evaluator.history[-1], trial and trial.ends[0].state.members
            names = self._design.variables if members else ()
            values = {name: members.values(name).squeeze().copy() for name in names if members}
            asks = self._callback(row | {"variables": values})
            if any(communicator().allgather(isinstance(asks, bool | np.bool_) and asks)):
                self.keeper.stop()

    def search(self, resume: bool, report: Report) -> Outcome:
        evaluator, keeper, started = self._evaluator, self.keeper, time.perf_counter()
        start = keeper.resumed(evaluator.field.start) if resume else (evaluator.field.start, 0.0)
        self._report = report
        if self._model.element.bends:  # the search keeps its mesh, so that it has smooth results
            for case, equilibrium in zip(self._model.cases, evaluator.equilibria, strict=True):
                resolved(equilibrium, evaluator.members(start[0]), case.wanted)
        outcome = self._restored() if self._options.restore else None
        outcome = outcome or self._rounded(self._searched(*start))
        if self._scatter and self._scatter.robust and outcome.sound:
            outcome = self._made_robust(outcome, self._scatter)
        if self._model.as_built:
            outcome = self._corrected(outcome)
        while self._refined(outcome):
            outcome = evaluator.from_rest(outcome.variables, outcome.members)
        if self._out_of_reach is not None:
            self._findings += self._unreached(outcome, *self._out_of_reach)
        iterations = sum(row["newton_iterations"] for row in evaluator.history)
        iterations += self._correction.iterations if self._model.as_built else 0
        self._work = replace(work_done(evaluator.equilibria, started), newton_iterations=iterations)
        return outcome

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
        search = Search(evaluator, options, self._report, self.keeper.watch, is_rough)
        outcome = search.run(start, stage)
        while self._refined(outcome):
            outcome = search.go_on(outcome.variables)
        self.keeper.save()
        if search.is_out_of_evaluations and (self._options.max_evaluations or not self._catalogue):
            self._ran_out = f"ran out of evaluations after {len(evaluator.history)}"
        self._out_of_reach = search.unreached
        return outcome

    def _restored(self) -> Outcome | None:
        """The design as given, with the least that brings its error back. None if it gives way."""
        evaluator = self._evaluator
        outcome = evaluator.from_rest(evaluator.field.start)
        if not outcome.trial or not outcome.sound:
            return None
        if self._catalogue:
            self._rounding = Rounding(evaluator, self._catalogue, self._options, self._should_stop)
            trial = self._rounding.take_over(outcome.trial)
            outcome = replace(outcome, variables=trial.variables, trial=trial)
        aim = evaluator.model.objective_at(self._options.restore)
        for attempt in range(0 if self._model.as_built else 3):  # the part has its own loop
            if not outcome.trial or (outcome.trial.distance <= aim and not outcome.trial.excess):
                break
            found = self._improved(outcome.trial, aim, attempt > 0)
            outcome = min(outcome, found, key=lambda each: each.rank)
        return outcome

    def _made_robust(self, outcome: Outcome, scatter: Scatter) -> Outcome:
        evaluator, rounding = self._evaluator, self._rounding
        graded = batches_of(self._model.made_of(outcome.members))
        batches, count = (lambda members: graded), int(graded.max()) + 1
        if rounding and self._design.variables[0] != "area":
            batches, count = rounding.entries_of, rounding.count
        evaluator.scenarios = Scenarios(scatter, batches, count, len(graded))
        evaluator.label, found = "under scatter", outcome
        if trial := evaluator.outcome(outcome.variables, outcome.members, outcome.paths).trial:
            found = (
                rounding.polished(trial)
                if rounding
                else evaluator.from_rest(refit(evaluator, trial, 30).variables)
            )
        else:
            text = "the design gives way under its scatter, so it was not made robust."
            self._findings.append(Finding("scatter", f"{text} Lower the load."))
        evaluator.scenarios, found = None, found if found.sound else outcome
        return evaluator.outcome(found.variables, found.members, found.paths)

    def _should_stop(self, share: float) -> bool:
        count = len(self._evaluator.history)
        self._report(0.9 + 0.1 * share, f"evaluation {count}, choosing materials")
        return self.keeper.should_stop()

    def _improved(self, trial: Trial, aim: float, has_stalled: bool) -> Outcome:
        if self._rounding:
            return self._rounding.adjusted(trial, aim, has_stalled)
        evaluator = self._evaluator
        found = refit(evaluator, trial, 20 if has_stalled else 8, aim)
        for _ in range(3):
            if found.excess:
                evaluator.penalty *= 10
                found = refit(evaluator, evaluator.rejudged(found), 8)
        return evaluator.from_rest(found.variables)

    def _refined(self, outcome: Outcome) -> bool:
        pairs = zip(self._evaluator.equilibria, outcome.paths, strict=True)
        return bool(sum(refine(equilibrium, path) for equilibrium, path in pairs))

    def _rounded(self, outcome: Outcome) -> Outcome:
        evaluator, catalogue, first = self._evaluator, self._catalogue, self._design.variables[0]
        if (
            not catalogue
            and first in ("code", "modulus", "expansion")
            and (self._model.as_built or self._model.part.max_islands)
        ):
            catalogue = Catalogue.of_bands(first, outcome.members.values(first))
        if not catalogue or not outcome.trial or not outcome.sound:
            return outcome
        before = evaluator.targets.error(outcome.trial.distance)
        self._rounding = Rounding(evaluator, catalogue, self._options, self._should_stop)
        outcome = self._rounding.run(outcome.trial)
        after = evaluator.targets.error(outcome.trial.distance) if outcome.trial else None
        self._design = replace(self._design, before_catalogue=before, after_catalogue=after)
        return outcome

    def _corrected(self, outcome: Outcome) -> Outcome:
        evaluator = self._evaluator

        def tell(text: str) -> bool:
            self._report(0.95, f"evaluation {len(evaluator.history)}, {text}")
            return self.keeper.should_stop()

        evaluator.label = "correcting"
        goal = self._options.restore or self._options.tolerance
        self._correction = Correction(evaluator, self._improved, goal, tell)
        self._attempt = self._correction.run(outcome)
        return self._attempt.outcome

    def solution(self, outcome: Outcome) -> Solution:
        evaluator, model = self._evaluator, self._model.made_of(outcome.members)
        first = self._design.variables[0]
        design = replace(
            self._design,
            roughness=roughness(model.cells, model.members.values(first))
            if evaluator.space.scales
            else 0.0,
            sizes={k: v.item() for k, v in model.members.shared.items() if is_drive(k)},
            changes=changes_of(self._model, model) if self._options.restore else None,
            entries=self._rounding and self._rounding.names(outcome.variables),
        )
        if not isinstance(self._options.stretch_limits, bool):  # the verdict speaks for the others
            self._findings += self._past_limits(outcome)
        if self._rounding and not model.as_built:
            self._findings += self._further_materials(model, design.entries)
        equilibria, paths = evaluator.equilibria, outcome.paths
        if model.members.shared:  # on the lattice as it would be drawn and driven now
            equilibria, paths = loaded_from_rest(model)
        found = conclude(model, equilibria, paths, evaluator.history, self._work)
        if model.as_built:
            found = with_part(found, self._attempt.cases, design.tolerance, self._correction.solves)
        found = with_spread(found, equilibria, paths, self._scatter)
        if self._rounding and model.library and first == "code" and found.score and found.headline:
            design = replace(design, with_measured_curves=self._with_measured_curves(found))
        found = replace(found, design=design, findings=[*self._findings, *found.findings])
        found = replace(
            found, notes=[*found.notes, *notes_of(design, self._options, self._ran_out)]
        )
        if self.keeper.interrupted:
            message = "the design was stopped, and this is the best so far."
            message += " --resume goes on." * self.keeper.is_kept
            return replace(found, status=Status.INTERRUPTED, message=message)
        return with_status(found, self._options, self._ran_out)

    def _further_materials(self, model: Model, entries: np.ndarray) -> Iterator[Finding]:
        """A catalogue fixes one variable, and another may still make each member a material."""
        if others := {"modulus", "code", "expansion"} & {*self._design.variables[1:]}:
            count, listed = len(materials_of(model).names), len(np.unique(entries))
            yield Finding(
                "graded",
                f"the catalogue fixes only the {self._design.variables[0]}, in {listed} values. "
                f"With the {' and '.join(sorted(others))} free as well, export writes {count} "
                "materials. Leave that out of `variable` to get those of the catalogue alone.",
            )

    def _unreached(self, outcome: Outcome, distance: float, gaps: Floats) -> Iterator[Finding]:
        if not outcome.trial or outcome.trial.distance > 1.05 * distance:
            targets, rows = self._evaluator.targets, worst_first(gaps, 0.5 * gaps.max())
            message = (
                f"a design with a {targets.figure.label} of {targets.error(distance):.3g} was "
                "found, but loading from rest does not reach its shape, least of all at "
                f"{self._model.named(rows)}. This result is the best that loading does reach."
            )
            yield Finding("unreached", message, rows)

    def _past_limits(self, outcome: Outcome) -> Iterator[Finding]:
        limits = Limits(self._model, self._options.stretch_limits)
        pairs = zip(self._evaluator.equilibria, outcome.paths, strict=True)
        each = [limits.excess(s, own.strains(s)) for own, path in pairs for s in path.visited]
        if len(rows := worst_first(excess := np.max(each, axis=0), 0.0)):
            message = (
                f"the strain of {self._model.named(rows)} is up to {excess.max():.1%} past the "
                "limits that were set, and no design within them was found. Lower the load, or "
                "widen them."
            )
            yield Finding("limit", message, rows)

    def _with_measured_curves(self, found: Solution) -> float | None:
        """The design solved once more, on the curves themselves."""
        from .._materials.measured import MeasuredLaw

        model = found.model
        assert model.library
        scale = model.stress_scale * factor("MPa", model.units.stress)
        measured = replace(model, law=MeasuredLaw(model.library, scale))
        equilibria, paths = loaded_from_rest(measured)
        if any(path.failure for path in paths):
            message = "on the measured curves the design finds no equilibrium. Check their fits."
            self._findings.append(Finding("measured", message))
            return None
        score = scores_of(measured, views_of(equilibria, paths, found.corrections))[0]
        return score.value if score else None
