"""Solving and designing a solid, with the lattice's own stepping and search."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, SolveError, listing
from .._base.parallel import one_thread
from .._base.progress import progress_bar
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.stepping import Path, load
from .._inverse.evaluator import Evaluator
from .._inverse.fields import make_field
from .._inverse.search import Search
from .._materials.solid_prior import SolidPrior
from .._output.solid_result import SolidResult
from .._problem.solid import CellProblem, Problem
from .designing import prepared, shortfall
from .solving import work_done

_OF_LATTICES = "catalogue", "max_materials", "stretch_limits", "buckling", "symmetry"
_LOCKING = 50  # bulk over shear modulus


def solve(solid: Problem) -> SolidResult:
    """Load the solid from rest. Raises `SolveError` if it cannot carry the full load."""
    problem = solid._of_cells
    with one_thread():
        (equilibrium,), started = equilibria_of(problem), time.perf_counter()
        path = load(equilibrium, problem._members)
        return _result(problem, equilibrium, path, path.steps, work_done([equilibrium], started))


def design(
    solid: Problem, target: Any = None, *, progress: bool = False, **options: Any
) -> SolidResult:
    """Choose each cell's code so that the loaded solid meets the target.

    The target and the options are those of a lattice's `design`, but for a target force and the
    options that concern members.
    """
    if unfit := [name for name in _OF_LATTICES if name in options]:
        raise InputError(f"`{unfit[0]}` is for lattices only. Leave it out.")
    problem = replace(
        (solid if target is None else replace(solid, target=target))._of_cells, design=options
    )
    settings, space, _ = prepared(problem)
    with one_thread(), progress_bar("design", progress) as report:
        equilibria, started = equilibria_of(problem), time.perf_counter()
        evaluator = Evaluator(problem, equilibria, space, make_field(problem, settings, space))
        outcome = Search(evaluator, settings, report, lambda *_: False).run(evaluator.field.start)
        targets, history = evaluator.targets, evaluator.history
        facts = work_done(equilibria, started) | {"evaluations": len(history)}
        if outcome.trial:
            facts[targets.name] = targets.figure(outcome.trial.distance)
        if message := shortfall(outcome, targets, settings):
            facts |= {"status": "target not met", "message": message}
        return _result(problem, equilibria[0], outcome.paths[0], history, facts)


def _result(
    problem: CellProblem,
    equilibrium: Equilibrium,
    path: Path,
    history: Sequence[Mapping[str, Any]],
    facts: dict[str, Any],
) -> SolidResult:
    state, nodes, cells = path.last, problem.lattice.nodes, problem._elements
    before, after = (x[cells[:, 1:]] - x[cells[:, :1]] for x in (nodes, nodes + state.displacement))
    gradient, codes = np.linalg.solve(before, after).mT, state.members.parameters[:, 0]
    summary = {
        "status": "converged",
        "stable": path.sound,
        "warnings": [
            {"kind": kind, "message": message}
            for kind, message in _warnings(problem._solid, path, gradient, codes)
        ],
        "load_factor": state.load_factor,
        "residual": float(equilibrium.internals(state).imbalance),
        **facts,
    }
    if path.failure:
        summary |= {"status": "failed", "message": str(path.failure)}
    result = SolidResult(summary, history, state.displacement, codes, gradient, problem)
    if path.failure:
        raise SolveError(str(path.failure), state.load_factor, result)
    return result


def _warnings(
    prior: SolidPrior, path: Path, gradient: Floats, codes: Floats
) -> Iterator[tuple[str, str]]:
    if path.first_unstable is not None:
        onset = path.first_unstable.load_factor
        yield "unstable", f"the solid would buckle from load factor {onset:.5g}. Lower the load."
    stretches, tested = np.linalg.svdvals(gradient), np.array([*prior.tested.values()])
    low, high = (prior._space.interpolate(side, codes[:, None]) for side in tested.T)
    if len(cells := np.flatnonzero((stretches[:, -1] < low) | (stretches[:, 0] > high))):
        text = f"cell {listing(cells + 1)} is stretched or compressed beyond the data."
        yield "extrapolation", f"{text} Lower the load, or add data."
    moduli = prior.evaluate(np.eye(3), np.median(codes)).tangent
    if (ratio := moduli[0, 0, 1, 1] / moduli[0, 1, 0, 1] + 2 / 3) > _LOCKING:
        text = f"the bulk modulus is {ratio:.0f} times the shear modulus, so linear cells are"
        yield "locking", f"{text} too stiff. Use `operators.stress` with elements of your own."
