"""`cprior check`: its warnings, and whether its advice is good."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._jobs.check import check
from helpers import summary


def test_the_suggested_traction_reaches_the_target(cprior, prior):
    cprior("init")
    run = cprior("check", "problem.toml", "--set", "load.traction=0.002")
    assert run.status == 0 and "out of reach" in run.err and "the softest" in run.err
    advice = re.search(r"traction = (\S+)\.\n", run.err)[1]
    settings = (
        f"--set=load.traction={advice}",
        "--set=lattice.joints=pinned",
        "--set=solve.as_built=",
    )
    assert cprior("design", "problem.toml", "--out", "r", *settings).status == 0
    assert summary("r")["shape_error"] < summary("r")["tolerance"]


@pytest.mark.parametrize(("force", "fault"), [(0.05, "the softest"), (50, "even the stiffest")])
def test_the_suggested_force_reaches_what_the_given_one_cannot(force, fault, problem_file):
    given = cp.Problem.read(problem_file, {"load.force": [force, 0]})
    (advice,) = check(given)
    scale = float(re.search(r"Try (\S+) times", advice)[1])
    advised = cp.Problem.read(problem_file, {"load.force": [force * scale, 0]})
    assert fault in advice and check(advised) == []
    assert (
        cp.design(advised).summary["shape_error"]
        < 0.2
        < 2
        < cp.design(given).summary["shape_error"]
    )


def test_the_suggested_heating_bends_a_strip_as_far_as_wanted():
    strip = cp.Lattice.fill([[0, 0], [100, 0], [100, 10], [0, 10]], 10, area=4.0, pattern="squares")
    tip = cp.Target(displacements=[[np.nan, 20]] * 3, nodes=cp.Box([100, 0], [100, 10]))
    tepid = cp.Problem(
        strip,
        cp.Linear(2000.0),
        [cp.Support(cp.Box([0, 0], [0, 10]))],
        target=tip,
        temperature_change=5,
        design={"variable": "expansion", "bounds": [0, 1e-3], "tolerance": 0.01},
    )
    (advice,) = check(tepid)
    hot = replace(tepid, temperature_change=float(re.search(r"change = (\S+),", advice)[1]))
    assert cp.design(tepid).status == "target not met"
    assert check(hot) == [] and cp.design(hot).status == "converged"


def test_check_finds_a_mechanism_and_still_draws_it(cprior, problem_file):
    run = cprior("check", problem_file, "--set", "support.nodes=[1]")
    assert run.status == 3 and "a support is missing" in run.err
    assert Path("problem.png").read_bytes().startswith(b"\x89PNG")


def test_check_replaces_its_own_picture_and_no_other(cprior, problem_file):
    assert cprior("check", problem_file).status == cprior("check", problem_file).status == 0
    Path("problem.png").write_bytes(b"\x89PNG a photograph")
    run = cprior("check", problem_file)
    assert run.status == 2 and "--out" in run.err
    assert Path("problem.png").read_bytes() == b"\x89PNG a photograph"
