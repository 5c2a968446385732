"""A beam's law, from the material's law in tension and compression.

The strain is g = (e, b, s): the axial strain, the curvatures times the radii of gyration, and the
shears and the twist scaled to suit. The energy per volume is

    ½ Ψ(e + |b|) + ½ Ψ(e − |b|) + ½ E₀ |s|².

So two fibres stand for the section, and the bending stiffness is I times the tangent modulus at
the member's present stretch. For a rectangle they are the two-point Gauss rule.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats
from ..._materials.laws import ConstitutiveLaw, Response

_PROBE = 1e-6  # the strain that E₀ is the secant of
_STRAIGHT = 1e-6  # under this, the fibres' stresses differ by too few digits
# A round or square column can buckle in any plane, so its tangent is singular from then on. This
# share more bending stiffness, in the tangent alone, lets Newton's method keep the plane it has.
_FIRMNESS = 1e-6


def _bending(strain: Floats) -> tuple[slice, Floats, Floats]:
    """The columns of b, its size and its direction."""
    columns = slice(1, 1 + strain.shape[1] // 3)
    size = np.linalg.norm(strain[:, columns], axis=1)
    return columns, size, strain[:, columns] / size.clip(1e-300)[:, None]


@dataclass(frozen=True)
class BeamLaw:
    fibre: ConstitutiveLaw

    def bind(self, parameters: Floats) -> Response:
        fibre = self.fibre.bind(parameters)
        initial = fibre(np.full(len(parameters), _PROBE))[0] / _PROBE

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            bent, size, way = _bending(strain)
            inner = np.where(strain[:, 0] - size > -1, strain[:, 0] - size, np.nan)
            (outside, stiffer), (inside, softer) = fibre(strain[:, 0] + size), fibre(inner)
            mean = (stiffer + softer) / 2
            secant = np.where(size > _STRAIGHT, (outside - inside) / 2 / size.clip(_STRAIGHT), mean)
            moduli = np.repeat(initial[:, None], strain.shape[1], axis=1)
            moduli[:, 0], moduli[:, bent] = mean, secant[:, None]
            stress = moduli * strain
            stress[:, 0] = (outside + inside) / 2
            tangent = moduli[:, :, None] * np.eye(strain.shape[1])
            tangent[:, bent, bent] += (mean - secant)[:, None, None] * way[:, None] * way[..., None]
            tangent[:, 0, bent] = tangent[:, bent, 0] = (stiffer - softer)[:, None] / 2 * way
            if way.shape[1] > 1:
                tangent[:, bent, bent] *= 1 + _FIRMNESS
            return stress, tangent

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        bent, size, way = _bending(strain)
        outside, inside, probed = (
            self.fibre.sensitivity(each, parameters)
            for each in (strain[:, 0] + size, strain[:, 0] - size, np.full(len(size), _PROBE))
        )
        slopes = strain[:, :, None] * probed[:, None] / _PROBE
        slopes[:, 0] = (outside + inside) / 2
        slopes[:, bent] = way[:, :, None] * (outside - inside)[:, None] / 2
        return slopes
