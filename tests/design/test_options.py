"""Catalogues, limits, symmetry, scatter and the kinds of target, on small lattices."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._design.fields import roughness
from cprior_fem._solvers.equilibrium import equilibria_of
from cprior_fem._solvers.paths import load
from helpers import SQUARE, arch, cantilever, with_members

ANGLES = np.linspace(0, 2 * np.pi, 200, endpoint=False)
OVAL = cp.Outline(np.column_stack([1.05 * np.cos(ANGLES), 0.85 * np.sin(ANGLES)]))


@pytest.fixture(scope="module")
def square(prior):
    lattice = cp.Lattice.fill(SQUARE, 1 / 6, area=4e-4, pattern="squares")
    held = [cp.Support(cp.Box([0, 0], [0, 0])), cp.Support(cp.Box([0, -0.2], [0, 0.2]), ["x"])]
    return cp.Problem(lattice, prior, held, [cp.Traction(3e-3)], target=OVAL, steps=5)


@pytest.fixture(scope="module")
def graded(square):
    return cp.design(square)


def kinds(result):
    return {warning["kind"] for warning in result.warnings}


@pytest.mark.parametrize("code", [-0.93, 0.27, 1.0])
def test_a_bars_code_is_recovered_from_its_motion(prior, code):
    lattice = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1)
    bar = cp.Problem(
        lattice, prior, [cp.Support([1]), cp.Support([2], ["y"])], [cp.Force([2], [1, 0])]
    )
    steps = cp.solve(replace(bar, code=code)).history
    path = {n: [[1 + step["largest_displacement"], 0]] for n, step in enumerate(steps, 1)}
    found = cp.design(bar, cp.Target(trajectory=path, nodes=[2])).members["code"]
    assert found == pytest.approx([code], abs=1e-3 * np.ptp(prior.code_range))


def test_choosing_materials_beats_rounding(square, graded, prior):
    levels = np.array(list(prior.codes.values()))
    nearest = levels[np.abs(graded.members["code"][:, None] - levels).argmin(axis=1)]
    rounded = cp.solve(replace(square, code=nearest)).summary["shape_error"]
    result = cp.design(square, catalogue=True)
    assert [prior.codes[name] for name in result.members["material"]] == list(
        result.members["code"]
    )
    assert result.summary["shape_error"] < 0.5 * rounded


def test_few_materials_and_a_list_are_respected(square):
    two = cp.design(square, catalogue=True, max_materials=2)
    listed = cp.design(square, catalogue=["material_3", "material_5"])
    assert len({*two.members["material"]}) == 2
    assert {*listed.members["material"]} == {"material_3", "material_5"}
    # That is the best pair. The next is 0.9% worse, and the search cannot tell the two apart.
    assert two.summary["shape_error"] <= 1.01 * listed.summary["shape_error"]


def test_listed_moduli_find_the_exact_best_of_a_tiny_lattice():
    moduli, problem = [0.5, 1, 2, 4], arch(-0.3, rise=-0.8, material=cp.NeoHookean(1))
    problem = replace(
        problem, loads=[cp.Force([2], [0, -0.3])], target=cp.Target(points=[[0.1, -1.1]], nodes=[2])
    )
    errors = {
        pair: cp.solve(replace(problem, material=cp.NeoHookean(pair))).summary["chamfer"]
        for pair in itertools.product(moduli, repeat=2)
    }
    found = cp.design(problem, catalogue=moduli).members["modulus"]
    assert tuple(found) == min(errors, key=errors.get)


def test_stretch_limits_hold_all_the_way(square, graded):
    limit = 0.85 * graded.stretch.max()
    result = cp.design(square, stretch_limits=[0.5, limit])
    assert result.stretch.max() <= limit and "limit" not in kinds(result)
    assert "limit" in kinds(cp.design(square, stretch_limits=[0.5, 1.01], max_evaluations=15))


def test_by_default_members_stay_within_their_tests():
    stretch = np.linspace(1, 1.6, 13)
    prior = cp.fit_prior(cp.Curve(f"E {e}", stretch, e * np.log(stretch)) for e in (1, 5))
    lattice = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1)
    bar = cp.Problem(
        lattice, prior, [cp.Support([1]), cp.Support([2], ["y"])], [cp.Force([2], [1, 0])]
    )
    target = cp.Target(points=[[2, 0]], nodes=[2])
    held, free = (cp.design(bar, target, stretch_limits=on) for on in (True, False))
    assert 1.55 < held.stretch[0] <= 1.6 and not held.warnings
    assert free.stretch[0] == pytest.approx(2, rel=1e-3) and kinds(free) == {"extrapolation"}


@pytest.mark.parametrize(("catalogue", "sides"), [(False, [1.1, 0.62]), (True, [1, 1])])
def test_buckling_can_be_designed_out(square, catalogue, sides):
    thin = cp.Lattice.fill(SQUARE, 1 / 6, area=4e-5, pattern="squares")
    target = cp.Outline(OVAL.points * sides)
    slender = replace(square, lattice=thin, loads=[cp.Traction(3e-4)], target=target)
    free, held = (cp.design(slender, buckling=on, catalogue=catalogue) for on in (False, True))
    assert "buckling" in kinds(free) and "buckling" not in kinds(held)


def test_symmetry_and_smoothness(square, graded):
    lattice, result = square.lattice, cp.design(square, symmetry="xy", smoothness=0.15)
    middles, code = (
        np.abs(lattice.nodes[lattice.ends].mean(axis=1)).round(9),
        result.members["code"],
    )
    for middle in middles:
        assert np.ptp(code[(middles == middle).all(axis=1)]) < 1e-12
    assert roughness(lattice.ends, code) < 0.5 * roughness(lattice.ends, graded.members["code"])


def test_area_alone_gives_chosen_nodes_their_moves():
    problem = cantilever(cp.NeoHookean(1), (0.1, 0))
    tips = problem.lattice.select(cp.Box([0.5, 0.2], [0.5, 0.5]))
    result = cp.design(
        problem,
        cp.Target(displacements=[[0.2, 0.1], [np.nan, 0.08]], nodes=tips),
        variable="area",
        tolerance=1e-5,
    )
    moves = result.displacement[problem.lattice._graph.rows(tips)].ravel()
    assert moves[[0, 1, 3]] == pytest.approx([0.2, 0.1, 0.08], abs=2e-5)
    assert np.ptp(result.members["modulus"]) == 0 < np.ptp(result.members["area"])


def test_a_target_beyond_a_snap_gives_a_stable_design_that_loading_reaches():
    """Softening the arch drops its crown towards the target, until it would snap through."""
    result = cp.design(arch(0.005), cp.Target(points=[[0, -0.35]], nodes=[2]), tolerance=1e-6)
    assert result.status == "target not met" and result.stable
    assert cp.solve(result.problem).displacement == pytest.approx(result.displacement, abs=1e-6)
    assert "failed" in {row["outcome"] for row in result.history}


@pytest.mark.parametrize("optimizer", ["gauss-newton", "adam", "mma"])
def test_a_design_is_the_same_each_time_and_keeps_its_bounds(square, optimizer):
    first, second = (
        cp.design(square, optimizer=optimizer, bounds=[-0.5, 0.25], max_evaluations=30)
        for _ in "ab"
    )
    assert np.array_equal(first.members["code"], second.members["code"])
    assert first.members["code"].min() >= -0.5 and first.members["code"].max() <= 0.25
    assert first.summary["shape_error"] < cp.solve(square).summary["shape_error"]


def test_scatter_of_a_bar_has_its_closed_form():
    """With a linear law the end moves by 0.1 / area, so it misses by 0.1 |1/s − 1|."""
    lattice = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1)
    conditions = [cp.Support([1]), cp.Support([2], ["y"])], [cp.Force([2], [0.1, 0])]
    target, scatter = (
        cp.Target(displacements=[[0.1, 0]], nodes=[2]),
        cp.Scatter(stiffness=0.03, area=0.04, samples=400),
    )
    spread = cp.solve(
        cp.Problem(lattice, cp.Linear(1), *conditions, target=target, scatter=scatter)
    ).summary["scatter"]
    for method in ("adjoint", "monte_carlo"):
        assert spread[method]["mean"] == pytest.approx(0.1 * 0.05 * np.sqrt(2 / np.pi), rel=0.1)


def test_scatter_by_the_adjoint_agrees_with_monte_carlo(graded):
    problem = replace(graded.problem, scatter=cp.Scatter(stiffness=0.03, area=0.03, samples=60))
    result = cp.solve(problem)
    spread, shares = result.summary["scatter"], result.members["scatter_share"]
    assert spread["adjoint"]["mean"] == pytest.approx(spread["monte_carlo"]["mean"], rel=0.15)
    assert spread["adjoint"]["mean"] > graded.summary[
        "shape_error"
    ] and shares.sum() == pytest.approx(1)

    def moved_by(row):
        area = problem.lattice.area * (1 + 0.05 * (np.arange(len(shares)) == row))
        changed = with_members(graded.problem, problem._model.members.changed("area", area))
        return np.linalg.norm(cp.solve(changed).displacement - result.displacement)

    assert moved_by(spread["members"][0] - 1) > 3 * moved_by(shares.argmin())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"optimiser": "adam"}, "optimizer"),
        ({"rate": 0.1}, "only Adam"),
        ({"bounds": [0, 2]}, "outside the trained"),
        ({"variable": "modulus"}, "variable cannot be"),
        ({"variable": "expansion"}, "temperature_change"),
        ({"catalogue": ["material_9"]}, "material_"),
        ({"max_materials": 2}, "catalogue = true"),
    ],
)
def test_options_that_make_no_sense_are_refused(square, options, words):
    with pytest.raises(cp.InputError, match=words):
        cp.design(square, **options)


@pytest.mark.parametrize("kind", ["points", "trajectory"])
def test_a_start_that_gives_way_is_stiffened(kind):
    problem = cantilever(cp.NeoHookean(1), (-0.3, 0.002), steps=4)
    stiff = cp.solve(replace(problem, material=cp.NeoHookean(5)))
    cloud = problem.lattice.nodes + stiff.displacement
    target = cp.Target(**{kind: cloud if kind == "points" else {4: cloud}}, nodes="all")
    assert not load(equilibria_of(problem._model)[0], problem._model.members).sound
    result = cp.design(problem, target, tolerance=1e-7)
    assert result.status == "converged" and result.stable


def test_a_catalogue_takes_the_stiffer_entry_where_the_nearest_gives_way():
    target = cp.Target(points=[[0, 0.21]], nodes=[2])
    result = cp.design(arch(0.02, material=cp.Linear(5)), target, catalogue=[2, 10])
    assert result.stable and 10 in result.members["modulus"]


def test_scattered_lattices_that_give_way_are_warned_of():
    target, scatter = cp.Target(points=[[0, 0.2]], nodes=[2]), cp.Scatter(stiffness=0.2, samples=10)
    assert "scatter" in kinds(cp.solve(arch(0.009, target=target, scatter=scatter)))


def test_a_force_curve_is_reported_and_must_go_with_the_travel():
    lattice = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=1)
    bar = cp.Problem(
        lattice, cp.Linear(1), [cp.Support([1]), cp.Support([2], ["y"], {"x": -4})], steps=2
    )
    result = cp.design(bar, cp.Target(force=[[-4, -0.6]]))
    assert result.members["modulus"] == pytest.approx([1.5])
    assert result.summary["force_curve"]["force"] == pytest.approx([0, 0.3, 0.6])
    with pytest.raises(cp.InputError, match="same sign"):
        cp.design(bar, cp.Target(force=[[4, -0.6]]))
