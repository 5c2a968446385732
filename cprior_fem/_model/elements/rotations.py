"""Finite rotations by the total rotation vector ψ, in UFL. Vectors are lists of their parts.

With [ψ] the matrix of ψ×, and a, b, c the functions of |ψ|² below,

    R = I + a [ψ] + b [ψ]²,    and the spin in space is δω = T δψ,    T = I + b [ψ] + c [ψ]².

The vector does not depend on the path, which lets one solve give the adjoint. T is singular at a
whole turn.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Floats
from ..symbols import Expr, Symbols

type Vector = Sequence[Expr]

_TERMS = 7  # of the series, which then have every digit under half a radian


def dot(first: Vector, second: Vector) -> Expr:
    return sum(a * b for a, b in zip(first, second, strict=True))


def cross(first: Vector, second: Vector) -> list[Expr]:
    return [first[i] * second[j] - first[j] * second[i] for i, j in ((1, 2), (2, 0), (0, 1))]


def _coefficients(turn: Vector) -> tuple[Expr, Expr, Expr]:
    """sin θ / θ, (1 − cos θ) / θ² and (θ − sin θ) / θ³."""
    import ufl

    square = dot(turn, turn)
    small = ufl.lt(square, 0.25)
    angle = ufl.sqrt(ufl.conditional(small, 1.0, square))  # both branches are evaluated

    def series(first: int) -> Expr:
        value = 0.0
        for power in reversed(range(_TERMS)):
            value = 1 / math.factorial(2 * power + first) - square * value
        return value

    b = ufl.conditional(small, series(2), (1 - ufl.cos(angle)) / angle**2)
    c = ufl.conditional(small, series(3), (angle - ufl.sin(angle)) / angle**3)
    return 1 - square * c, b, c


def _added(turn: Vector, vector: Vector, first: Expr, second: Expr) -> list[Expr]:
    once = cross(turn, vector)
    return [first * a + second * b for a, b in zip(once, cross(turn, once), strict=True)]


def turned_back(turn: Vector, vector: Vector) -> list[Expr]:
    """Rᵀ v − v, which keeps its digits under a tiny rotation."""
    a, b, _ = _coefficients(turn)
    return _added(turn, vector, -a, b)


def spin(turn: Vector, change: Vector, sense: int = 1) -> list[Expr]:
    """T δψ in space, or with the sense −1, Tᵀ δψ in the axes that turn along."""
    if len(turn) == 1:
        return list(change)
    _, b, c = _coefficients(turn)
    return [v + w for v, w in zip(change, _added(turn, change, sense * b, c), strict=True)]


def _gradients(symbols: Symbols) -> tuple[Expr, Expr]:
    """F and δF, of the first unknowns of a solid."""
    import ufl

    axes = range(symbols.dimension)
    motion, test = (ufl.as_vector([u[k] for k in axes]) for u in (symbols.unknowns, symbols.test))
    return ufl.Identity(symbols.dimension) + ufl.grad(motion), ufl.grad(test)


def _axial(rows: Expr) -> list[Expr]:
    return [(rows[j, i] - rows[i, j]) / 2 for i, j in ((1, 2), (2, 0), (0, 1))]


def spin_of_solid(symbols: Symbols) -> list[Expr]:
    """A virtual motion's spin. In 2D it is that of F's own rotation, which has a potential."""
    import ufl

    f, test = _gradients(symbols)
    if symbols.dimension == 3:
        return _axial(test * ufl.inv(f))
    sin, cos = f[1, 0] - f[0, 1], ufl.tr(f)
    return [(cos * (test[1, 0] - test[0, 1]) - sin * ufl.tr(test)) / (sin**2 + cos**2)]


def moments_in_space(turns: Floats, conjugates: Floats) -> Floats:
    """The rows m with m·δω = q·δψ, for the rows ψ and q."""
    if turns.shape[1] == 1:
        return conjugates
    angle = np.linalg.norm(turns, axis=1)[:, None, None].clip(1e-8)
    skew = np.cross(np.eye(3), turns[:, None])
    b, c = 2 * (np.sin(angle / 2) / angle) ** 2, (angle - np.sin(angle)) / angle**3
    transposed = np.eye(3) - b * skew + c * skew @ skew
    return np.einsum("nij,nj->ni", np.linalg.pinv(transposed, 1e-8), conjugates)
