"""What test_mpi.py runs under mpirun. Every rank must hold the same whole answers."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import cprior_fem as cp

WORLD = MPI.COMM_WORLD
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
LEFT, RIGHT = (cp.Box([x, 0], [x, 1]) for x in (0, 1))


def star():
    """Three members that meet at the loaded joint, so that each rank holds a share of it."""
    lattice = cp.Lattice([[-1, 1], [0.2, 1], [1, 1], [0, 0]], [[1, 4], [4, 2], [3, 4]], area=1)
    conditions = [cp.Support([1, 2, 3])], [cp.Force([4], [0.1, -0.5])]
    return cp.Problem(lattice, cp.NeoHookean([1, 2, 3]), *conditions, steps=1)


def tiny():
    bar = cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1)  # fewer members than ranks
    conditions = [cp.Support([1]), cp.Support([2], ["y"])], [cp.Force([2], [0.5, 0])]
    lone = cp.solve(cp.Problem(bar, cp.Linear(1), *conditions, steps=1))
    joint = cp.solve(star())
    return {"bar": lone.displacement, "star": joint.displacement, "forces": joint.force}


def small():
    import pyadjoint

    from cprior_fem import adjoint, solids

    prior = cp.fit_prior(cp.read_curves(Path(__file__).parents[2] / "demos/data/curves/*.csv"))
    lattice = cp.Lattice.fill(SQUARE, 0.2, area=1)
    held = [cp.Support(LEFT), cp.Support(RIGHT, move={"x": 0.3})]
    heat = {"expansion": 1e-3, "temperature_change": 40, "steps": 3}
    problem = cp.Problem(lattice, prior, held, [cp.Traction(0.5)], **heat)
    code = adjoint.Array(np.sin(np.arange(len(lattice.ends))) / 2)
    pyadjoint.continue_annotation()
    with pyadjoint.set_working_tape():
        motion = adjoint.solve(problem, code=code)
        value = adjoint.apply(lambda u: u.square().sum(), motion)
        reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(code))
    target = cp.Target(displacements=motion.values, nodes="all")
    solid = solids.Problem(
        solids.Mesh.fill(SQUARE, 0.3), solids.SolidPrior.load("solid.prior"), held, steps=2
    )
    try:
        arch = cp.Lattice([[-1, 0], [0, 0.3], [1, 0]], [[1, 2], [2, 3]], area=1)
        cp.solve(cp.Problem(arch, cp.Linear(1), [cp.Support([1, 3])], [cp.Force([2], [0, -0.02])]))
    except cp.SolveError as error:
        limit = round(error.load_factor, 3)
    return {
        "displacement": motion.values,
        "gradient": reduced.derivative().values,
        "tangent": float(reduced.tlm(code)),
        "design": cp.design(problem, target, max_evaluations=6).members["code"],
        "solid": solids.solve(solid).displacement,
        "solid design": solids.design(solid, lattice.nodes * [1.3, 0.8], max_evaluations=4).code,
        "limit": limit,
    }


def welded():
    cells = cp.Lattice.fill(30 * np.array(SQUARE), 8, area=1, pattern="honeycomb")
    bottom, top = (cp.Box([0, y], [30, y]) for y in (0, 30))
    held = [cp.Support(bottom), cp.Support(top, ["rz"], {"x": 2, "y": -3})]
    block = cp.Problem(
        cells, cp.NeoHookean(1), held, joints="welded", as_built=False, thickness=4, steps=2
    )
    pressed = cp.solve(block)
    force = 1.3 * pressed.summary["actuators"][0]["force"]
    options = {"variable": "area", "stretch_limits": [0.9, 1.1], "max_evaluations": 4}
    target = cp.Target(force=[[4, force]])
    bend = cp.Lattice([[0, 0, 0], [9, 0, 0], [9, 7, 0]], [[1, 2], [2, 3]], area=1)
    conditions = [cp.Support([1])], [cp.Moment([3], [4e-3, 0, 3e-3])]
    twisted = cp.solve(
        cp.Problem(bend, cp.Linear(1), *conditions, joints="welded", as_built=False, steps=1)
    )
    column = cp.Lattice([[0, 0], [0, 20]], [[1, 2]], area=1)
    conditions = [cp.Support([1])], [cp.Force([2], [0, -6e-4])]
    buckled = cp.solve(
        cp.Problem(column, cp.Linear(1), *conditions, joints="welded", as_built=False, steps=1)
    )
    return {
        "reactions": pressed.reaction,
        "design": cp.design(block, target, **options).members["area"],
        "twist": twisted.rotation,
        "buckled": buckled.displacement,
    }


def built():
    lattice = cp.Lattice.fill(20 * np.array(SQUARE), 10, area=3, pattern="squares")
    held, pulled = (cp.Box([x, 0], [x, 20]) for x in (0, 20))
    conditions = [cp.Support(held)], [cp.Force(pulled, [0.3, 0.05])]
    problem = cp.Problem(lattice, cp.NeoHookean(1), *conditions, thickness=2, as_built=True)
    return {"as built": cp.solve(problem).displacement_as_built}


def welded_column():
    column = cp.Lattice([[0, 0], [0, 20]], [[1, 2]], area=1)
    conditions = [cp.Support([1])], [cp.Force([2], [1e-4, 0])]
    return cp.Problem(column, cp.Linear(1), *conditions, joints="welded", as_built=False, steps=1)


def plugged_in():
    import pyadjoint
    import torch
    import ufl
    from dolfinx import fem, mesh

    from cprior_fem import adjoint, fenicsx, operators

    domain = mesh.create_unit_square(WORLD, 3, 3)
    left = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] < 1e-9)
    lattice = fenicsx.lattice(domain, 1.0, mesh.meshtags(domain, 1, np.sort(left), 7))
    weights = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    law = cp.Law(lambda stretch: weights * (stretch - 1) ** 2)
    problem = cp.Problem(lattice, law, [cp.Support("7")], [cp.Force(RIGHT, [0.2, 0.02])])
    nodes = torch.tensor(lattice.nodes, requires_grad=True)
    state = cp.torch.solve(problem, nodes=nodes)
    (state.force.square().sum() + state.reaction.sin().sum()).backward()
    result = cp.solve(problem)
    fenicsx.write(result, "out.xdmf")
    work = fem.assemble_scalar(fem.form(fenicsx.functions(result)[1]["force"] * ufl.dx))

    space = fem.functionspace(domain, ("Lagrange", 1))
    u, v, load = fem.Function(space), ufl.TestFunction(space), fem.Constant(domain, 0.3)
    dx = ufl.dx(metadata={"quadrature_degree": 1})
    stress = operators.stress(law, domain, 1 + u.dx(0))
    held = [fem.dirichletbc(0.0, fem.locate_dofs_topological(space, 1, left), space)]
    pyadjoint.continue_annotation()
    with pyadjoint.set_working_tape():
        control = adjoint.array(load)
        form = (stress * v.dx(0) + u.dx(1) * v.dx(1) - load * v) * dx
        value = adjoint.assemble(u**3 * dx, {u: adjoint.solve_form(form, u, held, {load: control})})
        reduced = pyadjoint.ReducedFunctional(value, pyadjoint.Control(control))
    pyadjoint.pause_annotation()
    strip = cp.Lattice.fill(np.array(SQUARE) * [4, 1], 1, area=1, pattern="crossed")
    tip = cp.Box([4, 0], [4, 0])  # only the members there come near their limit
    pulled = cp.Problem(strip, cp.Linear(1), [cp.Support(LEFT)], [cp.Force(tip, [0.3, 0])])
    goal, limits = cp.Target(displacements=[[1, np.nan]], nodes=tip), [0.5, 1.4]
    limited = cp.design(pulled, goal, stretch_limits=limits, max_evaluations=4)
    return {
        "design": limited.members["modulus"],
        "nodes": nodes.grad,
        "weights": weights.grad,
        "work": WORLD.allreduce(work),
        "form": reduced.derivative().values,
    }


def unlike():
    import torch

    own = replace(star(), material=cp.Linear(10.0 * (1 + WORLD.rank)))
    with pytest.raises(cp.InputError, match="different problems"):
        cp.solve(own)
    apart = WORLD.allgather(cp.solve(own, comm=MPI.COMM_SELF).displacement[3, 1])
    assert apart[0] == pytest.approx(2 * apart[1], rel=0.02)
    area = torch.ones(3, dtype=torch.float64, requires_grad=True)
    drop = cp.torch.solve(own, area=area, comm=MPI.COMM_SELF).displacement[3, 1]
    drop.backward()
    assert drop.item() == pytest.approx(apart[WORLD.rank], rel=1e-8)
    assert area.grad.sum().item() == pytest.approx(-apart[WORLD.rank], rel=0.05)
    other = welded_column() if WORLD.rank else star()
    found = WORLD.allgather(cp.solve(other, comm=MPI.COMM_SELF).displacement)
    for theirs, problem in zip(found, (star(), welded_column()), strict=True):
        assert theirs == pytest.approx(cp.solve(problem).displacement, abs=1e-9)
    os.environ["CPRIOR_WAIT"] = "1"
    if WORLD.rank == 0:
        with pytest.raises(cp.InputError, match="has waited"):
            cp.solve(own)
    sys.exit()


def many():
    """MPI has about 2,000 communicators, so the count of free ones must stay level."""
    import pyadjoint

    from cprior_fem import adjoint

    count, problem = int(sys.argv[2]), star()
    plain = [cp.solve(problem).displacement for _ in range(count)]
    area = adjoint.Array(np.ones(3))
    pyadjoint.set_working_tape(pyadjoint.Tape())
    pyadjoint.continue_annotation()
    sums = [adjoint.apply(lambda u: u.sum(), adjoint.solve(problem, area=area)) for _ in plain]
    total = adjoint.apply(lambda *each: sum(each), *sums)
    whole, one = (
        pyadjoint.compute_derivative(f, pyadjoint.Control(area)) for f in (total, sums[0])
    )
    assert whole.values == pytest.approx(count * one.values)
    spare = [WORLD.Dup() for _ in range(1600)]
    for each in spare:
        each.Free()
    return {"last": plain[-1]}


def broken():
    problem = star()
    cp.solve(problem)
    os.environ["CPRIOR_WAIT"] = "2"
    if WORLD.rank == 1:
        raise OSError("only here")
    return cp.solve(problem)


answers = {name: np.asarray(value).tolist() for name, value in globals()[sys.argv[1]]().items()}
assert all(theirs == answers for theirs in WORLD.allgather(answers))
if WORLD.rank == 0:
    Path("answers.json").write_text(json.dumps(answers))
