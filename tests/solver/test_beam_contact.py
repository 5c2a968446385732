"""Beams that touch each other and obstacles, with friction: closed forms, and Taylor rates."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from helpers import kinds, taylor_rate

E, LENGTH = 2000.0, 60.0
STIFFNESS = 3 * E * 2**4 / 12 / LENGTH**3  # of a cantilever of 2 × 2 mm


def fork(force, gap=1.0, scale=1.0, widths=(2, 2), **options):
    """Two cantilevers. The upper is shorter, and its tip is pushed onto the lower."""
    height = gap + sum(widths) / 2
    nodes = scale * np.array([[0, 0], [LENGTH + 10, 0], [0, height], [LENGTH, height]])
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4]], area=2 * scale**2 * np.array(widths))
    conditions = [cp.Support([1, 3])], [cp.Force([4], [0, -force * scale**2])]
    options = {"thickness": 2 * scale, "as_built": False} | options
    return cp.Problem(lattice, cp.Linear(E), *conditions, **options)


def cross(force, diameter=2.0, **options):
    """Two round cantilevers that cross, 1.5 mm apart. The upper is pushed at the crossing."""
    top = diameter + 1.5
    nodes = [[-30, 0, 0], [4.3, 0, 0], [0, -30, top], [0, 0, top], [0, 4, top]]
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4], [4, 5]], area=np.pi * diameter**2 / 4)
    conditions = [cp.Support([1, 3])], [cp.Force([4], force)]
    options |= {"joints": "welded", "section": "round", "as_built": False}
    return cp.Problem(lattice, cp.Linear(E), *conditions, **options)


@pytest.mark.parametrize("scale", [1, 1e-2, 1e3])
def test_two_cantilevers_share_the_load_once_their_gap_has_closed(scale):
    result = cp.solve(fork(3 * STIFFNESS, scale=scale))
    assert result.verdict == "sound"
    assert result.displacement[3, 1] / scale == pytest.approx(-2, rel=0.01)
    assert result.reaction[0, 1] / scale**2 == pytest.approx(STIFFNESS, rel=0.015)


@pytest.mark.parametrize(("widths", "gap"), [((1, 3), 1.0), ((3, 1), 0.5), ((2, 2), 0.1)])
def test_members_meet_at_their_own_widths(widths, gap):
    lower, upper = STIFFNESS * (np.array(widths) / 2) ** 3
    result = cp.solve(fork(upper * gap + (lower + upper) * 0.8, gap, widths=widths))
    assert result.reaction[0, 1] == pytest.approx(0.8 * lower, rel=0.03)


@pytest.mark.parametrize("width", [2, 0.05])
def test_nothing_passes_through_in_one_large_step(width):
    force, widths = 20 * STIFFNESS * (width / 2) ** 3, (width, width)
    one, many = (cp.solve(fork(force, widths=widths, steps=steps)) for steps in (1, 20))
    assert one.displacement == pytest.approx(many.displacement, abs=0.02)
    assert one.displacement[1, 1] < -8 and "crossing" not in kinds(one)


def test_self_contact_changes_nothing_while_the_gap_is_open():
    on, off = (cp.solve(fork(0.8 * STIFFNESS, self_contact=each)) for each in (None, False))
    assert np.array_equal(on.displacement, off.displacement)
    assert on.summary["newton_iterations"] == off.summary["newton_iterations"]


@pytest.mark.parametrize("diameter", [2.0, 0.3])
def test_struts_that_cross_in_space_share_the_load(diameter):
    stiffness = 3 * E * np.pi * diameter**4 / 64 / 30**3
    result = cp.solve(cross([0, 0, -2.5 * stiffness], diameter))
    assert result.reaction[0, 2] == pytest.approx(0.5 * stiffness, rel=0.04)


def test_a_long_member_that_curls_meets_itself():
    """A moment that would bend it by more than a full turn cannot, once its end meets its side."""
    nodes = [[0, 0], [30, 0], [130, 0]]
    lattice, rigidity = cp.Lattice(nodes, [[1, 2], [2, 3]], area=1.0), E / 12
    curl = [cp.Moment([3], 2.05 * np.pi * rigidity / 100)]
    problem = cp.Problem(
        lattice, cp.Linear(E), [cp.Support([1, 2])], curl, thickness=1, as_built=False
    )
    on, off = (cp.solve(replace(problem, self_contact=each)) for each in (None, False))
    assert on.displacement[2, 1] > 0.95 and abs(off.displacement[2, 1]) < 0.3


def test_members_that_slide_on_each_other_carry_coulombs_force():
    smooth, rough = (cp.solve(fork(3 * STIFFNESS, friction=each)) for each in (0, 0.3))
    drag = abs(rough.reaction[0, 0] - smooth.reaction[0, 0])
    assert drag == pytest.approx(0.3 * rough.reaction[0, 1], rel=0.02)


WEIGHT, GIVE = 5.0, 2.0  # N on each end of the block, and mm/N of the spring that drags it
FIRST, THEN_AND_BACK = [[0, 0], [1, 1]], [[0, 0], [1, 0], [2, 1], [3, 0]]


def block(travel, pressing=None, dragging=None, **options):
    """It is pressed on a floor, and dragged by a spring."""
    lattice = cp.Lattice([[0, 0], [20, 0]], [[1, 2]], area=16.0)
    springs = [
        cp.Support([1], ["y"], {"x": travel}, GIVE, history=dragging),
        cp.Support([2], ["y"], give=GIVE),
    ]
    loads = [
        cp.Force([1, 2], [0, -WEIGHT], history=pressing),
        cp.Obstacle(plane=([0, -2.2], [0, 1])),
    ]
    options = {"thickness": 4, "friction": 0.4, "as_built": False} | options
    return cp.Problem(lattice, cp.Linear(2000.0), springs, loads, **options)


@pytest.mark.parametrize("travel", [2.0, 6.0, 10.0, 30.0])
def test_a_block_sticks_and_then_slips(travel):
    result, drag = cp.solve(block(travel)), min(travel / GIVE, 0.4 * 2 * WEIGHT)
    assert result.reaction[0, 0] == pytest.approx(drag, rel=0.005)
    assert result.displacement[0, 0] == pytest.approx(travel - GIVE * drag, abs=0.005 * travel)


@pytest.mark.parametrize("as_built", [False, None])
@pytest.mark.parametrize(("travel", "left"), [(6, 0), (12, 4), (30, 8)])
def test_a_block_that_is_dragged_there_and_back_stays_behind(travel, left, as_built):
    """It slips only while the spring is stretched by 8 mm."""
    result = cp.solve(block(travel, FIRST, THEN_AND_BACK, as_built=as_built))
    assert result.displacement[0, 0] == pytest.approx(left, abs=0.01 * travel)
    assert result.reaction[0, 0] == pytest.approx(-left / GIVE, abs=0.005 * travel)


def pressed_arm(friction, history=None):
    """A bent arm that a cylinder presses on and slides along."""
    lattice = cp.Lattice([[0, 0], [20, 3], [40, 0]], [[1, 2], [2, 3]], area=[6.0, 5.0])
    roller = cp.Obstacle(circle=([41, 12.5], 10), move=[-3, -5], history=history)
    options = {"thickness": 3, "friction": friction, "as_built": False, "steps": 4}
    return cp.Problem(lattice, cp.NeoHookean(200), [cp.Support([1])], [roller], **options)


THERE_AND_HALF_BACK = [[0, 0], [2, 1], [3, 0.8]]
PROBLEMS = {
    "members": lambda: fork(8 * STIFFNESS, widths=(1.8, 2.1)),
    "members, sliding": lambda: fork(8 * STIFFNESS, widths=(1.8, 2.1), friction=0.4, steps=3),
    "members, there and back": lambda: fork(
        8 * STIFFNESS, widths=(1.8, 2.1), friction=0.4, steps=3, history=THERE_AND_HALF_BACK
    ),
    "members in space": lambda: cross([0.1, 0, -0.7]),
    "members in space, sliding": lambda: cross([0.2, 0, -0.7], friction=0.3, steps=3),
    "obstacle": lambda: pressed_arm(0),
    "obstacle, sliding": lambda: pressed_arm(0.3),
    "obstacle, sticking": lambda: pressed_arm(2.0),
    "obstacle, there and back": lambda: pressed_arm(0.3, THERE_AND_HALF_BACK),
}


@pytest.mark.parametrize("variable", ["area", "nodes", "modulus", "drive"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_gradients_are_exact_in_contact(name, variable):
    problem, random = PROBLEMS[name](), np.random.default_rng(3)
    lattice, drive = problem.lattice, "obstacle 1" if "obstacle" in name else "load 1"
    size = np.linalg.norm(getattr(problem.loads[0], "move" if "obstacle" in name else "force"))
    moduli = problem.material.modulus + 0 * lattice.area
    start = {"area": lattice.area, "nodes": lattice.nodes, "modulus": moduli, "drive": size}[
        variable
    ]
    direction = random.uniform(0.3, 1, np.shape(start)) * (1 if variable == "nodes" else start)
    weights = random.standard_normal((2, *lattice.nodes.shape))

    def value(values):
        given = {"drives": {drive: values}} if variable == "drive" else {variable: values}
        state = cp.torch.solve(problem, **given)
        parts = state.displacement, state.reaction[:, : lattice.nodes.shape[1]]
        return sum(
            (each * each.new_tensor(w)).sum() for each, w in zip(parts, weights, strict=True)
        )

    assert taylor_rate(value, start, direction, 1e-3) > 1.9


def test_a_support_that_is_driven_into_a_rough_obstacle_is_named():
    problem = block(1.0)
    into_the_floor = [cp.Support([1], ["x"], {"y": -1}), cp.Support([2], ["y"], give=GIVE)]
    assert "blocked" in kinds(cp.solve(replace(problem, supports=into_the_floor)))
