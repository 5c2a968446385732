"""How far the error spreads when batches differ in stiffness and members in area.

Both are log-normal factors. At a design the error has next to no slope, so it is the displacement
that is linearised, and not the error.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import Ints
from .._model.built import Corrections
from .._model.model import Model
from .._model.scales import Logarithmic
from .._model.solution import Spread, Statistics
from .._model.states import EquilibriumPath
from .._problem.options import Scatter
from .._solvers.equilibrium import Equilibrium
from .criteria import Criteria
from .evaluator import Evaluator
from .fields import PerMember
from .space import DesignSpace

_LINEAR_SAMPLES = 400
_MOST_BATCHES = 20  # with more moduli than this, the design is graded, and is one batch


def spread(
    model: Model,
    equilibria: Sequence[Equilibrium],
    paths: list[EquilibriumPath],
    scatter: Scatter,
    corrections: Corrections,
) -> Spread:
    members = model.members
    scales = [
        Logarithmic(name, members.values(name).min() / 1e3, members.values(name).max() * 1e3)
        for name in ("stiffness", "area")
    ]
    space = DesignSpace(members, scales)
    field = PerMember(space, space.coordinates(members), np.arange(len(members)))
    model = replace(model, cases=[replace(case, requirements=()) for case in model.cases])
    evaluator = Evaluator(Criteria(model, corrections=corrections), equilibria, space, field)
    nominal = evaluator.outcome(field.start, members, paths).trial
    assert nominal is not None
    random, error = np.random.default_rng(scatter.seed), evaluator.criteria.error
    deviations = np.sqrt(np.log1p(np.square([scatter.stiffness, scatter.area])))
    batches, linear, solved, changes = batches_of(model), [], [], []
    for number in range(max(scatter.samples, _LINEAR_SAMPLES if nominal.is_small else 50)):
        of_batches = random.standard_normal(int(batches.max()) + 1)[batches]
        change = np.ravel(
            deviations * np.transpose([of_batches, random.standard_normal(len(batches))])
        )
        motion = nominal.jacobian @ change if nominal.is_small else nominal.jvp(change)
        residuals = nominal.residuals_at(nominal.observed + motion)[0]
        linear.append(error(float(residuals @ residuals)))
        if number < scatter.samples:
            changes.append(change.astype(np.float32))
    influence = nominal.influence[1::2]
    for change in changes:
        if trial := evaluator.evaluate(nominal.variables + change, 1.0, nominal):
            solved.append(error(trial.distance))
    return Spread(
        scatter.stiffness,
        scatter.area,
        influence / (influence.sum() or 1),
        Statistics(linear),
        Statistics(solved) if scatter.samples else None,
        failed=scatter.samples - len(solved),
    )


def batches_of(model: Model) -> Ints:
    """A batch for each material. A graded design is mixed from the nearest measured ones."""
    parameters = model.members.parameters
    if model.material_set.names:
        return parameters.argmax(axis=1)
    if model.library:
        return model.library.space.nearest(parameters)
    distinct, batches = np.unique(parameters[:, 0], return_inverse=True)
    return batches if len(distinct) <= _MOST_BATCHES else np.zeros_like(batches)
