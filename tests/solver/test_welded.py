"""Welded members against closed forms and invariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import ellipk

import cprior_fem as cp
from helpers import arch, critical_loads, frame, slender, space_frame

SECTIONS = {  # for an area of 1: the options, I about y and z, and J
    "square": ({}, 1 / 12, 1 / 12, 0.1406),
    "round": ({"section": "round"}, 1 / (4 * np.pi), 1 / (4 * np.pi), 1 / (2 * np.pi)),
    "tube": ({"section": "tube", "bore": 0.8}, 0.36252, 0.36252, 0.72504),
    "rectangle": ({"thickness": 2, "orientation": [0, 0, 1]}, 1 / 3, 1 / 48, 0.281 / 4),
}


def rod(length, loads, supports=None, material=None, **options):
    """Along x in 3D with an area of 1, and clamped at its start."""
    lattice = cp.Lattice([[0, 0, 0], [length, 0, 0]], [[1, 2]], area=1)
    supports = supports or [cp.Support([1])]
    return cp.Problem(
        lattice,
        material or cp.Linear(1),
        supports,
        loads,
        joints="welded",
        as_built=False,
        **options,
    )


@pytest.mark.parametrize("section", SECTIONS)
def test_each_section_bends_and_twists_as_the_handbook_says(section):
    options, about_y, about_z, torsion = SECTIONS[section]
    turns = cp.solve(rod(10, [cp.Moment([2], [1e-8] * 3)], **options)).rotation[1]
    assert 1e-7 / turns == pytest.approx([torsion / 2.6, about_y, about_z], rel=1e-3)


def test_a_stout_cantilever_shears():
    problem = frame([[0, 0], [2, 0]], 1, 1 / 12, 1, [cp.Support([1])], [cp.Force([2], [0, 1e-7])])
    assert cp.solve(problem).displacement[1, 1] == pytest.approx(1e-7 * (32 + 2 * 2.6 * 1.2))


@pytest.mark.parametrize("turns", [0.25, 1, 2])
def test_an_end_moment_rolls_a_cantilever_into_a_circle(turns):
    angle = 2 * np.pi * turns
    conditions = [cp.Support([1])], [cp.Moment([2], angle)]
    result = cp.solve(slender([[0, 0], [1, 0]], *conditions, self_contact=False))
    tip = [np.sin(angle) / angle - 1, (1 - np.cos(angle)) / angle]
    assert result.displacement[1] == pytest.approx(tip, abs=1e-5)
    assert result.reaction[0] == pytest.approx([0, 0, -angle], abs=1e-6)


def test_a_turned_support_reports_its_moment():
    supports = [cp.Support([1]), cp.Support([2], move={"rz": 2.0})]
    (actuator,) = cp.solve(slender([[0, 0], [4, 0]], supports)).summary["actuators"]
    assert actuator == {"support": 2, "rotation": 2.0, "moment": pytest.approx(0.5)}


def test_a_moment_about_a_fixed_axis_winds_a_helix():
    """With G J = E I the rod turns about the moment's axis, at the rate M / E I."""
    moment = np.array([1.0, 0, 2]) / (4 * np.pi) / 100
    result = cp.solve(rod(100, [cp.Moment([2], moment)], section="round", poisson=0))
    axis, angle = np.array([1, 0, 2]) / 5**0.5, 5**0.5
    across = np.eye(3)[0] - axis[0] * axis
    wound = np.sin(angle) * across + (1 - np.cos(angle)) * np.cross(axis, across)
    tip = 100 * (axis[0] * axis + wound / angle)
    assert [100, 0, 0] + result.displacement[1] == pytest.approx(tip, abs=1e-3)
    assert result.reaction[0, 3:] == pytest.approx(-moment, abs=1e-9)


def test_self_weight_is_spread_along_a_member():
    problem = slender([[0, 0], [1, 0]], [cp.Support([1])], [cp.Weight([0, -1e-11])])
    assert cp.solve(problem).displacement[1, 1] == pytest.approx(-1e-4 / 8, rel=1e-4)


@pytest.mark.parametrize("control", ["load", "arc-length"])
def test_a_perfect_column_follows_eulers_elastica(control):
    sine = np.sin(np.radians(60))  # of half the tip's rotation
    load = ellipk(sine**2) ** 2
    column = slender([[0, 0], [0, 1]], [cp.Support([1])], [cp.Force([2], [0, -load])])
    result = cp.solve(replace(column, control=control))
    assert critical_loads(result, "bifurcation") == pytest.approx([np.pi**2 / 4 / load], rel=3e-4)
    assert abs(result.displacement[1, 0]) == pytest.approx(2 * sine / load**0.5, rel=1e-4)
    (warning,) = result.warnings
    assert result.stable and (warning["kind"], warning["members"]) == ("buckling", [1])


@pytest.mark.parametrize("section", SECTIONS)
def test_a_column_in_space_buckles_about_its_weaker_axis(section):
    options, *moments, _ = SECTIONS[section]
    euler = np.pi**2 * min(moments) / 4 / 200**2
    result = cp.solve(rod(200, [cp.Force([2], [-1.152 * euler, 0, 0])], **options))
    assert critical_loads(result, "bifurcation") == pytest.approx([1 / 1.152], rel=1e-3)
    assert np.linalg.norm(result.rotation[1]) == pytest.approx(np.radians(60), rel=5e-3)


def test_a_member_that_is_heated_between_clamps_buckles():
    heating = {"expansion": 1e-7, "temperature_change": 80}
    result = cp.solve(slender([[0, 0], [1, 0]], [cp.Support([1, 2])], **heating))
    assert critical_loads(result, "bifurcation") == pytest.approx([4 * np.pi**2 / 80], rel=1e-3)
    assert result.force == pytest.approx([-4 * np.pi**2], rel=1e-3)


def test_free_heating_only_scales_a_frame():
    problem = space_frame(cp.NeoHookean(1), expansion=1e-3, temperature_change=100)
    result = cp.solve(replace(problem, supports=[cp.Support([1])], loads=[]))
    nodes = problem.lattice.nodes
    assert result.displacement == pytest.approx(0.1 * (nodes - nodes[0]), abs=1e-8)


def test_a_pulled_beam_has_the_priors_stress_and_bends_with_its_tangent(prior):
    name, stretch = prior.names[2], 1.8
    law = prior.evaluate(stretch, name)
    loads = [cp.Force([2], [float(law.stress), 0])]
    pulled = frame([[0, 0], [1, 0]], 1, 1 / 12, prior, [cp.Support([1])], loads, code=name)
    assert cp.solve(pulled).stretch == pytest.approx([stretch], rel=1e-8)
    # A short member that is free to turn its force with it bends evenly.
    ends = [cp.Support([1], ["x", "y"], {"rz": -1e-5}), cp.Support([2], ["y"], {"rz": 1e-5})]
    lattice = cp.Lattice([[0, 0], [1e-2, 0]], [[1, 2]], area=1)
    bent = cp.solve(replace(pulled, lattice=lattice, supports=ends))
    assert bent.reaction[1, 2] == pytest.approx(law.tangent / 12 * 2e-3, rel=1e-3)


def test_thin_welded_members_tend_to_the_truss():
    pinned = arch(-1e-8, area=1e-7)
    welded = cp.solve(replace(pinned, joints="welded", as_built=False))
    assert welded.displacement == pytest.approx(cp.solve(pinned).displacement, rel=2e-3, abs=1e-9)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(["round", "square", "rectangle"]))
def test_turning_a_problem_turns_its_answer(seed, section):
    turn, options = Rotation.random(rng=seed).as_matrix(), SECTIONS[section][0]
    plain, turned = (
        cp.solve(space_frame(cp.NeoHookean(1), each, **options)) for each in (np.eye(3), turn)
    )
    assert np.abs(plain.rotation).max() > 0.3
    assert turned.displacement == pytest.approx(plain.displacement @ turn.T, abs=1e-8)
    assert turned.rotation == pytest.approx(plain.rotation @ turn.T, abs=1e-8)


def test_a_plane_frame_has_the_same_answer_in_space():
    nodes, members = np.array([[0, 0], [0, 10], [8, 12], [9, 3]]), [[1, 2], [2, 3], [3, 4]]
    options = {"joints": "welded", "thickness": 3, "as_built": False}

    def solved(extra):
        lattice = cp.Lattice(np.pad(nodes, ((0, 0), (0, extra))), members, area=1)
        loads = [cp.Force([4], [2e-4, 1e-4, 0][: 2 + extra])]
        return cp.solve(cp.Problem(lattice, cp.NeoHookean(1), [cp.Support([1])], loads, **options))

    assert solved(1).displacement[:, :2] == pytest.approx(solved(0).displacement, abs=1e-7)


def test_reactions_balance_the_loads_in_the_deformed_shape():
    problem = space_frame(cp.Linear(1))
    result, loading = cp.solve(problem), problem._model.cases[0].loading
    forces = result.reaction[:, :3] + loading.forces
    moments = np.cross(problem.lattice.nodes + result.displacement, forces)
    assert forces.sum(axis=0) == pytest.approx(0, abs=1e-10)
    total = (moments + result.reaction[:, 3:] + loading.moments).sum(axis=0)
    assert total == pytest.approx(0, abs=1e-6 * np.abs(moments).max())


def test_arc_length_traces_the_snap_of_a_pinned_arch():
    result = cp.solve(arch(0.02, control="arc-length"))
    height = np.array([0.3 + state.displacement[1, 1] for state in result.path])
    exact = 2 * height * (1 / np.hypot(1, height) - 1 / np.hypot(1, 0.3))
    assert [0.02 * state.load_factor for state in result.path] == pytest.approx(exact, abs=1e-9)
    peak = 2 * (1 - 1.09 ** (-1 / 3)) ** 1.5
    assert 0.02 * np.array(critical_loads(result, "limit")) == pytest.approx(
        [peak, -peak], rel=1e-4
    )
    assert {state.stable for state in result.path if abs(state.displacement[1, 1] + 0.3) < 0.1} == {
        False
    }


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"joints": "glued"}, "welded"),
        ({"section": "tube"}, "bore"),
        ({"section": "tube", "bore": 1}, "inner diameter over the outer"),
        ({"section": "round", "thickness": 1}, "Leave one out"),
        ({"thickness": 1}, "needs an `orientation`"),
        ({"thickness": 1, "orientation": [2, 0, 0]}, "member 1 lies along its orientation"),
        ({"poisson": 0.6}, "at most 0.5"),
        ({"joints": "pinned"}, "only a welded joint takes a moment"),
        ({"snap": True, "control": "arc-length"}, "Choose one"),
    ],
)
def test_bad_options_are_refused(change, words):
    with pytest.raises(cp.InputError, match=words):
        replace(rod(1, [cp.Moment([2], [0, 0, 1])]), **change)


def test_a_welded_lattice_that_can_turn_says_so():
    with pytest.raises(cp.SolveError, match="can turn.*or a rotation"):
        cp.solve(slender([[0, 0], [1, 0]], [cp.Support([1], ["x", "y"])], [cp.Force([2], [0, 1])]))


@pytest.mark.parametrize("control", ["load", "arc-length"])
def test_a_column_that_is_all_but_perfect_says_that_it_buckles(control):
    loads = [cp.Force([2], [3e-6, -3])]
    result = cp.solve(slender([[0, 0], [0, 1]], [cp.Support([1])], loads, control=control))
    assert critical_loads(result, "bifurcation") == pytest.approx([np.pi**2 / 12], rel=2e-3)
    assert result.displacement[1, 0] > 0.5
