"""Sweeps, checkpoints, stored priors and the cache, after mishaps."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem import solids
from cprior_fem._cli import batches
from cprior_fem._model.identity import identity_of
from helpers import ROOT, SQUARE, cantilever, columns, shared, summary

TRUSS = shared("faults/hash_id/p.toml")


def sweep(cprior, moduli, out="out"):
    return cprior("sweep", TRUSS, "--out", out, "--vary", f"material.modulus={moduli}")


def check_table_matches_folders(moduli):
    table = columns("out/sweep.csv")
    assert sorted(each.name for each in Path("out").glob("run_*")) == list(table["run"])
    assert list(table["material.modulus"]) == moduli
    for run, modulus in zip(table["run"], moduli, strict=True):
        assert set(columns(f"out/{run}/members.csv")["modulus"]) == {modulus}


def test_a_sweep_and_a_result_keep_out_of_each_others_folders(cprior):
    cprior("solve", TRUSS, "--out", "result")
    assert sweep(cprior, "1,2", "result").status == 2
    assert summary("result")["status"] == "converged"
    sweep(cprior, "1,2")
    assert cprior("solve", TRUSS, "--out", "out").status == 2
    check_table_matches_folders([1, 2])


def test_a_second_sweep_leaves_no_run_of_the_first(cprior):
    sweep(cprior, "1,2,3")
    sweep(cprior, "4,2")
    check_table_matches_folders([4, 2])


def test_a_stopped_sweep_keeps_its_table_and_goes_on(cprior, monkeypatch):
    run_and_save, done = batches.run_and_save, []

    def stopping(problem, job, out, *more, **options):
        done.append(out.name)
        if len(done) == 3:
            raise KeyboardInterrupt
        return run_and_save(problem, job, out, *more, **options)

    monkeypatch.setattr(batches, "run_and_save", stopping)
    assert sweep(cprior, "1,2,3").status == 130
    check_table_matches_folders([1, 2])
    assert sweep(cprior, "1,2,3").status == 0
    assert done == ["run_001", "run_002", "run_003", "run_003"]
    check_table_matches_folders([1, 2, 3])


def test_a_huge_count_of_seeds_is_refused(cprior):
    assert cprior("sweep", TRUSS, "--out", "out", "--seeds", 10**30).status == 2


@pytest.mark.parametrize("count", [1024, 9])
def test_a_damaged_prior_is_refused(prior, tmp_path, count):
    prior.save(path := tmp_path / "a.prior")
    path.write_bytes(path.read_bytes()[:-count] + bytes(count))
    with pytest.raises(cp.InputError, match="damaged"):
        cp.Prior.load(path)


@pytest.fixture(scope="module")
def stopped(prior, tmp_path_factory):
    problem = cantilever(prior, force=(0.01, 0.002))
    points = problem.lattice.nodes * [1.1, 1] + [0.05, 0]
    checkpoint = tmp_path_factory.mktemp("stopped") / "checkpoint.safetensors"
    target = cp.Target(points=points, nodes="all")
    cp.design(problem, target, max_evaluations=4, checkpoint=checkpoint)
    return problem, target, checkpoint


@pytest.mark.parametrize("change", ["kind", "nodes", "smoothness", "seed", "code", "damage", None])
def test_only_the_same_design_resumes(stopped, tmp_path, change):
    problem, target, saved = stopped
    checkpoint = Path(shutil.copy(saved, tmp_path))
    options = {"smoothness": {"smoothness": 0.3}, "seed": {"seed": 3}}.get(change, {})
    if change == "kind":
        target = cp.Target(outline=cp.Outline([[-0.5, -0.5], [0.6, -0.5], [0.6, 0.5], [-0.5, 0.5]]))
    if change == "nodes":
        target = replace(target, nodes="boundary")
    if change == "code":
        problem = replace(problem, code=0.1)
    if change == "damage":
        checkpoint.write_bytes(checkpoint.read_bytes()[:-64] + bytes(64))

    def resume():
        return cp.design(
            problem, target, max_evaluations=8, checkpoint=checkpoint, resume=True, **options
        )

    if change is None:
        assert 4 < resume().summary["evaluations"] <= 8
    else:
        with pytest.raises(cp.InputError, match="checkpoint"):
            resume()


@pytest.mark.parametrize("kind", ["solid", "welded", "as built"])
def test_a_problem_that_is_stated_again_is_the_same(kind, solid_prior):
    def stated():
        if kind == "solid":
            held = [cp.Support(cp.Box([-1, -1], [-0.5, 1]))]
            return solids.Problem(solids.Mesh.fill(SQUARE, 0.5), solid_prior, held)._model
        options = {"joints": "welded"} if kind == "welded" else {"as_built": True}
        return cantilever(cp.Linear(1), joint_zones=True, thickness=20, **options)._model

    first, second = stated(), stated()
    assert second.graph.lengths.any() and second.graph.facets.any()  # fills its caches
    assert identity_of(first) == identity_of(second)


@pytest.mark.parametrize("most", [3, 7, 12])
def test_a_design_keeps_to_its_evaluations_and_says_that_it_ran_out(most):
    problem = cp.Problem.read(shared("problems/heart/problem.toml"))
    result = cp.design(problem, max_evaluations=most, tolerance=1e-9)
    assert result.summary["evaluations"] <= most
    assert "ran out of evaluations" in result.summary["message"]


def test_a_damaged_compiled_form_is_compiled_again(tmp_path):
    def solve():
        command = [sys.executable, "-m", "cprior_fem", "solve", TRUSS, "--out", tmp_path / "out"]
        environment = os.environ | {"CPRIOR_CACHE": str(tmp_path / "cache")}
        subprocess.run(command, env=environment, cwd=ROOT, check=True, timeout=300)
        return columns(tmp_path / "out/nodes.csv")["ux"]

    first = solve()
    cut, missing, *_ = sorted((tmp_path / "cache").rglob("*.so"))
    cut.write_bytes(cut.read_bytes()[:5000])
    missing.unlink()
    assert np.array_equal(solve(), first)
