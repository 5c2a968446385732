"""Each demo gives its pinned answer, and the studies run and resume."""

import re
import runpy

import numpy as np
import pytest

from cprior_fem._cli.arguments import DEMOS, STUDIES
from helpers import ROOT, columns, summary
from perturbing import perturb_designs

# For each demo: its verdict, its error, the share by which round-off may change that, and a cap
# on its evaluations. A change to these figures needs a reason.
PINNED = {
    "bar": ("sound", "chamfer", 3.52e-12, 0.05, 4),
    "airfoil": ("unchecked", "chamfer", 6.756e-7, 0.01, 6),
    "crack": ("unchecked", "chamfer", 9.929e-4, 0.005, 5),
    "circle": ("unchecked", "chamfer", 2.787e-3, 0.004, 4),
    "heart": ("unchecked", "chamfer", 1.918e-3, 0.01, 5),
    "cube": ("unchecked", "shape_error", 1.137, 0.01, 5),
    "spring": ("unchecked", "force_error", 6.667e-3, 0.01, 15),
    "strip": ("sound", "shape_error", 0.1939, 0.01, 5),
    "finger": ("sound", "shape_error", 0.42, 0.15, 150),
    "pinch": ("sound", "force_error", 0.00765, 0.5, 16),
    "wing": ("sound", "shape_error", 0.2691, 0.02, 8),
    "bellows": ("sound", "shape_error", 0.091, 0.05, 15),
    "steady": ("sound", "node_error", 7.39e-4, 0.03, 16),
    "latch": ("sound", "force_error", 0.012, 0.5, 25),
}


def check_pinned(name):
    (verdict, figure, error, share, evaluations), found = PINNED[name], summary(name)
    assert found["verdict"] == verdict and found["stable"]
    assert found[figure] == pytest.approx(error, rel=share, abs=0)
    assert found["evaluations"] <= evaluations


@pytest.mark.parametrize("name", [name for name in DEMOS if name not in ("cushion", "latch")])
def test_a_demo_gives_its_pinned_answer(cprior, tmp_path, name):
    done = cprior("demo", name)
    assert done.status == 0 and (tmp_path / done.out.split()[-1]).stat().st_size > 10_000
    check_pinned(name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", ["finger", "bellows", "spring", "heart"])
def test_round_off_does_not_decide_how_it_ends(name, seed, cprior, monkeypatch):
    """benchmarks/spread.py does this for all of them."""
    perturb_designs(monkeypatch, seed)
    assert cprior("demo", name).status == 0
    assert summary(name)["verdict"] == ("sound" if name in ("finger", "bellows") else "unchecked")


@pytest.mark.slow
def test_the_cushion_keeps_its_plateau_between_the_designed_steps(cprior):
    """Its design takes too long for a test. This is what `cprior demo cushion` found."""
    designed = ROOT / "tests/reference/parts/designed_cushion/problem.toml"
    assert cprior("solve", designed, "--set=solve.steps=44", "--out=fine").status == 0
    assert summary("fine")["verdict"] == "sound"
    path = columns("fine/path.csv")
    share = path["travel_2"] / 45
    assert share[-1] == 0.55 and path["force_2"][share > 0.0999] == pytest.approx(30, rel=0.05)
    assert cprior("export", "fine", "--to", "cushion.stl").status == 0


@pytest.mark.slow
def test_the_latch_snaps_at_its_force_and_stays_shut(cprior):
    assert cprior("demo", "latch").status == 0
    check_pinned("latch")
    assert cprior("solve", "latch/problem.toml", "--set=solve.steps=36", "--out=fine").status == 0
    force = columns("fine/path.csv")["force_2"]
    assert force.max() == pytest.approx(6, rel=0.05) and force.min() < -1.9
    assert cprior("export", "latch", "--to", "latch.stl").status == 0


@pytest.mark.slow
def test_the_finger_meets_its_target_when_it_is_20_mm_deep(cprior):
    changes = "--set=lattice.thickness=20", "--set=lattice.area=70"
    assert cprior("design", ROOT / "demos/finger/problem.toml", *changes, "--out=out").status == 0
    assert summary("out")["verdict"] == "sound"


def test_the_demos_heart_is_the_papers_curve():
    x, y = runpy.run_path(ROOT / "demos/heart.py")["heart"](np.linspace(0, 6, 50)).T
    assert (x**2 + y**2 - 1) ** 3 == pytest.approx(x**2 * y**3, abs=1e-12)


def plug_in(name, capsys):
    script = ROOT / "demos" / f"{name}.py"
    assert len(script.read_text().splitlines()) < 60
    runpy.run_path(script)
    return [float(n) for n in re.findall(r"\d[\d.]*(?:e[-+]\d+)?", capsys.readouterr().out)]


def test_the_operator_in_a_users_form(capsys):
    mean, iterations = plug_in("own_form", capsys)
    assert 0.22 < mean < 0.27 and iterations < 8  # one material throughout would give 0.2


def test_the_solve_on_a_users_tape(capsys):
    assert plug_in("own_tape", capsys)[0] < 1e-3


def test_a_network_learns_to_map_targets_to_designs(capsys):
    assert plug_in("own_network", capsys)[0] < 0.15  # of rises of up to 4 mm


def test_a_gent_law_is_designed(capsys):
    assert plug_in("own_law", capsys)[-1] <= 0.01


def test_the_compliance_falls_for_a_given_volume(capsys):
    assert plug_in("own_objective", capsys)[-1] > 2.6


def test_a_load_of_ones_own_acts_on_beams_and_on_the_solid(capsys):
    beams, solid = plug_in("own_load", capsys)
    assert beams == pytest.approx(1, abs=2e-3)
    # The solid's round tip weighs as much as 0.95 mm of spoke, and its clamp holds 1.1 mm of it.
    assert solid == pytest.approx(1 + 3 * 0.95 / 100 - 1.5 * 1.1 / 100, abs=5e-3)


def test_an_element_of_ones_own_has_its_closed_form(capsys):
    assert plug_in("own_element", capsys) == [pytest.approx(1, abs=1e-8)]


def test_three_plastic_bars_keep_the_published_stress(capsys):
    assert plug_in("own_plasticity", capsys) == [pytest.approx(5650, rel=5e-3)]


def test_a_graded_solid_is_designed_in_a_users_form(capsys):
    assert plug_in("own_graded_form", capsys)[0] < 1e-3


@pytest.mark.slow
def test_the_studies_run_and_resume(cprior, tmp_path):
    first, folder = cprior("study", "--quick"), tmp_path / "studies/quick"
    assert first.status == 0
    for name in STUDIES:
        assert len(columns(folder / f"{name}.csv")["evaluations"]) > 1
        assert (folder / f"{name}.png").stat().st_size > 10_000
    lost = sorted((folder / "trials").iterdir())[0]
    lost.write_text(lost.read_text()[:50])
    again = cprior("study", "--quick")
    assert again.err.count("running") == 1 and again.out == first.out


def test_a_sweep_over_seeds_writes_one_table(cprior, tmp_path):
    cprior("init")
    settings = "design.catalogue=false", "design.max_evaluations=6", "solve.as_built=false"
    cprior("sweep", "problem.toml", "--seeds", 2, *(f"--set={s}" for s in settings), "--out", "out")
    table = columns("out/sweep.csv")
    assert list(table["design.seed"]) == [0, 1] and np.ptp(table["shape_error"]) > 0
    assert table["shape_error"][1] == summary("out/run_002")["shape_error"]
