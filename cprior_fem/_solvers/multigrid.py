"""Conjugate gradients with algebraic multigrid, for large bodies in 3D.

Stability comes from the lowest mode. Conjugate gradients are the Lanczos method, so they cannot
solve for a random load without meeting a negative eigenvalue, if there is one. Wherever they
converge slowly or the tangent is not definite, the direct solver takes over.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._core.arrays import Floats
from .._fem.petsc_errors import translated
from .._fem.petsc_options import petsc_options
from .._model.mesh import Mesh
from .factor import Cholesky

_BREAK_EVEN = 5e4  # the cube of the unknowns in a cut, over all unknowns
_MOST_ITERATIONS = 120  # for the random load
_ROUGH, _FINE = 1e-4, 1e-11  # for a step or a rate, and for a derivative
_MANY_SOLVES, _AFFORDABLE = 30, 150_000  # with one matrix; and unknowns that can be factorised
_GAMG = {
    "pc_gamg_reuse_interpolation": True,
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_low_memory_threshold_filter": True,
    "mg_levels_ksp_max_it": 1,
}


def suits_multigrid(mesh: Mesh) -> bool:
    """A direct solver's work goes as the cube of the unknowns in a cut through the middle."""
    if mesh.dimension < 3:
        return False
    along = mesh.points[:, np.ptp(mesh.points, axis=0).argmax()]
    is_before = (along <= np.median(along))[mesh.cells]
    is_cut = is_before.any(axis=1) & ~is_before.all(axis=1)
    corners = slice(None) if mesh.corners > 2 else slice(2)
    cut = len(np.unique(mesh.cells[is_cut, corners][is_before[is_cut, corners]]))
    return bool((cut * mesh.shape[1]) ** 3 > _BREAK_EVEN * np.prod(mesh.shape))


def rigid_motions(mesh: Mesh) -> Floats:
    """A column for each shift and turn, with a row for each unknown."""
    motions, arms = np.zeros((6, *mesh.shape)), mesh.points - mesh.points.mean(axis=0)
    for axis, way in enumerate(np.eye(3)):
        motions[axis, :, axis] = 1
        motions[3 + axis, :, :3] = np.cross(way, arms)
        motions[3 + axis, :, 3 + axis : 4 + axis] = mesh.scales[-1]
    return np.linalg.qr(motions.reshape(6, -1).T)[0]


class Multigrid(Cholesky):
    def __init__(self, matrix: Any, motions: Floats) -> None:
        super().__init__(matrix, 3)
        vectors = [matrix.createVecRight() for _ in motions.T]
        for vector, motion in zip(vectors, motions.T, strict=True):
            vector.array_w[:] = motion
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))
        self._iterative: Any = None
        self._is_given_up, self._solves = False, 0
        start, end = matrix.getOwnershipRange()
        self._probe = np.random.default_rng(0).standard_normal(matrix.size[0])[start:end]

    def forget_pattern(self) -> None:
        super().forget_pattern()
        self._iterative = None

    def _new_iterative(self) -> Any:
        solver = PETSc.PC().create(self._matrix.comm)
        solver.setOptionsPrefix("cprior_multigrid_")
        solver.setOperators(self._matrix)
        solver.setType("ksp")
        inner = solver.getKSP()
        inner.setOperators(self._matrix)
        inner.setType("cg")
        inner.setNormType(PETSc.KSP.NormType.NATURAL)
        inner.getPC().setType("gamg")
        return solver

    def _iterate(self, owned: Floats, tolerance: float, most: int) -> Floats | None:
        inner = self._iterative.getKSP()
        inner.setTolerances(rtol=tolerance, max_it=most)
        self._right.array_w[:] = owned
        with translated():
            inner.solve(self._right, self._left)
        inner.setTolerances(rtol=_ROUGH, max_it=4 * _MOST_ITERATIONS)  # for Newton's steps
        return self._left.array_r.copy() if inner.getConvergedReason() > 0 else None

    def update_if_definite(self) -> bool:
        if not self._is_given_up:
            is_new, self.negative, self._solves = self._iterative is None, 0, 0
            self._iterative = self._iterative or self._new_iterative()
            inner = self._iterative.getKSP()
            own = PETSc.Options(inner.getOptionsPrefix())
            defaults = {name: value for name, value in _GAMG.items() if name not in own}
            load = self._probe * np.sqrt(np.abs(self._matrix.getDiagonal().array_r))
            with petsc_options(defaults, inner.getOptionsPrefix()):
                if is_new:
                    inner.setFromOptions()
                # A mode's share in that load is about one over the root of the unknowns.
                found = self._iterate(load, 0.01 * self._matrix.size[0] ** -0.5, _MOST_ITERATIONS)
            if found is not None:
                self.solver = self._iterative
                return True
            self._iterative = None
            self._is_given_up = (
                inner.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
            )
            if not is_new:  # the coarse levels may be out of date, as after a large turn
                self._is_given_up = False
                return self.update_if_definite()
        return super().update_if_definite()

    def estimate(self, owned: Floats) -> Floats:
        return self._solved(owned, _ROUGH)

    def solve(self, owned: Floats, transposed: bool = False) -> Floats:
        return self._solved(owned, _FINE)

    def _solved(self, owned: Floats, tolerance: float) -> Floats:
        if self.solver is not None and self.solver is self._iterative:
            columns = owned[:, None] if owned.ndim == 1 else owned
            self._solves += columns.shape[1]
            if self._solves <= _MANY_SOLVES or self._matrix.size[0] > _AFFORDABLE:
                found: Any = [self._iterate(e, tolerance, 8 * _MOST_ITERATIONS) for e in columns.T]
                if all(each is not None for each in found):
                    return np.transpose(found).reshape(owned.shape)
            self._is_given_up, self._iterative = True, None
            self.update()
        return super().solve(owned)
