"""Stops, kills, full disks and folders that hold other things."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import cprior_fem as cp
from cprior_fem._jobs import checkpoint
from cprior_fem._post import folder
from helpers import ROOT, columns, summary

TOLERANCE = "--set", "design.tolerance=0.1"
CHECKPOINT = Path("r/checkpoint.safetensors")


def contents(root):
    return {p.relative_to(root): p.read_bytes() for p in Path(root).rglob("*") if p.is_file()}


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


def signal_at(monkeypatch, call, number):
    watch, calls = checkpoint.Checkpointer.watch, iter(range(1, 10**6))

    def watched(*arguments):
        if next(calls) == call:
            os.kill(os.getpid(), number)
        return watch(*arguments)

    monkeypatch.setattr(checkpoint.Checkpointer, "watch", watched)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_design_keeps_its_best_and_goes_on(number, cprior, problem_file, monkeypatch):
    cprior("solve", problem_file, "--out", "start")
    handler = signal.getsignal(number)
    signal_at(monkeypatch, 2, number)
    run = cprior("design", problem_file, "--out", "r", *TOLERANCE)
    stopped, history = summary("r"), columns("r/history.csv")
    assert run.status == 3 and "--resume" in run.err and stopped["status"] == "interrupted"
    assert 0.1 < stopped["shape_error"] < summary("start")["shape_error"]
    assert signal.getsignal(number) == handler
    assert cprior("design", problem_file, "--out", "r", *TOLERANCE, "--resume").status == 0
    assert summary("r")["shape_error"] <= 0.1
    kept = history["shape_error"][:-1]  # all but the closing solve from rest
    assert columns("r/history.csv")["shape_error"][: len(kept)].tolist() == kept.tolist()


def test_a_signal_while_the_result_is_written_lets_that_finish(cprior, problem_file, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: os.kill(os.getpid(), signal.SIGINT))
    monkeypatch.setattr(checkpoint.time, "monotonic", lambda: 0.0)  # one press, however slow
    assert cprior("solve", problem_file, "--out", "r").status == 0
    assert summary("r")["status"] == "converged"


# Dies just before one of its renames: the moments at which files change.
KILLED = """
import os, pathlib, sys
from cprior_fem._cli.main import main
from cprior_fem._jobs import checkpoint
checkpoint._SECONDS_BETWEEN, left, rename = 0, int(sys.argv[1]), pathlib.Path.replace
def replace(self, to):
    global left
    left -= sys.argv[2] in str(self)
    if not left:
        os.kill(os.getpid(), 9)
    return rename(self, to)
pathlib.Path.replace = replace
main(sys.argv[3:])
"""


@pytest.mark.parametrize(("seed", "during"), [(1, ".partial"), (2, ".cprior-partial-")])
def test_a_design_killed_at_a_random_moment_resumes(seed, during, cprior, problem_file):
    command = ["design", str(problem_file), "--out", "r", *TOLERANCE]
    moment = str(random.Random(seed).randint(3, 8))
    killed = subprocess.run([sys.executable, "-c", KILLED, moment, during, *command], timeout=300)
    assert killed.returncode == -signal.SIGKILL and not Path("r/summary.json").exists()
    again = [sys.executable, "-m", "cprior_fem", *command, "--resume"]
    run = subprocess.run(again, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0 and "resuming after" in run.stderr
    assert summary("r")["shape_error"] <= 0.1
    assert not [*Path("r").glob(".cprior-partial-*")]


def test_a_checkpoint_that_cannot_serve_is_refused(cprior, problem_file):
    command = "design", problem_file, "--out", "r", *TOLERANCE
    first = cprior(*command, "--resume")
    assert first.status == 0 and "starts from the beginning" in first.err
    for change in ("load.force=[3,0]", "material.law=linear", "design.bounds=[0.1,5]"):
        run = cprior(*command, "--resume", "--set", change)
        assert run.status == 2 and "another problem" in run.err
    CHECKPOINT.write_bytes(CHECKPOINT.read_bytes()[:-9])
    run = cprior(*command, "--resume")
    assert run.status == 2 and f"{CHECKPOINT}: is not a whole checkpoint" in run.err
    assert cprior(*command).status == 0


def test_another_programs_checkpoint_is_left_alone(cprior, problem_file):
    theirs = safetensors.numpy.save({"weights": np.ones(3)})
    CHECKPOINT.parent.mkdir()
    CHECKPOINT.write_bytes(theirs)
    assert cprior("design", problem_file, "--out", "r").status == 2
    assert CHECKPOINT.read_bytes() == theirs


def test_other_files_in_the_folder_stay_and_our_stale_ones_go(sheet, oddly_named, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    oddly_named.save(tmp_path)
    assert (tmp_path / "material.prior").exists()
    sheet.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "material.prior").exists()


def test_a_users_file_is_never_replaced(cprior, problem_file, tmp_path):
    (tmp_path / "r").mkdir()
    (tmp_path / "r" / "nodes.csv").write_text("mine")
    before = contents(tmp_path)
    for out, words in (
        ("r", "already holds nodes.csv"),
        (problem_file.parent, "the problem's own"),
        ("r/nodes.csv", "is a file"),
    ):
        run = cprior("design", problem_file, "--out", out)
        assert run.status == 2 and words in run.err
    assert contents(tmp_path) == before


def test_a_list_of_files_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "r").mkdir()
    (tmp_path / "r" / ".cprior-files.json").write_text(json.dumps({"files": ["../mine.txt"]}))
    folder.write_all(tmp_path / "r", {"summary.json": b"{}"})
    assert (tmp_path / "mine.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_last_result_whole(cprior, problem_file, monkeypatch):
    command = "design", problem_file, "--out", "r", *TOLERANCE
    cprior(*command)
    before = contents("r")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    run = cprior(*command)
    assert run.status == 2 and "r: cannot be written (No space left on device)" in run.err
    assert run.err.count("is not being kept") == 1 and "--resume goes on" in run.err
    assert contents("r") == before
    run = cprior("export", "r", "--to", "r/part.stl", "--force")
    assert run.status == 2 and "No space left on device" in run.err and contents("r") == before


def test_a_read_only_folder_is_found_before_the_run(cprior, problem_file, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "TemporaryFile", failing(errno.EROFS))
        run = cprior("design", problem_file, "--out", "r")
    assert run.status == 2 and "r: cannot be written (Read-only file system)" in run.err
    assert "evaluation" not in run.err


def test_runs_that_write_one_folder_at_once_do_not_mix(tmp_path):
    def write(number):
        folder.write_all(tmp_path, dict.fromkeys(["a", "b/c", "summary.json"], b"%d" % number))

    with ThreadPoolExecutor(4) as pool:
        [*pool.map(write, range(12))]
    assert len({(tmp_path / name).read_bytes() for name in ("a", "b/c", "summary.json")}) == 1


def test_a_cut_off_prior_is_named(cprior, oddly_named):
    oddly_named.save("r")
    Path("r/material.prior").write_bytes(Path("r/material.prior").read_bytes()[:-100])
    run = cprior("solve", "r/problem.toml", "--out", "again")
    assert run.status == 2 and "material.prior: is not a whole prior" in run.err


SHORT_FIT = """
import sys, cprior_fem as cp
cp.fit_prior(cp.read_curves(sys.argv[1]), recipe="paper", epochs=5).save(sys.argv[2])
"""


def test_two_runs_share_the_cache_and_mend_a_cut_off_entry(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CPRIOR_CACHE", str(tmp_path / "cache"))
    curves = str(ROOT / "demos/data/curves/*.csv")
    runs = [subprocess.Popen([sys.executable, "-c", SHORT_FIT, curves, tmp_path / n]) for n in "ab"]
    assert [run.wait(300) for run in runs] == [0, 0]
    (entry,) = (tmp_path / "cache" / "priors").iterdir()
    whole = entry.read_bytes()
    assert whole == (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    entry.write_bytes(whole[: len(whole) // 2])
    cp.fit_prior(cp.read_curves(curves), recipe="paper", epochs=5)
    assert "is damaged, so it is made again" in caplog.text and entry.read_bytes() == whole


def test_a_cache_that_cannot_be_written_only_warns(prior, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CPRIOR_CACHE", str(tmp_path / "file" / "cache"))
    assert cp.fit_prior(prior._curves, recipe="paper", epochs=5).names == prior.names
    assert "the fit is not cached" in caplog.text
