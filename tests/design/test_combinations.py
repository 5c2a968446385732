"""Features that each work alone, used together."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem import fenicsx
from helpers import ROOT, gent, truss

RISE = cp.Target(displacements=[[np.nan, 0.5]], nodes=[4])


def test_a_broken_constraint_is_not_met_as_built():
    problem = truss(cp.NeoHookean(1.0), thickness=2.0, as_built=True)
    aims = {"objective": lambda e: e.area.sum(), "constraints": [lambda e: 99 - e.area[0]]}
    result = cp.design(problem, variable="area", max_evaluations=30, **aims)
    assert result.status == "target not met" and result.displacement_as_built is not None


def test_a_node_of_a_trajectory_cannot_be_moved():
    target = cp.Target(trajectory={10: [[12, 9.5]]}, nodes=[4])
    with pytest.raises(cp.InputError, match="node 4 is placed"):
        cp.design(truss(cp.Linear(1.0)), target, variable="position", free_nodes=[3, 4])


def test_a_missed_requirement_is_no_part_of_the_scatter():
    plain = truss(cp.Linear(1.0), target=RISE, scatter=cp.Scatter(area=0.05, samples=0))
    asking = replace(plain, requirements=[cp.Requirement(nodes="all", moves_less_than=0.01)])
    assert cp.solve(asking).summary["scatter"] == cp.solve(plain).summary["scatter"]


@pytest.mark.parametrize(("move", "low"), [(-0.1, 0.0), (-0.1, -0.5)])
def test_a_force_that_is_designed_to_zero_or_round_is_saved(tmp_path, move, low):
    target = cp.Target(displacements=[[move, np.nan]], nodes=[4])
    result = cp.design(truss(cp.Linear(1.0)), target, variable="load 1", bounds=[low, 1])
    result.save(tmp_path)
    again = cp.design(cp.Result.load(tmp_path).problem)
    assert again.displacement == pytest.approx(result.displacement, abs=1e-6)
    assert result.displacement[3, 0] == pytest.approx(move if low else 0, abs=1e-6)


def test_loads_keep_their_numbers_in_a_saved_problem(tmp_path):
    problem = truss(cp.Linear(1.0), joints="welded")
    problem = replace(problem, loads=[cp.Moment([3, 4], [0.1, -0.2]), *problem.loads])
    result = cp.design(problem, RISE, variable="load 2", bounds=[0.01, 1], max_evaluations=4)
    result.save(tmp_path)
    again = cp.Problem.read(tmp_path / "problem.toml")
    assert [*map(type, again.loads)] == [cp.Moment, cp.Force]
    assert cp.solve(again).rotation == pytest.approx(result.rotation)


def test_a_design_of_an_own_law_from_a_catalogue_is_loaded_again(tmp_path):
    law = cp.Law(lambda stretch, code: gent(stretch, code, 2.0), code=0.4)
    result = cp.design(truss(law), RISE, variable="code", catalogue=[0.2, 0.4, 0.8])
    result.save(tmp_path)
    assert {*cp.Result.load(tmp_path).members["code"]} <= {0.2, 0.4, 0.8}


def test_an_energy_stays_as_it_is_while_a_drive_is_designed():
    problem = truss(cp.Linear(1.0))
    problem = replace(
        problem, loads=[*problem.loads, fenicsx.Energy(lambda u, x, _: u[0] ** 2, [4])]
    )
    target = cp.Target(displacements=[[0.3, np.nan]], nodes=[4])
    result = cp.design(problem, target, variable="load 1", bounds=[0.01, 2], tolerance=1e-6)
    assert cp.solve(result.problem).displacement[3, 0] == pytest.approx(0.3, abs=1e-6)
    with pytest.raises(cp.InputError, match="no size"):
        cp.design(problem, target, variable="load 2", bounds=[0.01, 2])


def test_gravity_across_a_flat_part_is_left_to_beams():
    flat = truss(cp.Linear(1.0)).lattice
    lattice = cp.Lattice(np.pad(flat.nodes, ((0, 0), (0, 1))), flat.ends + 1, area=4.0)
    loads = [cp.Gravity([0, 0, -9.8])]
    problem = cp.Problem(
        lattice,
        cp.Linear(1.0),
        [cp.Support([1, 2])],
        loads,
        density=1e3,
        joints="welded",
        thickness=2.0,
        as_built=True,
    )
    (doubt,) = [each for each in cp.solve(problem).warnings if each["kind"] == "joint zones"]
    assert doubt["verdict"] == "unchecked" and "in its plane" in doubt["message"]


def test_a_stored_state_still_opens():
    old = cp.Result.load(ROOT / "tests/reference/state-1")
    assert old.displacement == pytest.approx(cp.solve(old.problem).displacement, abs=1e-8)
    assert old.warnings == old.summary["warnings"] and len(old.path) == 2
