"""Designs for a user's own objective and constraints."""

import itertools
from dataclasses import replace

import numpy as np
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
