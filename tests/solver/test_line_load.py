"""A line load against the closed forms of a hanging bar and a cantilever."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp

Q = 1e-4
TIP = Q * 100**4 / (8 * 2000 * 2**4 / 12)


def cantilever(members="all", as_built=False):
    lattice = cp.Lattice([[0, 0], [50, 0], [100, 0]], [[1, 2], [2, 3]], area=4.0)
    loads = [cp.LineLoad([0, Q], members)]
    return cp.Problem(
        lattice, cp.Linear(2000), [cp.Support([1])], loads, thickness=2, as_built=as_built
    )


def test_a_pinned_bar_stretches_as_the_closed_form_says():
    lattice = cp.Lattice([[0, 0], [50, 0], [100, 0]], [[1, 2], [2, 3]], area=4.0)
    supports = [cp.Support([1]), cp.Support([2, 3], ["y"])]
    result = cp.solve(cp.Problem(lattice, cp.Linear(2000), supports, [cp.LineLoad([Q, 0])]))
    assert result.displacement[2, 0] == pytest.approx(Q * 100**2 / (2 * 8000), rel=1e-4)


@pytest.mark.parametrize(("members", "share"), [("all", 1), ([1], 7 / 48), ([2], 41 / 48)])
def test_a_cantilever_bends_as_the_closed_form_says(members, share):
    tip = cp.solve(cantilever(members)).displacement[2, 1]
    assert tip == pytest.approx(share * TIP, rel=3e-3)


def test_the_solid_bears_the_load_on_the_selected_member():
    """The clamp holds the first joint's disc, so the solid is a little stiffer than the beam."""
    tip = cp.solve(cantilever([2], as_built=True)).displacement[2, 1]
    assert tip == pytest.approx(41 / 48 * TIP, rel=0.04)


def test_a_load_out_of_the_plane_of_a_pinned_truss_is_not_dropped():
    lattice = cp.Lattice([[0, 0, 0], [100, 0, 0], [50, 50, 0]], [[1, 3], [2, 3]], area=4.0)
    problem = cp.Problem(lattice, cp.Linear(2000), [cp.Support([1, 2])], [cp.LineLoad([0, 0, Q])])
    with pytest.raises(cp.SolveError, match="mechanism"):
        cp.solve(problem)


def test_it_survives_saving_and_is_read_with_units(tmp_path):
    result = cp.solve(cantilever([2]))
    result.save(tmp_path)
    again = cp.solve(cp.Result.load(tmp_path).problem)
    assert np.allclose(again.displacement, result.displacement)
    file = tmp_path / "problem.toml"
    file.write_text(file.read_text().replace("0.0001", '"0.2 N/m"'))
    doubled = cp.solve(cp.Problem.read(file))
    assert doubled.displacement[2, 1] == pytest.approx(2 * result.displacement[2, 1], rel=1e-3)


def test_a_deck_spreads_it_along_the_beam(tmp_path):
    cp.export(cp.solve(cantilever([2])), tmp_path / "beam.inp", joints="welded")
    block = re.search(r"\*CLOAD.*\n([^*]*)", (tmp_path / "beam.inp").read_text())[1]
    forces = [float(line.split(",")[2]) for line in block.splitlines()]
    assert sum(forces) == pytest.approx(50 * Q)
    assert max(forces) == pytest.approx(50 * Q / 32)


def test_a_design_sizes_it():
    target = cp.Target(displacements=[[0, 2 * TIP]], nodes=[3])
    problem = replace(cantilever(), target=target)
    result = cp.design(problem, variable="load 1", bounds=[0, 5 * Q], tolerance=0.02)
    assert result.problem.loads[0].per_length[1] == pytest.approx(2 * Q, rel=0.02)


def test_idle_members_under_a_line_load_are_pruned():
    nodes = [[0, 0], [0, 20], [20, 0], [20, 20], [40, 10], [0, 40]]
    ends = [[1, 3], [2, 4], [1, 4], [3, 4], [3, 5], [4, 5], [2, 6]]
    loads = [cp.LineLoad([0, -1e-6]), cp.Force([5], [0, -5])]
    problem = cp.Problem(
        cp.Lattice(nodes, ends, area=4.0), cp.Linear(2000), [cp.Support([1, 2])], loads
    )
    problem = replace(problem, joints="welded", as_built=False)
    target = cp.Target(displacements=1.1 * cp.solve(problem).displacement[4:5], nodes=[5])
    result = cp.design(problem, target, variable="area", prune=True, tolerance=1e-3)
    assert 7 in result.summary["removed_members"]
