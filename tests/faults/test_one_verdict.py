"""Results that once passed for sound, and are not."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import cprior_fem as cp
from cprior_fem._post.result import solution_of
from helpers import kinds, shared, summary


def problem(name, file="problem.toml"):
    return cp.Problem.read(shared(f"faults/results/{name}/{file}"))


def test_a_part_past_its_strength_exits_with_3_and_is_not_exported(cprior, tmp_path):
    done = cprior("solve", shared("faults/results/overstressed/p.toml"), "--out", "r")
    assert done.status == 3 and done.out.startswith("Unsound: strength")
    for options in ([], ["--form", "mould"], ["--form", "cut"]):
        to = "part.dxf" if "cut" in options else "part.stl"
        assert cprior("export", "r", "--to", to, *options).status == 3
    assert not [*tmp_path.glob("part*")]
    assert cprior("export", "r", "--to", "part.stl", "--force").status == 0


def test_the_miss_on_the_measured_curves_counts():
    result = cp.design(problem("measured_miss", "p.toml"))
    assert result.summary["error_bound"] == pytest.approx(4.0, abs=0.1)
    assert result.verdict == "unsound" and "fit of the curves" in result.summary["message"]


def test_each_case_must_meet_the_tolerance(tmp_path):
    """The mean of 0.2 and 1.2 is under the tolerance of 1, and nothing can do better."""
    lattice, held = (
        cp.Lattice([[0, 0], [100, 0]], [[1, 2]], area=1),
        [cp.Support([1]), cp.Support([2], ["y"])],
    )

    def case(name, force, wanted):
        target = cp.Target(displacements=[[wanted, 0]], nodes=[2])
        return cp.Case(name, held, [cp.Force([2], [force, 0])], target)

    cases = [case("light", 0.001, 1.3), case("heavy", 0.1, 1.0)]
    result = cp.design(cp.Problem(lattice, cp.Linear(10), cases=cases), tolerance=1, bounds=[5, 20])
    assert result.summary["node_error"] < 1 < result.summary["error_bound"]
    assert result.verdict == "unsound" and "in case 'light'" in result.summary["message"]
    report = result.save(tmp_path).read_text()
    assert report.count("<td>light</td>") and report.count("<td>heavy</td>")


def test_check_says_how_to_give_the_boundary_of_a_flush_edge(cprior, tmp_path):
    file = shared("parts/trailing_edge/problem.toml")
    for command in (["check"], ["design", "--out", "r"]):
        done = cprior(command[0], file, *command[1:])
        assert done.status == 2 and "`lattice.boundary`" in done.err and "design " not in done.err
    ring = [*range(11, 20), *range(9, 0, -1), 11]
    rows = "".join(f"{a},{b}\n" for a, b in zip(ring, ring[1:], strict=False))
    (tmp_path / "boundary.csv").write_text(f"node_i,node_j\n{rows}")
    assert cprior("check", file, "--set", f"lattice.boundary={tmp_path}/boundary.csv").status == 0


@pytest.mark.parametrize(("drop", "faults"), [(1.7, set()), (2.4, {"contact"})])
def test_a_solid_that_overlaps_itself_is_unsound(drop, faults):
    lattice = cp.Lattice([[0, 0], [30, 0], [0, 3], [25, 3]], [[1, 2], [3, 4]], area=2)
    held = [cp.Support([1, 3]), cp.Support([4], move={"y": -drop})]
    problem = cp.Problem(lattice, cp.Linear(1), held, thickness=2)
    assert kinds(cp.solve(replace(problem, self_contact=False))) == faults
    assert not kinds(cp.solve(problem))


def overlap_of(result):
    solid = solution_of(result).judged[0].solid
    corners = (solid.points + solid.motion)[solid.cells[:, :3], :2]
    triangles = shapely.make_valid(shapely.polygons(corners))
    return shapely.area(triangles).sum() - shapely.union_all(triangles).area


@pytest.mark.parametrize(("push", "folds"), [(3, False), (5.5, True)])
def test_a_fold_that_only_the_fine_mesh_shows_is_unsound(push, folds):
    stout = cp.Lattice([[0, 0], [20, 0]], [[1, 2]], area=12)
    held = [cp.Support([1]), cp.Support([2], ["rz"], {"x": -push, "y": 3})]
    result = cp.solve(cp.Problem(stout, cp.NeoHookean(1), held, thickness=4))
    assert (overlap_of(result) > 0.1) == ("contact" in kinds(result)) == folds


def test_a_design_compresses_a_member_as_far_as_its_target_needs():
    """The search first keeps it under 35%, at which a bent member would crease."""
    pad = cp.Lattice([[0, 0], [12, 0]], [[1, 2]], area=60)
    held, push = [cp.Support([1]), cp.Support([2], ["y", "rz"])], [cp.Force([2], [-10, 0])]
    target = cp.Target(points=[[8.5, 0]], nodes=[2])
    part = cp.Problem(pad, cp.NeoHookean(1), held, push, thickness=12, target=target)
    assert cp.design(part, variable="modulus", tolerance=0.01).summary["chamfer"] < 0.01


@pytest.mark.slow
def test_a_design_keeps_its_members_apart():
    shared("data/curves/soft_robotics")
    result = cp.design(problem("wavy_band", "p.toml"))
    assert overlap_of(result) < 0.1
    assert result.status == "converged" and "contact" not in kinds(result)


@pytest.mark.parametrize("as_built", [False, None])
def test_a_blade_buckles_sideways_at_prandtls_load(as_built):
    """4.013 √(E I G J) / L² is 19 N. The solid's clamp holds a disc, and shortens it."""
    result = cp.solve(replace(problem("blade"), as_built=as_built))
    (onset,) = [each["load_factor"] for each in result.warnings if each["kind"] == "out-of-plane"]
    assert result.verdict == "unsound" and 19 < 60 * onset < (21 if as_built is False else 32)


def test_a_heated_strut_buckles_by_its_hot_modulus():
    (warning,) = cp.solve(problem("euler_with_cold_modulus")).warnings
    assert warning["kind"] == "buckling" and "factor of up to 7.9" in warning["message"]


def test_a_joint_that_passes_through_the_opposite_member_crosses_it():
    result = cp.solve(problem("triangle_inside_out"))
    assert result.verdict == "unsound" and "crossing" in kinds(result)


def test_a_post_that_ends_on_a_member_is_joined_to_it():
    result = cp.solve(part := problem("post_on_member"))
    assert np.abs(result.displacement).max() == pytest.approx(0.127, rel=0.08)
    with pytest.raises(cp.InputError, match="Split that member"):
        cp.solve(replace(part, as_built=False))


def test_a_spring_does_not_undo_a_rigid_support():
    given = problem("spring_over_rigid")
    for supports in (given.supports, given.supports[::-1]):
        assert cp.solve(replace(given, supports=supports)).displacement[1, 0] == pytest.approx(0.05)


def test_a_requirement_holds_on_the_way_too():
    """A shallow arch that is pushed flat needs its largest force long before the end."""
    lattice = cp.Lattice([[-100, 0], [0, 10], [100, 0]], [[1, 2], [2, 3]], area=100)
    held = [cp.Support([1, 3]), cp.Support([2], ["x"], {"y": -10})]
    asked = [cp.Requirement(of="support 2", force_at_most=20)]
    result = cp.solve(cp.Problem(lattice, cp.Linear(1e3), held, requirements=asked, steps=20))
    assert abs(result.summary["actuators"][0]["force"]) < 1e-6 and result.verdict == "unsound"
    assert result.summary["requirements"][0]["value"] == pytest.approx(38, rel=0.02)


@pytest.mark.parametrize(
    ("name", "kind"), [("slack", "curve"), ("yields", "fit"), ("linear", "large strain")]
)
def test_doubts_about_a_curve_reach_the_verdict(name, kind, cprior):
    done = cprior("solve", shared(f"faults/files/curve_doubts/{name}.toml"), "--out", "r")
    assert done.status == 0 and done.out.startswith(f"Unchecked: {kind}")
    assert summary("r")["verdict"] == "unchecked"


def test_a_stress_with_no_unit_is_a_doubt_that_a_saved_prior_keeps(tmp_path):
    rows = "".join(f"{s},{0.3 * (s - s**-2)}\n" for s in np.linspace(1, 2, 11))
    (tmp_path / "c.csv").write_text(f"stretch,stress\n{rows}")
    lattice, held = (
        cp.Lattice([[0, 0], [9, 0]], [[1, 2]], area=1),
        [cp.Support([1]), cp.Support([2], ["y"])],
    )
    for unit, verdict in ((None, "unchecked"), ("MPa", "sound")):
        cp.fit_prior(cp.read_curves(tmp_path / "c.csv", y_unit=unit)).save(tmp_path / "p.prior")
        prior = cp.Prior.load(tmp_path / "p.prior")
        assert (
            cp.solve(cp.Problem(lattice, prior, held, [cp.Force([2], [0.3, 0])])).verdict == verdict
        )


@pytest.mark.parametrize("factor", [1 - 1e-7, 1 + 1e-7])
def test_a_move_that_ends_on_the_last_row_of_a_curve_is_within_it(factor):
    """A bar of EA/L = 1 N/mm. The curve is free beyond its second row."""
    bar = cp.Lattice([[0, 0], [100, 0]], [[1, 2]], area=1)
    supports = [cp.Support([1]), cp.Support([2], ["y"], move={"x": 2 * factor})]
    for curve in ([[0, 0], [2, 2]], [[0, 0], [2, 2], [3, np.nan]]):
        problem = cp.Problem(bar, cp.Linear(100), supports, target=cp.Target(force=curve), steps=1)
        assert cp.solve(problem).summary["force_error"] < 1e-6
