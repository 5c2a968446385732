"""The solid's law: Marlow's energy, plus a term that gives back the curve in compression.

Marlow's energy follows from the curve in tension alone. What it misses in compression is added as
an energy of the principal stretches, after Valanis and Landel (1967). With e = ln λ, its Kirchhoff
stresses have the form of Kolling, Du Bois, Benson and Feng (2007):

    τᵢ = ω(eᵢ) − ω(−p Σ e),    with p from Poisson's ratio ν.

In a uniaxial test that is ω(e) − ω(−ν e). It must be zero in tension, and the missing stress Δτ in
compression. So ω(e) = ω(−ν e) above zero, and ω(e) = Σₖ Δτ(ν²ᵏ e) below.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline

from .._core.arrays import Floats, Ints
from .laws import ConstitutiveLaw, Response
from .marlow import Marlow

_STRAINS = -3 * np.linspace(1, 0, 300) ** 2  # logarithmic
_TERMS = 8  # of the series, each at most a quarter of the one before
_NEGLIGIBLE = 0.01  # of the largest stress in compression: a miss that is not worth the term
_SOFTENING = 0.8, 0.95  # the most that it takes off the stiffness, along the push and across it
_LEAST_STRETCH = 0.05
_ALIKE = 1e-7  # two stretches that count as one


class CompressionTerm:
    """`least` is the stretch down to which each of the `materials` is to follow its own curve.

    Beyond that the term fades. It also falls short where the curve would make a solid unstable,
    as one does that is over twice as stiff in compression as in tension.
    """

    def __init__(
        self, member: ConstitutiveLaw, materials: Floats, least: Floats, base: Marlow
    ) -> None:
        rows, self._poisson = np.arange(len(materials))[:, None], base.poisson
        self._coupling = base.volume.coupling(base.poisson)
        ends, ratios = np.log(least)[:, None], base.poisson[:, None] ** 2

        def missing(strain: Floats) -> tuple[Floats, Floats]:
            """Δτ, and the member's own τ."""
            stretch = np.exp(kept := np.maximum(strain, ends))
            respond = member.bind(materials.repeat(stretch.shape[1], axis=0))
            own = stretch * respond(stretch.ravel() - 1)[0].reshape(stretch.shape)
            fading = np.exp(strain - kept)
            return fading * (own - stretch * base.uniaxial_stress(stretch, rows)), own

        miss, stress = (np.abs(each).max(axis=1) for each in missing(_STRAINS))
        #: For each material, whether it needs the term.
        self.is_needed = miss > _NEGLIGIBLE * stress
        values = sum(missing(ratios**k * _STRAINS)[0] for k in range(_TERMS * self.is_needed.any()))
        slopes = np.gradient(values + 0 * ends * _STRAINS, _STRAINS, axis=1, edge_order=2)
        stretch = np.exp(_STRAINS)
        shear = 4 * base.slopes(base.volume.uniaxial(stretch, base.poisson[:, None])[0], rows)[0]
        most = _SOFTENING[1] * shear / np.abs(base.poisson[:, None]).clip(1e-3)
        slopes = slopes.clip(-_SOFTENING[0] * shear * stretch**2, most) * self.is_needed[:, None]
        values = cumulative_trapezoid(slopes, _STRAINS, axis=1, initial=0)
        self._table = CubicHermiteSpline(_STRAINS, (values - values[:, -1:]).T, slopes.T)

    def _omega(self, strain: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """ω and its slope."""
        inner = np.where(strain > 0, -self._poisson[rows].clip(0), 1.0)
        at = (inner * strain).clip(_STRAINS[0])
        piece = (np.searchsorted(_STRAINS, at) - 1).clip(0, len(_STRAINS) - 2)
        (a, b, c, d), t = self._table.c[:, piece, rows], at - _STRAINS[piece]
        slope = ((3 * a * t + 2 * b) * t + c) * inner * (at > _STRAINS[0])
        return ((a * t + b) * t + c) * t + d, slope

    def uniaxial_stress(self, stretch: Floats, rows: Ints) -> Floats:
        along, beside = (
            self._omega(k * np.log(stretch), rows)[0] for k in (1, -self._poisson[rows])
        )
        return (along - beside) / stretch

    def response(self, strain: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """The first Piola-Kirchhoff stress, and its slope in F."""
        count, size = strain.shape[:2]
        gradient, eye = np.nan_to_num(strain).clip(-1e50, 1e50) + np.eye(size), np.eye(size)
        squares, axes = np.linalg.eigh(gradient.mT @ gradient)
        stretches = np.sqrt(squares.clip(_LEAST_STRETCH**2))
        strains, coupling = np.log(stretches), self._coupling[rows]
        own, own_slope = self._omega(strains, rows[:, None])
        common, common_slope = self._omega(-coupling * strains.sum(axis=1), rows)
        kirchhoff = own - common[:, None]
        first = kirchhoff / stretches
        second = (own_slope - kirchhoff)[:, :, None] * eye + (coupling * common_slope)[
            :, None, None
        ]
        second /= stretches[:, :, None] * stretches[:, None]
        principal = np.zeros((count, size, size, size, size))  # the tangent in the principal axes
        every = np.arange(size)
        principal[:, every[:, None], every[:, None], every, every] = second
        for i, j in permutations(every, 2):
            apart = stretches[:, i] - stretches[:, j]
            shear = second[:, i, i] - second[:, i, j]
            np.divide(first[:, i] - first[:, j], apart, shear, where=np.abs(apart) > _ALIKE)
            spin = (first[:, i] + first[:, j]) / (stretches[:, i] + stretches[:, j])
            principal[:, i, j, i, j], principal[:, i, j, j, i] = (
                (shear + spin) / 2,
                (shear - spin) / 2,
            )
        turned = gradient @ axes / stretches[:, None]
        basis = np.einsum("nai,nbj->nabij", turned, axes).reshape(count, size**2, size**2)
        tangent = basis @ principal.reshape(basis.shape) @ basis.mT
        return turned * first[:, None] @ axes.mT, tangent.reshape(principal.shape)


@dataclass(frozen=True)
class PartLaw:
    """Its first parameter is the row of a material, and its strain is F − I."""

    base: Marlow
    compression: CompressionTerm

    def uniaxial_stress(self, stretch: Floats, rows: Ints) -> Floats:
        return self.base.uniaxial_stress(stretch, rows) + self.compression.uniaxial_stress(
            stretch, rows
        )

    def bind(self, parameters: Floats) -> Response:
        base, rows = self.base.bind(parameters), parameters[:, 0].astype(int)
        if not len(chosen := np.flatnonzero(self.compression.is_needed[rows])):
            return base

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            stress, tangent = base(strain)
            more = self.compression.response(strain[chosen], rows[chosen])
            stress[chosen] += more[0]
            tangent[chosen] += more[1]
            return stress, tangent

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return self.base.sensitivity(strain, parameters)
