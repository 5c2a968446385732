"""Whatever works for pins, with welds: files, designs, verdicts and exports."""

import os
import subprocess
import sys
from dataclasses import replace

import meshio
import numpy as np
import pytest
import trimesh

import cprior_fem as cp
from helpers import ROOT, arch, columns, frame, space_frame, summary


def comb(material, **options):
    """Two squares with no diagonals, which only welds can hold."""
    nodes = [[x, y] for x in (0, 10, 20) for y in (0, 10)]
    lattice = cp.Lattice(nodes, [[1, 3], [3, 5], [2, 4], [4, 6], [3, 4], [5, 6]], area=3)
    conditions = [cp.Support([1, 2])], [cp.Force([6], [0, 2e-3])]
    return cp.Problem(
        lattice,
        material,
        *conditions,
        joints="welded",
        as_built=False,
        thickness=3,
        steps=2,
        **options,
    )


def hidden_motion(problem):
    areas = problem.lattice.area * np.linspace(0.7, 1.2, 6)
    lattice = cp.Lattice(problem.lattice.nodes, problem.lattice.ends + 1, area=areas)
    return cp.solve(replace(problem, lattice=lattice)).displacement


@pytest.mark.parametrize("kind", ["points", "displacements", "trajectory", "outline"])
@pytest.mark.parametrize("optimizer", ["gauss-newton", "adam"])
def test_every_target_is_met_by_designing_widths(kind, optimizer):
    problem = comb(cp.NeoHookean(1))
    moves = hidden_motion(problem)
    points = problem.lattice.nodes + moves
    value = {"displacements": moves, "trajectory": {2: points}}.get(kind, points)
    if kind == "outline":
        closed = cp.Lattice(problem.lattice.nodes, [*(problem.lattice.ends + 1), [1, 2]], area=3)
        problem, value = replace(problem, lattice=closed), cp.Outline(points[[0, 2, 4, 5, 3, 1]])
    target = cp.Target(**{kind: value}, nodes="all")
    name = {"displacements": "node_error", "outline": "shape_error"}.get(kind, "chamfer")
    before = cp.solve(replace(problem, target=target)).summary[name]
    result = cp.design(
        problem, target, variable="area", optimizer=optimizer, tolerance=0.05 * before
    )
    assert result.status == "converged" and result.summary[name] <= 0.05 * before


def test_a_catalogue_limits_and_scatter(prior):
    problem, scatter = comb(prior, stress_scale=0.5), cp.Scatter(area=0.02, samples=40)
    target = cp.Target(displacements=1.3 * hidden_motion(problem), nodes="all")
    free = cp.design(
        replace(problem, scatter=scatter), target, catalogue=True, stretch_limits=False
    )
    reach = max(frame.extremes[1].max() for frame in free._solution.cases[0].trace.frames) - 1
    assert {*free.members["material"]} <= {*prior.names}
    spread = free.summary["scatter"]
    assert spread["adjoint"]["mean"] == pytest.approx(spread["monte_carlo"]["mean"], rel=0.25)
    limited = cp.design(problem, target, stretch_limits=[0, 1 + 0.7 * reach])
    assert 0.6 < (limited._solution.cases[0].last.extremes[1].max() - 1) / reach <= 0.7


def test_a_design_can_forbid_buckling():
    loads, target = [cp.Force([2], [0, -4])], cp.Target(displacements=[[np.nan, -0.1]], nodes=[2])
    column = frame([[0, 0], [0, 1]], 1e3, 1, 1, [cp.Support([1])], loads, target=target)
    assert abs(cp.solve(column).displacement[1, 0]) > 0.5
    straight = cp.design(column, variable="area", buckling=True)
    assert straight.stable and abs(straight.displacement[1, 0]) < 1e-9


@pytest.mark.parametrize(
    "options", [{"thickness": 2, "orientation": [0, 0, 1]}, {"section": "tube", "bore": 0.5}]
)
def test_a_saved_result_solves_to_the_same_answer(tmp_path, options):
    turned = [cp.Support([1]), cp.Support([5], ["x", "y", "z"], {"rx": 0.2})]
    result = cp.solve(replace(space_frame(cp.Linear(1), poisson=0.2, **options), supports=turned))
    result.save(tmp_path)
    again = cp.solve(cp.Problem.read(tmp_path / "problem.toml"))
    assert again.rotation == pytest.approx(result.rotation, abs=1e-9)
    reactions = columns(tmp_path / "reactions.csv")
    assert list(reactions) == ["id", "rx", "ry", "rz", "mx", "my", "mz"]
    assert reactions["id"].tolist() == [1, 5] and reactions["rz"].sum() == pytest.approx(-3e-4)
    assert summary(tmp_path)["actuators"][0]["moment"] == reactions["mx"][1]
    assert len(meshio.read(tmp_path / "result.vtu").cells[0]) >= 3 * 5


def test_a_pinned_solve_writes_its_reactions(tmp_path):
    cp.solve(arch(1e-7)).save(tmp_path)
    reactions = columns(tmp_path / "reactions.csv")
    assert list(reactions) == ["id", "rx", "ry"] and reactions["ry"] == pytest.approx([5e-8] * 2)
    assert reactions["rx"] == pytest.approx([5e-8 / 0.3, -5e-8 / 0.3], rel=1e-4)


def test_members_whose_sides_meet_are_named():
    nodes, members = [[0, 0], [20, 0], [0, 3], [20, 3]], [[1, 2], [3, 4]]

    def warnings(drop):
        supports = [cp.Support([1, 3]), cp.Support([4], move={"y": -drop})]
        found = cp.solve(
            frame(nodes, 10, 10 / 12, 1, supports, members=members, self_contact=False)
        ).warnings
        return [each for each in found if each["kind"] != "centre lines"]

    assert not warnings(1.9)
    assert [(each["kind"], each["members"]) for each in warnings(2.1)] == [("contact", [1, 2])]


@pytest.mark.parametrize(
    "options", [{}, {"section": "round"}, {"section": "tube", "bore": 0.7}, {"thickness": 2}]
)
@pytest.mark.parametrize("dimension", [2, 3])
def test_an_exported_member_has_the_section_that_was_solved(tmp_path, options, dimension):
    options = (
        options | {"orientation": [0, 1, 0]}
        if "thickness" in options and dimension == 3
        else options
    )
    lattice = cp.Lattice(np.array([[0, 0, 0], [40, 0, 0]])[:, :dimension], [[1, 2]], area=1)
    result = cp.solve(
        cp.Problem(
            lattice, cp.Linear(1), [cp.Support([1])], joints="welded", as_built=False, **options
        )
    )
    (file,) = cp.export(result, tmp_path / "part.stl")
    mesh = trimesh.load(file)
    rings = mesh.section([1, 0, 0], [20, 0, 0]).discrete
    areas = sorted(abs(np.cross(ring[:-1], ring[1:])[:, 0].sum()) / 2 for ring in rings)
    assert mesh.is_watertight and areas[-1] - sum(areas[:-1]) == pytest.approx(1, rel=2e-3)
    if "thickness" in options:
        assert np.ptp(rings[0][:, 4 - dimension]) == pytest.approx(2, rel=2e-3)


def test_a_part_keeps_the_thickness_that_it_was_solved_with(tmp_path):
    with pytest.raises(cp.InputError, match="set lattice.thickness"):
        cp.export(cp.solve(comb(cp.Linear(1))), tmp_path / "part.stl", thickness=1)


def test_snes_reads_its_options():
    script = "import cprior_fem, helpers; cprior_fem.solve(helpers.arch(1e-3))"
    options = {"PETSC_OPTIONS": "-cprior_snes_monitor"}
    run = {"cwd": ROOT / "tests", "capture_output": True, "text": True, "timeout": 120}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | options, **run)
    assert done.stdout.count("1 SNES Function norm") >= 10
