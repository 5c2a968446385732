"""A kept factorisation of the tangent, which also tells whether it is stable."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import scipy.sparse.linalg
from petsc4py import PETSc

from .._core.arrays import Floats
from .._core.errors import OutOfMemoryError
from .._fem.petsc_errors import NO_MEMORY, translated

# The supernodal method is LLᵀ, so it succeeds only on a positive definite matrix.
_CHOLMOD = {"factor": "supernodal", "print": 0}
_MUMPS = {
    "icntl_13": 1,  # or the inertia is wrong in parallel
    "icntl_14": 50,  # room for the pivoting that an indefinite matrix needs
    "icntl_24": 1,
    "cntl_3": -1e-200,  # only a true zero is a null pivot, whatever the units
}
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    # In 2D, finding a better ordering than AMD's takes longer than it saves.
    "serial flat": ("cholmod", _CHOLMOD | {"nmethods": 1}),
    # PETSc's own LDLᵀ does not pivot, so it too is trusted only on a positive definite matrix.
    "small": ("petsc", {}),
    "serial": ("cholmod", _CHOLMOD),
    # METIS, and neither scaling nor pivoting, which a positive definite matrix does not need.
    "parallel": ("mumps", _MUMPS | {"icntl_7": 5, "icntl_8": 0, "cntl_1": 0.0}),
    "indefinite": ("mumps", _MUMPS),
    "unsymmetric": ("mumps", {"icntl_14": 50}),
}

# Only these codes of MUMPS, for a singular or indefinite matrix, say anything about the lattice.
_ABOUT_THE_MATRIX = -6, -10, -40
_MOST_ROOM = 3200  # percent more workspace than MUMPS expects to need
_SMALL = 600  # unknowns
_EIGENVALUES = 4  # more than the symmetric part has negative ones


class Factor(ABC):
    _kind: ClassVar[str]

    def __init__(self, matrix: Any, dimension: int) -> None:
        self._matrix, self._dimension = matrix, dimension
        self._solvers: dict[str, Any] = {}
        self._more_room: dict[str, int] = {}
        self._right, self._left = matrix.createVecs()
        self.solver: Any = None  # None after a failure
        #: Whether the next matrix is likely to be stable, which only saves time.
        self.hopeful = True

    @abstractmethod
    def update(self) -> bool:
        """Factorise the matrix as it now is. False if it is singular."""

    @abstractmethod
    def is_stable(self) -> bool: ...

    def update_if_definite(self) -> bool:
        return self.update()

    def forget_pattern(self) -> None:
        """The matrix has new entries, which a kept symbolic factorisation would silently drop."""
        self._solvers.clear()

    def _factorise(self, method: str) -> bool:
        solver, (package, settings) = self._solvers.pop(method, None), _METHODS[method]
        options = PETSc.Options(f"cprior_mat_{package}_")
        if package == "mumps":
            settings = settings | self._more_room
        status, fresh = 0, [name for name in settings if solver is None and name not in options]
        try:
            for name in fresh:
                options[name] = settings[name]
            with translated():
                solver = solver or self._new_solver(package)
                solver.setUp()
            solved = not solver.getFailedReason()
            if not solved and package == "mumps":
                status = solver.getFactorMatrix().getMumpsInfog(1)
        except PETSc.Error as error:
            if error.ierr not in (71, 81):  # the codes for a zero pivot
                raise
            solved = False
        finally:
            for name in fresh:
                del options[name]
        if status < 0 and status not in _ABOUT_THE_MATRIX:
            if (room := 4 * settings.get("icntl_14", 50)) > _MOST_ROOM:
                raise OutOfMemoryError(f"{NO_MEMORY} (MUMPS gave the code {status}.)")
            self._more_room = {"icntl_14": room}  # pivoting may have outgrown the estimate
            return self._factorise(method)
        if solved:  # a solver that has failed once goes on failing, so it is not kept
            self._solvers[method] = solver
        self.solver = solver if solved else None
        return solved

    def _new_solver(self, package: str) -> Any:
        solver = PETSc.PC().create(self._matrix.comm)
        solver.setOptionsPrefix("cprior_")
        solver.setOperators(self._matrix)
        solver.setType(self._kind)
        solver.setFactorSolverType(package)
        if package == "petsc":
            solver.setFactorOrdering("amd")
            solver.setFactorPivot(zeropivot=1e-200)
        return solver

    def estimate(self, owned: Floats) -> Floats:
        """As `solve`, where a few digits will do."""
        return self.solve(owned)

    def solve(self, owned: Floats, transposed: bool = False) -> Floats:
        """For one right-hand side, or for one in each column."""
        if owned.ndim == 1 or owned.shape[1] == 1:
            self._right.array_w[:] = owned.ravel()
            (self.solver.applyTranspose if transposed else self.solver.apply)(
                self._right, self._left
            )
            return self._left.array_r.reshape(owned.shape).copy()
        sizes = self._right.getSizes(), (PETSc.DECIDE, owned.shape[1])
        right, left = (PETSc.Mat().createDense(sizes, comm=self._matrix.comm) for _ in range(2))
        right.getDenseArray()[:] = owned
        for dense in (right, left):
            dense.assemble()
        (self.solver.matApplyTranspose if transposed else self.solver.matApply)(right, left)
        solution = np.array(left.getDenseArray(), order="C")
        for dense in (right, left):
            dense.destroy()
        return solution


class Cholesky(Factor):
    """CHOLMOD on one rank, unless it is small. MUMPS on several, and if it is indefinite."""

    _kind = "cholesky"

    def __init__(self, matrix: Any, dimension: int) -> None:
        super().__init__(matrix, dimension)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.negative = 0  # pivots
        self._is_small = matrix.comm.size == 1 and matrix.size[0] < _SMALL

    def update_if_definite(self) -> bool:
        self.negative = 0
        if self._is_small:
            return self._inertia("small") == (0, 0)
        if self._matrix.comm.size == 1:
            return self._factorise("serial flat" if self._dimension == 2 else "serial")
        return self._inertia("parallel") == (0, 0)

    def update(self) -> bool:
        if self.hopeful and self.update_if_definite():
            return True
        self.negative, zero = self._inertia("indefinite")
        self.hopeful = not self.negative and not zero
        return not zero

    def is_stable(self) -> bool:
        return self.solver is not None and not self.negative

    def solve(self, owned: Floats, transposed: bool = False) -> Floats:
        return super().solve(owned)

    def _inertia(self, method: str) -> tuple[int, int]:
        """The counts of negative and of zero pivots."""
        return self.solver.getFactorMatrix().getInertia()[:2] if self._factorise(method) else (0, 1)


class Unsymmetric(Factor):
    """LU, for loads with no potential. Stable means no eigenvalue with a negative real part."""

    _kind = "lu"

    def update(self) -> bool:
        return self._factorise("unsymmetric")

    def is_stable(self) -> bool:
        """A positive definite symmetric part settles it. Else the eigenvalues nearest zero do."""
        doubled = self._matrix.transpose(PETSc.Mat())
        doubled.axpy(1.0, self._matrix)
        symmetric, size = Cholesky(doubled, self._dimension), self._matrix.size[0]
        if symmetric.update() and symmetric.is_stable():
            return True
        comm, (start, end) = self._matrix.comm.tompi4py(), self._matrix.getOwnershipRange()

        def inverse(whole: Floats) -> Floats:
            return np.concatenate(comm.allgather(self.solve(whole.ravel()[start:end])))

        inverses = scipy.sparse.linalg.eigs(
            scipy.sparse.linalg.LinearOperator((size, size), inverse, dtype=float),
            min(symmetric.negative + _EIGENVALUES, size - 2),
            v0=np.random.default_rng(0).standard_normal(size),
            tol=1e-6,
            return_eigenvectors=False,
        )
        return bool(inverses.real.min() > 0)


def missing_solvers() -> str:
    """What this build of PETSc lacks of what is needed here."""
    needs = {name: PETSc.Sys.hasExternalPackage(name) for name in ("cholmod", "mumps", "metis")}
    needs["real double precision"] = PETSc.ScalarType == np.float64
    return ", ".join(name for name, present in needs.items() if not present)
