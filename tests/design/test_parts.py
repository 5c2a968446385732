"""Objectives, fields and optimisers, each against something independent."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
import torch
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.spatial.distance import cdist

import cprior_fem as cp
from cprior_fem._design import trial
from cprior_fem._design.adam import Adam
from cprior_fem._design.bounded_least_squares import bounded_least_squares
from cprior_fem._design.criteria import Criteria
from cprior_fem._design.evaluator import Evaluator
from cprior_fem._design.fields import make_field, roughness
from cprior_fem._design.mma import MovingAsymptotes
from cprior_fem._geometry.nearest import Facets
from cprior_fem._jobs.design_setup import prepared
from cprior_fem._objectives.distances import ShapeError, chamfer, value
from cprior_fem._objectives.limits import Limits
from cprior_fem._objectives.registration import register
from cprior_fem._solvers.equilibrium import equilibria_of
from helpers import SQUARE, cantilever

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from([2, 3]))
def test_chamfer_equals_the_brute_force_sum(seed, dimension):
    random = np.random.default_rng(seed)
    first, second = (random.normal(size=(random.integers(1, 30), dimension)) for _ in "ab")
    squares = cdist(first, second, "sqeuclidean")
    assert chamfer(first, second) == pytest.approx(
        (squares.min(0).mean() + squares.min(1).mean()) / 2
    )


@given(seeds)
def test_the_shape_error_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    angles = np.sort(np.linspace(0, 6.2, 25) + random.uniform(0, 0.08, 25))
    radii = random.uniform(0.5, 1.2, (25, 1))
    outline = cp.Outline(radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    lattice = cp.Lattice.fill(SQUARE, 0.25, area=1, pattern="squares")
    rows, curve = lattice._graph.rows("boundary"), shapely.LinearRing(outline.points)
    samples = curve.interpolate((np.arange(20_000) + 0.5) / 20_000, normalized=True)
    outward = shapely.distance(curve, shapely.points(lattice.nodes[rows]))
    inward = shapely.distance(shapely.LinearRing(SQUARE), samples)
    found = value(ShapeError(rows, lattice._graph.facets, *outline._mesh), lattice.nodes[rows])
    assert found == pytest.approx((np.mean(outward**2) + np.mean(inward**2)) / 2, rel=1e-3)


def test_the_distance_to_a_surface_agrees_with_trimesh():
    body = trimesh.util.concatenate(
        trimesh.creation.capsule(3, 0.5, [8, 8]), trimesh.creation.box()
    )
    points = np.random.default_rng(0).normal(size=(300, 3))
    found = Facets(np.array(body.vertices), np.array(body.faces)).nearest(points)[2]
    assert found == pytest.approx(trimesh.proximity.closest_point_naive(body, points)[1], abs=1e-7)


def test_registration_undoes_an_affine_map():
    nodes = cp.Lattice.fill(SQUARE, 0.2, area=1).nodes
    assert register(nodes @ [[0.8, 0.03], [0, 1.5]] + [3, 1], nodes) == pytest.approx(
        nodes, abs=1e-5
    )


def test_roughness_is_the_rayleigh_quotient_of_the_members_graph():
    ends = cp.Lattice.fill(SQUARE, 0.4, area=1).ends
    joined = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3)) * 1.0
    values = np.random.default_rng(0).uniform(1, 2, len(ends))
    laplacian = np.diag(joined.sum(axis=1)) - joined
    assert roughness(ends, values) == pytest.approx(values @ laplacian @ values / (values @ values))


@given(seeds, st.integers(1, 30), st.integers(1, 30), st.sampled_from([1, 1e-4, 1e-9]))
def test_bounded_least_squares_agrees_with_scipy(seed, rows, count, weight):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(rows, count)) * np.logspace(0, -3, rows)[:, None]
    offset, lower = random.normal(size=rows), -random.uniform(0, 1, count).round(1)

    def cost(x):
        return np.sum((matrix @ x + offset) ** 2) + weight * x @ x

    stacked = np.vstack([matrix, weight**0.5 * np.eye(count)]), np.append(-offset, np.zeros(count))
    best = lsq_linear(*stacked, (lower, lower + 1), "bvls").x
    found = bounded_least_squares(matrix, offset, weight, lower, lower + 1)
    assert (lower <= found).all() and (found <= lower + 1).all()
    assert cost(found) - cost(best) <= 2e-3 * (cost(0 * best) - cost(best)) + 1e-6 * cost(0 * best)


def descend(optimiser, steps):
    """On Σ (x − 0.3)⁴ within ±1."""
    box, points = SimpleNamespace(lower=-np.ones(2), upper=np.ones(2)), [np.array([0.9, -0.5])]
    for _ in range(steps):
        here = SimpleNamespace(
            variables=points[-1], gradient=4 * (points[-1] - 0.3) ** 3, field=box
        )
        points.append(optimiser.propose(here))
        optimiser.accepts(here, here)
    return np.array(points)


def test_adam_takes_torchs_steps():
    point = torch.tensor([0.9, -0.5], dtype=torch.float64, requires_grad=True)
    theirs = torch.optim.Adam([point], 0.05)
    for _ in range(20):
        theirs.zero_grad()
        ((point - 0.3) ** 4).sum().backward()
        theirs.step()
    assert descend(Adam(0.05, 1.0), 20)[-1] == pytest.approx(point.detach().numpy())


def test_mma_moves_its_asymptotes_as_the_papers_appendix_says():
    """Each step goes to the move limit, 0.9 of a gap that starts at 1 and shrinks by 0.7."""
    points = descend(MovingAsymptotes(1.0), 60)
    assert points[:5, 0] == pytest.approx([0.9, 0.0, 0.9, 0.27, 0.27 + 0.441], abs=1e-3)
    assert points[-1] == pytest.approx([0.3, 0.3], abs=0.02)


def targets(problem):
    nodes = problem.lattice.nodes
    pulled = replace(
        problem,
        supports=[*problem.supports, cp.Support(cp.Box([0.5, -1], [0.5, 1]), move={"x": 0.3})],
    )
    return {
        "points": replace(problem, target=cp.Target(points=nodes[::2] * [1.3, 0.9] + 0.013)),
        "outline": replace(problem, target=cp.Outline(np.array(SQUARE) * [1.45, 1.1] + 0.11)),
        "trajectory": replace(
            problem, target=cp.Target(trajectory={n: nodes[::3] + 0.021 * n for n in (1, 3)})
        ),
        "displacements": replace(
            problem, target=cp.Target(displacements=[[0.2, np.nan], [0.1, 0.1]], nodes=[8, 9])
        ),
        "force": replace(pulled, target=cp.Target(force=[[0.1, 0.5], [0.3, 0.6]])),
    }


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in ("points", "outline", "trajectory", "displacements", "force")),
        ("points", {"field": "siren"}),
        ("trajectory", {"field": "siren", "variable": "expansion", "bounds": [0, 4e-3]}),
        ("points", {"variable": "expansion", "bounds": [0, 4e-3], "optimizer": "adam"}),
        ("outline", {"smoothness": 0.4, "symmetry": "y"}),
        ("force", {"variable": ["code", "area"]}),
        (
            "points",
            {
                "stretch_limits": [0.99, 1.05],
                "variable": ["expansion", "code"],
                "bounds": {"expansion": [0, 4e-3]},
            },
        ),
    ],
)
def test_taylor_rates_of_the_design_objective(prior, kind, options):
    base = cantilever(prior, (0.2, 0.03), steps=3, expansion=1e-3, temperature_change=20)
    problem = replace(targets(base)[kind], design=options)
    model = problem._model
    model, settings, space, _ = prepared(model, options)
    field = make_field(model, settings, space)
    limits = Limits(model, settings.stretch_limits, settings.buckling)
    evaluator = Evaluator(Criteria(model, limits), equilibria_of(model), space, field)
    way = np.random.default_rng(0).uniform(0, 0.01 * field.stride, len(field.start))
    here = evaluator.evaluate(field.start, 1.0)
    slope, steps = here.gradient @ way, 0.02 * 0.5 ** np.arange(3)
    left = [
        evaluator.evaluate(field.start + h * way, 1.0).objective - here.objective - h * slope
        for h in steps
    ]
    assert -np.diff(np.log2(np.abs(left))).max() > 1.9
    assert here.jvp(way) == pytest.approx(here.jacobian @ way, abs=1e-11)


def test_a_design_without_a_dense_jacobian_meets_the_same_tolerance(prior, monkeypatch):
    monkeypatch.setattr(trial, "_DENSE_ROWS", 0)
    monkeypatch.setattr(trial.Trial, "jacobian", property(lambda _: 1 / 0))
    problem = cantilever(prior, (0.3, 0))
    hidden = replace(problem, code=problem.lattice.nodes[problem.lattice.ends, 1].mean(axis=1))
    moves = cp.Target(displacements=cp.solve(hidden).displacement, nodes="all")
    assert cp.design(problem, moves, tolerance=1e-3).status == "converged"
