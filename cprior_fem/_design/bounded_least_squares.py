"""Damped linear least squares within a box, by Mehrotra's interior-point method.

Its systems have as many unknowns as the matrix has rows or columns, whichever is less. Unlike an
active-set method, it is not slowed by slight damping or by many variables at their bounds.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._core.arrays import Floats

_GAP = 1e-3  # of the gain, or of what is left: the accuracy that is asked of a step


def bounded_least_squares(
    matrix: Floats, offset: Floats, weight: float, lower: Floats, upper: Floats
) -> Floats:
    """The x in the box that minimises ‖A x + b‖² + μ ‖x‖²."""
    step, free = lower.copy(), upper - lower > 1e-12
    if free.any():
        offset = offset + matrix[:, ~free] @ lower[~free]
        matrix = matrix[:, free]
        weight = max(weight, 1e-13 * float(np.vdot(matrix, matrix)), 1e-300)  # for Cholesky's sake
        step[free] = _inside(matrix, offset, weight, np.array([lower[free], upper[free]]))
    return step


def _solver(matrix: Floats, diagonal: Floats) -> Callable[[Floats, Floats], Floats]:
    """For r and s, the x with (AᵀA + D) x = Aᵀ r + s."""
    if matrix.shape[0] >= matrix.shape[1]:
        factor = cho_factor(matrix.T @ matrix + np.diag(diagonal), check_finite=False)
        return lambda r, s: cho_solve(factor, r @ matrix + s, check_finite=False)
    scaled = matrix / np.sqrt(diagonal)
    factor = cho_factor(scaled @ scaled.T + np.eye(len(matrix)), check_finite=False)

    def solve(r: Floats, s: Floats) -> Floats:
        pushed = cho_solve(factor, r - matrix @ (s / diagonal), check_finite=False)
        return (pushed @ matrix + s) / diagonal

    return solve


def _longest(values: Floats, changes: Floats) -> float:
    """The share of the changes, up to all, that leaves the values positive."""
    return 1 / max(1.0, float((-changes / values).max()) / 0.995)


def _inside(matrix: Floats, offset: Floats, weight: float, box: Floats) -> Floats:
    def cost(x: Floats) -> float:
        return float(np.sum((matrix @ x + offset) ** 2) + weight * x @ x)

    count, sides = box.shape[1], np.array([[1.0], [-1.0]])
    x = _solver(matrix, np.full(count, weight))(-offset, np.zeros(count))
    if (sides * (x - box) >= 0).all():
        return x
    first, margin = cost(np.clip(0, *box)), 0.1 * (box[1] - box[0])
    x = x.clip(box[0] + margin, box[1] - margin)
    slacks = sides * (x - box)
    forces = max(cost(x), first) / count / slacks
    unbalanced = 1.0  # the share that is left of the first error in the balance of forces
    for _ in range(40):
        gap, now = float(np.vdot(slacks, forces)), cost(x)
        if max(gap, unbalanced * first) < _GAP * max(min(first - now, now), 1e-4 * first):
            break
        solve = _solver(matrix, weight + (forces / slacks).sum(axis=0))
        residual, aim = -(matrix @ x + offset), np.zeros_like(slacks)
        for _ in ("predict", "correct"):
            change = solve(residual, (sides * aim / slacks).sum(axis=0) - weight * x)
            moves = sides * change
            pushes = (aim - forces * moves) / slacks - forces
            share = min(_longest(slacks, moves), _longest(forces, pushes))
            left = np.vdot(slacks + share * moves, forces + share * pushes) / gap
            aim = left**3 * gap / slacks.size - moves * pushes
        x, slacks, forces = x + share * change, slacks + share * moves, forces + share * pushes
        unbalanced *= 1 - share
    # The method never quite arrives at a bound.
    landed = np.where(slacks.min(axis=0) < 1e-3 * margin, box[slacks.argmin(0), range(count)], x)
    return min(landed, x, key=cost).clip(*box)
