"""Bad input gets its true cause, and no traceback."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cprior_fem as cp
from helpers import arch, shared

TRUSS = shared("faults/hash_id/p.toml")


def solve(cprior, *settings):
    return cprior("solve", TRUSS, "--out", "out", *(f"--set={each}" for each in settings))


def test_a_long_key_is_refused_in_little_memory(tmp_path):
    (tmp_path / "p.toml").write_text("a." * 30_000 + "a = 1\n")
    tracemalloc.start()
    with pytest.raises(cp.InputError, match=r"p\.toml"):
        cp.Problem.read(tmp_path / "p.toml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8


@pytest.mark.parametrize(
    ("text", "cause"),
    [('format = "1"', "is text"), ("format\u00a0= 1", "no-break space"), ("a = “b”", "quotation")],
)
def test_the_cause_in_a_problem_file(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(cp.InputError, match=cause):
        cp.Problem.read(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("material.modulus=1e-320", "modulus"),
        ("design.catalogue=[{modulus=1}]", "plain list"),
        ("design.stretch_limits=[[1, 2], [3, 4]]", "stretch_limits"),
        ("lattice.nodes={here}/total.csv", "Total"),
        ("lattice.nodes={here}/picture.png", "PNG"),
    ],
)
def test_the_cause_of_a_bad_setting(cprior, tmp_path, setting, cause):
    Path("total.csv").write_text((TRUSS.parent / "nodes.csv").read_text().strip() + "\nTotal,4,4\n")
    Path("picture.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    done = solve(cprior, setting.replace("{here}", str(tmp_path)))
    assert done.status == 2
    assert cause in done.err


def test_a_setting_that_a_column_overrides_is_noted(cprior):
    solve(cprior)
    again = cprior("solve", "out/problem.toml", "--out", "again", "--set", "lattice.area=9")
    assert "the column 'area'" in again.err


@pytest.mark.parametrize("wrong", [5.5, "text", object(), [[None]], {"a": 1}])
@pytest.mark.parametrize(
    "name", ["lattice", "material", "supports", "loads", "steps", "units", "cases", "target"]
)
def test_a_wrong_type_in_a_problem(name, wrong):
    with pytest.raises(cp.InputError):
        cp.solve(replace(arch(0.001), **{name: wrong}))


def test_a_wrong_type_given_to_an_operator(prior):
    from cprior_fem import operators

    with pytest.raises(cp.InputError, match="mesh"):
        operators.stress(prior, "mesh", 1.0, 0.0)


def test_limits_may_be_an_array():
    target = cp.Target(displacements=[[0, -0.01]], nodes=[2])
    found = cp.design(arch(0.001), target, bounds=[0.1, 10], stretch_limits=np.array([0.5, 2]))
    assert found.displacement[1, 1] == pytest.approx(-0.01, rel=1e-3)


def test_a_new_area_is_used():
    problem = arch(1e-6)
    before = cp.solve(problem).displacement
    problem.lattice.area = 2
    assert cp.solve(problem).displacement == pytest.approx(before / 2, rel=1e-3)
