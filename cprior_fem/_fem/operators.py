"""A prior's stress as an external operator on someone else's mesh."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from dolfinx_external_operator import (
    FEMExternalOperator,
    evaluate_external_operators,
    evaluate_operands,
    replace_external_operators,
)
from petsc4py import PETSc

from .._base.arrays import Floats
from .._base.errors import InputError, check_type

if TYPE_CHECKING:
    from .._materials.prior import Prior
    from .._materials.solid_prior import SolidPrior


def quadrature_space(mesh: Any, shape: tuple[int, ...], degree: int) -> Any:
    element = basix.ufl.quadrature_element(mesh.basix_cell(), shape, degree=degree)
    return fem.functionspace(mesh, element)


def stress(
    prior: "Prior | SolidPrior", mesh: Any, deformation: Any, code: Any, *, degree: int = 1
) -> FEMExternalOperator:
    """The first Piola-Kirchhoff stress in MPa, for a form integrated at this quadrature `degree`.

    `deformation` is the stretch for a `Prior`, and F for a `SolidPrior`, where 2 × 2 means plane
    strain. `code` is a number, a material's name or any UFL expression. The operator has first
    derivatives in both.
    """
    from .._materials.family import Family, library_of

    check_type("the prior", prior, Family)
    check_type("the mesh", mesh, dolfinx.mesh.Mesh)
    check_type("the deformation", deformation, ufl.core.expr.Expr)
    check_type("the degree", degree, int, np.integer)
    shape, library = deformation.ufl_shape, library_of(prior)
    if shape not in prior._deformations:
        wanted = "a scalar stretch" if () in prior._deformations else "F, as 2 × 2 or 3 × 3"
        raise InputError(f"a prior for {prior._kind} takes {wanted}, and not the shape {shape}.")
    if degree < 1:
        raise InputError(f"the degree is {degree}. Give 1 or more, and the same to the measure.")
    if not isinstance(code, ufl.core.expr.Expr):
        code = fem.Constant(mesh, library.checked(code))
    if code.ufl_shape != (() if prior.code_size == 1 else (prior.code_size,)):
        raise InputError(f"a code of this prior has {prior.code_size} numbers. Give that many.")

    def law(derivatives: tuple[int, int]) -> Callable[[Floats, Floats], Floats]:
        if sum(derivatives) > 1:
            raise InputError("the stress has only first derivatives. Differentiate it once.")
        by = "F" + "F" * derivatives[0] + "z" * derivatives[1]

        def values(deformations: Floats, codes: Floats) -> Floats:
            rows = library.checked(codes.reshape(-1, prior.code_size))
            return prior._derivative(deformations.reshape(-1, *shape), rows, by).ravel()

        return values

    space = quadrature_space(mesh, shape, degree)
    return FEMExternalOperator(deformation, code, function_space=space, external_function=law)


def linearised(residual: Any, u: Any) -> tuple[Any, Any, list[FEMExternalOperator]]:
    """The residual and its tangent as plain forms, and the operators that fill them in."""
    plain, operators = replace_external_operators(residual)
    tangent, further = replace_external_operators(ufl.derivative(residual, u))
    filled = {id(each.ref_coefficient) for each in operators}
    return plain, tangent, operators + [o for o in further if id(o.ref_coefficient) not in filled]


def nonlinear_problem(
    residual: Any, u: Any, bcs: Sequence[Any] = (), **options: Any
) -> NonlinearProblem:
    """DOLFINx's `NonlinearProblem` for a form that holds external operators.

    The options go to it. By default it solves directly, and raises if it does not converge.
    """
    # Unless it is expanded first, the material stiffness can silently drop out of the tangent.
    residual, tangent, operators = linearised(ufl.algorithms.expand_derivatives(residual), u)
    defaults = {
        "snes_rtol": 1e-10,
        "snes_error_if_not_converged": True,
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
    }
    options["petsc_options"] = defaults | options.get("petsc_options", {})
    options.setdefault("petsc_options_prefix", "cprior_plugin_")
    database = PETSc.Options()
    before = database.getAll()
    try:
        problem = NonlinearProblem(residual, u, bcs=list(bcs), J=tangent, **options)
    finally:  # what is left in PETSc's database would reach the next problem
        for name in (options["petsc_options_prefix"] + key for key in options["petsc_options"]):
            del database[name]
            if name in before:
                database[name] = before[name]
    vector, (assemble, arguments, keywords) = problem.solver.getFunction()

    def updated(snes: Any, x: Any, b: Any) -> None:
        x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        x.copy(u.x.petsc_vec)
        u.x.scatter_forward()
        with np.errstate(all="ignore"):
            evaluate_external_operators(operators, evaluate_operands(operators))
        assemble(snes, x, b, *arguments, **keywords)

    problem.solver.setFunction(updated, vector)
    return problem
