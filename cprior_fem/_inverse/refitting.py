"""Short runs of Gauss-Newton at full load, after a part of the design has been fixed."""

import numpy as np

from .evaluator import Evaluator
from .gauss_newton import GaussNewton, model_step
from .trial import Trial

_DAMPING = 2.0
REFIT = dict(patience=2, worthwhile=0.05, damping=10)


def forced_step(evaluator: Evaluator, current: Trial) -> Trial | None:
    """Into the field's box as it now is, whether or not the objective gains."""
    field, here = evaluator.field, current.variables
    # The others may move in proportion to the harm that they have to make up for.
    forced = current.push(here.clip(field.lower, field.upper) - here)
    harm = current.residuals_at(current.observed + forced)[0]
    least = _DAMPING * max(1.0, float(harm @ harm) / (current.objective or np.inf))
    for damping in (least, 1e3 * least):
        is_fixed = (field.lower == field.upper).all()
        variables = field.lower.copy() if is_fixed else model_step(current, damping)[0]
        if (trial := evaluator.evaluate(variables, 1.0, current)) or is_fixed:
            return trial
    return None


def refit(evaluator: Evaluator, current: Trial, evaluations: int, goal: float = 0.0) -> Trial:
    """It stops once the objective is under `goal`."""
    optimiser, field = GaussNewton(**REFIT), evaluator.field
    record = [current.objective]
    for _ in range(evaluations if (field.lower < field.upper).any() else 0):
        if current.objective <= goal or optimiser.has_stalled(record):
            break
        if (proposal := optimiser.propose(current)) is None:
            break
        trial = evaluator.evaluate(proposal, 1.0, current)
        current = evaluator.judged(current, trial, optimiser.accepts(current, trial))
        record.append(current.objective)
    return current
