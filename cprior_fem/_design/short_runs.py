"""Short runs of Gauss-Newton at full load, after a part of the design has been fixed.

They hand their damping on through the evaluator. Each would otherwise spend most of its few
evaluations on finding out again how far the linear model can be trusted.
"""

import numpy as np

from .evaluator import Evaluator
from .gauss_newton import GaussNewton, model_step
from .trial import Trial

_FIRST_DAMPING = 30.0
_LEAST_DAMPING = 1.0


def damping_of(evaluator: Evaluator, objective: float) -> float:
    """For a step from this objective."""
    if evaluator.damping is None:
        return _FIRST_DAMPING
    return max(evaluator.damping / (objective or np.inf), _LEAST_DAMPING)


def forced_step(evaluator: Evaluator, current: Trial) -> Trial | None:
    """Into the field's box as it now is, whether or not the objective gains."""
    field, here = evaluator.field, current.variables
    if (field.lower == field.upper).all():
        return evaluator.evaluate(field.lower.copy(), 1.0, current)
    forced = current.jvp(here.clip(field.lower, field.upper) - here)
    harm = float(np.sum(current.residuals_at(current.observed + forced)[0] ** 2))
    # The others may move in proportion to the harm that they have to make up for.
    least = max(damping_of(evaluator, current.objective), harm / (current.objective or np.inf))
    evaluator.damping = least * current.objective
    for damping in (least, 1e3 * least):
        if trial := evaluator.evaluate(model_step(current, damping)[0], 1.0, current):
            return trial
    return None


def refit(evaluator: Evaluator, current: Trial, evaluations: int, goal: float = 0.0) -> Trial:
    """It stops once the objective is under `goal`."""
    optimiser = GaussNewton(2, 0.05, damping_of(evaluator, current.objective))
    field, record = evaluator.field, [current.objective]
    for _ in range(evaluations if (field.lower < field.upper).any() else 0):
        if current.objective <= goal or optimiser.has_stalled(record):
            break
        if (proposal := optimiser.propose(current)) is None:
            break
        trial = evaluator.evaluate(proposal, 1.0, current)
        current = evaluator.judged(current, trial, optimiser.accepts(current, trial))
        record.append(current.objective)
        evaluator.damping = optimiser.damping * current.objective
    return current
