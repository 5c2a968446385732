"""Newton's method at one load factor, by PETSc SNES."""

import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._base.arrays import Floats
from .body import Body
from .factor import Factor

TOLERANCE = 1e-10  # of the largest member force
_MOST_ITERATIONS = 30
_SMALL = 3000  # unknowns; below this, a factorisation costs no more than an iteration
_GOOD_CONTRACTION = 0.1  # a factor that gains this much in each iteration is kept
_Reason = PETSc.SNES.ConvergedReason


@dataclass
class _Attempt:
    load_factor: float
    slack: float
    spring: float
    anchor: Floats
    residuals: list[float] = field(default_factory=list)
    moved: float = 0.0  # since the last factorisation


class Newton:
    def __init__(self, body: Body) -> None:
        self.body, self.factor = body, Factor(body.matrix)
        self.iterations = 0
        #: The last residual, over the largest member force.
        self.imbalance = 0.0
        self._unknowns, residual = body.matrix.createVecs()
        self._snes = snes = PETSc.SNES().create(body.partition.comm)
        snes.setOptionsPrefix("cprior_")
        me = weakref.proxy(self)  # PETSc holds the callbacks, and would keep this alive for ever
        snes.setFunction(lambda _, x, b: me._residual(x, b), residual)
        # The test renews the tangent, since only the test can stop SNES when that is singular.
        snes.setJacobian(lambda *_: None, body.matrix)
        snes.setConvergenceTest(
            lambda _, iteration, norms: me._verdict(iteration, norms[1]) or me._renew_tangent()
        )
        snes.setTolerances(max_it=_MOST_ITERATIONS)
        snes.getKSP().setType("preonly")
        # A line search would hide a snap-through. The load step is cut back instead.
        snes.getLineSearch().setType("none")

    def solve(self, guess: Floats, load_factor: float, slack: float = 0, spring: float = 0) -> bool:
        """Leave the body in equilibrium with its tangent factorised, or return False.

        A positive `slack` is a correction small enough to stop at, for a state that nobody reads.
        `spring` ties each node to the guess.
        """
        self._attempt = attempt = _Attempt(load_factor, slack, spring, guess)
        self._unknowns.array_w[:] = guess
        self._snes.solve(None, self._unknowns)
        if self._snes.getConvergedReason() <= 0:
            return False
        return 0 < attempt.moved <= 3 * slack or self.factorise(spring)

    def factorise(self, spring: float = 0.0) -> bool:
        self.body.assemble_tangent(spring)
        return self.factor.update()

    def _residual(self, unknowns: Any, result: Any) -> None:
        attempt, body = self._attempt, self.body
        body.move_to(unknowns.array_r, attempt.load_factor)
        residual = body.residual()
        if attempt.spring:
            residual += attempt.spring * (unknowns.array_r - attempt.anchor)
        size, self._force = body.partition.largest(residual, body.member_forces())
        attempt.residuals.append(size)
        result.array_w[:] = residual if size < 1e150 else 0.0  # `_verdict` then gives up

    def _renew_tangent(self) -> int:
        attempt, residuals = self._attempt, self._attempt.residuals
        self.iterations += 1
        large = self._unknowns.size > _SMALL
        if large and len(residuals) > 1 and residuals[-1] < _GOOD_CONTRACTION * residuals[-2]:
            return _Reason.CONVERGED_ITERATING
        attempt.moved = 0.0
        if not self.factorise(attempt.spring):
            return _Reason.DIVERGED_LINEAR_SOLVE
        self._snes.getKSP().setPC(self.factor.solver)
        return _Reason.CONVERGED_ITERATING

    def _verdict(self, iteration: int, correction: float) -> int:
        attempt, residuals = self._attempt, self._attempt.residuals
        attempt.moved += correction if iteration else 0.0
        if not residuals[-1] < 1e150:
            return _Reason.DIVERGED_DTOL
        self.imbalance = residuals[-1] / self._force if self._force else float(residuals[-1] > 0)
        if self.imbalance <= TOLERANCE:
            return _Reason.CONVERGED_FNORM_RELATIVE
        if not iteration:
            return _Reason.CONVERGED_ITERATING
        if correction <= attempt.slack and residuals[-1] < 0.5 * residuals[-2]:
            return _Reason.CONVERGED_SNORM_RELATIVE
        if residuals[-1] > 0.1 * residuals[-2] or self._force < 100 * residuals[-1]:
            # Progress has stopped or the members carry nothing: is round-off all that is left?
            noise = self.body.partition.largest(self.body.force_noise())[0]
            if residuals[-1] <= max(8 * noise, 8 * TOLERANCE * self._force):
                return _Reason.CONVERGED_FNORM_ABS
        if iteration - int(np.argmin(residuals[1:])) > 5 or iteration >= _MOST_ITERATIONS:
            return _Reason.DIVERGED_MAX_IT
        return _Reason.CONVERGED_ITERATING
