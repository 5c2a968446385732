"""Taylor tests of a design's objective in each drive, in positions, materials and contact."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._design.criteria import Criteria
from cprior_fem._design.evaluator import Evaluator
from cprior_fem._design.fields import make_field
from cprior_fem._jobs.design_setup import prepared
from cprior_fem._objectives.clearance import Clearance
from cprior_fem._problem.problem import model_of
from cprior_fem._solvers.equilibrium import equilibria_of
from helpers import kinds

LEFT, BOTTOM, TIP = cp.Box([0, 0], [0, 20]), cp.Box([0, 0], [40, 0]), cp.Box([40, 20], [40, 20])
STOCK = {
    "a": cp.Material(cp.NeoHookean(10), expansion=1e-3, density=5e3, modulus=[[0, 10], [30, 5]]),
    "b": cp.Material(cp.Linear(30), free_stretch=[[0, 1], [10, 0.99], [30, 0.9]], density=1.5e4),
}
WALL = cp.Obstacle(circle=([36, -9], 8), move=[0, 2])
DRIVES = {
    "force": ([cp.Force(TIP, [0.2, -0.5])], "load 1", [0, 1]),
    "pressure": ([cp.Pressure(0.02, nodes=BOTTOM)], "load 1", [0, 0.1]),
    "cell": ([cp.Pressure(0.1, inside=[12, 6])], "load 1", [0, 0.3]),
    "gravity": ([cp.Gravity([0, -196])], "load 1", [0, 400]),
    "tension": ([cp.Tendon(BOTTOM, tension=2)], "tendon 1", [0, 5]),
    "pull": ([cp.Tendon(BOTTOM, pull=2)], "tendon 1", [0, 5]),
    "actuator": ([cp.Actuation(BOTTOM, 0.95)], "actuator 1", [0.8, 1]),
    "contact": ([WALL, cp.Force(TIP, [0, -0.3])], "obstacle 1", [0, 4]),
    "stroke": ([cp.Tendon(BOTTOM, pull=1)], "support 2", [0, 3]),
}


def problem_of(drive, joints, variables, target=None, **options):
    loads, name, bounds = DRIVES[drive]
    lattice = cp.Lattice.fill([[0, 0], [40, 0], [40, 20], [0, 20]], 10, area=4, pattern="squares")
    held = [cp.Support(LEFT), *[cp.Support(TIP, move={"x": 1.0})] * (drive == "stroke")]
    target = target or cp.Target(displacements=[[1, -3]], nodes=cp.Box([40, 10], [40, 10]))
    design = {"variable": [name if v == "drive" else v for v in variables]}
    design["bounds"] = {name: bounds} if "drive" in variables else None
    return cp.Problem(
        lattice, STOCK, held, loads, target=target, code="a", joints=joints, thickness=2,
        temperature=0, temperature_change=10, design=design, steps=2, **options,
    )  # fmt: skip


def taylor_rates(problem):
    model, options, space, _ = prepared(model_of(problem), problem.design)
    field, random = make_field(model, options, space), np.random.default_rng(0)
    criteria = Criteria(model, clearance=Clearance(model) if model.as_built else None)
    evaluator = Evaluator(criteria, equilibria_of(model), space, field)
    start = field.start + 0.1 * (random.random(len(field.start)) - field.start)
    here, way = evaluator.evaluate(start, 1.0), random.standard_normal(len(start))
    slope, (residuals, slopes) = here.gradient @ way, here.residuals
    assert 2 * residuals @ slopes @ here.jvp(way) == pytest.approx(slope, rel=1e-7)
    steps = 2e-3 / 2.0 ** np.arange(3)
    rests = [
        evaluator.evaluate(start + h * way, 1.0, here).objective - here.objective - h * slope
        for h in steps
    ]
    return -np.diff(np.log2(np.abs(rests)))


@pytest.mark.parametrize("joints", ["pinned", "welded"])
@pytest.mark.parametrize("drive", DRIVES)
def test_each_drive_has_gradients(drive, joints):
    for variables in (["drive"], ["position"], ["material", "area"]):
        assert taylor_rates(problem_of(drive, joints, variables)).min() > 1.9, variables


@pytest.mark.parametrize(
    ("drive", "of"), [("contact", "obstacle 1"), ("pull", "tendon 1"), ("stroke", "support 2")]
)
def test_the_force_of_a_drive_has_gradients(drive, of):
    for variables in (["drive"], ["position"], ["area"]):
        problem = problem_of(drive, "pinned", variables, cp.Target(force=3.0, of=of))
        assert taylor_rates(problem).min() > 1.9, variables


def test_positions_have_gradients_with_joint_zones():
    assert taylor_rates(problem_of("force", "welded", ["position"], joint_zones=True)).min() > 1.9


@pytest.mark.parametrize("variables", [["drive"], ["position"], ["area"]], ids=str)
def test_the_penalty_on_members_that_meet_has_gradients(variables):
    """One prong of a fork is pushed 4.8 mm across a gap of 4."""
    fork = cp.Lattice([[0, 0], [0, 6], [30, 0], [34, 6]], [[1, 2], [1, 3], [2, 4]], area=4)
    design = {"variable": ["load 1" if each == "drive" else each for each in variables]}
    design["bounds"] = {"drive": {"load 1": [0, 0.015]}, "area": {"area": [3.6, 4.4]}}.get(
        *variables
    )
    problem = cp.Problem(
        fork, cp.Linear(10), [cp.Support([1, 2])], [cp.Force([3], [0, 0.0075])], thickness=2,
        target=cp.Target(displacements=[[0, 4]], nodes=[3]), design=design, steps=2,
    )  # fmt: skip
    assert "contact" in kinds(cp.solve(replace(problem, as_built=False, self_contact=False)))
    assert taylor_rates(problem).min() > 1.9
