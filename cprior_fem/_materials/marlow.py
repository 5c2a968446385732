"""A solid's law from a member's, with no second fit (after Marlow, 2003).

The energy is a function W(g) of one invariant, which is I₁ − 3 where the volume is kept:

    g = F:F − d + U(J),    with d the dimension.

U gives the solid its Poisson's ratio. In uniaxial tension g depends on the stretch alone, so the
member's stress fixes W′ = P(λ) / g′(λ), and the solid has the member's curve exactly.
"""

from typing import ClassVar, Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from .._core.arrays import Floats, Ints
from .laws import ConstitutiveLaw, Response

_STRAINS = np.expm1(np.log(40) * np.linspace(0, 1, 500) ** 1.5) + 1e-6
_FLAT = 1e-8  # g keeps few digits near rest, so under about this W′ is held constant
MOST_POISSON = 0.495  # in 3D, where quadratic cells would lock beyond it


_SWAP = np.array([[0, 1], [-1, 0]])
_TURN = np.cross(np.eye(3)[:, None], np.eye(3))
#: ∂ cof F / ∂F: a constant in 2D, and linear in F in 3D.
_COFACTOR_SLOPES = {
    4: np.einsum("ik,jl->ijkl", _SWAP, _SWAP).reshape(1, -1),
    9: np.einsum("ikm,jln->mnijkl", _TURN, _TURN).reshape(9, -1),
}


class VolumetricEnergy(Protocol):
    least: ClassVar[float]  # a J under any that a part has outside its corners

    def terms(self, logarithm: Floats, poisson: Floats) -> tuple[Floats, Floats, Floats]:
        """For ln J: U, s = −½ dU/d ln J, and −ds/d ln J. A free side has the stretch √s."""

    def uniaxial(self, stretch: Floats, poisson: Floats) -> tuple[Floats, Floats]:
        """g and s."""

    def coupling(self, poisson: Floats) -> Floats:
        """At small strain: minus the strain of a free side, over the sum of the given ones."""


class PlaneStress:
    """Blatz and Ko's U, with the thickness worked out. At ν = ½ the volume is kept exactly."""

    least: ClassVar[float] = 0.45

    def terms(self, logarithm: Floats, poisson: Floats) -> tuple[Floats, Floats, Floats]:
        power = np.where(poisson == 0, 1e-12, poisson / (1 - poisson))
        change = np.expm1(-2 * power * logarithm)
        return change / power, 1 + change, 2 * power * (1 + change)

    def uniaxial(self, stretch: Floats, poisson: Floats) -> tuple[Floats, Floats]:
        energy, side, _ = self.terms((1 - poisson) * np.log(stretch), poisson)
        return stretch**2 + side - 2 + energy, side

    def coupling(self, poisson: Floats) -> Floats:
        return poisson / (1 - poisson)


class Bulk:
    """U = 2 β ln² J − 2 ln J, with β = ν / (1 − 2ν)."""

    least: ClassVar[float] = 0.7

    def terms(self, logarithm: Floats, poisson: Floats) -> tuple[Floats, Floats, Floats]:
        ratio = np.minimum(poisson, MOST_POISSON)
        slope = 2 * ratio / (1 - 2 * ratio)
        return logarithm * (slope * logarithm - 2), 1 - slope * logarithm, slope + 0 * logarithm

    def uniaxial(self, stretch: Floats, poisson: Floats) -> tuple[Floats, Floats]:
        narrowing = -2 * poisson * np.log(stretch)  # ln s, by Newton's method
        for _ in range(30):
            energy, side, slope = self.terms(np.log(stretch) + narrowing, poisson)
            narrowing -= (np.exp(narrowing) - side) / (np.exp(narrowing) + slope)
        return stretch**2 + 2 * side - 3 + energy, side

    def coupling(self, poisson: Floats) -> Floats:
        return self.terms(0 * poisson, poisson)[2] / 2


class _PredictedPressure:
    """A step of Newton's method turns cells along straight lines, and so swells them.

    The pressure of that swelling would spoil the next tangent. So the tangent takes the pressure
    that the last one predicted, as a mixed method would. The two agree at an equilibrium.
    """

    def __init__(self) -> None:
        self._calls: list[tuple[Floats, Floats]] = []

    def surplus(self, gradient: Floats, cofactor: Floats) -> Floats:
        """Of J, over its tangent at the last F that was different."""
        if not self._calls or not np.array_equal(gradient, self._calls[-1][0]):
            self._calls = [*self._calls[-1:], (gradient, cofactor)]
        before, slope = self._calls[0]
        change = gradient * cofactor / 3 - before * slope / 3 - slope * (gradient - before)
        return change.sum(axis=(1, 2))


class Marlow:
    """Its first parameter is a row of `materials` and of `poisson`, and its strain is F − I."""

    def __init__(
        self, member: ConstitutiveLaw, materials: Floats, poisson: Floats, volume: VolumetricEnergy
    ) -> None:
        self.volume, self.poisson, stretch = volume, poisson, 1 + _STRAINS
        invariants, sides = volume.uniaxial(stretch, poisson[:, None])
        respond = member.bind(materials.repeat(len(stretch), axis=0))
        stress = respond(np.tile(_STRAINS, len(materials)))[0].reshape(len(materials), -1)
        pairs = zip(np.sqrt(invariants), stress / 2 / (stretch - sides / stretch), strict=True)
        # All share the first one's knots, so that one search finds the piece for every point.
        knots = np.sqrt(invariants[0])
        table = [CubicSpline(own, slopes)(knots.clip(max=own[-1])) for own, slopes in pairs]
        self._table = CubicSpline(knots, np.transpose(table))

    def slopes(self, invariant: Floats, materials: Floats | Ints) -> tuple[Floats, Floats]:
        """W′ and W″. Beyond a stretch of 40, W′ stays as it is."""
        root, knots = np.sqrt(invariant.clip(0) + _FLAT), self._table.x
        piece = (np.searchsorted(knots, root) - 1).clip(0, len(knots) - 2)
        a, b, c, d = self._table.c[:, piece, materials.astype(int)]
        t = np.minimum(root, knots[-1]) - knots[piece]
        rise = np.where(root < knots[-1], (3 * a * t + 2 * b) * t + c, 0)
        return ((a * t + b) * t + c) * t + d, rise / (2 * root)

    def uniaxial_stress(self, stretch: Floats, materials: Ints) -> Floats:
        """In tension it is the member's own. In compression it follows from that in tension."""
        invariant, side = self.volume.uniaxial(stretch, self.poisson[materials])
        return 2 * self.slopes(invariant, materials)[0] * (stretch - side / stretch)

    def parts(self, strain: Floats, materials: Floats | Ints) -> tuple[Floats, ...]:
        """F, its cofactor, W′, W″, U′ and U″."""
        size = strain.shape[1]
        gradient = strain + np.eye(size)
        if size == 2:
            cofactor = gradient[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            cofactor = np.cross(gradient[:, [1, 2, 0]], gradient[:, [2, 0, 1]])
        volume = np.einsum("ni,ni->n", gradient[:, 0], cofactor[:, 0])
        # U goes on as a parabola, so that a guess that folds a cell at a corner can be mended.
        kept = np.maximum(volume, self.volume.least)
        energy, side, slope = self.volume.terms(np.log(kept), self.poisson[materials.astype(int)])
        first, second, lost = -2 * side / kept, 2 * (side + slope) / kept**2, volume - kept
        energy = energy + lost * (first + lost * second / 2)
        invariant = np.einsum("nij,nij->n", gradient, gradient) - size + energy
        return gradient, cofactor, *self.slopes(invariant, materials), first + lost * second, second

    def bind(self, parameters: Floats) -> Response:
        volume = _PredictedPressure()

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            gradient, cofactor, first, second, swell, bulk = self.parts(strain, parameters[:, 0])
            count, size = len(strain), strain.shape[1] ** 2
            normal = 2 * gradient + swell[:, None, None] * cofactor
            vectors = np.stack([normal, cofactor], axis=-1).reshape(count, size, 2)
            tangent = vectors * np.column_stack([second, first * bulk])[:, None] @ vectors.mT
            tangent = tangent.reshape(count, size**2)
            tangent[:, :: size + 1] += 2 * first[:, None]
            predicted = swell - bulk * volume.surplus(gradient, cofactor) if size == 9 else swell
            along = gradient.reshape(count, size) if size == 9 else np.ones((count, 1))
            tangent += (first * predicted)[:, None] * along @ _COFACTOR_SLOPES[size]
            return first[:, None, None] * normal, tangent.reshape(strain.shape + strain.shape[1:])

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return np.zeros((*strain.shape, 1))  # a row's number has no derivative
