"""The prior's stress in your own mesh, elements and UFL form: a graded block that is stretched.

The prior is learnt from synthetic uniaxial curves and a stated bulk modulus.
"""

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import cprior_fem as cp
from cprior_fem import operators, solids

stretch = np.linspace(0.6, 2.5, 30)
curves = [cp.Curve(f"G = {g} MPa", stretch, g * (stretch - stretch**-2)) for g in (0.3, 0.6, 1.2)]
prior = solids.fit_prior([solids.Deformations.from_curve(c, bulk_modulus=20) for c in curves])

# Ordinary DOLFINx: quadratic triangles, held on the left and moved on the right.
domain = mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
V = fem.functionspace(domain, ("Lagrange", 2, (2,)))
u, v = fem.Function(V), ufl.TestFunction(V)
pull = fem.Constant(domain, np.zeros(2))
bcs = [
    fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-9), V),
    fem.dirichletbc(pull, fem.locate_dofs_geometrical(V, lambda x: x[0] > 1 - 1e-9), V),
]

# The code runs from the softest material on the left to the stiffest on the right.
code = 2 * ufl.SpatialCoordinate(domain)[0] - 1
P = operators.stress(prior, domain, ufl.Identity(2) + ufl.grad(u), code, degree=2)
dx = ufl.Measure("dx", domain, metadata={"quadrature_degree": 2})
problem = operators.nonlinear_problem(ufl.inner(P, ufl.grad(v)) * dx, u, bcs)

for travel in np.linspace(0.1, 0.4, 4):
    pull.value[0] = travel
    problem.solve()

# The soft half stretches more, so the block as a whole moves further than half the travel.
mean = domain.comm.allreduce(fem.assemble_scalar(fem.form(u[0] * ufl.dx)))
if domain.comm.rank == 0:
    print(f"mean displacement {mean:.6f}, {problem.solver.getIterationNumber()} Newton iterations")
