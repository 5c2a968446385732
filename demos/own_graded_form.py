"""A graded block in your own UFL form, designed on the pyadjoint tape.

The prior is learnt from synthetic curves. Each cell's code is chosen so that the block, pulled
along its length, rises in the middle.
"""

import numpy as np
import pyadjoint
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import cprior_fem as cp
from cprior_fem import adjoint, operators, solids

stretch = np.linspace(0.6, 2.5, 30)
curves = [cp.Curve(f"G = {g} MPa", stretch, g * (stretch - stretch**-2)) for g in (0.3, 0.6, 1.2)]
prior = solids.fit_prior([solids.Deformations.from_curve(c, bulk_modulus=20) for c in curves])

domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [4, 1]], [12, 3])
V = fem.functionspace(domain, ("Lagrange", 2, (2,)))
u, v = fem.Function(V), ufl.TestFunction(V)
code = fem.Function(fem.functionspace(domain, ("DG", 0)))
bcs = [
    fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-9), V),
    fem.dirichletbc(np.array([0.6, 0]), fem.locate_dofs_geometrical(V, lambda x: x[0] > 3.99), V),
]
dx = ufl.Measure("dx", domain, metadata={"quadrature_degree": 2})
P = operators.stress(prior, domain, ufl.Identity(2) + ufl.grad(u), code, degree=2)
wanted = 0.04 * ufl.sin(np.pi * ufl.SpatialCoordinate(domain)[0] / 4) ** 2
u.interpolate(lambda x: [0.15 * x[0], 0 * x[0]])  # a first guess

codes = adjoint.array(code)
pyadjoint.continue_annotation()
with pyadjoint.set_working_tape():
    solution = adjoint.solve_form(ufl.inner(P, ufl.grad(v)) * dx, u, bcs, {code: codes})
    mean = adjoint.assemble(u[1] * wanted * dx, {u: solution})
    misfit = (mean / adjoint.assemble(wanted**2 * dx, {}) - 1) ** 2
    reduced = pyadjoint.ReducedFunctional(misfit, pyadjoint.Control(codes))
pyadjoint.pause_annotation()

best = pyadjoint.minimize(reduced, bounds=prior.code_range, options={"maxiter": 15})
left = float(reduced(best)) ** 0.5
if domain.comm.rank == 0:
    print(f"the rise misses its goal by a share of {left:.1e}")
