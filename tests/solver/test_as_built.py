"""The solid that is exported, against closed forms, beams and other programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import cprior_fem as cp
from cprior_fem._materials.marlow import Bulk, Marlow, PlaneStress


def strip(length, material, supports, loads=(), width=1.0, thickness=1.0, **options):
    lattice = cp.Lattice([[0, 0], [length, 0]], [[1, 2]], area=width * thickness)
    options |= {"joints": "welded", "thickness": thickness, "as_built": True}
    return cp.Problem(lattice, material, supports, loads, **options)


def tip(problem):
    return cp.solve(problem).displacement_as_built[-1]


CLAMPED = [cp.Support([1])]


@given(st.floats(1.001, 6), st.sampled_from([0.5, 0.45, 0.3, 0.0, -0.2]), st.booleans())
def test_the_solids_law_has_the_members_curve_and_free_sides(prior, stretch, poisson, flat):
    law, code = strip(1, prior, CLAMPED)._model.law, prior._codes[[2]]
    volume, size = (PlaneStress(), 2) if flat else (Bulk(), 3)
    respond = Marlow(law, code, np.array([poisson]), volume).bind(np.zeros((1, 1)))

    def stress(side):
        return respond(np.diag([stretch, side, side][:size])[None] - np.eye(size))[0][0]

    side = brentq(lambda each: stress(each)[1, 1], 0.9 / stretch**0.5, 1.6)
    assert stress(side)[0, 0] == pytest.approx(
        law.bind(code)(np.array([stretch - 1]))[0][0], rel=1e-3
    )
    if flat:
        assert side == pytest.approx(stretch**-poisson)


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_solids_tangent_is_the_slope_of_its_stress(prior, seed, size):
    random, volume = np.random.default_rng(seed), PlaneStress() if size == 2 else Bulk()
    law = Marlow(
        strip(1, prior, CLAMPED)._model.law, prior._codes, np.full(5, 0.7 - size / 10), volume
    )
    strain, way = random.uniform(-0.5, 0.5, (2, 1, size, size))

    def respond(step):
        return law.bind(np.ones((1, 1)))(strain + step * way)

    slope = (respond(1e-6)[0] - respond(-1e-6)[0]) / 2e-6
    assert np.tensordot(respond(0)[1][0], way[0]) == pytest.approx(
        slope[0], abs=1e-5 * np.abs(slope).max()
    )


def test_a_long_strip_follows_the_priors_curve(prior):
    name = prior.names[2]
    pull = [cp.Force([2], [float(prior.evaluate(2.5, name).stress), 0])]
    short, long = (tip(strip(each, prior, CLAMPED, pull, code=name))[0] for each in (10, 30))
    assert (long - short) / 20 == pytest.approx(1.5, rel=1e-3)  # the ends drop out


def test_the_solid_tends_to_the_beam_as_members_thin():
    gaps = []
    for width in (0.4, 0.1, 0.025):
        lattice = cp.Lattice([[0, 0], [4, 0], [4, 3]], [[1, 2], [2, 3]], area=width**2)
        loads = [cp.Force([3], [-(width**4) / 200, width**4 / 150])]
        problem = cp.Problem(lattice, cp.NeoHookean(1), CLAMPED, loads, thickness=width)
        result, beam = cp.solve(problem), cp.solve(replace(problem, as_built=False)).displacement[2]
        gaps.append(np.linalg.norm(result.displacement_as_built[2] - beam) / np.linalg.norm(beam))
    assert np.linalg.norm(beam) > 2 and gaps[2] < 0.015 and gaps[0] > 3 * gaps[1] > 9 * gaps[2]


def bending_modulus(thickness):
    """From two lengths under an end moment, whose ends drop out. The tip rises as M L² / 2 E I."""
    moment = [cp.Moment([2], 1e-6 * thickness)]
    rises = [
        tip(strip(n, cp.NeoHookean(1), CLAMPED, moment, thickness=thickness))[1] for n in (6, 9, 12)
    ]
    return 12e-6 * 9 / (rises[0] - 2 * rises[1] + rises[2])


def test_a_deep_wall_bends_in_plane_strain_and_a_shallow_one_in_plane_stress():
    assert bending_modulus(1) == pytest.approx(1, rel=0.01)
    assert bending_modulus(400) == pytest.approx(4 / 3, rel=0.03)


def test_free_heating_only_scales_the_part():
    lattice = cp.Lattice([[0, 0], [10, 0], [20, 0]], [[1, 2], [2, 3]], area=1)
    heated = {"expansion": 1e-3, "temperature_change": 50, "joints": "welded", "as_built": True}
    moved = cp.solve(cp.Problem(lattice, cp.Linear(1), CLAMPED, **heated)).displacement_as_built
    assert moved[2] - moved[1] == pytest.approx([0.5, 0], abs=2e-3)


@pytest.mark.parametrize(
    ("end", "loads"),
    [
        (cp.Support([2], move={"rz": 0.8}), []),
        (cp.Support([2], ["rz"]), [cp.Force([2], [0, 5e-5])]),
        (cp.Support([2], move={"x": -10, "y": 20, "rz": 1.2}), []),
        (cp.Support([1]), [cp.Moment([2], 1e-3), cp.Weight([0, -3e-7])]),
    ],
)
def test_turns_guides_moments_and_weight_act_as_on_the_beam(end, loads):
    lattice = cp.Lattice([[0, 0], [100, 0], [50, 0]], [[1, 3], [3, 2]], area=1)
    problem = cp.Problem(
        lattice, cp.Linear(1), [*CLAMPED, end], loads, joints="welded", as_built=True
    )
    solid, beams = (cp.solve(replace(problem, as_built=e)).displacement for e in (True, False))
    assert np.abs(solid - beams).max() < 0.04 * np.abs(beams).max() > 0.4


def test_a_moved_support_reports_the_parts_force():
    pulled = [*CLAMPED, cp.Support([2], ["y"], {"x": 50})]
    (actuator,) = cp.solve(strip(50, cp.NeoHookean(1), pulled)).summary["as_built"]["actuators"]
    stretch = 1 + 50 / (50 - 1.1)  # its joints are held
    assert actuator["force"] == pytest.approx((stretch - 1 / stretch) / 2, rel=0.01)


def pushed(share, width, thickness):
    """A column under this share of Euler's load about its weaker axis."""
    euler = (
        np.pi**2
        * width
        * thickness
        * min(width, thickness) ** 2
        / 12
        / 4
        / (60 - 0.55 * width) ** 2
    )
    loads = [cp.Force([2], [-share * euler, 0])]
    return cp.solve(strip(60, cp.Linear(1), CLAMPED, loads, width, thickness, poisson=0))


def test_a_plate_buckles_out_of_its_plane_at_eulers_load():
    assert not pushed(0.97, 2, 0.5).warnings
    assert [each["kind"] for each in pushed(1.03, 2, 0.5).warnings] == ["out-of-plane"]


def test_a_column_as_built_buckles_in_its_plane():
    result = pushed(1.152, 1, 2)
    (warning,) = result.warnings
    assert warning["kind"] == "buckling" and warning["load_factor"] == pytest.approx(
        1 / 1.152, rel=0.03
    )
    assert abs(result.displacement_as_built[1, 1]) == pytest.approx(0.593 * 59.5, rel=0.04)


def test_a_snap_ends_the_solve_unless_it_is_allowed():
    lattice = cp.Lattice([[-50, 0], [0, 12], [50, 0]], [[1, 2], [2, 3]], area=4)
    conditions = [cp.Support([1, 3]), cp.Support([2], ["x"])], [cp.Force([2], [0, -0.02])]
    problem = cp.Problem(lattice, cp.Linear(1), *conditions, joints="welded", as_built=True)
    with pytest.raises(cp.SolveError, match="snaps through"):
        cp.solve(problem)
    assert cp.solve(replace(problem, snap=True)).displacement_as_built[1, 1] < -20


def test_the_error_of_the_mesh_is_estimated_to_within_a_factor_of_two():
    from cprior_fem._as_built.refinement import refined, rms
    from cprior_fem._jobs.solid_model import coarse

    lattice = cp.Lattice.fill([[0, 0], [20, 0], [20, 10], [0, 10]], 10, area=4, pattern="crossed")
    moduli = np.random.default_rng(0).choice([1, 4, 16], len(lattice.ends))
    conditions = (
        [cp.Support(cp.Box([0, 0], [0, 10]))],
        [cp.Force(cp.Box([20, 0], [20, 10]), [9, 3])],
    )
    levels = coarse(cp.Problem(lattice, cp.NeoHookean(moduli), *conditions, thickness=2)._model)
    for _ in range(6):
        levels.append(refined(levels[-1], levels[-1].refined, 0.7))
    second, finest = (levels[k].trace().frames[-1].displacement for k in (1, -1))
    assert rms(finest - second) / 2 < levels[1].refinement.errors.motion < 2 * rms(finest - second)


@pytest.mark.parametrize("options", [{}, {"section": "round"}, {"section": "tube", "bore": 0.6}])
@pytest.mark.slow
def test_a_strut_in_space_bends_as_its_section_says(options):
    lattice = cp.Lattice([[0, 0, 0], [12, 9, 8], [24, 18, 16]], [[1, 2], [2, 3]], area=1)
    loads = [cp.Force([3], [3e-5, -4e-5, 0])]
    problem = cp.Problem(lattice, cp.NeoHookean(1), CLAMPED, loads, joints="welded", **options)
    result, beams = cp.solve(problem), cp.solve(replace(problem, as_built=False, joint_zones=True))
    gap = np.linalg.norm(beams.displacement[2] - result.displacement[2])
    assert result.summary["as_built"]["theory"] == "tetrahedra"
    assert gap < 0.07 * np.linalg.norm(result.displacement[2])


def test_the_bond_between_two_materials_carries_the_force_over_its_area():
    lattice = cp.Lattice([[0, 0], [20, 0], [40, 0]], [[1, 2], [2, 3]], area=4)
    options = {"joints": "welded", "as_built": True, "part": cp.Part(bond_strength=1e-3)}
    problem = cp.Problem(lattice, cp.Linear([1, 3]), CLAMPED, [cp.Force([3], [0.01, 0])], **options)
    result = cp.solve(problem)
    (warning,) = result.warnings
    assert (warning["kind"], warning["members"]) == ("bond", [1])
    # The bond is an arc of the joint's disc, so it is slanted, and longer than the member is wide.
    assert result.summary["as_built"]["largest_bond_stress"] == pytest.approx(0.01 / 5, rel=0.15)


def test_the_solids_stretch_is_held_against_the_test(prior):
    name = prior.names[0]
    tested = prior.tested[name][1]

    def kinds(share):
        pull = [cp.Force([2], [float(prior.evaluate(share * tested, name).stress), 0])]
        return [
            each["kind"] for each in cp.solve(strip(10, prior, CLAMPED, pull, code=name)).warnings
        ]

    assert kinds(0.7) == [] and kinds(1.05) == ["extrapolation"]


def test_a_lattice_that_is_too_large_to_mesh_is_told_of_joint_zones():
    nodes = np.column_stack([np.arange(200), np.arange(200) % 2, np.arange(200) % 3])
    lattice = cp.Lattice(nodes, [[k, k + 1] for k in range(1, 200)], area=0.1)
    with pytest.raises(cp.InputError, match="up to 100 members, and it has 199.*joint zones"):
        cp.solve(cp.Problem(lattice, cp.Linear(1), [cp.Support("all")], as_built=True))
