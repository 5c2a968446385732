"""Solids in our solver, and the priors as external operators in a DOLFINx user's own form."""

import basix.ufl
import meshio
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx_external_operator import (
    evaluate_external_operators,
    evaluate_operands,
    replace_external_operators,
)
from mpi4py import MPI
from scipy.optimize import brentq

import cprior_fem as cp
from cprior_fem import operators, solids
from helpers import SQUARE, columns, mooney_rivlin, summary

LEFT, RIGHT = (cp.Box([x, -1], [x, 1]) for x in (-0.5, 0.5))


def stretched(solid_prior, **options):
    held = [cp.Support(LEFT, ["x"]), cp.Support(cp.Box(SQUARE[0], SQUARE[0]))]
    moved = cp.Support(RIGHT, move={"x": 0.5})
    return solids.Problem(solids.Mesh.fill(SQUARE, 0.3), solid_prior, [*held, moved], **options)


def test_a_block_in_plane_strain_narrows_as_mooney_rivlin_says(solid_prior, tmp_path):
    across = brentq(lambda t: mooney_rivlin(np.diag([1.5, t, 1])[None], 0.5)[0, 1, 1], 0.3, 1)
    problem = stretched(solid_prior, code="share 0.5")
    result = solids.solve(problem)
    assert np.abs(result.gradient - np.diag([1.5, across])).max() < 2e-3
    assert np.ptp(result.gradient, axis=0).max() < 1e-9  # the patch test
    assert result.summary["residual"] < 1e-9 and not result.summary["warnings"]
    assert result.save(tmp_path).exists() and summary(tmp_path)["status"] == "converged"
    assert np.array_equal(columns(tmp_path / "nodes.csv")["ux"], result.displacement[:, 0])
    assert len(meshio.read(tmp_path / "result.vtu").cells_dict["triangle"]) == len(result.code)


def test_a_solids_stress_is_written_in_the_problems_unit(solid_prior, tmp_path):
    found = []
    for unit in ("MPa", "kPa"):
        solids.solve(stretched(solid_prior, units=cp.Units(stress=unit))).save(tmp_path)
        found.append(meshio.read(tmp_path / "result.vtu").cell_data["stress"][0])
    assert found[1] == pytest.approx(1000 * found[0], abs=1e-4)


def test_a_tiny_load_on_a_solid_converges_to_hookes_law(solid_prior):
    square = solids.Mesh.fill(SQUARE, 0.5)
    held = [cp.Support(cp.Box(c, c), fix) for c, fix in ((SQUARE[0], None), (SQUARE[1], ["y"]))]
    result = solids.solve(solids.Problem(square, solid_prior, held, [cp.Traction(1e-9)], code=0))
    moduli = solid_prior.evaluate(np.eye(2), 0).tangent
    strain = 1e-9 / (moduli[0, 0, 0, 0] + moduli[0, 0, 1, 1])
    assert result.displacement == pytest.approx(strain * (square.nodes + 0.5), abs=1e-4 * strain)


def test_a_solid_says_what_it_cannot_do(solid_prior, prior):
    problem = stretched(solid_prior, target=cp.Outline(np.array(SQUARE) * [1.5, 3]))
    assert solids.design(problem, tolerance=1e-3, max_evaluations=6).status == "target not met"
    with pytest.raises(cp.InputError, match="`catalogue` is for lattices"):
        solids.design(problem, catalogue=True)
    with pytest.raises(cp.InputError, match="needs a `SolidPrior`"):
        stretched(prior)
    with pytest.raises(cp.InputError, match="lattice's material"):
        cp.Problem(cp.Lattice.fill(SQUARE, 1, area=1), solid_prior, [cp.Support(LEFT)])
    with pytest.raises(cp.InputError, match="cell 2 is flat"):
        solids.Mesh([[0, 0], [1, 0], [0, 1], [2, 0]], [[0, 1, 2], [0, 1, 3]])


def test_the_operator_on_hexahedra_gives_the_priors_own_state(solid_prior):
    domain = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, mesh.CellType.hexahedron)
    space = fem.functionspace(domain, ("Lagrange", 1, (3,)))
    u, v, edge = fem.Function(space), ufl.TestFunction(space), fem.Function(space)
    shear = np.array([[0.1, 0.2, 0], [0, -0.05, 0], [0.05, 0, 0]])
    edge.interpolate(lambda x: shear @ x)
    skin = fem.locate_dofs_geometrical(space, lambda x: np.abs(x - 0.5).max(axis=0) > 0.4)
    stress = operators.stress(
        solid_prior, domain, ufl.Identity(3) + ufl.grad(u), "share 1", degree=2
    )
    work = ufl.inner(stress, ufl.grad(v)) * ufl.dx(metadata={"quadrature_degree": 2})
    operators.nonlinear_problem(work, u, [fem.dirichletbc(edge, skin)]).solve()
    wanted = solid_prior.evaluate(np.eye(3) + shear, "share 1").stress
    assert u.x.array == pytest.approx(edge.x.array, abs=1e-9)
    assert np.abs(stress.ref_coefficient.x.array.reshape(-1, 3, 3) - wanted).max() < 1e-8


def test_the_operator_of_a_bar_has_derivatives_in_the_stretch_and_the_code(prior):
    domain = mesh.create_unit_interval(MPI.COMM_SELF, 4)
    space = fem.functionspace(domain, basix.ufl.element("Lagrange", "interval", 1))
    u, v, code = fem.Function(space), ufl.TestFunction(space), fem.Function(space)
    code.x.array[:] = 0.3
    dx = ufl.dx(domain, metadata={"quadrature_degree": 1})
    stress = operators.stress(prior, domain, 1 + u.dx(0), code)
    held = fem.dirichletbc(0.0, fem.locate_dofs_geometrical(space, lambda x: x[0] < 0.1), space)
    problem = operators.nonlinear_problem((stress - 0.5) * v.dx(0) * dx, u, [held])
    problem.solve()
    stretch = 1 + u.x.array.max()
    assert prior.evaluate(stretch, 0.3).stress == pytest.approx(0.5)
    assert problem.solver.getIterationNumber() < 8

    form, parts = replace_external_operators(ufl.derivative(stress * dx, code, v))
    evaluate_external_operators(parts, evaluate_operands(parts))
    slope = np.diff(prior.evaluate(stretch, [0.3 - 1e-6, 0.3 + 1e-6]).stress)[0] / 2e-6
    assert fem.assemble_vector(fem.form(form)).array.sum() == pytest.approx(slope, rel=1e-6)
    with pytest.raises(cp.InputError, match="scalar stretch"):
        operators.stress(prior, domain, ufl.grad(u), 0.0)


@pytest.mark.parametrize("traction", [0, 1e-14])
def test_a_solid_with_next_to_no_load_stays_at_rest(solid_prior, traction):
    square = solids.Mesh.fill(SQUARE, 0.5)
    problem = solids.Problem(square, solid_prior, [cp.Support(LEFT)], [cp.Traction(traction)])
    result = solids.solve(problem)
    assert result.stable and not result.warnings and np.abs(result.displacement).max() < 1e-12


def test_options_do_not_reach_the_next_problem(prior):
    domain = mesh.create_unit_interval(MPI.COMM_SELF, 4)
    space = fem.functionspace(domain, ("Lagrange", 1))
    u, v = fem.Function(space), ufl.TestFunction(space)
    dx = ufl.dx(domain, metadata={"quadrature_degree": 1})
    work = operators.stress(prior, domain, 1 + u.dx(0), 0.3) * v.dx(0) * dx
    first = operators.nonlinear_problem(work, u, petsc_options={"snes_max_it": 2})
    second = operators.nonlinear_problem(work, u)
    assert first.solver.getTolerances()[3] == 2 < second.solver.getTolerances()[3]
