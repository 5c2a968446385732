"""Designs for a user's own objective and constraints."""

import itertools
from dataclasses import replace

import numpy as np
import pyadjoint
import pytest

import cprior_fem as cp
from helpers import truss

LATTICE = cp.Lattice(
    [[0, 0], [0, 10], [10, 0], [10, 10], [20, 0]],
    [[1, 3], [2, 3], [2, 4], [3, 4], [3, 5], [4, 5]],
    area=4.0,
)
DETERMINATE = cp.Problem(LATTICE, cp.Linear(1e5), [cp.Support([1, 2])], [cp.Force([5], [0, -1])])
VOLUME = LATTICE.area @ LATTICE.lengths
FORCES = np.array([2, 2**0.5, 1, 1, 1, 2**0.5])  # by statics


def drop(state):
    return -state.displacement[4, 1]


def volume(state):
    return state.area @ state.length


def stiffest(**options):
    constraints = [lambda state: volume(state) - VOLUME]
    return cp.design(
        DETERMINATE, variable="area", objective=drop, constraints=constraints, **options
    )


def test_the_stiffest_truss_is_equally_stressed():
    result = stiffest(bounds=[0.1, 40])
    assert result.status == "converged" and result.summary["constraints"][0] <= 0
    assert result.members["area"] == pytest.approx(
        VOLUME * FORCES / (FORCES @ LATTICE.lengths), rel=5e-3
    )
    assert result.summary["objective"] == pytest.approx(
        (FORCES @ LATTICE.lengths) ** 2 / 1e5 / VOLUME, rel=1e-4
    )
    assert result.history[-1]["outcome"] == "from rest"


def test_the_lightest_truss_keeps_a_constraint_on_every_member():
    stresses = [lambda state: (state.force / state.area) ** 2 - 0.5**2]
    result = cp.design(
        DETERMINATE, variable="area", bounds=[0.1, 40], objective=volume, constraints=stresses
    )
    assert result.status == "converged"
    assert result.members["area"] == pytest.approx(FORCES / 0.5, rel=1e-3)


def test_the_limits_are_kept():
    result = cp.design(
        replace(DETERMINATE, strength=0.5), variable="area", bounds=[0.1, 40], objective=volume
    )
    assert (
        result.status == "converged"
        and 0.46 < np.abs(result.stress).min() <= np.abs(result.stress).max() <= 0.5
    )


@pytest.mark.parametrize("most", [None, 2])
def test_the_catalogue_is_kept_and_its_best_is_nearly_found(most):
    sizes = [1.0, 2.5, 4.0, 6.5]
    result = stiffest(catalogue=sizes, max_materials=most)
    every = np.array([e for e in itertools.product(sizes, repeat=6) if len({*e}) <= (most or 4)])
    drops = (FORCES**2 * LATTICE.lengths / every)[every @ LATTICE.lengths <= VOLUME].sum(
        axis=1
    ) / 1e5
    assert result.status == "converged" and {*result.members["area"]} <= {*sizes}
    assert len({*result.members["area"]}) <= (most or 4)
    assert result.summary["objective"] < 1.05 * drops.min()


def test_what_cannot_be_kept_is_not_converged():
    result = stiffest(bounds=[5, 40])
    assert result.status == "target not met" and "constraint 1" in result.summary["message"]


def test_a_target_is_met_under_a_constraint(prior):
    target = cp.Target(displacements=[[np.nan, 0.5]], nodes=[4])
    soft = [lambda state: state.parameters["code"].mean() + 0.2]
    result = cp.design(truss(prior), target, constraints=soft, tolerance=1e-2)
    assert result.status == "converged" and result.members["code"].mean() <= -0.2


@pytest.mark.parametrize("is_own", [True, False])
def test_a_callback_sees_every_evaluation_and_can_stop(is_own):
    rows = []

    def note(row):
        rows.append(row)
        return len(rows) == 2

    target = cp.Target(displacements=[[np.nan, -2e-4]], nodes=[5])
    result = stiffest(callback=note) if is_own else cp.design(DETERMINATE, target, callback=note)
    assert result.status == "interrupted" and len(rows) == len(result.history) < 5
    assert next(iter(rows[0]["variables"].values())).shape == (6,)


def test_a_function_that_leaves_torch_is_refused():
    with pytest.raises(cp.InputError, match="depends on the state"):
        cp.design(DETERMINATE, objective=lambda state: drop(state).item())


def bracket():
    lattice = cp.Lattice.fill([[0, 0], [60, 0], [60, 20], [0, 20]], 20, area=8, pattern="squares")
    conditions = (
        [cp.Support(cp.Box([0, 0], [0, 20]))],
        [cp.Force(cp.Box([60, 0], [60, 0]), [0, -30])],
    )
    part = cp.Part(min_width=1.0, max_width=4.0)
    return cp.Problem(lattice, cp.Linear(2000.0), *conditions, thickness=4.0, part=part)


@pytest.mark.parametrize("catalogue", [False, [4.0, 6.0, 8.0, 10.0, 12.0]])
def test_an_own_objective_is_designed_as_built(catalogue):
    """The lightest part whose solid sags by at most 1 mm."""
    problem, sag = bracket(), [lambda state: -state.displacement[:, 1].min() - 1.0]
    result = cp.design(
        problem, variable="area", objective=volume, constraints=sag, catalogue=catalogue
    )
    again = -cp.solve(result.problem).displacement[:, 1].min()
    assert (result.status, result.verdict) == ("converged", "sound")
    assert result.summary["constraints"][0] == pytest.approx(again - 1, abs=1e-3)
    assert (0.85 if catalogue else 0.97) < again <= 1.001
    assert result.summary["objective"] < 0.95 * problem.lattice.area @ problem.lattice.lengths
    assert any(row["outcome"] == "as built" for row in result.history)


def test_beside_an_objective_the_tolerance_is_a_limit():
    target = cp.Target(displacements=[[np.nan, 0.0]], nodes=[5])
    result = cp.design(
        DETERMINATE, target, variable="area", bounds=[0.1, 40], objective=volume, tolerance=1e-3
    )
    least = (FORCES @ LATTICE.lengths) ** 2 / 1e5 / 1e-3
    assert result.status == "converged" and least <= result.summary["objective"] < 1.06 * least


@pytest.mark.parametrize("is_own", [True, False])
def test_running_out_of_evaluations_is_not_converged(is_own):
    target = cp.Target(displacements=[[np.nan, -2e-2]], nodes=[5])
    options = {"objective": drop} if is_own else {"target": target}
    result = cp.design(DETERMINATE, variable="modulus", max_evaluations=3, **options)
    assert result.status == "out of evaluations"


def test_the_default_designs_jacobian_comes_from_one_sweep_of_the_tape(monkeypatch):
    sweeps, sweep = [], pyadjoint.Tape.evaluate_adj

    def noted(tape, *arguments, **options):
        blocks = tape.get_blocks()
        seeds = blocks[-1].get_outputs()[0].adj_value.values
        sweeps.append(([type(each).__name__ for each in blocks], seeds.shape))
        return sweep(tape, *arguments, **options)

    target = cp.Target(displacements=[[0, -2e-4], [0, -7e-4]], nodes=[4, 5])
    monkeypatch.setattr(pyadjoint.Tape, "evaluate_adj", noted)
    swept = cp.design(DETERMINATE, target)
    assert sweeps[0] == (["FieldBlock", "StepBlock"], (4, 4))
    monkeypatch.setattr(pyadjoint.Tape, "evaluate_adj", lambda *arguments, **options: None)
    blind = cp.design(DETERMINATE, target)
    assert blind.summary["node_error"] == blind.history[0]["node_error"]
    assert swept.summary["node_error"] < blind.summary["node_error"] / 2
