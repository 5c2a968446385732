"""What each release stored still opens whole. The samples are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open

import cprior_fem as cp
from cprior_fem import solids
from helpers import ROOT, columns, summary

STORED = Path(__file__).parent / "stored"
DESIGNS = "941f13d", "b89b9ad/plate", "b89b9ad/built"
RESULTS = [*(STORED / each / "result" for each in DESIGNS), STORED / "b89b9ad/plate/calibrated"]
RESULTS.append(ROOT / "tests/reference/state-1")


def motion_in(folder):
    table = columns(folder / "nodes.csv")
    return np.column_stack([table["ux"], table["uy"]])


@pytest.mark.parametrize("folder", RESULTS, ids=lambda path: "/".join(path.parts[-2:]))
def test_a_result_opens_with_its_numbers_and_can_be_saved_again(folder, tmp_path):
    result, before = cp.Result.load(folder), summary(folder)
    for opened in (result, cp.Result.load(result.save(tmp_path).parent)):
        for name, case in opened.cases.items():
            built = folder / "as_built" / name
            assert case.displacement == pytest.approx(
                motion_in(built if built.is_dir() else folder / name), abs=1e-12
            )
        assert (
            len(opened.history) == len(columns(folder / "history.csv")["load_factor"])
            if (folder / "history.csv").exists()
            else opened.history
        )
        assert {e["message"] for e in before["warnings"]} <= {e["message"] for e in opened.warnings}
        assert {*before} - {"notes"} <= {*opened.summary}
        for key in {"calibration", "scatter", "evaluations", "status"} & {*before}:
            assert opened.summary[key] == before[key]


@pytest.mark.parametrize("name", ["941f13d", "b89b9ad/plate"])
def test_a_problem_of_pins_solves_to_what_was_stored(name):
    again = cp.solve(
        cp.Problem.read(STORED / name / "result/problem.toml", {"lattice.joints": "pinned"})
    )
    assert again.displacement == pytest.approx(motion_in(STORED / name / "result"), abs=1e-9)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_checkpoint_resumes(name, cprior):
    shutil.copytree(STORED / name, "old")
    before = columns("old/result/history.csv")["evaluation"]
    assert cprior("export", "old/result", "--to", "old.xlsx").status == 0
    done = cprior("design", "old/problem.toml", "--out", "old/result", "--resume")
    assert done.status == 0 and "resuming after" in done.err
    assert 0 < int(done.err.split("resuming after ")[1].split()[0]) <= len(before)


@pytest.mark.parametrize("name", DESIGNS)
def test_an_old_checkpoint_of_another_problem_is_refused(name, cprior):
    shutil.copytree(STORED / name, "old")
    other = "--set", "units.force=daN"
    done = cprior("design", "old/problem.toml", "--out", "old/result", "--resume", *other)
    assert done.status == 2 and "of another problem" in done.err


def test_a_prior_of_solids_gives_the_stored_energies():
    table = columns(STORED / "941f13d/solid.csv")
    gradients = np.eye(3) + np.multiply.outer(table["shear"], np.triu(np.ones((3, 3))))
    prior = solids.SolidPrior.load(STORED / "941f13d/solid.prior")
    assert prior.evaluate(gradients, table["code"]).energy == pytest.approx(table["energy"], 1e-10)


def test_what_is_stored_now_names_no_class(cprior):
    shutil.copytree(STORED / "b89b9ad/built", "old")
    assert cprior("design", "old/problem.toml", "--out", "new").status == 0
    classes = "Solution", "CaseSolution", "Frame", "Members", "Finding", "cprior_fem."
    for name in ("state", "checkpoint"):
        with safe_open(f"new/{name}.safetensors", "numpy") as file:
            text = json.dumps([file.metadata(), *file.keys()])
        assert not [each for each in classes if each in text]
