"""Warnings, against closed forms and a published limit load."""

from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from helpers import arch, shared, with_members

RISE = 0.3
LENGTH = np.hypot(1, RISE)
# P = 2 EA (1/l − 1/L) √(l² − 1) peaks where l³ = L.
BRINK = LENGTH ** (1 / 3)
ARCH_LIMIT = 2 * (1 / BRINK - 1 / LENGTH) * np.sqrt(BRINK**2 - 1)


def last_state(problem):
    try:
        return cp.solve(problem)
    except cp.SolveError as error:
        return error.result


def warning(result, kind):
    (found,) = (each for each in result.warnings if each["kind"] == kind)
    return found


def kinds(result):
    return [each["kind"] for each in result.warnings]


@pytest.mark.parametrize("snap", [False, True])
@pytest.mark.parametrize("excess", [1.02, 30])
def test_the_arch_snaps_at_its_closed_form_load(snap, excess):
    result = last_state(arch(excess * ARCH_LIMIT, RISE, snap=snap))
    found = warning(result, "unstable")
    assert excess * found["load_factor"] == pytest.approx(1, rel=1e-3)
    assert sorted(found["members"]) == [1, 2]
    assert result.status == ("converged" if snap else "failed")


def test_an_arch_just_under_its_limit_is_sound():
    result = cp.solve(arch(0.99 * ARCH_LIMIT, RISE))
    assert result.stable and result.warnings == []


@pytest.mark.parametrize("snap", [False, True])
def test_the_star_dome_snaps_at_its_published_load_and_the_crown_is_blamed(snap):
    folder = shared("data/benchmarks/star_dome_24_metric")
    lattice = cp.Lattice.read(folder / "nodes.csv", folder / "members.csv", area=1.0)
    supports, loads = [cp.Support([*range(8, 14)])], [cp.Force([1], [0, 0, -4e-4])]
    result = last_state(cp.Problem(lattice, cp.Linear(1.0), supports, loads, snap=snap))
    found = warning(result, "unstable")
    assert 4e-4 * found["load_factor"] == pytest.approx(3.15655e-4, rel=1e-3)
    at_crown = lattice.member_ids[(lattice.node_ids[lattice.ends] == 1).any(axis=1)]
    assert sorted(found["members"]) == sorted(at_crown)


def columns_side_by_side(**options):
    """Two posts, each held upright by a spring. The second is pushed harder, and braced well."""
    nodes = [[0, 0], [0, 1], [-1, 1], [1, 1], [5, 0], [5, 1], [4, 1], [6, 1]]
    members = [[1, 2], [2, 3], [2, 4], [5, 6], [6, 7], [6, 8]]
    ids = ["post", "left", "right", "strong post", "strong left", "strong right"]
    lattice = cp.Lattice(nodes, members, area=1.0, member_ids=ids)
    return cp.Problem(lattice, cp.Linear([1e5, 0.5, 0.5, 1e5, 50, 50]), **options)


GROUND, PUSHES = cp.Support([1, 3, 4, 5, 7, 8]), [cp.Force([2, 6], [[0, -2], [0, -10]])]


def test_a_post_on_springs_turns_unstable_at_k_l_and_only_it_is_named():
    result = cp.solve(columns_side_by_side(supports=[GROUND], loads=PUSHES))
    found = warning(result, "unstable")
    assert not result.stable
    assert 2 * found["load_factor"] == pytest.approx(1, rel=1e-3)
    assert found["members"] == ["post"] and "member post" in found["message"]


def test_an_instability_is_judged_with_the_supports_of_its_own_case():
    braced = cp.Case("braced", [GROUND, cp.Support([2], fix=["x"])], PUSHES)
    result = cp.solve(columns_side_by_side(cases=[braced, cp.Case("free", [GROUND], PUSHES)]))
    found = warning(result, "unstable")
    assert (found["case"], found["members"]) == ("free", ["post"])
    assert result.cases["braced"].stable


def test_a_slender_arch_buckles_and_a_stout_one_does_not():
    slender, stout = (cp.solve(arch(0.5 * ARCH_LIMIT * a, area=a)) for a in (1e-4, 0.1))
    assert sorted(warning(slender, "buckling")["members"]) == [1, 2]
    assert stout.warnings == []


@pytest.mark.parametrize(("section", "inertia"), [("square", 2**4 / 12), ("round", 4 / np.pi)])
@pytest.mark.parametrize("share", [0.99, 1.01])
def test_buckling_sets_in_at_eulers_load_in_any_units(section, inertia, share):
    """A bar of 100 mm, 4 mm² and 2000 MPa."""
    newtons = share * np.pi**2 * 2000 * inertia / 100**2
    problem = cp.Problem(
        cp.Lattice([[0, 0], [0.1, 0]], [[1, 2]], area=4e-6),
        cp.Linear(2.0),
        [cp.Support([1]), cp.Support([2], fix=["y"])],
        [cp.Force([2], [-newtons / 1000, 0])],
        units=cp.Units("m", "kN", "GPa"),
        section=section,
    )
    assert kinds(cp.solve(problem)) == ["buckling"] * (share > 1)


def test_buckling_before_the_end_says_when():
    result = cp.solve(arch(1.5 * ARCH_LIMIT * 1e-4, area=1e-4, snap=True))
    assert result.force.min() > 0
    message = warning(result, "buckling")["message"]
    assert "on the way, at load factor 0.6" in message


def moved_bar(prior, stretch, **options):
    lattice = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=4.0, member_ids=[7])
    supports = [cp.Support([1]), cp.Support([2], fix=["y"], move={"x": stretch - 1})]
    return cp.solve(cp.Problem(lattice, prior, supports, code="material_3", **options))


def test_extrapolation_starts_where_the_test_ends(prior):
    low, high = prior.tested["material_3"]
    assert moved_bar(prior, 0.99 * high).warnings == moved_bar(prior, 1.01 * low).warnings == []
    for stretch, word in ((1.01 * high, "stretched"), (0.99 * low, "compressed")):
        found = warning(moved_bar(prior, stretch), "extrapolation")
        assert found["members"] == [7] and word in found["message"]


def test_thermal_stretch_is_no_extrapolation(prior):
    stretch = 1.1 * prior.tested["material_3"][1]
    assert moved_bar(prior, stretch, expansion=2e-3, temperature_change=100).warnings == []


def test_a_stretch_past_a_rupture_is_called_that(prior, tmp_path):
    whole = prior._curves[2]
    rows = [*zip(whole.stretch, whole.stress, strict=True)][np.argmax(whole.stretch >= 1) :]
    rows += [(rows[-1][0] + step, 0.01) for step in (0.01, 0.02, 0.03)]
    file = tmp_path / "material_3.csv"
    file.write_text("stretch,stress (MPa)\n" + "".join(f"{x},{y}\n" for x, y in rows))
    curves = [*prior._curves[:2], *cp.read_curves([file]), *prior._curves[3:]]
    result = moved_bar(cp.Prior(prior._weights, prior._codes, curves), rows[-1][0])
    assert "past the rupture of 'material_3'" in warning(result, "extrapolation")["message"]


def carried(nodes, move):
    """Two bars, of which the second is carried along whole."""
    lattice = cp.Lattice(nodes, [[1, 2], [3, 4]], area=1e-4, member_ids=[11, 12])
    held = [axis for axis in "xyz"[: lattice.dimension] if axis not in move]
    supports = [cp.Support([1, 2]), cp.Support([3, 4], fix=held, move=move)]
    return cp.solve(cp.Problem(lattice, cp.Linear(1.0), supports))


def test_members_that_cross_in_the_plane_are_named():
    nodes = [[-1, 0], [1, 0], [0, 0.2], [0, 1]]
    assert warning(carried(nodes, {"y": -0.3}), "crossing")["members"] == [11, 12]
    assert carried(nodes, {"y": -0.1}).warnings == []


def test_braces_that_cross_at_rest_are_left_alone():
    assert carried([[-1, 0], [1, 0], [0, -1], [0, 1]], {"x": 0.3}).warnings == []


@pytest.mark.parametrize(
    ("x", "z", "meet"), [(0, -0.47, True), (0, -0.1, False), (1.1, -0.47, False)]
)
def test_in_3d_a_member_that_went_through_another_is_seen(x, z, meet):
    result = carried([[-1, 0, 0], [1, 0, 0], [x, -1, 0.2], [x, 1, 0.2]], {"z": z})
    assert kinds(result) == ["crossing"] * meet


def test_a_stretched_and_bent_3d_lattice_neither_crosses_nor_buckles(tower):
    stouter = with_members(
        tower.problem, replace(tower.problem._model.members, area=20 * tower.members["area"])
    )
    result = cp.solve(replace(stouter, loads=[cp.Force([4, 8, 12, 16], [0.4, 0.2, 30])]))
    assert result.stretch.max() > 1.15 and kinds(result) == ["large strain"]
