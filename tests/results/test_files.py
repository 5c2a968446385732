"""What a result's folder holds, and that it stands alone."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import trimesh

import cprior_fem as cp
from helpers import arch, cantilever, columns, summary


def moved_and_solved(result, tmp_path):
    result.save(tmp_path / "first")
    (tmp_path / "first").rename(tmp_path / "moved")
    return cp.solve(cp.Problem.read(tmp_path / "moved" / "problem.toml"))


def test_the_tables_hold_the_result_in_full_precision(tower, tmp_path):
    tower.save(tmp_path)
    nodes, members = columns(tmp_path / "nodes.csv"), columns(tmp_path / "members.csv")
    assert [*nodes] == ["id", "x", "y", "z", "ux", "uy", "uz"]
    assert [*members] == ["id", "node_i", "node_j", "area", "stretch", "stress", "force", "modulus"]
    table = np.transpose([*nodes.values()])
    assert (table[:, 4:] == tower.displacement).all()
    ends = np.array([members["node_i"], members["node_j"]], int) - 1
    before, after = (
        np.linalg.norm(np.subtract(*points[ends]), axis=1)
        for points in (table[:, 1:4], table[:, 1:4] + table[:, 4:])
    )
    assert members["stretch"] == pytest.approx(after / before, rel=1e-12)
    assert members["stress"] == pytest.approx(members["modulus"] * (after / before - 1), rel=1e-8)
    assert members["force"] == pytest.approx(members["stress"] * members["area"])
    mesh = meshio.read(tmp_path / "result.vtu")
    assert (mesh.point_data["displacement"] == tower.displacement).all()
    assert mesh.cell_data["stress"][0] == pytest.approx(members["stress"])
    assert summary(tmp_path).items() >= {"format": 1, "status": "converged", "stable": True}.items()


def test_names_that_a_spreadsheet_would_run_stay_text(oddly_named, odd_names, tmp_path):
    again = moved_and_solved(oddly_named, tmp_path)
    for name in ("nodes.csv", "members.csv"):
        with (tmp_path / "moved" / name).open(encoding="utf-8", newline="") as file:
            assert not [c for row in csv.reader(file) for c in row if c.startswith(("=", "+", "@"))]
    assert again.members["material"].tolist() == odd_names
    assert (again.problem.lattice.member_ids == oddly_named.problem.lattice.member_ids).all()
    assert again.displacement == pytest.approx(oddly_named.displacement, rel=1e-9)


def _variants():
    base = cantilever(cp.NeoHookean(1.0))
    left, right = (cp.Box([x, -1], [x, 1]) for x in (-0.5, 0.5))
    count, edge = len(base.lattice.ends), base.lattice.nodes[base.lattice._graph.rows("boundary")]
    pulled = [cp.Support(left), cp.Support(right, fix=["y"], move={"x": 0.2})]
    ring = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    holed = cp.Lattice.fill(cp.Outline(ring, [0.5 * ring]), 0.3, area=1.0)
    uneven = cp.Force(right, np.random.default_rng(0).uniform(0, 0.05, (5, 2)))
    return {
        "heated": replace(base, expansion=np.linspace(0, 1e-3, count), temperature_change=80),
        "weight": replace(
            base, loads=[cp.Weight([0, -0.005]), uneven], target=cp.Target(points=edge)
        ),
        "force": replace(
            base, supports=pulled, loads=(), target=cp.Target(force=[[0, 0], [0.2, 1]])
        ),
        "trajectory": replace(base, target=cp.Target(trajectory={4: edge, 10: 1.1 * edge})),
        "displacements": replace(
            base, target=cp.Target(displacements=[[0.1, np.nan]] * 5, nodes=right)
        ),
        "holes": cp.Problem(
            holed,
            cp.Linear(1.0),
            [cp.Support(cp.Box([-1, -1], [-1, 1]))],
            [cp.Traction(0.05)],
            target=cp.Target(outline=cp.Outline(1.1 * ring, [0.4 * ring])),
        ),
        "cases": replace(
            base,
            supports=(),
            loads=(),
            cases=[
                cp.Case("pull it", pulled),
                cp.Case("bend", [cp.Support(left)], [uneven], cp.Target(points=edge)),
            ],
        ),
        "snap": arch(0.02, snap=True, section="round"),
    }


@pytest.mark.parametrize(
    "name", ["heated", "weight", "force", "trajectory", "displacements", "holes", "cases", "snap"]
)
def test_a_moved_result_solves_to_the_same_shape_and_error(name, tmp_path):
    first = cp.solve(_variants()[name])
    again = moved_and_solved(first, tmp_path)
    for case in first.cases:
        wanted = first.cases[case].displacement
        assert again.cases[case].displacement == pytest.approx(wanted, rel=1e-9, abs=1e-12)
        assert columns(tmp_path / "moved" / case / "nodes.csv")["ux"] == pytest.approx(wanted[:, 0])
    figures = {k: v for k, v in first.summary.items() if k.endswith(("error", "chamfer"))}
    assert {key: again.summary[key] for key in figures} == pytest.approx(figures)
    assert again.warnings == first.warnings


def test_a_moved_3d_result_keeps_its_surface_target(tower, tmp_path):
    box = trimesh.creation.box(bounds=[[0, 0, 0], [0.02, 0.02, 0.07]])
    target = cp.Target(outline=cp.Surface(box.vertices, box.faces))
    first = cp.solve(replace(tower.problem, target=target))
    again = moved_and_solved(first, tmp_path)
    assert again.displacement == pytest.approx(first.displacement, rel=1e-9)
    assert again.summary["shape_error"] == pytest.approx(first.summary["shape_error"])


@pytest.mark.slow
def test_a_new_user_gets_from_init_to_parts(cprior, prior):
    assert cprior("init", "new").status == 0
    checked = cprior("check", "new/problem.toml")
    assert checked.status == 0 and "No fault found." in checked.out
    designed = cprior("design", "new/problem.toml", "--out", "result")
    assert designed.status == 0 and designed.out.startswith("Sound\nshape error")
    assert summary("result")["warnings"] == [] and summary("result")["shape_error_as_built"] < 1
    used = {*columns("result/members.csv")["material"]}
    assert used <= {*prior.names}
    shutil.rmtree("new")
    Path("result").rename("moved")
    assert cprior("solve", "moved/problem.toml", "--out", "again").status == 0
    for name, values in columns("moved/nodes.csv").items():
        assert columns("again/nodes.csv")[name] == pytest.approx(values, abs=1e-7)
    exported = cprior("export", "moved", "--to", "part.stl")
    assert {*exported.out.split()} == {f"part_{name}.stl" for name in used}
    assert "warning" not in exported.err


def test_init_replaces_nothing(cprior, tmp_path):
    (tmp_path / "egg.svg").write_text("mine")
    run = cprior("init")
    assert run.status == 2 and "egg.svg" in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["egg.svg"]


def test_a_missed_target_exits_3_and_is_still_written(cprior, problem_file):
    too_stiff = "--set", "design.bounds=[4,5]", "--set", "design.tolerance=0.1"
    run = cprior("design", problem_file, "--out", "r", *too_stiff)
    assert run.status == 3 and "over the tolerance" in run.err
    assert summary("r")["status"] == "target not met"
    assert len(columns("r/history.csv")["evaluation"]) == summary("r")["evaluations"]


def test_a_failed_solve_exits_3_and_writes_its_last_equilibrium(cprior, problem_file):
    run = cprior("solve", problem_file, "--out", "r", "--set", "support.nodes=[1]")
    assert run.status == 3 and "a support is missing" in run.err
    assert summary("r").items() >= {"status": "failed", "stable": False, "load_factor": 0}.items()
