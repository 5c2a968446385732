"""A kept Cholesky factorisation of the tangent, which also tells whether it is stable."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._base.arrays import Floats

_OPTIONS = {
    # The supernodal method is LLᵀ, so it succeeds only on a positive definite matrix.
    "mat_cholmod_factor": "supernodal",
    "mat_cholmod_print": 0,
    "mat_mumps_icntl_13": 1,  # or the inertia is wrong in parallel
    "mat_mumps_icntl_14": 50,  # room for the pivoting that an indefinite matrix needs
    "mat_mumps_icntl_24": 1,
    "mat_mumps_cntl_3": -1e-200,  # only a true zero is a null pivot, whatever the units
}


class Factor:
    """CHOLMOD on one rank. MUMPS on several, and wherever the tangent is indefinite."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._solvers: dict[str, Any] = {}
        self._right, self._left = matrix.createVecs()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.solver: Any = None  # None after a failure
        self.definite = True
        self.count = 0

    def update(self) -> bool:
        """Factorise the matrix as it now is. False if it is singular."""
        self.count += 1
        if self._matrix.comm.size == 1 and self.definite and self._factorise("cholmod"):
            return True
        negative, zero = 0, 1
        if self._factorise("mumps"):
            negative, zero, _ = self.solver.getFactorMatrix().getInertia()
        self.definite = not negative and not zero
        return not zero

    def _factorise(self, package: str) -> bool:
        solver = self._solvers.pop(package, None)
        options = PETSc.Options("cprior_")
        fresh = [name for name in _OPTIONS if solver is None and name not in options]
        try:
            for name in fresh:
                options[name] = _OPTIONS[name]
            solver = solver or self._new_solver(package)
            solver.setUp()
            solved = not solver.getFailedReason()
        except PETSc.Error as error:
            if error.ierr not in (71, 81):  # the codes for a zero pivot
                raise
            solved = False
        finally:
            for name in fresh:
                del options[name]
        if solved:  # a solver that has failed once goes on failing, so it is not kept
            self._solvers[package] = solver
        self.solver = solver if solved else None
        return solved

    def _new_solver(self, package: str) -> Any:
        solver = PETSc.PC().create(self._matrix.comm)
        solver.setOptionsPrefix("cprior_")
        solver.setOperators(self._matrix)
        solver.setType("cholesky")
        solver.setFactorSolverType(package)
        return solver

    def solve(self, owned: Floats) -> Floats:
        """For one right-hand side, or for one in each column."""
        if owned.ndim == 1 or owned.shape[1] == 1:
            self._right.array_w[:] = owned.ravel()
            self.solver.apply(self._right, self._left)
            return self._left.array_r.reshape(owned.shape).copy()
        sizes = self._right.getSizes(), (PETSc.DECIDE, owned.shape[1])
        right, left = (PETSc.Mat().createDense(sizes, comm=self._matrix.comm) for _ in range(2))
        right.getDenseArray()[:] = owned
        for dense in (right, left):
            dense.assemble()
        self.solver.matApply(right, left)
        solution = np.array(left.getDenseArray(), order="C")
        for dense in (right, left):
            dense.destroy()
        return solution


def missing_solvers() -> str:
    """What this build of PETSc lacks of what is needed here."""
    needs = {name: PETSc.Sys.hasExternalPackage(name) for name in ("suitesparse", "mumps")}
    needs["real double precision"] = PETSc.ScalarType == np.float64
    return ", ".join(name for name, present in needs.items() if not present)
