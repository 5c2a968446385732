"""How far the error spreads when batches differ in stiffness, members in area and nodes in place.

The first two are log-normal factors, and the last is normal. At a design the error has next to no
slope, so it is the displacement that is linearised, and not the error.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from .._core.arrays import Ints
from .._model.built import Corrections
from .._model.model import Model
from .._model.properties import POSITION
from .._model.scales import Affine, Logarithmic
from .._model.solution import Spread, Statistics
from .._model.states import EquilibriumPath
from .._objectives.goals.force import ForceCurve
from .._problem.options import Scatter
from .._solvers.equilibrium import Equilibrium
from .criteria import Criteria
from .evaluator import Evaluator
from .fields import PerMember
from .positions import needed_joints
from .space import DesignSpace
from .trial import Trial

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
    space = DesignSpace(members, scales, [_places(model)] if scatter.position else [])
    field = PerMember(space, space.coordinates(members), np.arange(len(members)))
    cases = [replace(case, requirements=(), stops=()) for case in model.cases]
    model = replace(model, cases=cases)
    evaluator = Evaluator(Criteria(model, corrections=corrections), equilibria, space, field)
    nominal = evaluator.outcome(field.start, members, paths).trial
    assert nominal is not None
    # Past a critical point the imperfections choose the branch, so each sample starts from rest.
    evaluator.allow_warm_starts(not any(path.criticals for path in paths))
    random, error = np.random.default_rng(scatter.seed), evaluator.criteria.error
    deviations = np.sqrt(np.log1p(np.square([scatter.stiffness, scatter.area])))
    batches, linear, solved, changes = batches_of(model), [], [], []
    for number in range(max(scatter.samples, _LINEAR_SAMPLES if nominal.is_small else 50)):
        of_batches = random.standard_normal(int(batches.max()) + 1)[batches]
        change = np.ravel(
            deviations * np.transpose([of_batches, random.standard_normal(len(batches))])
        )
        if scatter.position:
            change = np.append(change, random.normal(0, scatter.position, space.size - space.head))
        motion = nominal.jacobian @ change if nominal.is_small else nominal.jvp(change)
        residuals = nominal.residuals_at(nominal.observed + motion)[0]
        linear.append(error(float(residuals @ residuals)))
        if number < scatter.samples:
            changes.append(change.astype(np.float32))
    influence = nominal.influence[1 : space.head : 2]
    curves = {k: e for k, e in model.goals.items() if isinstance(e, ForceCurve) and e.travel}
    forces: dict[int, list[list[float]]] = {}
    for change in changes:
        if trial := evaluator.evaluate(nominal.variables + change, 1.0, nominal):
            solved.append(error(trial.distance))
            for case, goal in curves.items():
                forces.setdefault(case, []).append(_forces(evaluator.criteria, trial, case, goal))
    return Spread(
        scatter.stiffness,
        scatter.area,
        influence / (influence.sum() or 1),
        Statistics(linear),
        Statistics(solved) if scatter.samples else None,
        failed=scatter.samples - len(solved),
        position=scatter.position,
        forces={k: np.array([np.min(e, axis=0), np.max(e, axis=0)]) for k, e in forces.items()},
    )


def _places(model: Model) -> Affine:
    """A coordinate for each axis of each joint that may be out of place."""
    is_free = np.ones(model.graph.nodes.shape, bool)
    is_free[needed_joints(model)] = False
    is_free[:, model.graph.flat_axes if model.graph.dimension == 3 else []] = False
    picks = scipy.sparse.eye_array(is_free.size, format="csr")[:, np.flatnonzero(is_free)]
    return Affine(POSITION, np.zeros(is_free.size), picks, np.zeros(picks.shape[1]))


def _forces(criteria: Criteria, trial: Trial, case: int, goal: ForceCurve) -> list[float]:
    """From the origin on, with the corrections to the part as built."""
    seen = (
        criteria.corrected(case, at, each).observe(trial.views[case][at])
        for at, each in goal.measures(1.0).items()
    )
    return [0.0, *(float(each.reading.values[0]) for each in seen)]


def batches_of(model: Model) -> Ints:
    """A batch for each material. A graded design is mixed from the nearest measured ones."""
    parameters = model.members.parameters
    if model.material_set.names:
        return parameters.argmax(axis=1)
    if model.library:
        return model.library.space.nearest(parameters)
    distinct, batches = np.unique(parameters[:, 0], return_inverse=True)
    return batches if len(distinct) <= _MOST_BATCHES else np.zeros_like(batches)
