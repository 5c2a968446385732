"""Where there is no equilibrium, the solver says how far it came and why."""

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._solvers.equilibrium import equilibria_of
from cprior_fem._solvers.paths import load
from helpers import SQUARE, arch, cantilever, summary

ARCH = """
[lattice]
nodes = "nodes.csv"
members = "members.csv"
area = 1
[material]
law = "linear"
modulus = 1
[[support]]
nodes = [1, 3]
fix = ["x", "y"]
[[load]]
nodes = [2]
force = [0, -0.02]
"""


def test_past_the_limit_load_the_command_exits_3(cprior, tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y\n1,-1,0\n2,0,0.3\n3,1,0\n")
    (tmp_path / "members.csv").write_text("id,node_i,node_j\n1,1,2\n2,2,3\n")
    (tmp_path / "arch.toml").write_text(ARCH)
    height = np.linspace(0, 0.3, 100_001)
    limit = np.max(2 * height * (1 / np.hypot(1, height) - 1 / np.hypot(1, 0.3)))
    done = cprior("solve", "arch.toml", "--out", "out")
    assert done.status == 3 and "limit load" in done.err and "load factor 0.47" in done.err
    assert summary("out")["status"] == "failed"
    assert summary("out")["load_factor"] == pytest.approx(limit / 0.02, rel=1e-3)
    assert cprior("solve", "arch.toml", "--out", "out", "--set", "solve.snap=true").status == 0
    assert cprior("solve", "arch.toml", "--out", "out", "--set", "solve.step=3").status == 2


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_long_step_does_not_jump_over_a_snap(steps):
    with pytest.raises(cp.SolveError, match="limit load") as caught:
        cp.solve(arch(5.0, steps=steps))
    assert 0 < caught.value.result.displacement[1, 1] + 0.3 < 0.3


def test_a_mechanism_is_named_by_node_and_direction():
    lattice = cp.Lattice(
        SQUARE, [[5, 6], [6, 70], [70, 80], [80, 5]], area=1, node_ids=[5, 6, 70, 80]
    )
    problem = cp.Problem(lattice, cp.Linear(1), [cp.Support([5, 6])], [cp.Force([70], [0.1, 0])])
    with pytest.raises(cp.SolveError, match=r"mechanism.*node (70|80) in x.*70, 80"):
        cp.solve(problem)


@pytest.mark.parametrize(
    ("support", "words"),
    [(cp.Support("all", ["x"]), "holds the lattice in y"), (cp.Support([1]), "can turn")],
)
def test_a_missing_support_is_named(support, words):
    lattice = cp.Lattice.fill(SQUARE, 0.5, area=1)
    with pytest.raises(cp.SolveError, match=f"support is missing.*{words}"):
        cp.solve(cp.Problem(lattice, cp.Linear(1), [support], [cp.Force([2], [0, 0.1])]))


def test_a_linear_bar_that_is_crushed_is_named():
    lattice = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1, member_ids=["post"])
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    with pytest.raises(cp.SolveError, match="member post is crushed") as caught:
        cp.solve(cp.Problem(lattice, cp.Linear(1), held, [cp.Force([2], [-2, 0])]))
    assert caught.value.load_factor == pytest.approx(0.5, rel=1e-3)


def test_a_failed_solve_does_not_poison_the_next():
    problem = cantilever(cp.Linear(1), (-0.01, 0.001))
    (equilibrium,), members = equilibria_of(problem._model), problem._model.members
    first = load(equilibrium, members)
    assert not load(equilibrium, members.changed("modulus", 1e-4 * members.parameters)).sound
    again = load(equilibrium, members)
    assert again.sound and again.last.displacement == pytest.approx(first.last.displacement)


@pytest.mark.parametrize("move", [-10, -23])
def test_supports_cannot_drive_a_bar_through_itself(move):
    lattice = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=1)
    held = [cp.Support([1]), cp.Support([2], ["y"], {"x": move})]
    with pytest.raises(cp.SolveError, match="member 1 is crushed") as caught:
        cp.solve(cp.Problem(lattice, cp.NeoHookean(1), held))
    assert caught.value.load_factor == pytest.approx(-10 / move, rel=1e-3)


def test_a_lack_of_memory_is_not_blamed_on_the_lattice(monkeypatch):
    from cprior_fem._solvers import factor

    capped = "mumps", {"icntl_23": 1}  # in MB
    monkeypatch.setattr(factor, "_METHODS", dict.fromkeys(factor._METHODS, capped))
    with pytest.raises(cp.SolveError, match="out of memory"):
        cp.solve(cantilever(cp.Linear(1), size=0.015, force=(1e-3, 0)))
