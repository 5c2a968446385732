"""The iterative solver gives what the direct one gives, and the same verdict on stability."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial import KDTree

import cprior_fem as cp
from cprior_fem._problem.problem import model_of
from cprior_fem._solvers import multigrid


def block(sides, force, **options):
    nodes = np.indices(sides).reshape(3, -1).T
    lattice = cp.Lattice(
        nodes, KDTree(nodes).query_pairs(1.5, output_type="ndarray") + 1, area=0.04
    )
    left, right = (lattice.node_ids[nodes[:, 0] == x] for x in (0, sides[0] - 1))
    return cp.Problem(
        lattice, cp.Linear(25), [cp.Support(left)], [cp.Force(right, force)], steps=2, **options
    )


@pytest.fixture
def both(monkeypatch):
    """Runs some work with each solver, and checks that the iterative one was used."""

    def run(work):
        direct, iterate, counts = work(), multigrid.Multigrid._iterate, []
        monkeypatch.setattr(multigrid, "_BREAK_EVEN", 0)
        monkeypatch.setitem(multigrid._GAMG, "pc_gamg_coarse_eq_limit", 50)
        monkeypatch.setattr(
            multigrid.Multigrid,
            "_iterate",
            lambda *given: counts.append(found := iterate(*given)) or found,
        )
        found = work()
        assert sum(each is not None for each in counts) > 2
        return direct, found

    return run


@pytest.mark.parametrize(("sides", "joints"), [((7, 6, 6), "pinned"), ((3, 3, 3), "welded")])
def test_the_displacement_is_the_same(both, sides, joints):
    direct, found = both(
        lambda: cp.solve(block(sides, [0.02, 0.001, 0], joints=joints, as_built=False))
    )
    assert found.displacement == pytest.approx(direct.displacement, abs=1e-9) and found.stable


def test_the_gradient_is_the_same(both):
    def gradient():
        area = torch.full((1,), 0.04, dtype=torch.float64, requires_grad=True)
        cp.torch.solve(
            block((6, 5, 5), [0.2, 0.03, 0]), area=area
        ).displacement.square().sum().backward()
        return area.grad.item()

    direct, found = both(gradient)
    assert found == pytest.approx(direct, rel=1e-8)


def test_a_symmetric_column_turns_unstable_at_the_same_load(both):
    direct, found = both(lambda: cp.solve(block((24, 3, 3), [-0.02, 0, 0])).summary)
    (theirs,), (ours,) = direct["critical_points"], found["critical_points"]
    assert not found["stable"] and ours["load_factor"] == pytest.approx(
        theirs["load_factor"], rel=2e-4
    )


def test_a_mechanism_is_still_named(monkeypatch):
    monkeypatch.setattr(multigrid, "_BREAK_EVEN", 0)
    problem = block((5, 5, 5), [0.1, 0.1, 0])
    with pytest.raises(cp.SolveError, match="mechanism|without resistance|free"):
        cp.solve(replace(problem, supports=[replace(problem.supports[0], fix=["x"])]))


@pytest.mark.slow
def test_the_part_as_built_is_the_same(both):
    lattice = cp.Lattice([[0, 0, 0], [8, 0, 0], [8, 5, 4]], [[1, 2], [2, 3]], area=4)
    problem = cp.Problem(
        lattice,
        cp.Linear(100),
        [cp.Support([1])],
        [cp.Force([3], [0, 0, 0.02])],
        joints="welded",
        as_built=True,
        steps=1,
    )
    direct, found = both(lambda: cp.solve(problem).displacement_as_built)
    assert found == pytest.approx(direct, abs=1e-5 * np.abs(direct).max())


@pytest.mark.parametrize(
    ("sides", "suits"), [((22, 22, 22), True), ((8, 8, 8), False), ((300, 6, 6), False)]
)
def test_only_a_large_and_bulky_body_gets_it(sides, suits):
    model = model_of(block(sides, [1, 0, 0]))
    assert multigrid.suits_multigrid(model.element.mesh(model.graph)) == suits
