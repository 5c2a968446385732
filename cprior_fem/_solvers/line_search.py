"""Newton's method with a line search, for a guess that is far off in places or past a snap."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._core.arrays import Floats
from .newton import Newton

_LEAST_SHIFT, _MOST_SHIFT, _GROWTH = 1e-11, 1e9, 12  # of the tangent's own diagonal
# Predicted gaps can open and close in a cycle. After so many changes they become a plain penalty,
# which is slower, but has an energy that must fall. That is for beams alone: the edge of a solid's
# contact passes many points on its way, and each of those is a change.
_MOST_SWITCHES = 8
_TRUSTED = 8  # full steps, unless a tangent has had to be stiffened
_OVERSHOOT = 0.5  # the slope of the energy after a step, over that before it
_SETTLED = 1e-7  # a correction, over the whole motion
_SETTLED_ENERGY = 1e-7  # the energy left to release, over the largest force times the motion
_Reason = PETSc.SNES.ConvergedReason


class LineSearchNewton(Newton):
    """A tangent that is not positive definite is stiffened by a shift of its diagonal.

    A step ends before the energy rises steeply, and before the body would pass through itself.
    """

    def prepare(self, most: int, time: float, is_solid: bool) -> None:
        """For a solve of at most this many iterations. It may start at an earlier time."""
        self._snes.setTolerances(max_it=most)
        self._shift, self._is_full, self.iterations = 0.0, False, 0
        self._is_wary, self._gains, self._time = False, 1, time
        self._switches_left = most if is_solid else _MOST_SWITCHES
        if contact := self.assembler.self_contact:
            contact.is_projected = True
        self._decrement = np.inf  # twice the energy that the last full step was to release

    def _factorise_exactly(self) -> bool:
        """With the exact stiffness of self-contact, if there is any and that leaves it definite."""
        contact = self.assembler.self_contact
        if contact is None or not contact.is_active or self._shift:
            return False
        contact.is_projected = False
        self.assembler.assemble_tangent()
        contact.is_projected = not self.factor.update_if_definite()
        return not contact.is_projected

    def factorise(self, spring: float = 0.0) -> bool:
        return self._factorise_exactly() or super().factorise(spring)

    def jacobian(self) -> None:
        self._linearise(predicts=self._switches_left > 0)
        self.assembler.friction.linearise()
        is_smooth = not (self.assembler.touches_itself or self.assembler.friction.is_active)
        if self._is_full and self._factor_still_serves() and is_smooth:
            return
        if self._factorise_exactly():
            self._use_factor(True)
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

    def _free_share(self, start: Floats, way: Floats) -> float:
        if self.assembler.self_contact is None:
            return 1.0
        whole = self.assembler.partition.whole_dofs
        return self.assembler.free_share(whole(start), whole(start + way))

    def _raise_load(self, step: Any) -> None:
        """Add the response to the rest of the load, and go as far as is free of collision."""
        assembler, attempt = self.assembler, self._attempt
        rest, owned = self._time - attempt.time, assembler.partition.owned
        moves = (assembler.moves.rate(attempt.time) * assembler.fixed).ravel()[owned]
        way = rest * (self.factor.solve(-assembler.load_slope()) + moves) - step.array_r
        share = self._free_share(assembler.unknowns, way)
        attempt.time = self._time - (1 - share) * rest
        step.array[:], self._is_full, self._is_wary = -share * way, False, True

    def adjust(self, step: Any) -> bool:
        if self._attempt.is_singular:
            return False
        if self._attempt.time != self._time:
            self._raise_load(step)
            return True
        assembler, start, way = self.assembler, self.assembler.unknowns.copy(), -step.array_r
        share = most = self._free_share(start, way)
        self._is_wary |= bool(self._shift) or self.iterations > _TRUSTED
        self._is_wary |= share < 1 or assembler.touches_itself or assembler.friction.is_active
        if not self._is_wary:
            self._is_full = True
            return False

        def slope(share: float) -> float:
            if share:
                assembler.move_to(start + share * way, self._time)
            return float(assembler.partition.summed(assembler.residual() @ way))

        # A tangent that has been stiffened may give a step that is far too short.
        contact = assembler.self_contact
        is_stiffened = self._shift or (contact and contact.is_active and contact.is_projected)
        first = slope(0.0)
        if share == 1 and not self._shift and step.norm() <= _SETTLED * self._unknowns.norm():
            self._is_full, self._decrement = True, -first
            return False  # the slopes along so short a step are round-off
        while is_stiffened and 1 <= share < 30 and self._free_share(start, 2 * share * way) == 1:
            if not slope(2 * share) < 0:
                break
            share *= 2
        for _ in range(12 if share == most else 0):
            if (last := slope(share)) <= -_OVERSHOOT * first:
                break
            share *= np.clip(np.nan_to_num(first / (first - last)), 0.3, 0.7)
        step.scale(share)
        self._is_full, self._decrement = share == 1 and not self._shift, -first
        return True

    def verdict(self, iteration: int, correction: float) -> int:
        attempt = self._attempt
        if attempt.is_singular or not attempt.residuals[-1] < 1e150:
            return _Reason.DIVERGED_DTOL
        self._switches_left -= attempt.switched == iteration
        is_steady = self._is_full and attempt.switched < iteration
        if (contact := self.assembler.self_contact) and contact.is_active and contact.is_steep:
            # Deep in the barrier, a step is short even though a large force is out of balance.
            work = self._force * self._unknowns.norm(PETSc.NormType.INFINITY)
            if is_steady and self._decrement <= _SETTLED_ENERGY * work:
                return _Reason.CONVERGED_FNORM_RELATIVE
        elif is_steady and correction <= _SETTLED * self._unknowns.norm():
            return _Reason.CONVERGED_SNORM_RELATIVE
        is_loaded = attempt.time == self._time
        if is_loaded and attempt.residuals[-1] <= 1e-14 * self._force and not iteration:
            return _Reason.CONVERGED_FNORM_ABS  # nothing acts
        return _Reason.CONVERGED_ITERATING
