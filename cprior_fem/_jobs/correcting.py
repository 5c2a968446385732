"""Correcting a design until the thing that is reported meets the tolerance and the limits.

The search runs on a fast model. After each assessment of a design, the difference between the
reported joints and the fast model's is added to the latter, its limits are drawn in to match, and
the design takes a few damped steps. A solid is assessed on its first mesh, with what a fine mesh
last added to that, and is refined again only when a design seems to be done.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints
from .._fem.tracing import frame_of
from .._inverse.evaluator import Evaluator, Outcome
from .._inverse.trial import Trial
from .._measure.limits import Limits
from .._measure.strength import has_strength, peak_stress
from .._model.findings import Verdict
from .._model.goal import Score
from .._model.model import Model
from .._model.solution import Solution
from .._model.states import Frame
from .._problem.options import Options
from .assessing import Assessment
from .lattice_cases import LoadedLattice

_MOST_ROUNDS = 20
_PATIENCE = 5  # rounds in a row with no gain, while the tolerance or a limit is missed
_WORTHWHILE = 0.8  # of the best so far
_SLIGHT = 0.93  # of the objective: a step that leaves more is not worth a solve of the solid
_MARGIN = 0.7  # of the tolerance's objective: a design on the first mesh that is worth refining
_FAIR = 5e-3  # of the lattice's size: with no tolerance, an error that is not fought any further
_AIM = 0.05  # of the objective: a step that aims lower would outrun its correction
_LOWEST_AIM = 0.125  # of the tolerance's objective
_FAULT = 0.05  # the excess that a fault with no size counts as, such as members that touch
_WIDER = 0.15  # the share of its width that a member is given in room, each time that it touches
_UNSEEN = 0.25  # a peak that the fast model sees less of than this comes from the member's joints
_SIZED = "strength", "requirement"  # the faults that have an excess of their own

#: From a corrected trial, an objective to get under, and whether gentle steps have stalled.
type Improve = Callable[[Trial, float, bool], Outcome]


@dataclass(frozen=True)
class Attempt:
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


def _peaks(model: Model, frames: list[Frame]) -> Floats:
    """Three rows, of each member's greatest compression, elongation and stress in these frames."""
    stresses = (peak_stress(model, e) if has_strength(model) else 0 * e.extremes[0] for e in frames)
    sizes = [
        (1 - e.extremes[0], e.extremes[1] - 1, s) for e, s in zip(frames, stresses, strict=True)
    ]
    return np.max(sizes, axis=0).clip(0)


def _allowed_shares(seen: Floats, usage: Floats, ends: Ints) -> Floats:
    """The share of each limit that each member may use in the fast model.

    `usage` is its reported peak over the limit, and `seen` the fast model's peak over the reported
    one. An idle member is still stretched at its root by the members that it joins. The fast
    model cannot lower that peak by way of the member itself, so those others answer for it.
    """
    at_joints = np.zeros((ends.max() + 1, len(usage)))
    np.maximum.at(at_joints, ends, (usage * (seen < _UNSEEN)).T[:, None])
    answered = np.maximum(usage, at_joints[ends].max(axis=1).T)
    return np.where(answered > 0.5, (seen * usage / answered.clip(0.5)).clip(0.1, 1.5), 1.0)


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
        self._tell, self._keep, self._size = tell, keep, evaluator.targets.size
        self._tolerance = model.objective_at(options.tolerance)
        self._goal = model.objective_at(options.restore) or self._tolerance
        self._refined: Assessment | None = None
        self.solves = self.iterations = 0

    def assessed(self, outcome: Outcome) -> Attempt:
        """On the finest mesh."""
        outcome = self._evaluator.at_own_widths(outcome)
        return self._finest(outcome, self._coarse(outcome))

    def run(self, outcome: Outcome, improve: Improve, has_budget: bool) -> Attempt:
        """With no budget left, a lattice is only assessed. A solid is always corrected."""
        best = leader = current = self.assessed(outcome)
        if not best.assessment.solids and not (has_budget and self._has_news(best)):
            return best
        idle, is_following = 0, False
        for _ in range(_MOST_ROUNDS):
            self._keep(leader.outcome)
            if self._is_done(best) or not current.outcome.trial or np.isinf(current.error):
                break
            if self._tell(f"{self._evaluator.targets.error(leader.error):.4g} as reported"):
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
            is_kept = is_following or self._merit(found) < 2 * self._merit(leader)
            current = found if is_kept else leader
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

    def _has_news(self, attempt: Attempt) -> bool:
        """Whether a lattice's assessment shows a miss that its search has not fought already."""
        trial, assessment = attempt.outcome.trial, attempt.assessment
        if not trial or np.isinf(attempt.error):
            return False
        is_unseen = self._tolerance and trial.distance <= self._tolerance < attempt.error
        is_unseen = is_unseen or self._model.meets_obstacles_at_its_surface
        return bool(is_unseen or attempt.excess or assessment.corrections)

    def _wants(self, attempt: Attempt) -> bool:
        """Whether it misses something that was asked for."""
        return bool(attempt.excess or attempt.untested or attempt.error > (self._goal or np.inf))

    def _is_fair(self, attempt: Attempt) -> bool:
        return not self._wants(attempt) and attempt.error <= (
            self._goal or (_FAIR * self._size) ** 2
        )

    def _is_done(self, attempt: Attempt, margin: float = 1.0) -> bool:
        """With no goal, when it is so near that the mesh could not tell a gain."""
        mesh = max((e.score.mesh for e in attempt.solution.judged if e.score), default=0.0)
        mesh *= 1 if self._model.figure.power else self._size
        return not self._wants(attempt) and attempt.error <= (margin * self._goal or 4 * mesh**2)

    def _merit(self, attempt: Attempt) -> float:
        """A design that passes a limit counts as one that misses the goal."""
        excess = max(attempt.excess, attempt.untested)
        return attempt.error + bool(excess) * (
            self._goal + ((_FAIR + 0.1 * excess) * self._size) ** 2
        )

    def _rank(self, attempt: Attempt) -> tuple[bool, bool, float]:
        """A limit goes before the tolerance."""
        return attempt.excess > 0, attempt.error > (self._tolerance or np.inf), self._merit(attempt)

    def _is_promising(self, new: Attempt, old: Attempt) -> bool:
        """Whether the fast model expected it to gain."""
        trial = new.outcome.trial
        return bool(trial and np.isfinite(new.error) and trial.objective < _WORTHWHILE * old.error)

    def _has_gained(self, new: Attempt, old: Attempt) -> bool:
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
            from .building import like

            found = replace(found, solids=like(found.solids, before.solids))
        return found

    def _finest(self, outcome: Outcome, found: Assessment) -> Attempt:
        self._refined = found
        if found.solids:
            self._tell("refining the mesh of the solid")
            self._refined = found.refined(self._options.restore or self._options.tolerance)
            self.iterations += self._refined.iterations - found.iterations
        return self._attempt(outcome, self._refined)

    def _usage(self, solution: Solution) -> Floats:
        """As the rows of `_peaks`, over their limits. The mesh's error is counted in."""
        model, limits = solution.model, self._evaluator.limits or Limits(solution.model, False)
        strength = model.stock.of("strength", model.members.parameters)
        allowed = [*np.abs(limits.stretch_range(model.members)), strength]
        allowed[2] = allowed[2] if limits.strength is not None else np.full(len(strength), np.inf)
        return self._reported_peaks(solution) / allowed

    def _reported_peaks(self, solution: Solution) -> Floats:
        found = []
        for each in solution.judged:
            error = each.solid and each.solid.errors and each.solid.errors.stress
            found.append(_peaks(solution.model, [*each.trace.frames]) * (1 + min(error or 0, 0.03)))
        return np.max(found, axis=0)

    def _attempt(self, outcome: Outcome, found: Assessment) -> Attempt:
        solution, evaluator = found.solution(), self._evaluator
        if solution.message or not solution.stable:
            return Attempt(outcome, found, solution)
        score, bounds = solution.headline, solution.error_bounds().values()
        error = max(bounds, default=0.0) if self._tolerance else _on_either_law(score)
        if score and self._options.restore and not solution.misses(self._options.tolerance):
            error = score.value
        if found.solids and outcome.trial:
            evaluator.record_as_built(outcome.trial, score.value if score else 0.0)
        stretch = stress = 0.0
        if evaluator.limits:
            over = (self._usage(solution).max(axis=1) - 1).clip(0)
            stretch, stress = float(over[:2].max()), float(over[2])
        is_tested_range = self._options.stretch_limits is True
        excesses = [each.excess for case in solution.judged for each in case.requirements]
        excesses += [stress, stretch * (not is_tested_range)]
        faults = {each.kind for each in solution.all_findings if each.verdict is Verdict.UNSOUND}
        excesses.append(_FAULT * len(faults - {*_SIZED}))
        objective = self._model.objective_at(error) if score else 0.0
        return Attempt(
            outcome, found, solution, objective, max(excesses), stretch * is_tested_range
        )

    def _stepped(
        self, current: Attempt, improve: Improve, is_stuck: bool, is_short: bool
    ) -> Attempt:
        """The next design, or this one if the fast model sees no way on."""
        evaluator = self._evaluator
        current = replace(current, outcome=(outcome := evaluator.at_own_widths(current.outcome)))
        if not outcome.sound:
            return current
        self._correct_targets(current)
        self._correct_limits(current)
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
        assessment = self._coarse(found := evaluator.at_own_widths(found))
        if current.assessment.solids and not assessment.solids:  # so it cannot be compared
            return current
        return self._attempt(found, assessment)

    def _correct_targets(self, current: Attempt) -> None:
        targets, solution = self._evaluator.targets, current.solution
        corrections, shifts = {**current.assessment.corrections}, current.assessment.measured_shifts
        # The error counts on the fit and on the measured curves, so the design aims between them.
        scores, tolerance = [e.score for e in solution.judged if e.score], self._options.tolerance
        is_in_reach = all(
            abs(_on_either_law(e) - e.value) < 2 * (tolerance or np.inf) for e in scores
        )
        for place, shift in (shifts if shifts and is_in_reach else {}).items():
            corrections[place] = corrections.get(place, shift * 0) + shift * 0.5
        targets.corrections = corrections
        bounds, tolerance = solution.error_bounds(), tolerance or np.inf
        if min(bounds.values(), default=np.inf) < tolerance:
            targets.emphasis = {
                case: targets.emphasis.get(case, 1.0) * (3 if bound > tolerance else 1)
                for case, bound in bounds.items()
            }

    def _correct_limits(self, current: Attempt) -> None:
        """Each member may use the share of a limit by which the fast model understates its use."""
        evaluator, outcome, solution = self._evaluator, current.outcome, current.solution
        evaluator.penalty *= 3 if current.excess or current.untested else 1
        if limits := evaluator.limits:
            pairs = zip(evaluator.equilibria, outcome.paths, strict=True)
            frames = [frame_of(own, state, False) for own, path in pairs for state in path.visited]
            seen = _peaks(solution.model, frames) / self._reported_peaks(solution).clip(1e-300)
            shares = _allowed_shares(seen, self._usage(solution), solution.model.graph.ends)
            strength = None if limits.strength is None else shares[2]
            evaluator.limits = replace(limits, strength=strength, strains=shares[:2])
        if clearance := evaluator.clearance:
            margins = clearance.margins + np.zeros(len(outcome.members))
            for each in (e for e in solution.all_findings if e.kind in ("contact", "crossing")):
                margins[each.rows] += _WIDER
            evaluator.clearance = replace(clearance, margins=margins)
