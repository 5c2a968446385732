"""pyadjoint as its users know it: any control, bounds, TAO, Hessians, and their own forms."""

import inspect
from contextlib import contextmanager

import numpy as np
import pyadjoint
import pytest
import torch
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import cprior_fem as cp
from cprior_fem import adjoint, operators
from helpers import gent, truss


@contextmanager
def taping():
    pyadjoint.continue_annotation()
    try:
        with pyadjoint.set_working_tape():
            yield
    finally:
        pyadjoint.pause_annotation()


def rates(reduced, at, sizes):
    random = np.random.default_rng(0)
    ways = [
        adjoint.Array(size * random.uniform(0.3, 1, e.values.shape))
        for e, size in zip(at, sizes, strict=True)
    ]
    found = pyadjoint.taylor_to_dict(reduced, at, ways)
    reduced(at)
    slope = sum(a._ad_dot(b) for a, b in zip(reduced.derivative(), ways, strict=True))
    assert float(reduced.tlm(ways)) == pytest.approx(slope, rel=1e-6)
    return min(found["R1"]["Rate"]), min(found["R2"]["Rate"])


@pytest.mark.parametrize("joints", ["pinned", "welded"])
@pytest.mark.parametrize("name", ["shear", "area", "expansion", "nodes", "forces", "moves"])
def test_taylor_rates_of_the_second_order(name, joints):
    options = {"joints": joints, "temperature_change": 20.0, "as_built": False}
    problem = truss(cp.Law(gent, shear=0.4, limit=2.0), **options)
    nodes, ones = problem.lattice.nodes, np.ones(6)
    values, size = {
        "shear": (0.4 * ones, 0.8),
        "area": (4 * ones, 8),
        "expansion": (0 * ones, 0.05),
        "nodes": (nodes, 15),
        "forces": (0.2 + 0 * nodes, 1),
        "moves": (0 * nodes, 10),
    }[name]
    with taping():
        state = adjoint.state(problem, **{name: (control := adjoint.Array(values))})
        functional = adjoint.apply(lambda *parts: sum(e.exp().sum() for e in parts), *state)
        reduced = pyadjoint.ReducedFunctional(functional, [pyadjoint.Control(control)])
    first, second = rates(reduced, [control], [size])
    assert first > 1.9 and second > 2.9


def reduced_miss():
    """It is least where the moduli are 2, or as near as the bounds allow."""
    problem = truss(cp.NeoHookean(2.0))
    wanted = torch.tensor(cp.solve(problem).displacement)
    with taping():
        motion = adjoint.solve(problem, modulus=(control := adjoint.Array(np.ones(6))))
        miss = adjoint.apply(
            lambda u, e: (u - wanted).square().sum() + (e - 2).square().sum(), motion, control
        )
        return pyadjoint.ReducedFunctional(miss, pyadjoint.Control(control))


BOUNDS = adjoint.Array(np.full(6, 0.5)), adjoint.Array([3, 3, 3, 3, 3, 1.5])  # member 6 is held


def test_scipy_takes_arrays_as_bounds():
    best = pyadjoint.minimize(reduced_miss(), bounds=BOUNDS)
    assert best.values == pytest.approx([2, 2, 2, 2, 2, 1.5], abs=1e-3)


@pytest.mark.parametrize("method", ["blmvm", "bnls"])
def test_tao_finds_the_minimum_within_bounds(method):
    problem = pyadjoint.MinimizationProblem(reduced_miss(), bounds=BOUNDS)
    options = {"tao_type": method, "tao_gatol": 1e-6, "tao_bnk_pc_type": "none"}
    best = pyadjoint.TAOSolver(problem, options).solve()
    assert best.values == pytest.approx([2, 2, 2, 2, 2, 1.5], abs=1e-4)


def test_an_array_meets_the_whole_protocol():
    base = pyadjoint.OverloadedType
    required = [
        name
        for name, method in inspect.getmembers(base, inspect.isroutine)
        if name.startswith("_ad_") and "raise " in inspect.getsource(method)
    ]
    lacking = {*required} - {*vars(adjoint.Array)}
    values = adjoint.Array([1.0, 2.0])
    values._ad_imul(2.0)
    values._ad_iadd(adjoint.Array([1.0, 1.0]))
    assert len(required) > 10 and not lacking and values.values.tolist() == [3, 5]


def rod(law, code_of):
    domain = mesh.create_unit_interval(MPI.COMM_WORLD, 6)
    space = fem.functionspace(domain, ("Lagrange", 2))
    u, v, grade = (
        fem.Function(space),
        ufl.TestFunction(space),
        fem.Function(fem.functionspace(domain, ("DG", 0))),
    )
    grade.x.array[:] = np.linspace(0.3, 0.5, 6)
    load, held, weight = fem.Constant(domain, 0.05), fem.Constant(domain, 0.1), fem.Function(space)
    dx = ufl.Measure("dx", domain, metadata={"quadrature_degree": 3})
    stress = operators.stress(law, domain, 1 + u.dx(0), code_of(grade), degree=3)
    residual = (stress * v.dx(0) - (load + weight) * v) * dx
    bcs = [fem.dirichletbc(held, fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9), space)]
    u.x.array[:] = 0.1
    return residual, u, bcs, (grade, weight, load, held), (u**3 + stress**2 + load * u) * dx


@pytest.mark.parametrize("is_own", [True, False])
def test_taylor_rates_of_a_users_form(prior, is_own):
    made = (cp.Law(gent, shear=1.0, limit=2.0), lambda grade: {"shear": grade})
    residual, u, bcs, holders, functional = rod(*made if is_own else (prior, lambda grade: grade))
    controls = {each: adjoint.array(each) for each in holders}
    with taping():
        solution = adjoint.solve_form(residual, u, bcs, controls)
        value = adjoint.assemble(
            functional, {u: solution, **{k: controls[k] for k in holders[::2]}}
        )
        reduced = pyadjoint.ReducedFunctional(value, [*map(pyadjoint.Control, controls.values())])
    solved = u.x.array.copy()
    first, second = rates(reduced, [*controls.values()], [1, 0.5, 0.5, 2])
    assert first > 1.9 and second > 2.9
    assert np.array_equal(u.x.array, solved) and holders[2].value == 0.05


def test_a_law_of_the_gradient_is_the_same_law_in_ufl():
    domain = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
    space = fem.functionspace(domain, ("Lagrange", 1, (2,)))
    u, v, edge = fem.Function(space), ufl.TestFunction(space), fem.Function(space)
    edge.interpolate(lambda x: [0.2 * x[0] ** 2, 0.1 * x[0]])
    bcs = [
        fem.dirichletbc(edge, fem.locate_dofs_geometrical(space, lambda x: abs(x[0] - 0.5) > 0.49))
    ]
    gradient, dx = ufl.Identity(2) + ufl.grad(u), ufl.dx(metadata={"quadrature_degree": 1})
    law = cp.Law(lambda f, shear: shear * (f.square().sum((1, 2)) / 2 - f.det().log()), shear=2.0)
    found = []
    for stress in (operators.stress(law, domain, gradient), 2 * (gradient - ufl.inv(gradient).T)):
        u.x.array[:] = 0
        with taping():
            solution = adjoint.solve_form(
                ufl.inner(stress, ufl.grad(v)) * dx,
                u,
                bcs,
                {edge: (control := adjoint.array(edge))},
            )
            value = adjoint.assemble(ufl.exp(u[0]) * dx, {u: solution})
            reduced = pyadjoint.ReducedFunctional(value, [pyadjoint.Control(control)])
        found.append(solution.values)
        assert min(np.subtract(rates(reduced, [control], [2]), [1.9, 2.9])) > 0
    assert found[0] == pytest.approx(found[1], abs=1e-10)
