"""The design loop: the full load at once, or else in stages, and a last solve from rest."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats
from .._core.progress import Report
from .._problem.options import Options
from .adam import Adam
from .evaluator import Evaluator, Outcome
from .fields import PerMember, Smoothed
from .gauss_newton import GaussNewton
from .mma import MovingAsymptotes
from .optimiser import Optimiser
from .quasi_newton import QuasiNewton
from .trial import Trial

#: From a rate and the lattice's size.
OPTIMISERS: dict[str, Callable[[float, float], Optimiser]] = {
    "gauss-newton": lambda rate, size: GaussNewton(),
    "adam": Adam,
    "l-bfgs": lambda rate, size: QuasiNewton(),
    "mma": lambda rate, size: MovingAsymptotes(size),
}
_LEAST_STRIDE = 1 / 256
_RETRIES = {"member": [("gauss-newton", 0.25)], "siren": [("adam", 0.05)]}
_KEPT_DESIGNS = 12
_ROUNDS, _OWN_ROUNDS = 4, 25  # of tightening the constraints. Multipliers need more
_MOST_TIGHTNESS = 1e8
_PROBES = 4  # evaluations, in which the full load must show a gain

type Watch = Callable[[Floats, float], bool]


class Search:
    """`watch` sees the best design and its stage after each evaluation. True stops the search.

    A search `is_rough` if rounding is to follow, which would undo its last small gains.
    """

    def __init__(
        self, evaluator: Evaluator, options: Options, report: Report, watch: Watch, is_rough: bool
    ) -> None:
        self.evaluator, self._options, self._report, self._watch = evaluator, options, report, watch
        self._is_rough = is_rough
        self._history, self._size = evaluator.history, evaluator.criteria.size
        self.tolerance = evaluator.model.objective_at(options.tolerance)
        self._use(options.optimizer)
        self._designs: list[Floats] = []  # those that improved on the ones before, thinned out
        self._fallback: Trial | None = None  # the best design, while a detour is tried
        self._stopped = False
        #: Whether the full load is being tried at once, and whether that has got nowhere.
        self._is_probing = self._has_balked = False
        #: For a design whose shape loading from rest does not reach: its objective, and how
        #: differently each member lies in the two states.
        self.unreached: tuple[float, Floats] | None = None

    def _use(self, method: str) -> None:
        self._method = method
        self._optimiser = self._new_optimiser()
        self._adaptive = self._optimiser.is_second_order
        self._budget = self._options.max_evaluations or self._optimiser.budget

    def _new_optimiser(self) -> Optimiser:
        rate = self._options.rate or self.evaluator.field.rate
        if self._is_rough and self._method == "gauss-newton":
            return GaussNewton(patience=3, worthwhile=0.15, counts_gains=True)
        return OPTIMISERS[self._method](rate, self._size)

    @property
    def _spent(self) -> bool:
        """One evaluation is kept back for the solve from rest."""
        return self._stopped or self.is_out_of_evaluations

    @property
    def is_out_of_evaluations(self) -> bool:
        return len(self._history) >= self._budget - 1

    def run(self, start: Floats, stage: float = 0.0) -> Outcome:
        evaluator, options = self.evaluator, self._options
        evaluator.allow_warm_starts(evaluator.warm and options.continuation)
        is_single = evaluator.criteria.follow_path or evaluator.criteria.has_own_objective
        staged = options.continuation and bool(evaluator.model.goals) and not is_single
        stride = 1.0 if self._adaptive else 1 / evaluator.model.stepping.steps
        self._is_probing = staged and self._adaptive and not stage
        best = self._attempt(start, stage, stride if staged else 1.0)
        for method, stride, begin in self._retries(staged, best.sound):
            trial, must = best.trial if best.sound else None, self._has_balked
            met = trial and (trial.distance <= (self.tolerance or np.inf) or not trial.is_small)
            if self._spent or (met and not must):
                break
            self._use(method)
            self._is_probing = self._has_balked = False
            self._fallback = trial
            evaluator.allow_warm_starts(staged)
            best = min(best, self._attempt(begin, 0.0, stride), key=lambda each: each.rank)
        self._is_probing = False
        self._fallback = None
        return self._limited_on_the_way(best)

    def go_on(self, variables: Floats) -> Outcome:
        """Continue from a finished design, after its mesh, its widths or its limits changed."""
        outcome, self._fallback = self.evaluator.from_rest(variables), None
        self.evaluator.allow_warm_starts(self.evaluator.warm and outcome.sound)
        return self._refined(self._last_sound(outcome))

    def _last_sound(self, outcome: Outcome) -> Outcome:
        """If this design gives way under loading from rest, the latest earlier one that holds."""
        while not outcome.sound and len(self._designs) > 1:
            del self._designs[1 if self._spent else -1 :]  # with none to spare, back to the start
            outcome = self.evaluator.from_rest(self._designs[-1])
        return outcome

    def _retries(self, staged: bool, sound: bool) -> list[tuple[str, float, Floats]]:
        """Other stages lead to another local minimum, and a stiffer start carries more load."""
        field, method, kind = self.evaluator.field, self._method, self._options.field
        others = [(*each, field.start) for each in _RETRIES[kind] if staged and self._adaptive]
        stiffer = [(method, 1.0, each) for each in stiffer_starts(self.evaluator)]
        return others if sound else stiffer + others

    def _attempt(self, start: Floats, stage: float, stride: float) -> Outcome:
        evaluator, self._designs = self.evaluator, [start]
        best = self._climb(start, stage, stride)
        if best is None or best.stage < 1:
            return evaluator.from_rest(best.variables if best else start)
        best = best if self._has_balked else self._within_limits(best)
        outcome = evaluator.from_rest(best.variables)
        if _reaches(outcome, best):
            return outcome
        # Warm starts have led to a state that loading does not reach. Go on without them.
        evaluator.allow_warm_starts(False)
        if self.unreached is None or best.distance < self.unreached[0]:
            pairs = zip(outcome.paths, _gaps(outcome, best), strict=True)
            gaps = [path.last.mesh.member_distortion(gap) for path, gap in pairs]
            self.unreached = best.distance, np.max(gaps, axis=0)
        return self._refined(self._last_sound(outcome))

    def _refined(self, outcome: Outcome) -> Outcome:
        if outcome.trial is None or not outcome.sound or self._spent:
            return outcome
        self._optimiser = self._new_optimiser()
        best = self._within_limits(self._improve(outcome.trial))
        again = self.evaluator.from_rest(best.variables)
        return again if again.sound else outcome

    def _limited_on_the_way(self, outcome: Outcome) -> Outcome:
        for _ in range(4):
            if self._spent or not self.evaluator.limit_the_way(outcome):
                break
            outcome = self._refined(self.evaluator.from_rest(outcome.variables))
        return outcome

    def _climb(self, start: Floats, stage: float, longest: float) -> Trial | None:
        """Raise the load and move the target in stages, with a shorter one after a failure."""
        stride = longest
        current = self.evaluator.evaluate(start, stage) if stage else None
        current = current and self._improve(current)
        while not self._spent and (reached := current.stage if current else 0.0) < 1:
            stage = round(reached + stride, 12) if reached + stride < 1 - 1e-9 else 1.0
            trial = self.evaluator.evaluate(current.variables if current else start, stage, current)
            if trial is None:
                stride = (stage - reached) / 2
                if stride < _LEAST_STRIDE or self.evaluator.criteria.follow_path:
                    break
                continue
            current = self._improve(trial)
            stride = min(2 * stride, longest)
        return current

    def _improve(self, current: Trial) -> Trial:
        """The best design found at this stage."""
        stage, optimiser, limit = current.stage, self._optimiser, self._options.stage_limit
        goal = max(
            self.evaluator.criteria.tolerance(stage, self.tolerance), (1e-9 * self._size) ** 2
        )
        best, record = current, [current.objective]
        self._note(best)
        while not (best.distance <= goal and (stage < 1 or not best.excess)) and not self._spent:
            if limit and len(record) >= limit:
                self._stopped = True
                break
            if self._is_probing and stage == 1 and len(record) > _PROBES:
                self._is_probing, self._has_balked = False, record[-1] > 0.7 * record[0]
            if self._has_balked:
                break
            if stage < 1 and not limit and self._enough_for_now(record):
                break
            stalled = not limit and optimiser.has_stalled(record)
            proposal = None if stalled else optimiser.propose(current)
            if proposal is None:
                if stage < 1 or not optimiser.restart():
                    break
                current, record = best, [best.objective]
                continue
            trial = self.evaluator.evaluate(proposal, stage, current)
            current = self.evaluator.judged(current, trial, optimiser.accepts(current, trial))
            best = min(best, current, key=lambda each: each.objective)
            record.append(best.objective)
            self._note(best)
        return best

    def _enough_for_now(self, record: list[float]) -> bool:
        """A stage on the way only has to stay near its target."""
        if self._adaptive:
            gains = np.diff(np.unique(record))
            return len(record) > 4 or len(gains) > 1 or bool((gains < 0.3 * record[-1]).any())
        return len(record) > 10 and (not self.tolerance or record[-1] > 0.95 * record[-11])

    def _within_limits(self, best: Trial) -> Trial:
        """Tighten the constraints and go on, until they hold."""
        evaluator = self.evaluator
        for _ in range(_OWN_ROUNDS if best.own else _ROUNDS):
            tightness, own, values = evaluator.criteria.tightness, best.own, best.own_values
            is_wasteful = own and own.objective and own.has_slack(values, tightness)  # type: ignore[arg-type]
            is_hopeless = own and tightness > _MOST_TIGHTNESS
            if not (best.excess or is_wasteful) or is_hopeless or self._spent:
                break
            self._optimiser = self._new_optimiser()
            best = self._improve(evaluator.tighten(best))
        return best

    def _note(self, best: Trial) -> None:
        if best.variables is not self._designs[-1]:
            self._designs.append(best.variables)
            if len(self._designs) > _KEPT_DESIGNS:
                del self._designs[1 : _KEPT_DESIGNS // 2 : 2]
        if self._fallback and not (best.stage == 1 and best.objective < self._fallback.objective):
            best = self._fallback
        self._stopped |= self._watch(best.variables, best.stage)
        criteria = self.evaluator.criteria
        figure = f"{criteria.model.figure.label} {criteria.error(best.misfit):.4g}"
        if criteria.has_own_objective and best.own_values is not None:
            figure = f"objective {best.own_values[0]:.5g}"
        self._report(0.9 * best.stage, f"evaluation {len(self._history)}, {figure}")


def stiffer_starts(evaluator: Evaluator) -> list[Floats]:
    """Part and all of the way to the members' upper bounds. Drives and positions stay."""
    field, space = evaluator.field, evaluator.space
    if (
        isinstance(field, PerMember | Smoothed)
        and space.scales
        and "expansion" not in space.variables
    ):
        way = field.upper - field.start
        way[len(way) - space.size + space.head :] = 0
        return [field.start + share * way for share in (0.3, 1) if np.isfinite(way).all()]
    return []


def _gaps(outcome: Outcome, trial: Trial) -> list[Floats]:
    pairs = zip(outcome.paths, trial.ends, strict=True)
    return [path.last.unknowns - end.state.unknowns for path, end in pairs]


def _reaches(outcome: Outcome, trial: Trial) -> bool:
    """Whether loading from rest is stable all the way, and ends in the trial's states."""
    return outcome.sound and all(
        np.abs(gap).max() <= 1e-5 * np.abs(path.last.unknowns).max()
        for path, gap in zip(outcome.paths, _gaps(outcome, trial), strict=True)
    )
