"""The energy that a part absorbs, and the spread that imperfections give its force."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp


def spring(*requirements, **options):
    """A bar of 100 N/mm that is pulled by 2 mm, and so takes a work of 200 N mm."""
    bar = cp.Lattice([[0, 0], [50, 0]], [[1, 2]], area=5.0)
    held = [cp.Support([1]), cp.Support([2], ["y"], {"x": 2})]
    return cp.Problem(bar, cp.Linear(1000), held, requirements=requirements, **options)


@pytest.mark.parametrize(("history", "work"), [(None, 200), ([[0, 0], [1, 1], [2, 0.5]], 50)])
def test_the_work_is_the_area_under_the_force(history, work):
    result = cp.solve(spring(cp.Requirement(of="support 2", work_at_least=100), history=history))
    (found,) = result.summary["requirements"]
    assert found["value"] == pytest.approx(work) and found["met"] == (work > 100)


def test_a_design_finds_the_narrow_range_that_absorbs_enough_under_a_largest_force():
    result = cp.design(
        spring(cp.Requirement(of="support 2", work_at_least=400, force_at_most=450)),
        variable="area",
    )
    assert result.verdict == "sound" and 10 <= result.problem.lattice.area[0] <= 11.25


def test_a_work_needs_a_travel():
    wall = cp.Obstacle(plane=([60, 0], [-1, 0]))
    with pytest.raises(cp.InputError, match="needs a travel"):
        spring(cp.Requirement(of="obstacle 1", work_at_least=1), loads=[wall])


def test_crooked_columns_spread_the_force_near_their_buckling_load(tmp_path):
    """A column that is crooked by δ bends at once, so it takes less than the straight one."""
    column = cp.Lattice(
        [[0, 25 * k] for k in range(5)], [[k, k + 1] for k in range(1, 5)], area=4.0
    )
    held = [cp.Support([1]), cp.Support([5], ["x", "rz"], {"y": -0.4})]
    euler = 4 * np.pi**2 * 2000 * 16 / 12 / 100**2
    problem = cp.Problem(
        column,
        cp.Linear(2000),
        held,
        thickness=2,
        as_built=False,
        target=cp.Target(force=[[0, 0], [0.4, euler]]),
    )
    results = [
        cp.solve(replace(problem, scatter=cp.Scatter(position=each, samples=8)))
        for each in (0.01, 0.3)
    ]
    slight, crooked = (each.summary["scatter"]["force_curves"][0] for each in results)
    assert slight["least"][-1] == pytest.approx(euler, rel=0.03)
    assert crooked["least"][4] < 0.85 * slight["least"][4] and max(crooked["most"]) < 1.01 * euler
    results[1].save(tmp_path)
    assert cp.Result.load(tmp_path).summary == results[1].summary
