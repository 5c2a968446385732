"""Newton's method with a line search, for a guess that is far off in places or past a snap."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from .newton import Newton

_LEAST_SHIFT, _MOST_SHIFT, _GROWTH = 1e-11, 1e9, 12  # of the tangent's own diagonal
_TRUSTED = 8  # full steps, unless a tangent has had to be stiffened
_OVERSHOOT = 0.5  # the slope of the energy after a step, over that before it
_SETTLED = 1e-7  # a correction, over the whole motion
_Reason = PETSc.SNES.ConvergedReason


class LineSearchNewton(Newton):
    """A tangent that is not positive definite is stiffened, and a step ends before a steep rise."""

    def prepare(self, most: int) -> None:
        """For a solve of at most this many iterations."""
        self._snes.setTolerances(max_it=most)
        self._shift, self._is_full, self.iterations = 0.0, False, 0
        self._is_wary, self._gains = False, 1

    def jacobian(self) -> None:
        self._linearise()
        if self._is_full and self._factor_still_serves():
            return
        self.assembler.assemble_tangent()
        matrix = self.assembler.matrix
        diagonal = matrix.getDiagonal()
        plain = diagonal.array_r.copy()
        self._shift = self._shift / _GROWTH**self._gains if self._shift > _LEAST_SHIFT else 0.0
        self._gains += 1
        failures = 1.0
        while self._shift < _MOST_SHIFT:
            diagonal.array_w[:] = plain + self._shift * np.abs(plain)
            matrix.setDiagonal(diagonal)
            if self.factor.update_if_definite():
                break
            self._shift = max(self._shift * _GROWTH**failures, _LEAST_SHIFT)
            failures, self._gains = min(failures + 0.5, 2.5), 1
        self._use_factor(self._shift < _MOST_SHIFT)

    def adjust(self, step: Any) -> bool:
        self._is_wary |= bool(self._shift) or self.iterations > _TRUSTED
        if not self._is_wary:
            self._is_full = True
            return False
        assembler, start, way = self.assembler, self.assembler.unknowns.copy(), -step.array_r

        def slope() -> float:
            return float(assembler.partition.summed(assembler.residual() @ way))

        first, share = slope(), 1.0
        while self._shift and share < 30:  # a stiffened tangent's step may be far too short
            assembler.move_to(start + 2 * share * way, self._attempt.load_factor)
            if not slope() < 0:
                break
            share *= 2
        for _ in range(12 if share == 1 else 0):
            assembler.move_to(start + share * way, self._attempt.load_factor)
            if (last := slope()) <= -_OVERSHOOT * first:
                break
            share *= np.clip(np.nan_to_num(first / (first - last)), 0.3, 0.7)
        step.scale(share)
        self._is_full = share == 1 and not self._shift
        return True

    def verdict(self, iteration: int, correction: float) -> int:
        if self._attempt.is_singular or not self._attempt.residuals[-1] < 1e150:
            return _Reason.DIVERGED_DTOL
        is_steady = self._is_full and self._attempt.switched < iteration
        if is_steady and correction <= _SETTLED * self._unknowns.norm():
            return _Reason.CONVERGED_SNORM_RELATIVE
        if self._attempt.residuals[-1] <= 1e-14 * self._force and not iteration:  # nothing acts
            return _Reason.CONVERGED_FNORM_ABS
        return _Reason.CONVERGED_ITERATING
