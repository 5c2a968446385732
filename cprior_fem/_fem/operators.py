"""A prior's stress as an external operator on someone else's mesh."""

from collections.abc import Callable, Mapping, Sequence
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

from .._core.arrays import Floats, number
from .._core.errors import InputError, check_choice, check_type
from .petsc_options import petsc_options

if TYPE_CHECKING:
    from .._materials.own_law import Law
    from .._materials.prior import Prior
    from .._materials.solid_prior import SolidPrior


def quadrature_space(mesh: Any, shape: tuple[int, ...], degree: int) -> Any:
    element = basix.ufl.quadrature_element(mesh.basix_cell(), shape, degree=degree)
    return fem.functionspace(mesh, element)


def stress(
    prior: "Prior | SolidPrior | Law",
    mesh: Any,
    deformation: Any,
    code: Any = None,
    *,
    degree: int = 1,
) -> FEMExternalOperator:
    """The first Piola-Kirchhoff stress as an external operator, for use in your own form.

    It has first derivatives in the deformation and in the code.

    Parameters
    ----------
    prior
        A `Prior` or a `SolidPrior`, whose stress is in MPa, or a `Law`.
    mesh
        The DOLFINx mesh.
    deformation
        The stretch for a `Prior`, and F for a `SolidPrior`, where 2 × 2 means plane strain. A `Law`
        takes either.
    code
        A number, a material's name or any UFL expression. For a `Law`, it may map some of its
        parameters to UFL expressions.
    degree
        The quadrature degree that your form is integrated at. Default 1.
    """
    from .._materials.family import Family
    from .._materials.own_law import Law

    check_type("the prior", prior, Family, Law)
    check_type("the mesh", mesh, dolfinx.mesh.Mesh)
    check_type("the deformation", deformation, ufl.core.expr.Expr)
    check_type("the degree", degree, int, np.integer)
    if degree < 1:
        raise InputError(f"the degree is {degree}. Give 1 or more, and the same to the measure.")
    shape = deformation.ufl_shape
    if isinstance(prior, Law):
        code, derivative = _of_law(prior, mesh, code or {})
    else:
        code, derivative = _of_prior(prior, mesh, code, shape)

    def law(derivatives: tuple[int, int]) -> Callable[[Floats, Floats], Floats]:
        if sum(derivatives) > 1:
            raise InputError("the stress has only first derivatives. Differentiate it once.")
        by = "F" + "F" * derivatives[0] + "z" * derivatives[1]
        return lambda deformations, codes: derivative(
            deformations.reshape(-1, *shape), codes.reshape(-1, *code.ufl_shape or [1]), by
        ).ravel()

    space = quadrature_space(mesh, shape, degree)
    return FEMExternalOperator(deformation, code, function_space=space, external_function=law)


def _of_prior(prior: Any, mesh: Any, code: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The code as an expression, and what gives the energy's derivatives."""
    from .._materials.family import library_of

    library = library_of(prior)
    if shape not in prior._deformations:
        wanted = "a scalar stretch" if () in prior._deformations else "F, as 2 × 2 or 3 × 3"
        raise InputError(f"a prior for {prior._kind} takes {wanted}, and not the shape {shape}.")
    if code is None:
        raise InputError("a prior needs a `code`. Give a number, a name or a UFL expression.")
    if not isinstance(code, ufl.core.expr.Expr):
        code = fem.Constant(mesh, library.checked(code))
    if code.ufl_shape != (() if prior.code_size == 1 else (prior.code_size,)):
        raise InputError(f"a code of this prior has {prior.code_size} numbers. Give that many.")
    return code, lambda at, codes, by: prior._derivative(at, library.checked(codes), by)


def _of_law(law: "Law", mesh: Any, given: Any) -> tuple[Any, Any]:
    from .._materials.own_law import OwnLaw

    if hasattr(law, "size"):
        raise InputError("an operator keeps no internal variables. Give an elastic `Law`.")
    check_type("for a Law, `code`", given, Mapping)
    for name in given:
        check_choice("a parameter of the law", name, law.parameters)
    parts = [
        each if isinstance(each, ufl.core.expr.Expr) else fem.Constant(mesh, number(name, each))
        for name, each in ({**law.parameters, **given} or {"none": 0.0}).items()
    ]
    if any(each.ufl_shape for each in parts):
        raise InputError("each parameter of a Law is a scalar. Give those of a vector one by one.")
    return ufl.as_vector(parts), OwnLaw(law.energy, tuple(law.parameters)).derivative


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

    Parameters
    ----------
    residual
        The UFL form.
    u
        The Function to solve for.
    bcs
        Its Dirichlet conditions. By default there are none.
    **options
        They go to `NonlinearProblem`. By default it solves directly, and raises if it does not
        converge.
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
    with petsc_options(options["petsc_options"], options["petsc_options_prefix"]):
        problem = NonlinearProblem(residual, u, bcs=list(bcs), J=tangent, **options)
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
