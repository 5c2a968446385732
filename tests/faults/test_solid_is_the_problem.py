"""The solid is the problem that the user wrote: its supports, its materials and its stress."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import cprior_fem as cp
from helpers import columns, kinds, shared, summary
from perturbing import perturbed


def solved(name, **overrides):
    return cp.solve(cp.Problem.read(shared(f"faults/results/{name}/problem.toml"), overrides))


def test_the_error_of_a_default_design_is_that_of_its_part(cprior):
    assert (
        cprior("design", shared("faults/results/default_design/p.toml"), "--out", "r").status == 0
    )
    assert cprior("solve", "r/problem.toml", "--set=solve.as_built=true", "--out", "s").status == 0
    assert summary("r")["verdict"] == "sound" and summary("r")["shape_error"] < 1.5
    assert summary("r")["shape_error"] == pytest.approx(summary("s")["shape_error_as_built"], 0.1)
    done = cprior("export", "r", "--to", "part.stl")
    assert done.status == 0 and "solving" not in done.err


def test_a_pivot_turns_and_a_roller_rolls():
    """F L³ / 48 E I is 8.14 mm, and F L / 4 W is 58.6 MPa."""
    result = solved("pivot_clamped_as_built")
    assert -result.displacement[1, 1] == pytest.approx(8.0, rel=0.025)
    assert result.summary["largest_stress"] == pytest.approx(58, rel=0.03)
    assert result.rotation[0] == pytest.approx(-result.rotation[2], rel=0.01) != 0
    assert result.displacement[2, 0] < -1 and (result.verdict, kinds(result)) == (
        "unsound",
        {"strength"},
    )


def test_the_strength_holds_all_along_the_path():
    result = solved("strength_on_the_way_as_built")
    assert result.summary["largest_stress"] == pytest.approx(15.5, rel=0.05)
    assert result.verdict == "unsound" and "strength" in kinds(result)


def test_compression_on_a_curve_of_tension_is_unchecked():
    result = solved("compression_untested_as_built")
    assert result.verdict == "unchecked" and "extrapolation" in kinds(result)


def test_a_mirror_image_has_the_same_stress():
    plain, mirrored = (solved(f"mirror_changes_stress/{each}") for each in ("plain", "mirrored"))
    stresses = [each.summary["largest_stress"] for each in (plain, mirrored)]
    assert stresses[0] == pytest.approx(stresses[1], rel=0.02) and kinds(plain) == kinds(mirrored)
    assert 0 < plain.summary["as_built"]["mesh_error_of_stress"] < 0.02 * stresses[0]


def test_the_stress_beside_a_pivot_does_not_depend_on_the_mesh():
    """The pivot's force enters at single points of the mesh, where the stress has no limit."""
    stresses = []
    for angle in (0, 0.3, 1.1):
        nodes = np.exp(1j * angle) * np.array([0, 20, 20j, -20 - 20j])
        lattice = cp.Lattice(nodes[:, None].view(float), [[1, 2], [1, 3], [1, 4]], area=8)
        pulls = cp.Force([2, 3], nodes[1:3, None].view(float) / 20)
        held = [cp.Support([1], ["x", "y"]), cp.Support([4])]
        result = cp.solve(cp.Problem(lattice, cp.Linear(1e3), held, [pulls], thickness=4))
        stresses.append(result.summary["largest_stress"])
    assert np.ptp(stresses) < 0.04 * stresses[0]


def test_limits_on_stretch_bind_the_solid(cprior):
    design = "design", shared("faults/results/stretch_limits/p.toml")
    done = cprior(*design, "--out", "held")
    assert done.status == 3 and "over the tolerance" in done.err  # both cannot be had
    assert cprior(*design, "--out", "free", "--set", "design.stretch_limits=false").status == 0
    held, free = (columns(f"{e}/members.csv")["most_stretch"].max() for e in ("held", "free"))
    assert 1.2 < held <= 1.25 < free


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_limit_holds_at_the_root_of_an_idle_member(seed, tmp_path):
    """The grid's cross members carry no load, and are stretched there by those that they join."""
    problem = cp.Problem.read(shared("faults/results/stretch_limits/p.toml"))
    cp.design(perturbed(problem, seed)).save(tmp_path / "r")
    assert columns(tmp_path / "r/members.csv")["most_stretch"].max() <= 1.25


def cantilever(stock, code, **options):
    lattice = cp.Lattice([[0, 0], [20, 0], [40, 0]], [[1, 2], [2, 3]], area=80)
    loads = [cp.Force([3], [0, 0.01])]
    return cp.Problem(lattice, stock, [cp.Support([1])], loads, code=code, thickness=40, **options)


def test_each_material_has_its_own_poissons_ratio():
    """A deep wall bends nearly in plane strain, where its modulus is E / (1 − ν²)."""

    def tip(code="plastic", **ratios):
        stock = {"plastic": cp.Material(cp.Linear(1e3), poisson=ratios.pop("plastic", None))}
        stock |= {name: cp.Material(cp.NeoHookean(1e3), poisson=e) for name, e in ratios.items()}
        return cp.solve(cantilever(stock, code)).displacement[2, 1]

    assert tip(rubber=None) == pytest.approx(tip(), rel=1e-9)
    none, root, far = (
        tip(code, plastic=0.0, rubber=0.45)
        for code in ("plastic", ["rubber", "plastic"], ["plastic", "rubber"])
    )
    assert root / none == pytest.approx(1 - 7 / 8 * 0.45**2, abs=0.04) and root < far < none


def test_a_finer_mesh_that_fails_leaves_the_coarser_answer(monkeypatch):
    def short_of_memory(*arguments):
        raise MemoryError

    fine = solved("pivot_clamped_as_built", **{"material.strength": 100})
    monkeypatch.setattr("cprior_fem._as_built.refinement.bisected", short_of_memory)
    coarse = solved("pivot_clamped_as_built", **{"material.strength": 100})
    assert (fine.verdict, coarse.verdict, kinds(coarse)) == ("sound", "unchecked", {"mesh"})
    assert coarse.displacement == pytest.approx(fine.displacement, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("verdict", ["sound", "unchecked"])
def test_a_part_that_is_too_slow_as_a_solid_is_solved_as_beams(verdict, cprior, monkeypatch):
    """plane_strain.csv is from an analysis that shares no code with the package."""
    if verdict == "unchecked":
        monkeypatch.setattr("cprior_fem._jobs.solid_model._BUDGET", {2: 1e5})
    as_theirs = "--set=material.poisson=0.45"
    assert cprior("solve", shared("parts/cushion/problem.toml"), as_theirs, "--out=r").status == 0
    path, theirs = columns("r/as_built/path.csv"), columns(shared("parts/cushion/plane_strain.csv"))
    assert summary("r")["verdict"] == verdict
    assert np.interp(theirs["travel"][3:12], path["travel_2"], path["force_2"]) == pytest.approx(
        theirs["force"][3:12], rel=0.08
    )


# A bent bar of three members, each 100 times as long as it is wide. Node 1 is held in each way.
ENDS = {
    "clamp": lambda: [cp.Support([1])],
    "pivot and roller": lambda: [cp.Support([1], ["x", "y"]), cp.Support([4], ["y"])],
    "two pivots": lambda: [cp.Support([1, 4], ["x", "y"])],
    "guide": lambda: [cp.Support([1], ["x", "rz"]), cp.Support([4], ["x", "y"])],
    "spring": lambda: [cp.Support([1], give=3e3), cp.Support([4], ["y"], give=1e4)],
}
DRIVES = {
    "force": lambda s: {"loads": [cp.Force([3], [2e-4 * s, -5e-4])]},
    "moment": lambda s: {"loads": [cp.Moment([2], 0.1 * s)]},
    "weight": lambda s: {"loads": [cp.Weight([0, -1e-6 * s])]},
    "gravity": lambda s: {"loads": [cp.Gravity([0, -0.8 * s])], "density": 1200},
    "pressure": lambda s: {"loads": [cp.Pressure(2e-6 * s, nodes=[1, 2, 3])]},
    "move": lambda s: {"supports": [cp.Support([3], move={"y": -6 * s})]},
    "turn": lambda s: {"supports": [cp.Support([3], move={"rz": 0.1 * s})]},
    "tension": lambda s: {"loads": [cp.Tendon([1, 3], tension=2e-3 * s)]},
    "pull": lambda s: {"loads": [cp.Tendon([1, 3], pull=2 * s)]},
    "actuator": lambda s: {"loads": [cp.Actuation([1, 2, 3], 1 - 0.02 * s)]},
    "heating": lambda s: {"expansion": 3e-4, "temperature_change": 60 * s},
    "obstacle": lambda s: {"loads": [cp.Obstacle(plane=([0, 91], [0, -1]), move=[0, -9 * s])]},
}


@pytest.mark.parametrize("drive", DRIVES)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
@pytest.mark.parametrize("ends", ENDS)
def test_slender_solids_agree_with_beams(ends, drive, seed):
    random = np.random.default_rng(seed)
    nodes = np.array([[0.0, 0], [50, 80], [150, 90], [220, 10]])
    nodes[[1, 3]] += random.uniform(-8, 8, (2, 2))
    given = DRIVES[drive](random.uniform(0.6, 1.4))
    given["supports"] = ENDS[ends]() + given.get("supports", [])
    lattice = cp.Lattice(nodes, [[1, 2], [2, 3], [3, 4]], area=2.4)
    part = cp.Problem(lattice, cp.Linear(1e3), thickness=2.4, steps=2, **given)
    beams = cp.solve(replace(part, as_built=False))
    solid, reach = cp.solve(part), np.linalg.norm(beams.displacement, axis=1).max()
    assert solid.summary["as_built"]["theory"] == "plane stress" and reach > 1e-3
    assert np.linalg.norm(solid.displacement - beams.displacement, axis=1).max() < 0.03 * reach
    assert (solid.verdict, solid.warnings) == (beams.verdict, beams.warnings)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize(("share", "verdict"), [(0.9, "unsound"), (1.25, "sound")])
def test_slender_solids_and_beams_pass_a_strength_together(ends, share, verdict):
    lattice = cp.Lattice([[0, 0], [50, 80], [150, 90], [220, 10]], [[1, 2], [2, 3], [3, 4]], area=2)
    loads = DRIVES["force"](1)["loads"]
    part = cp.Problem(
        lattice, cp.Linear(1e3), ENDS[ends](), loads, thickness=2, strength=1, steps=1
    )
    peak = cp.solve(replace(part, as_built=False)).summary["largest_stress"]
    for as_built in (False, None):
        assert cp.solve(replace(part, as_built=as_built, strength=share * peak)).verdict == verdict
