"""Equilibrium against closed forms, published answers and invariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import cprior_fem as cp
from helpers import SQUARE, arch, cantilever, columns, shared

LAWS = {cp.Linear: lambda s: s - 1, cp.NeoHookean: lambda s: (s - 1 / s) / 2}


def imbalance(problem, result, free):
    """The largest force left at a free node over the largest member force, from the tables."""
    lattice = problem.lattice
    spans = np.diff((lattice.nodes + result.displacement)[lattice.ends], axis=1)[:, 0]
    pulls = result.force[:, None] * spans / np.linalg.norm(spans, axis=1, keepdims=True)
    left = problem._model.cases[0].loading.forces.copy()
    np.add.at(left, lattice.ends[:, 0], pulls)
    np.add.at(left, lattice.ends[:, 1], -pulls)
    return np.abs(left[free]).max() / np.abs(result.force).max()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("drop", "heat"), [(0.05, 1.0), (0.06, 1.02), (-0.8, 1.0), (-2.0, 0.9)])
def test_the_two_bar_arch_follows_its_closed_form(law, drop, heat):
    length = np.hypot(1, 0.3 - drop)
    force = 3 * 2 * LAWS[law](length / np.hypot(1, 0.3) / heat) / heat
    load = -2 * force * (0.3 - drop) / length
    result = cp.solve(arch(load, material=law(3), area=2, expansion=1, temperature_change=heat - 1))
    assert result.displacement[1] == pytest.approx([0, -drop], abs=1e-9)
    assert result.force == pytest.approx([force, force], rel=1e-8)
    assert result.stress == pytest.approx(result.force / 2)


def test_a_bar_of_the_prior_carries_the_priors_own_stress(prior):
    lattice = cp.Lattice([[0, 0], [5, 0]], [[1, 2]], area=2)
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    problem = cp.Problem(lattice, prior, held, [cp.Force([2], [9, 0])], code=0.4, stress_scale=3)
    stretch = brentq(lambda s: 3 * prior.evaluate(s, 0.4).stress - 9 / 2, 1, 10)
    assert cp.solve(problem).stretch == pytest.approx([stretch], rel=1e-9)


def benchmark(name, modulus, held, loads):
    """The linear answer: the displacement at a tiny share of the load, scaled up."""
    folder = shared(f"data/benchmarks/{name}")
    lattice = cp.Lattice.read(folder / "nodes.csv", folder / "members.csv")
    tiny = [cp.Force([node], 1e-9 * np.array(force)) for node, force in loads.items()]
    problem = cp.Problem(lattice, cp.Linear(modulus), [cp.Support(held)], tiny)
    return 1e9 * cp.solve(problem).displacement


@pytest.mark.parametrize(("case", "force"), [(1, [0, -1]), (2, [-1, -1])])
def test_the_ten_bar_truss(case, force):
    table = columns(shared("data/benchmarks/ten_bar/displacements.csv"))
    published = np.column_stack([table["ux"], table["uy"]])[table["case"] == case]
    assert benchmark("ten_bar", 1e7, [5, 6], {1: force}) == pytest.approx(published, rel=1e-7)


def test_the_twenty_five_bar_tower():
    table = columns(shared("data/benchmarks/twenty_five_bar/displacements.csv"))
    loads = {1: [1e3, 2e4, -5e3], 2: [0, -2e4, -5e3], 3: [500, 0, 0], 6: [500, 0, 0]}
    published = np.column_stack([table[name] for name in ("ux", "uy", "uz")])
    found = benchmark("twenty_five_bar", 1e7, [7, 8, 9, 10], loads)
    assert found == pytest.approx(published, abs=1e-8)


def test_the_star_dome():
    found = benchmark("star_dome_24", 3e7, range(8, 14), {1: [0, 0, -220.46]})
    assert found[0, 2] == pytest.approx(-0.20641184, rel=1e-7)


def test_a_hanging_chain_carries_the_weight_below():
    lattice = cp.Lattice([[0, -n] for n in range(4)], [[1, 2], [2, 3], [3, 4]], area=2)
    held = [cp.Support([1]), cp.Support("all", ["x"])]
    result = cp.solve(cp.Problem(lattice, cp.NeoHookean(1), held, [cp.Weight([0, -0.1])]))
    assert result.force == pytest.approx([0.5, 0.3, 0.1])


def test_traction_on_a_ring_gives_the_hoop_force():
    """A wheel with spokes of next to no area. Each side of a hexagon carries t × apothem."""
    rim = np.column_stack([f(np.arange(6) * np.pi / 3) for f in (np.cos, np.sin)])
    members = [[n + 1, (n + 1) % 6 + 1] for n in range(6)] + [[n + 1, 7] for n in range(6)]
    lattice = cp.Lattice([*rim, [0, 0]], members, area=[1] * 6 + [1e-9] * 6)
    held = [cp.Support([7]), cp.Support([1], ["y"])]
    result = cp.solve(cp.Problem(lattice, cp.Linear(1), held, [cp.Traction(0.4)]))
    assert result.force[:6] == pytest.approx(np.full(6, 0.4 * np.sqrt(3) / 2))


def test_a_free_square_that_is_heated_only_grows():
    lattice = cp.Lattice.fill(SQUARE, 0.3, area=1)
    held = [cp.Support(cp.Box(c, c), fix) for c, fix in ((SQUARE[0], None), (SQUARE[1], ["y"]))]
    problem = cp.Problem(lattice, cp.NeoHookean(1), held, expansion=2e-3, temperature_change=150)
    result = cp.solve(problem)
    assert result.displacement == pytest.approx(0.3 * (lattice.nodes + 0.5), abs=1e-12)
    assert np.abs(result.force).max() < 1e-12 and not result.warnings


def test_a_moved_support_stretches_a_bar():
    lattice = cp.Lattice([[0, 0, 0], [1, 2, 2]], [[1, 2]], area=1)
    held = [cp.Support([1]), cp.Support([2], move={"x": 1, "y": 2, "z": 2})]
    assert cp.solve(cp.Problem(lattice, cp.NeoHookean(4), held)).force == pytest.approx([3])


def test_a_straight_cable_sags_as_its_closed_form_says():
    sag, length = 0.2, np.hypot(1, 0.2)
    result = cp.solve(arch(2 * (length - 1) * sag / length, rise=0))
    assert result.displacement[1] == pytest.approx([0, -sag], abs=1e-9) and result.stable


@pytest.mark.parametrize("law", ["linear", "neo-hookean", "prior"])
@pytest.mark.parametrize("load", [1e-13, 1e-6, 0.05])
def test_the_residual_is_tiny_at_any_load(prior, law, load):
    material = {"linear": cp.Linear(1), "neo-hookean": cp.NeoHookean(1), "prior": prior}[law]
    problem = cantilever(material, (load, 0.2 * load))
    result = cp.solve(problem)
    assert imbalance(problem, result, problem.lattice.nodes[:, 0] > -0.5) < 1e-9
    assert result.summary["residual"] < 1e-9


def test_a_large_lattice_that_reuses_its_factor_is_as_exact():
    problem = cantilever(cp.NeoHookean(1), (0.2, 0.03), size=0.02)
    assert imbalance(problem, cp.solve(problem), problem.lattice.nodes[:, 0] > -0.5) < 1e-9


def test_units_change_neither_the_answer_nor_the_iterations(prior):
    small = cantilever(prior)
    lattice = cp.Lattice(small.lattice.nodes / 1e3, small.lattice.ends + 1, area=1e-6)
    left, right = (small.lattice.select(cp.Box([x, -1], [x, 1])) for x in (-0.5, 0.5))
    conditions = [cp.Support(left)], [cp.Force(right, [5e-5, 1e-5])]
    metric = cp.Problem(lattice, prior, *conditions, units=cp.Units("m", "kN", "Pa"))
    first, second = cp.solve(small), cp.solve(metric)
    assert 1e3 * second.displacement == pytest.approx(first.displacement, abs=1e-10)
    assert second.stress == pytest.approx(1e6 * first.stress, abs=1e-3)
    assert first.summary["newton_iterations"] == second.summary["newton_iterations"]


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_turning_shifting_and_renumbering_change_nothing(seed):
    random = np.random.default_rng(seed)
    nodes = np.vstack([np.eye(3), random.uniform(1, 2, (4, 3))])
    members = np.array([(a, b) for b in range(4, 8) for a in range(1, b)])
    moduli, force = random.uniform(1, 3, len(members)), np.array([0.2, 0.2, 0.2])

    def solved(turn, shift, rows, order):
        points = (nodes @ turn + shift)[rows]
        lattice = cp.Lattice(points, members[order], area=1, node_ids=rows + 1)
        conditions = [cp.Support([1, 2, 3])], [cp.Force([7], force @ turn)]
        return cp.solve(cp.Problem(lattice, cp.NeoHookean(moduli[order]), *conditions))

    plain = solved(np.eye(3), 0, np.arange(7), np.arange(len(members)))
    turn, rows = Rotation.random(rng=random).as_matrix(), random.permutation(7)
    order = random.permutation(len(members))
    other = solved(turn, 100, rows, order)
    assert other.displacement == pytest.approx((plain.displacement @ turn)[rows], abs=1e-8)
    assert other.force == pytest.approx(plain.force[order], abs=1e-8)


def test_the_number_of_steps_does_not_change_the_answer(prior):
    problem = cantilever(prior, (0.8, -0.1))
    one, many = (cp.solve(replace(problem, steps=steps)) for steps in (1, 40))
    assert one.stretch.max() > 2 and one.displacement == pytest.approx(many.displacement, abs=1e-8)
