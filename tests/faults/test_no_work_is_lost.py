"""Only what we wrote is ever replaced, and a finished design only by another or on request."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import cprior_fem as cp
from cprior_fem._jobs import checkpoint
from cprior_fem._post import folder
from helpers import columns, shared, summary

DESIGN = "design", "in/problem.toml", "--out", "r"


def contents(root):
    return {path: path.read_bytes() for path in Path(root).rglob("*") if path.is_file()}


@pytest.fixture
def inputs(cprior):
    shutil.copytree(shared("faults/results/small_design"), "in")


@pytest.fixture
def designed(inputs, cprior):
    assert cprior(*DESIGN).status == 0
    return contents("r")


def test_a_solve_does_not_replace_a_design(designed, cprior):
    done = cprior("solve", "in/problem.toml", "--out", "r")
    assert done.status == 2 and "--replace" in done.err and contents("r") == designed
    with pytest.raises(cp.InputError, match="finished design"):
        cp.solve(cp.Problem.read("in/problem.toml")).save("r")
    assert cprior("solve", "in/problem.toml", "--out", "r", "--replace").status == 0
    assert "variables" not in summary("r")


def test_a_design_that_fails_does_not_replace_one_that_did_not(designed, cprior):
    done = cprior(*DESIGN, "--set", "design.bounds=[3.9, 4.1]")
    assert done.status == 3 and summary("r/last_attempt")["status"] == "target not met"
    kept = {k: v for k, v in designed.items() if k.name != "checkpoint.safetensors"}
    assert kept.items() <= contents("r").items()


def test_a_second_run_into_one_folder_is_refused(inputs, cprior):
    with folder.reserved(Path("r")):
        done = cprior(*DESIGN)
    assert done.status == 2 and "another run" in done.err


@pytest.mark.parametrize("fault", ["typo", "renamed"])
def test_a_sweep_removes_nothing_before_its_input_is_known_to_be_good(fault, inputs, cprior):
    sweep = "sweep", "in/problem.toml", "--out", "s", "--vary"
    assert cprior(*sweep, "design.tolerance=0.02,0.03").status == 0
    before = contents("s")
    if fault == "renamed":
        Path("in/n.csv").rename("in/nodes.csv")
    key = "design.tolerence" if fault == "typo" else "design.tolerance"
    assert cprior(*sweep, f"{key}=0.02,0.03").status == 2 and contents("s") == before


def test_another_sweep_moves_finished_designs_aside(inputs, cprior):
    for values in ("0.02,0.03", "0.04"):
        cprior("sweep", "in/problem.toml", "--out", "s", "--vary", f"design.tolerance={values}")
    assert [summary(e)["tolerance"] for e in sorted(Path("s/earlier").iterdir())] == [0.02, 0.03]


def test_an_export_replaces_only_an_earlier_export(designed, cprior):
    Path("mine.dxf").write_text("the user's own")
    for _ in range(2):
        assert cprior("export", "r", "--to", "ours.dxf").status == 0
    Path("edited.dxf").write_bytes(Path("ours.dxf").read_bytes().replace(b"LINE", b"RAY", 1))
    before = contents(".")
    for name in ("mine.dxf", "edited.dxf"):
        assert cprior("export", "r", "--to", name).status == 2
    assert contents(".") == before


def test_an_export_does_not_replace_an_input_even_if_we_wrote_it(designed, cprior):
    cprior("export", "r", "--to", "lines.dxf")
    Path("p.toml").write_text(
        'format = 1\n[lattice]\nmesh = "lines.dxf"\narea = 1\n[material]\nlaw = "linear"\n'
        'modulus = 1\n[[support]]\nnodes = "all"\n'
    )
    assert cprior("solve", "p.toml", "--out", "second").status == 0
    done = cprior("export", "second", "--to", "lines.dxf")
    assert done.status == 2 and "own inputs" in done.err


def test_the_cache_removes_only_its_own_files(inputs):
    Path("cache/forms/notes").mkdir(parents=True)
    for name in ("tax.pdf", "form.c", "notes/a.txt"):
        Path("cache/forms", name).write_text("the user's own")
    before, command = contents("cache"), [sys.executable, "-m", "cprior_fem", *DESIGN]
    subprocess.run(command, env=os.environ | {"CPRIOR_CACHE": "cache"}, check=True, timeout=200)
    assert before.items() < contents("cache").items()


def test_a_design_that_is_stopped_while_it_corrects_goes_on_from_there(inputs, cprior, monkeypatch):
    part = "--set=solve.as_built=", "--set=lattice.joints=", "--set=design.tolerance=0.07"
    keep, calls = checkpoint.Checkpointer.keep_corrected, []

    def stopping(*arguments):
        keep(*arguments)
        calls.append(arguments)
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(checkpoint.Checkpointer, "keep_corrected", stopping)
    assert cprior(*DESIGN, *part).status == 3 and summary("r")["status"] == "interrupted"
    first = columns("r/history.csv")
    assert cprior(*DESIGN, *part, "--resume").status == 0
    later = {key: each[len(first["outcome"]) :] for key, each in columns("r/history.csv").items()}
    built, again = (e["node_error"][e["outcome"] == "as built"] for e in (first, later))
    assert "accepted" not in later["outcome"] and built[1] < built[0]
    assert again[0] == pytest.approx(built[-1], rel=0.05)


@pytest.mark.parametrize(
    ("name", "old", "new"), [("problem.toml", "-0.", "-1."), ("nodes.csv", "40.0", "41.0")]
)
def test_a_result_whose_problem_was_edited_is_refused(name, old, new, designed):
    file, problem = Path("r", name), Path("r/problem.toml")
    problem.write_text(f"# A remark changes nothing.\n{problem.read_text()}")
    assert cp.Result.load("r").status == "converged"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(cp.InputError, match="changed since"):
        cp.Result.load("r")
