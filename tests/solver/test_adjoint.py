"""Taylor tests of the solve as a pyadjoint Block."""

from dataclasses import replace

import numpy as np
import pyadjoint
import pytest
import torch
from scipy.spatial import ConvexHull

import cprior_fem as cp
from cprior_fem import adjoint, solids
from helpers import SQUARE, arch, cantilever, space_frame, with_members


@pytest.fixture(autouse=True)
def _tape():
    pyadjoint.continue_annotation()
    with pyadjoint.set_working_tape():
        yield
    pyadjoint.pause_annotation()


def functional(*displacements):
    return sum(torch.sin(3 * u + number).sum() for number, u in enumerate(displacements))


def moved(problem):
    right = cp.Support(cp.Box([0.5, -1], [0.5, 0]), move={"x": 0.3, "y": -0.1})
    return replace(problem, supports=[*problem.supports, right])


def check_taylor(problem, name, centre, spread, count, factors=(1.0,), replayed=1e-10):
    random = np.random.default_rng(0)
    first, second = (adjoint.Array(centre + spread * random.uniform(-1, 1, count)) for _ in "ab")
    # With mixed signs the second-order term can all but cancel, and then no rate shows.
    way = adjoint.Array(spread * random.uniform(0, 1, count))
    states = adjoint.trajectory(problem, factors, **{name: first})
    value = adjoint.apply(functional, *states)
    reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(first))
    for point in (first, second):
        assert pyadjoint.taylor_test(reduced, point, way) > 1.9
    with pyadjoint.stop_annotating():
        fresh = adjoint.apply(functional, *adjoint.trajectory(problem, factors, **{name: second}))
    assert float(reduced(second)) == pytest.approx(float(fresh), rel=replayed) != float(value)
    assert float(reduced.tlm(way)) == pytest.approx(reduced.derivative()._ad_dot(way), rel=1e-8)


@pytest.mark.parametrize("with_moves", [False, True])
@pytest.mark.parametrize(
    ("name", "centre", "spread"),
    [("code", 0, 0.5), ("modulus", 1, 0.4), ("expansion", 2e-3, 1e-3), ("area", 1, 0.4)],
)
def test_taylor_rates(prior, name, centre, spread, with_moves):
    material = cp.NeoHookean(1) if name == "modulus" else prior
    problem = cantilever(material, (0.2, 0.03), expansion=1e-3, temperature_change=50, steps=3)
    problem = moved(problem) if with_moves else problem
    check_taylor(problem, name, centre, spread, len(problem.lattice.ends))


def test_taylor_rates_of_a_trajectory(prior):
    problem = moved(cantilever(prior, (0.2, 0.03), steps=4))
    check_taylor(problem, "code", 0, 0.5, len(problem.lattice.ends), (0.25, 0.6, 1.0))


@pytest.mark.parametrize("dimension", [2, 3])
def test_taylor_rates_of_a_solid(solid_prior, dimension):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    cube = cp.Surface(corners, ConvexHull(corners).simplices)
    mesh = solids.Mesh.fill(SQUARE, 0.3) if dimension == 2 else solids.Mesh.fill(cube, 1.0)
    left, right = (
        cp.Box([x] + [-1] * (dimension - 1), [x] + [1] * (dimension - 1)) for x in (-0.5, 0.5)
    )
    held = [cp.Support(left), cp.Support(right, move={"x": 0.3})]
    problem = solids.Problem(mesh, solid_prior, held, [cp.Traction(0.05)], steps=2)
    check_taylor(problem, "code", 0, 0.5, len(mesh.cells))


def test_a_replay_that_fails_raises_and_the_next_is_sound():
    modulus = adjoint.Array([1.0, 1.0])
    value = adjoint.apply(functional, adjoint.solve(arch(0.005), modulus=modulus))
    reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(modulus))
    gradient = reduced.derivative().values
    with pytest.raises(cp.SolveError, match="limit load"):
        reduced(adjoint.Array([0.1, 0.1]))
    assert float(reduced(adjoint.Array([1.0, 1.0]))) == pytest.approx(float(value))
    assert reduced.derivative().values == pytest.approx(gradient)


def test_a_design_records_nothing_on_the_users_tape():
    problem = arch(0.005)
    cp.design(problem, cp.Target(points=[[0, 0.28]], nodes=[2]))
    assert pyadjoint.annotate_tape() and not pyadjoint.get_working_tape().get_blocks()


def test_a_variable_that_the_law_lacks_is_refused():
    with pytest.raises(cp.InputError, match="variable cannot be 'code'"):
        adjoint.solve(arch(0.005), code=adjoint.Array([0, 0]))


WELDED_VARIABLES = [("code", 0, 0.3), ("expansion", 2e-3, 1e-3), ("area", 1, 0.2)]
OTHER_MESH = 1e-3  # a replay keeps the splits that the first solve needed
HEATING = {"expansion": 1e-3, "temperature_change": 20, "steps": 2}


def portal(material, load, dimension, **options):
    """A perfect portal frame that is pushed down its legs, so that it sways once it buckles."""
    nodes = np.array([[0, 0, 0], [0, 20, 0], [15, 20, 0], [15, 0, 0]])[:, :dimension]
    lattice = cp.Lattice(nodes, [[1, 2], [2, 3], [3, 4]], area=1)
    loads = [cp.Force([2, 3], [0, -load, 0][:dimension])]
    return cp.Problem(
        lattice, material, [cp.Support([1, 4])], loads, joints="welded", as_built=False, **options
    )


@pytest.mark.parametrize(("name", "centre", "spread"), WELDED_VARIABLES)
def test_taylor_rates_of_a_welded_lattice_in_the_plane(prior, name, centre, spread):
    lattice = cp.Lattice.fill(30 * np.array(SQUARE), 8, area=1, pattern="honeycomb")
    left, right = (cp.Box([x, -15], [x, 15]) for x in (-15, 15))
    held = [cp.Support(left), cp.Support(right, move={"x": 6, "rz": 0.2})]
    loads = [cp.Weight([0, -1e-5]), cp.Moment("all", 1e-4)]
    problem = cp.Problem(
        lattice, prior, held, loads, joints="welded", as_built=False, thickness=1, **HEATING
    )
    check_taylor(problem, name, centre, spread, len(lattice.ends), (0.5, 1.0), OTHER_MESH)


@pytest.mark.parametrize(("name", "centre", "spread"), WELDED_VARIABLES)
def test_taylor_rates_with_the_unsymmetric_tangent_of_a_moment_in_space(
    prior, name, centre, spread
):
    check_taylor(
        space_frame(prior, stress_scale=3, **HEATING), name, centre, spread, 5, replayed=OTHER_MESH
    )


@pytest.mark.parametrize(("dimension", "load"), [(2, 1.72e-3), (3, 6.5e-4)])
@pytest.mark.parametrize("name", ["modulus", "area"])
def test_taylor_rates_after_buckling(name, dimension, load):
    problem = portal(cp.NeoHookean(1), load, dimension, steps=2)
    assert "buckling" in [warning["kind"] for warning in cp.solve(problem).warnings]
    check_taylor(problem, name, 1, 0.01, 3, replayed=OTHER_MESH)


@pytest.mark.parametrize("joints", ["pinned", "welded"])
@pytest.mark.parametrize(("name", "centre", "spread"), [("code", 0, 0.5), ("area", 2e-3, 8e-4)])
def test_taylor_rates_with_joint_zones(prior, name, centre, spread, joints):
    problem = cantilever(prior, (4e-4, 4e-5), size=0.5, steps=2, joints=joints, joint_zones=True)
    problem = with_members(problem, problem._model.members.changed("area", np.full(16, 2e-3)))
    check_taylor(problem, name, centre, spread, 16, replayed=OTHER_MESH)


@pytest.mark.parametrize(
    "use",
    [
        lambda value: cp.solve(arch(value)),
        lambda value: arch(1e-3, material=cp.NeoHookean(value)),
        lambda value: cp.Lattice([[0, 0], [value, 0]], [[1, 2]], area=1),
        lambda value: adjoint.trajectory(arch(1e-3), [value], area=adjoint.Array(np.ones(2))),
    ],
)
def test_a_taped_value_is_never_frozen(use):
    with pytest.raises(cp.InputError, match="on the tape"):
        use(pyadjoint.AdjFloat(1e-3))


def test_a_long_tape_is_differentiated_and_replayed():
    area = adjoint.Array(np.ones(2))
    states = [adjoint.solve(arch(1e-4 * k), area=area) for k in range(1, 13)]
    value = adjoint.apply(functional, *states)
    reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(area))
    way = adjoint.Array(np.array([0.1, 0.2]))
    assert float(reduced.tlm(way)) == pytest.approx(reduced.derivative()._ad_dot(way))
    assert pyadjoint.taylor_test(reduced, area, way) > 1.9


def test_adding_in_place_is_recorded():
    area = adjoint.Array(np.ones(2))
    total = adjoint.solve(arch(1e-3), area=area)
    total += adjoint.solve(arch(2e-3), area=area)
    reduced = pyadjoint.ReducedFunctional(adjoint.apply(functional, total), pyadjoint.Control(area))
    assert pyadjoint.taylor_test(reduced, area, adjoint.Array(np.array([0.1, 0.2]))) > 1.9


def test_a_code_outside_the_prior_is_refused(prior):
    with pytest.raises(cp.InputError, match="code"):
        adjoint.solve(arch(1e-4, material=prior), code=adjoint.Array(np.full(2, 5.0)))


def test_an_unstable_state_is_a_warning(caplog):
    column = cp.Lattice(
        [[0, 0], [0, 1], [1, 1], [-1, 1]], [[1, 2], [2, 3], [2, 4]], area=[1, 1e-3, 1e-3]
    )
    problem = cp.Problem(column, cp.Linear(1), [cp.Support([1, 3, 4])], [cp.Force([2], [0, -0.01])])
    adjoint.solve(problem, modulus=adjoint.Array(np.ones(3)))
    assert "unstable" in caplog.text
