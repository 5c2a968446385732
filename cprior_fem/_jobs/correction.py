"""Correcting a design until the thing that is reported meets the tolerance and the limits.

The search runs on a fast model. After each assessment of a design, the difference between the
reported joints and the fast model's is added to the latter, its limits are drawn in to match, and
the design takes a few damped steps. A solid is assessed on its first mesh, with what a fine mesh
last added to that, and is refined again only when a design seems to be done.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Floats
from .._design.criteria import FIRST_PENALTY
from .._design.evaluator import Evaluator, Outcome
from .._design.trial import Trial
from .._model.findings import Verdict
from .._model.goal import Score
from .._model.model import Model
from .._model.solution import Solution
from .._problem.options import Options
from .assessment import Assessment
from .lattice_cases import LoadedLattice
from .limit_matching import avoid_faults, giving_way, match_limits, usage_of

_MOST_ROUNDS = 20
_PATIENCE = 5  # rounds in a row with no gain, while the tolerance or a limit is missed
_WORTHWHILE = 0.8  # of the best so far
_SLIGHT = 0.93  # of the objective: a step that leaves more is not worth a solve of the solid
_MARGIN = 0.7  # of the tolerance's objective: a design on the first mesh that is worth refining
_FAIR = 5e-3  # of the lattice's size: with no tolerance, an error that is not fought any further
_AIM = 0.05  # of the objective: a step that aims lower would outrun its correction
_LOWEST_AIM = 0.125  # of the tolerance's objective
_FAULT = 0.05  # the excess that a fault with no size counts as, such as members that touch
_SIZED = "strength", "requirement"  # the faults that have an excess of their own

#: From a corrected trial, an objective to get under, and whether gentle steps have stalled.
type Improve = Callable[[Trial, float, bool], Outcome]


@dataclass(frozen=True)
class AssessedDesign:
    """An assessed design.

    `error` is the objective that is reported, or with a tolerance that of the worst case. `excess`
    is how far a limit is passed, as a share of it, and `untested` the same for the tests' range.
    """

    outcome: Outcome
    assessment: Assessment
    solution: Solution
    error: float = np.inf
    excess: float = np.inf
    untested: float = 0.0
    own_values: Floats | None = None  # of a user's own objective and constraints


def _on_either_law(score: Score | None) -> float:
    """The error on the fit or on the measured curves, whichever is more."""
    return max(score.value, score.measured or 0.0) if score else 0.0


class Correction:
    """`tell` hears of the progress, and returns True to stop. `keep` gets each best design."""

    def __init__(
        self,
        model: Model,
        evaluator: Evaluator,
        options: Options,
        tell: Callable[[str], bool],
        keep: Callable[[Outcome], None],
    ) -> None:
        self._model, self._evaluator, self._options = model, evaluator, options
        self._tell, self._keep, self._size = tell, keep, evaluator.criteria.size
        self._tolerance = model.objective_at(options.tolerance)
        self._goal = model.objective_at(options.restore) or self._tolerance
        self._refined: Assessment | None = None
        self.solves = self.iterations = 0

    def assessed(self, outcome: Outcome) -> AssessedDesign:
        """On the finest mesh."""
        return self._finest(outcome, self._coarse(outcome))

    def run(self, outcome: Outcome, improve: Improve, has_budget: bool) -> AssessedDesign:
        """With no budget left, a lattice is only assessed. A solid is always corrected."""
        best = leader = current = self.assessed(outcome)
        if not best.assessment.solids and not (has_budget and self._has_news(best)):
            return best
        idle, is_following = 0, False
        for _ in range(_MOST_ROUNDS):
            self._keep(leader.outcome)
            is_lost = np.isinf(current.error) and not len(giving_way(current.solution))
            if (
                self._is_done(best)
                or self._is_beyond_the_mesh(best)
                or not current.outcome.trial
                or is_lost
            ):
                break
            error = self._evaluator.criteria.error(leader.error)
            if leader.own_values is not None and self._evaluator.criteria.has_own_objective:
                error = leader.own_values[0]
            if self._tell(f"{error:.4g} as reported" if error < np.inf else "the solid gives way"):
                break
            # After a step that gained nothing, a short one and a bold one take turns.
            is_stuck = idle > 0 and not self._is_fair(leader) and not is_following
            is_short = is_stuck and idle % 2 == 1 and not leader.excess
            start = leader if is_short and idle == 1 else current
            is_bold = is_stuck and not is_short
            found = self._stepped(start, improve, is_bold, is_short)
            # A bold step outruns its correction, so it is followed up while that gains.
            is_following = self._is_promising(found, leader) and (
                (is_bold and found.error != start.error)
                or (is_following and self._has_gained(found, start))
            )
            idle = 0 if self._has_gained(found, leader) else idle + (not is_following)
            leader = min(leader, found, key=self._rank)
            is_kept = is_following or self._merit(found) <= 2 * self._merit(leader)
            current = found if is_kept else leader
            if found is not current:
                avoid_faults(self._evaluator, found.outcome, found.solution)
            is_over = idle > (
                0 if self._is_fair(leader) else _PATIENCE if self._wants(leader) else 3
            )
            if leader is not best and (is_over or self._is_done(leader, _MARGIN)):
                expected, current = leader, self._finest(leader.outcome, leader.assessment)
                best = leader = min(best, current, key=self._rank)
                idle = (
                    idle * (not self._has_gained(expected, current)) if self._wants(best) else idle
                )
                is_over &= bool(idle)
            if is_over:
                break
        if leader is not best:
            best = min(best, self._finest(leader.outcome, leader.assessment), key=self._rank)
        self._keep(best.outcome)
        return best

    def _has_news(self, attempt: AssessedDesign) -> bool:
        """Whether a lattice's assessment shows a miss that its search has not fought already."""
        trial, assessment = attempt.outcome.trial, attempt.assessment
        if not trial or np.isinf(attempt.error):
            return False
        is_unseen = self._tolerance and trial.distance <= self._tolerance < attempt.error
        is_unseen = is_unseen or bool(self._options.restore and trial.distance > self._goal)
        return bool(is_unseen or attempt.excess or assessment.corrections)

    def _wants(self, attempt: AssessedDesign) -> bool:
        """Whether it misses something that was asked for."""
        return bool(attempt.excess or attempt.untested or attempt.error > (self._goal or np.inf))

    def _is_fair(self, attempt: AssessedDesign) -> bool:
        return not self._wants(attempt) and attempt.error <= (
            self._goal or (_FAIR * self._size) ** 2
        )

    def _is_done(self, attempt: AssessedDesign, margin: float = 1.0) -> bool:
        """With no goal, when it is so near that the mesh could not tell a gain."""
        enough = margin * self._goal or 4 * self._mesh_error(attempt) ** 2
        return not self._wants(attempt) and attempt.error <= enough

    def _mesh_error(self, attempt: AssessedDesign) -> float:
        """As a length, like the root of an objective."""
        mesh = max((e.score.mesh for e in attempt.solution.judged if e.score), default=0.0)
        return mesh if self._model.figure.power else mesh * self._size

    def _is_beyond_the_mesh(self, attempt: AssessedDesign) -> bool:
        """Whether the mesh's error alone passes the tolerance, and is most of the whole error."""
        mesh = self._mesh_error(attempt) ** 2
        return not attempt.excess and 0 < self._tolerance < mesh and attempt.error < 4 * mesh

    def _merit(self, attempt: AssessedDesign) -> float:
        """A design that passes a limit counts as one that misses the goal."""
        excess = max(attempt.excess, attempt.untested)
        return attempt.error + bool(excess) * (
            self._goal + ((_FAIR + 0.1 * excess) * self._size) ** 2
        )

    def _rank(self, attempt: AssessedDesign) -> tuple[bool, bool, float]:
        """A limit goes before the tolerance."""
        return attempt.excess > 0, attempt.error > (self._tolerance or np.inf), self._merit(attempt)

    def _is_promising(self, new: AssessedDesign, old: AssessedDesign) -> bool:
        """Whether the fast model expected it to gain."""
        trial = new.outcome.trial
        return bool(trial and np.isfinite(new.error) and trial.objective < _WORTHWHILE * old.error)

    def _has_gained(self, new: AssessedDesign, old: AssessedDesign) -> bool:
        over, before = (max(each.excess, each.untested) for each in (new, old))
        is_nearer = over < _WORTHWHILE * before and self._merit(new) < self._merit(old)
        return is_nearer or self._merit(new) < _WORTHWHILE * self._merit(old)

    def _coarse(self, outcome: Outcome) -> Assessment:
        evaluator, members, before = self._evaluator, outcome.members, self._refined
        # Where joints or drives have been designed, the lattice is loaded as it is now drawn.
        given = None if members.shared else LoadedLattice(evaluator.equilibria, outcome.paths)
        found = Assessment(self._model.made_of(members), evaluator.model.made_of(members), given)
        if before and before.no_solid:
            found = replace(found, no_solid=before.no_solid)
        elif self._model.as_built:
            self._tell(f"solve {self.solves + 1} of the solid")
        found = found.as_solid()
        self.solves += bool(found.solids)
        self.iterations += sum(each.iterations for each in found.solids)
        if before and before.solids and found.solids:
            from .solid_model import like

            found = replace(found, solids=like(found.solids, before.solids))
        return found

    def _finest(self, outcome: Outcome, found: Assessment) -> AssessedDesign:
        self._refined = found
        if found.solids:
            self._tell("refining the mesh of the solid")
            self._refined = found.refined(self._options.restore or self._options.tolerance)
            self.iterations += self._refined.iterations - found.iterations
        return self._attempt(outcome, self._refined)

    def _attempt(self, outcome: Outcome, found: Assessment) -> AssessedDesign:
        solution, evaluator = found.solution(), self._evaluator
        if solution.message or not solution.stable:
            return AssessedDesign(outcome, found, solution)
        score, bounds = solution.headline, solution.error_bounds().values()
        error = max(bounds, default=0.0) if self._tolerance else _on_either_law(score)
        if score and self._options.restore and not solution.misses(self._options.tolerance):
            error = score.value
        limits, own = evaluator.criteria.limits, evaluator.criteria.own
        values = own.reported(outcome.members, solution.judged)[0] if own else None
        if found.solids and outcome.trial:
            evaluator.record_as_built(outcome.trial, score.value if score else 0.0, values)
        stretch = stress = 0.0
        if limits:
            over = (usage_of(limits, solution).max(axis=1) - 1).clip(0)
            stretch, stress = float(over[:2].max()), float(over[2])
        is_tested_range = self._options.stretch_limits is True
        excesses = [each.excess for case in solution.judged for each in case.requirements]
        excesses += [stress, stretch * (not is_tested_range)]
        faults = {each.kind for each in solution.all_findings if each.verdict is Verdict.UNSOUND}
        excesses.append(_FAULT * len(faults - {*_SIZED}))
        objective = self._model.objective_at(error) if score else 0.0
        if own and values is not None:
            excesses.append(own.excess(values))
            if own.objective:  # the tolerance is then one more limit
                bound = self._model.objective_at(max(bounds, default=0.0))
                excesses.append((bound / own.tolerance) ** 0.5 - 1)
                objective = FIRST_PENALTY * self._size**2 * own.merit(values)
        untested = stretch * is_tested_range
        return AssessedDesign(outcome, found, solution, objective, max(excesses), untested, values)

    def _stepped(
        self, current: AssessedDesign, improve: Improve, is_stuck: bool, is_short: bool
    ) -> AssessedDesign:
        """The next design, or this one if the fast model sees no way on."""
        evaluator, outcome = self._evaluator, current.outcome
        if not outcome.sound:
            return current
        if np.isfinite(current.error):
            self._correct_targets(current)
            match_limits(evaluator, outcome, current.solution)
        if (current.excess or current.untested) and outcome.trial:
            evaluator.tighten(evaluator.rejudged(outcome.trial), 3.0)
        avoid_faults(evaluator, outcome, current.solution)
        evaluator.limit_the_way(outcome)
        trial = evaluator.outcome(outcome.variables, outcome.members, outcome.paths).trial
        if trial is None:
            return current
        lowest = _LOWEST_AIM * self._goal * (not trial.excess)
        aim = max(_AIM * trial.objective, lowest, is_short * trial.objective)
        found = improve(trial, min(aim, trial.objective / 2), is_stuck)
        if not found.sound or np.array_equal(found.variables, outcome.variables):
            return current
        if found.trial and found.trial.objective > _SLIGHT * trial.objective and not trial.excess:
            return current
        assessment = self._coarse(found)
        if current.assessment.solids and not assessment.solids:  # so it cannot be compared
            return current
        return self._attempt(found, assessment)

    def _correct_targets(self, current: AssessedDesign) -> None:
        evaluator, solution, trial = self._evaluator, current.solution, current.outcome.trial
        corrections, shifts = {**current.assessment.corrections}, current.assessment.measured_shifts
        # The error counts on the fit and on the measured curves, so the design aims between them.
        scores, tolerance = [e.score for e in solution.judged if e.score], self._options.tolerance
        is_in_reach = all(
            abs(_on_either_law(e) - e.value) < 2 * (tolerance or np.inf) for e in scores
        )
        for place, shift in (shifts if shifts and is_in_reach else {}).items():
            corrections[place] = corrections.get(place, shift * 0) + shift * 0.5
        evaluator.revise(corrections=corrections)
        if (own := evaluator.criteria.own) and trial and current.own_values is not None:
            evaluator.revise(own=own.corrected(trial.uncorrected, current.own_values))
        bounds, tolerance = solution.error_bounds(), tolerance or np.inf
        if min(bounds.values(), default=np.inf) < tolerance and not (own and own.objective):
            before = evaluator.criteria.emphasis
            more = {k: before.get(k, 1.0) * (3 if e > tolerance else 1) for k, e in bounds.items()}
            evaluator.revise(emphasis=more)
