"""How far the error spreads when batches differ in stiffness and members in area.

Both scale a member's force, so both are taken as log-normal factors on its area. At a design the
error has next to no slope, so it is the displacement that is linearised, and not the error.
"""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._problem.model import Problem
from .._problem.options import Scatter
from .evaluator import Evaluator
from .trial import Trial

_LINEAR_SAMPLES = 400
_MEMBERS_NAMED = 10
_MOST_BATCHES = 20  # with more moduli than this, the design is graded, and is one batch


def spread(evaluator: Evaluator, nominal: Trial, scatter: Scatter) -> tuple[dict[str, Any], Floats]:
    """The summary, and each member's share of the variance that the areas cause.

    The evaluator's variables must be the logarithms of the areas.
    """
    random, figure = np.random.default_rng(scatter.seed), evaluator.targets.figure
    deviations = np.sqrt(np.log1p(np.square([scatter.stiffness, scatter.area])))
    batches, linear, solved, changes = _batches(evaluator.problem), [], [], []
    for number in range(max(scatter.samples, _LINEAR_SAMPLES if nominal.is_small else 50)):
        change = deviations[0] * random.standard_normal(int(batches.max()) + 1)[batches]
        change += deviations[1] * random.standard_normal(len(batches))
        motion = nominal.jacobian @ change if nominal.is_small else nominal.push(change)
        residuals = nominal.residuals_at(nominal.observed + motion)[0]
        linear.append(figure(float(residuals @ residuals)))
        if number < scatter.samples:
            changes.append(change.astype(np.float32))
    for change in changes:
        if trial := evaluator.evaluate(nominal.variables + change, 1.0, nominal):
            solved.append(figure(trial.distance))
    shares = nominal.influence / (nominal.influence.sum() or 1)
    ids = evaluator.problem.lattice.member_ids
    summary = {
        "of": evaluator.targets.name,
        "stiffness": scatter.stiffness,
        "area": scatter.area,
        "adjoint": _statistics(linear),
        "members": ids[np.argsort(-shares, kind="stable")[:_MEMBERS_NAMED]].tolist(),
    }
    if scatter.samples:
        summary["monte_carlo"] = _statistics(solved) | {"failed": scatter.samples - len(solved)}
    return summary, shares


def _batches(problem: Problem) -> Ints:
    """A batch for each material. A graded design is mixed from the nearest measured ones."""
    parameters = problem._members.parameters
    if problem._prior:
        return problem._prior._space.nearest(parameters)
    distinct, batches = np.unique(parameters[:, 0], return_inverse=True)
    return batches if len(distinct) <= _MOST_BATCHES else np.zeros_like(batches)


def _statistics(errors: list[float]) -> dict[str, float]:
    if not errors:
        return {"samples": 0}
    return {
        "samples": len(errors),
        "mean": float(np.mean(errors)),
        "deviation": float(np.std(errors)),
        "percentile_95": float(np.percentile(errors, 95)),
    }
