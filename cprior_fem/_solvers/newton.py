"""Newton's method by PETSc SNES, which reads its options under the prefix `cprior_`."""

import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._core.arrays import Floats
from .._fem.assembler import Assembler
from .._fem.petsc_errors import translated
from .factor import Factor

_TOLERANCE = 1e-10  # of the largest member force
_MOST_ITERATIONS = 30
_BLOWN = 1e3  # a growth of the residual that no switch of a gap explains
_SMALL = 3000  # unknowns; below this, a factorisation costs no more than an iteration
_GOOD_CONTRACTION = 0.1  # a factor that gains this much in each iteration is kept
_Reason = PETSc.SNES.ConvergedReason


@dataclass(frozen=True)
class Plane:
    """The load factor is then an unknown too, and each correction has normal·Δu + rise·Δγ = 0."""

    normal: Floats
    rise: float


@dataclass
class Attempt:
    """A positive `slack` is a correction small enough to stop at, for a state that nobody reads.

    `spring` ties each node to the guess. An `eager` one corrects even a guess that would pass.
    """

    guess: Floats
    time: float
    slack: float = 0.0
    spring: float = 0.0
    plane: Plane | None = None
    eager: bool = False
    residuals: list[float] = field(default_factory=list)
    moved: float = 0.0  # since the last factorisation
    is_singular: bool = False
    switched: int = -1  # the last iteration in which a gap opened or closed


class Newton:
    def __init__(self, assembler: Assembler, factor: Factor) -> None:
        self.assembler, self.factor = assembler, factor
        self.iterations = 0
        self._unknowns, residual = assembler.matrix.createVecs()
        self._snes = snes = PETSc.SNES().create(assembler.partition.comm)
        snes.setOptionsPrefix("cprior_")
        me = weakref.proxy(self)  # PETSc holds the callbacks, and would keep this alive for ever
        snes.setFunction(lambda _, x, b: me.residual(x, b), residual)
        snes.setJacobian(lambda *_: me.jacobian(), assembler.matrix)
        snes.setConvergenceTest(lambda _, iteration, norms: me.verdict(iteration, norms[1]))
        snes.setLineSearchPreCheck(lambda _, step: me.adjust(step))
        snes.setTolerances(rtol=_TOLERANCE, max_it=_MOST_ITERATIONS)
        self._ksp = snes.getKSP()
        self._ksp.setType("preonly")
        self._idle = self._ksp.getPC()
        self._idle.setType("none")
        # A line search would hide a snap-through. The load step is cut back instead.
        snes.getLineSearch().setType("none")
        snes.setFromOptions()
        self._tolerance, _, _, self._most = snes.getTolerances()
        self._has_own_pc = "pc_type" in PETSc.Options("cprior_")

    def solve(self, attempt: Attempt) -> bool:
        """Leave the assembler in equilibrium with its tangent factorised, or return False."""
        self._attempt = attempt
        self._unknowns.array_w[:] = attempt.guess
        for each in self.assembler.gap_constraints:
            each.begin_step()
        with translated():
            self._snes.solve(None, self._unknowns)
        if self._snes.getConvergedReason() <= 0:
            return False
        for each in self.assembler.gap_constraints:
            each.commit()
        return 0 < attempt.moved <= 3 * attempt.slack or self.factorise(attempt.spring)

    def factorise(self, spring: float = 0.0) -> bool:
        self.assembler.assemble_tangent(spring)
        return self.factor.update()

    def residual(self, unknowns: Any, result: Any) -> None:
        attempt, assembler = self._attempt, self.assembler
        assembler.move_to(unknowns.array_r, attempt.time)
        residual = assembler.residual()
        if attempt.spring:
            residual += attempt.spring * (unknowns.array_r - attempt.guess)
        size, self._force = assembler.partition.largest(residual, assembler.forces())
        size = max([size, *(each.mismatch() for each in assembler.gap_constraints)])
        attempt.residuals.append(size)
        if any(each.has_switched() for each in assembler.gap_constraints):
            attempt.switched = len(attempt.residuals) - 1
        result.array_w[:] = residual if size < 1e150 else 0.0  # `verdict` then gives up

    def jacobian(self) -> None:
        """SNES asks for it where it last asked for the residual, so the law is not called again."""
        self._linearise()
        if not self._factor_still_serves():
            self._use_factor(self.factorise(self._attempt.spring))

    def _linearise(self, predicts: bool = True) -> None:
        self.iterations += 1
        for each in self.assembler.gap_constraints:
            each.linearise(predicts)

    def _factor_still_serves(self) -> bool:
        residuals, large = self._attempt.residuals, self._unknowns.size > _SMALL
        is_alike = len(residuals) > 1 and not self.assembler.gap_constraints
        return large and is_alike and residuals[-1] < _GOOD_CONTRACTION * residuals[-2]

    def _use_factor(self, succeeded: bool) -> None:
        attempt = self._attempt
        attempt.moved, attempt.is_singular = 0.0, not succeeded
        if not self._has_own_pc:  # after a failure SNES takes one idle step, and `verdict` ends it
            self._ksp.setPC(self._idle if attempt.is_singular else self.factor.solver)

    def adjust(self, step: Any) -> bool:
        """SNES subtracts the step. This adds the part that a change of the load factor brings."""
        attempt, plane = self._attempt, self._attempt.plane
        if plane is None or attempt.is_singular:
            return False
        rate = self.factor.solve(-self.assembler.load_slope())
        off, slope = self.assembler.partition.summed(np.array([step.array_r, rate]) @ plane.normal)
        rise = off / (slope + plane.rise) if slope + plane.rise else np.inf
        attempt.is_singular = not np.isfinite(rise)
        if not attempt.is_singular:
            attempt.time += float(rise)
            step.array[:] -= rise * rate
        return True

    def verdict(self, iteration: int, correction: float) -> int:
        attempt, residuals = self._attempt, self._attempt.residuals
        attempt.moved += correction if iteration else 0.0
        if attempt.is_singular:
            return _Reason.DIVERGED_LINEAR_SOLVE
        if not residuals[-1] < 1e150:
            return _Reason.DIVERGED_DTOL
        if attempt.switched > 2 and residuals[-1] > _BLOWN * max(residuals[:2]):
            return _Reason.DIVERGED_DTOL
        if residuals[-1] <= self._tolerance * self._force and (iteration or not attempt.eager):
            return _Reason.CONVERGED_FNORM_RELATIVE
        if not iteration:
            return _Reason.CONVERGED_ITERATING
        is_steady = attempt.switched < iteration
        if is_steady and correction <= attempt.slack and residuals[-1] < 0.5 * residuals[-2]:
            return _Reason.CONVERGED_SNORM_RELATIVE
        if residuals[-1] > 0.1 * residuals[-2] or self._force < 100 * residuals[-1]:
            # Progress has stopped or the members carry nothing: is round-off all that is left?
            noise = self.assembler.partition.largest(self.assembler.force_noise())[0]
            if residuals[-1] <= 8 * max(noise, self._tolerance * self._force):
                return _Reason.CONVERGED_FNORM_ABS
        since = max(attempt.switched, 0) + 1
        is_stuck = iteration >= since and iteration - since - np.argmin(residuals[since:]) > 4
        if is_stuck or iteration >= self._most:
            return _Reason.DIVERGED_MAX_IT
        return _Reason.CONVERGED_ITERATING
