"""The same answers on any number of ranks, and one message when a rank fails."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from helpers import ROOT, columns, shared, summary


def mpirun(ranks, *command, folder):
    launcher = "timeout", "-k", "5", "120", "mpirun", "-n", str(ranks)
    done = subprocess.run(
        [*launcher, sys.executable, *map(str, command)],
        cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL,
        env={name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"},
    )  # fmt: skip
    assert done.returncode not in (124, 137), "it hung"
    return done


def cases(ranks, kind, folder):
    done = mpirun(ranks, ROOT / "tests/whole/on_ranks.py", kind, folder=folder)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "answers.json").read_text())


@pytest.mark.parametrize(
    ("kind", "counts"),
    [("tiny", (2, 3)), ("small", (2,)), ("welded", (2,)), ("built", (2,)), ("plugged_in", (2,))],
)
@pytest.mark.slow
def test_the_python_api_agrees_with_one_rank(kind, counts, tmp_path, prior, solid_prior):
    solid_prior.save(tmp_path / "solid.prior")
    alone = cases(1, kind, tmp_path)
    for ranks in counts:
        together = cases(ranks, kind, tmp_path)
        assert together.keys() == alone.keys()
        for name, values in alone.items():
            size = np.abs(values).max()
            digits = 1e-5 if "design" in name else 1e-8
            assert size > 0 and np.abs(np.subtract(together[name], values)).max() < digits * size, (
                name
            )


def test_a_design_writes_its_files_and_speaks_once(tmp_path, prior):
    file = shared("problems/heart/problem.toml")
    done = mpirun(2, "-m", "cprior_fem", "design", file, "--out", "out", folder=tmp_path)
    assert done.returncode == 0 and done.stdout.count("report.html") == 1
    assert summary(tmp_path / "out")["chamfer"] <= 2.1e-3
    for name in ("nodes.csv", "members.csv"):
        assert np.array_equal(
            columns(tmp_path / "out" / name)["id"], columns(file.parent / name)["id"]
        )


def test_a_demo_meshes_on_one_rank_and_runs_on_two(tmp_path):
    done = mpirun(2, ROOT / "demos/crack.py", folder=tmp_path)
    assert done.returncode == 0 and summary(tmp_path / "crack")["status"] == "converged"


@pytest.mark.parametrize("job", [("unlike",), ("many", 100)])
@pytest.mark.slow
def test_ranks_neither_mix_problems_nor_leak_communicators(job, tmp_path):
    done = mpirun(2, ROOT / "tests/whole/on_ranks.py", *job, folder=tmp_path)
    assert done.returncode == 0, done.stderr


TOUCHING = """
import json, pathlib, torch
import cprior_fem as cp
fork = cp.Lattice([[0, 0], [70, 0], [0, 3.1], [60, 3.1]], [[1, 2], [3, 4]], area=4)
conditions = [cp.Support([1, 3])], [cp.Force([4], [0, -0.4])]
problem = cp.Problem(fork, cp.Linear(2000), *conditions, thickness=2, friction=0.3)
answer = cp.solve(problem).displacement[1].tolist()
area = torch.full((2,), 4.0, dtype=torch.float64, requires_grad=True)
(tip := cp.torch.solve(problem, area=area).displacement[1, 1]).backward()
pathlib.Path("answer.json").write_text(json.dumps([*answer, tip.item(), *area.grad.tolist()]))
"""


@pytest.mark.slow
def test_self_contact_and_friction_agree_with_one_rank(tmp_path):
    answers = []
    for ranks in (1, 2):
        assert (done := mpirun(ranks, "-c", TOUCHING, folder=tmp_path)).returncode == 0, done.stderr
        answers.append(json.loads((tmp_path / "answer.json").read_text()))
    assert answers[0][1] < -4 and answers[1] == pytest.approx(answers[0], rel=1e-3)


def test_bad_input_is_told_once(tmp_path):
    done = mpirun(2, "-m", "cprior_fem", "solve", "none.toml", "--out", "out", folder=tmp_path)
    assert done.returncode == 2 and done.stderr.count("no such file") == 1


def test_an_error_on_one_rank_stops_them_all(tmp_path):
    done = mpirun(2, ROOT / "tests/whole/on_ranks.py", "broken", folder=tmp_path)
    assert done.returncode == 1 and done.stderr.count("OSError: only here") == 1


def test_a_sweep_shares_its_runs_and_survives_failures(tmp_path):
    file = shared("problems/tower/problem.toml")
    varied = "--vary", "material.modulus=1,-1,2", "--vary", "load.force=[0,0,4],[0,0,-400]"
    done = mpirun(
        2,
        "-m",
        "cprior_fem",
        "sweep",
        file,
        "--run",
        "solve",
        *varied,
        "--out",
        "out",
        folder=tmp_path,
    )
    table = columns(tmp_path / "out/sweep.csv")
    assert done.returncode == 3 and list(table["material.modulus"]) == [1, 1, -1, -1, 2, 2]
    assert list(table["status"]) == [
        "converged",
        "failed",
        *["bad input"] * 2,
        "converged",
        "failed",
    ]
    soft, stiff = (columns(tmp_path / f"out/run_00{n}/nodes.csv")["uz"].max() for n in (1, 5))
    assert soft > 1.9 * stiff > 0
