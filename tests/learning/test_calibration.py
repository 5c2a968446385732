"""Finding the causes from simulated measurements, and the second print."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cprior_fem as cp
from helpers import ROOT, columns, shared, summary, truss

BATCHES = {"soft": 0.7, "medium": 1.0, "firm": 1.15}


def printed(problem, factors=BATCHES, **changes):
    materials = {
        k: replace(v, stress_scale=factors.get(k, 1.0)) for k, v in problem.material.items()
    }
    return cp.solve(replace(problem, material=materials, **changes))


def measured(part, seed, noise=0.2, built=False):
    """In a frame of its own."""
    lattice, random = part.problem.lattice, np.random.default_rng(seed)
    turn = Rotation.from_euler("z", random.uniform(0, 7)).as_matrix()[:2, :2]
    places = lattice.nodes + (part.displacement_as_built if built else part.displacement)
    x, y = (places @ turn + random.normal(0, noise, places.shape) + [300, -20]).T
    return {"id": lattice.node_ids, "x": x, "y": y}


def factors_in(result):
    return {
        name: each["factor"] for name, each in result.summary["calibration"]["stiffness"].items()
    }


def test_the_command_finds_each_batch_and_the_second_print_is_right(designed, cprior, tmp_path):
    designed.save("first")
    part = printed(designed.problem)
    seen = measured(part, 0)
    seen["x"][[3, 17]] += [9, -14]
    rows = [f"{n},{x},{y}" for n, x, y in zip(*seen.values(), strict=True)]
    rows[5], rows[8] = rows[5].split(",")[0] + ",,", ""
    (tmp_path / "seen.csv").write_text("\n".join(["id,x,y", *rows]))
    done = cprior("calibrate", "first", "--measured", "seen.csv", "--out", "learnt")
    found = summary("learnt")["calibration"]
    assert done.status == 0 and found["explained"] and found["ranking"][0] == "stiffness of soft"
    assert factors_in(cp.Result.load("learnt")) == pytest.approx(BATCHES, rel=0.03)
    assert found["outliers"] == sorted(seen["id"][[3, 17]]) and found["noise"] == pytest.approx(
        0.2, rel=0.2
    )
    assert cprior("design", "learnt/problem.toml", "--out", "second").status == 0
    second, nominal = cp.Result.load("second"), designed.summary["shape_error"]
    assert part.summary["shape_error"] > 3 * nominal
    assert printed(second.problem).summary["shape_error"] < 2 * nominal
    assert second.summary["changes"]["materials"] < 0.5 * len(second.force)


def test_the_intervals_hold_the_truth(designed):
    part, held = printed(designed.problem), []
    for seed in range(50):
        found = cp.calibrate(designed, measured(part, seed)).summary["calibration"]["stiffness"]
        held += [
            found[k]["interval"][0] <= v <= found[k]["interval"][1] for k, v in BATCHES.items()
        ]
        assert {k: v["factor"] for k, v in found.items()} == pytest.approx(BATCHES, rel=0.03)
    assert np.mean(held) >= 0.88


def test_a_sound_print_shows_no_cause(designed):
    found = cp.calibrate(designed, measured(designed, 1)).summary["calibration"]
    assert found["explained"] and not any(e["significant"] for e in found["stiffness"].values())


def test_a_give_and_a_shrinkage_are_told_from_stiffness(designed):
    problem = designed.problem
    shrunk = {**problem.material, "soft": replace(problem.material["soft"], free_strain=-0.05)}
    part = cp.solve(
        replace(problem, material=shrunk, supports=[replace(problem.supports[0], give=0.5)])
    )
    result = cp.calibrate(designed, measured(part, 2, noise=0.02))
    found = result.summary["calibration"]
    assert found["give"]["compliance"] == pytest.approx(0.5, rel=0.05)
    assert found["free_strain"]["soft"]["offset"] == pytest.approx(-0.05, rel=0.1)
    assert factors_in(result) == pytest.approx(dict.fromkeys(BATCHES, 1), abs=0.02)


def test_a_broken_member_is_said_to_be_unexplained(designed):
    problem = designed.problem
    area = np.where(np.argsort(np.argsort(-designed.force)) < 4, 1e-3, 1) * problem.lattice.area
    part = cp.solve(replace(problem, lattice=problem.lattice.replace(area=area), snap=True))
    result = cp.calibrate(designed, measured(part, 3, noise=0.1))
    assert "unexplained" in {each["kind"] for each in result.warnings}


def stretched(modulus):
    lattice = cp.Lattice.fill([[0, 0], [40, 0], [40, 20], [0, 20]], 10, area=4)
    held = [
        cp.Support(cp.Box([0, 0], [0, 20])),
        cp.Support(cp.Box([40, 0], [40, 20]), move={"x": 10}),
    ]
    return cp.solve(cp.Problem(lattice, cp.NeoHookean(modulus), held))


def test_under_a_move_only_a_force_shows_the_stiffness():
    drawn, part = stretched(1.0), stretched(0.8)
    (blind,) = (
        cp.calibrate(drawn, measured(part, 4, 0.05)).summary["calibration"]["stiffness"].values()
    )
    moved = part.problem.lattice.nodes[:, 0] == 40
    curve = {
        "travel": [10 * e.load_factor for e in part.path],
        "force": [e.reaction[moved, 0].sum() for e in part.path],
    }
    result = cp.calibrate(drawn, measured(part, 4, 0.05), forces=curve)
    assert not blind["determined"] and [*factors_in(result).values()] == pytest.approx(
        [0.8], rel=0.02
    )
    assert any("width" in group for group in result.summary["calibration"]["confounded"])


def test_forces_in_the_wrong_unit_are_not_explained():
    part = stretched(1.0)
    force = 1e-3 * part.summary["actuators"][0]["force"]
    result = cp.calibrate(part, measured(part, 4, 0.05), forces={"travel": [10], "force": [force]})
    assert not result.summary["calibration"]["explained"]


def test_the_part_as_built_is_calibrated_on_the_solid():
    lattice = cp.Lattice.fill([[0, 0], [30, 0], [30, 10], [0, 10]], 10, area=6, pattern="squares")
    conditions = (
        [cp.Support(cp.Box([0, 0], [0, 10]))],
        [cp.Force(cp.Box([30, 0], [30, 10]), [1.5, 0])],
    )
    drawn, part = (
        cp.solve(cp.Problem(lattice, cp.NeoHookean(e), *conditions, thickness=2, as_built=True))
        for e in (1.0, 0.8)
    )
    result = cp.calibrate(drawn, measured(part, 5, 0.003, built=True), causes=["stiffness"])
    assert [*factors_in(result).values()] == pytest.approx([0.8], rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\n1,0,0\n99,1,1\n", "line 3.*no node 99"),
        ("id,x\n1,0\n", "y"),
        ("id,x,y\n1,0,0\n2,0,10\n", "Measure more"),
        ("id,x,y\n1,0,0\n2,0,10\n3,1,1\n3,1,1\n", "twice"),
        ("id,x,y\n1,0,0\n2,0,10\n3,12,1\n4,11,9\n", "at rest"),
        ("id,x,y\n1,0,0\n2,0,0.4\n3,0.5,0\n4,0.5,0.4\n", "as far apart"),
        ("id,x,y,load_factor\n1,0,0,2\n", "from 0 to 1"),
    ],
)
def test_bad_measurements_are_named(tmp_path, text, message):
    (tmp_path / "seen.csv").write_text(text)
    with pytest.raises(cp.InputError, match=message):
        cp.calibrate(cp.solve(truss(cp.Linear(1.0))), tmp_path / "seen.csv")


@pytest.mark.slow
def test_a_design_for_scatter_does_better_under_it(designed):
    problem = replace(
        designed.problem, code="medium", scatter=cp.Scatter(stiffness=0.05, area=0.05, samples=60)
    )
    problem = replace(problem, design={"variable": ["material", "area"]})
    robust = replace(problem, scatter=replace(problem.scatter, robust=True))
    plain, found = (cp.design(each).summary["scatter"]["monte_carlo"] for each in (problem, robust))
    assert found["percentile_95"] < plain["percentile_95"] and found["mean"] < plain["mean"]


@pytest.mark.slow
def test_calibration_halves_the_error_on_real_heated_lattices(tmp_path):
    shared("data/experiments")
    script = ROOT / "benchmarks/experiments.py"
    command = [sys.executable, script, "--out", tmp_path, "--only", "heated_lattices"]
    lines = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout
    blind, learnt = (np.array(e.split("|")[2:4], float) for e in lines.splitlines()[3:5])
    assert blind == pytest.approx([0.68, 0.89], abs=0.01)  # as the data's own notes have it
    assert (learnt < 0.56 * blind).all() and learnt[1] <= 0.48
    assert len(columns(tmp_path / "heated_lattices.csv")["node"]) == 6 * 23 * 41
