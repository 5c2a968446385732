"""One solid material's data: deformation gradients, and the stress at each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, finite
from .._core.errors import InputError, located
from .curve import Curve

_VOLUMES = np.array([0.9, 0.97, 0.99, 1.01, 1.03, 1.1])


def gradients(values: ArrayLike, sizes: tuple[int, ...]) -> Floats:
    gradient = finite("the deformation gradient", values)
    if gradient.shape[-2:] not in [(size, size) for size in sizes]:
        shapes = " or ".join(f"{size} × {size}" for size in sizes)
        raise InputError(f"a deformation gradient is {shapes}. Give one, or an array of them.")
    for row in np.flatnonzero(np.linalg.det(gradient) <= 0)[:1]:
        raise InputError(
            f"deformation gradient {row + 1} has no positive determinant. Give F, and not F − I."
        )
    return gradient


@dataclass(frozen=True, eq=False)
class Deformations:
    """Measured states of one solid material.

    Parameters
    ----------
    name
        The material's name.
    gradient
        The deformation gradient F of each state, as n × 3 × 3.
    stress
        The first Piola-Kirchhoff stress of each state, in MPa and in the same shape.
    """

    name: str
    gradient: Floats
    stress: Floats

    def __post_init__(self) -> None:
        with located(f"'{self.name}'"):
            gradient, stress = gradients(self.gradient, (3,)), finite("the stress", self.stress)
            if gradient.ndim != 3 or gradient.shape != stress.shape:
                raise InputError("give a list of gradients, and a 3 × 3 stress for each.")
        object.__setattr__(self, "gradient", gradient)
        object.__setattr__(self, "stress", stress)

    @classmethod
    def from_curve(cls, curve: Curve, bulk_modulus: float) -> "Deformations":
        """The states of a uniaxial test, with a few pure changes of volume added.

        Parameters
        ----------
        curve
            The test.
        bulk_modulus
            In MPa. The mean Cauchy stress is taken to be this times J − 1, which gives the lateral
            stretch.
        """
        if not finite("the bulk modulus", bulk_modulus) > 0:
            raise InputError(f"the bulk modulus is {bulk_modulus:g}. Give a positive one, in MPa.")
        root = 1 + 4 * curve.stress * curve.stretch / (3 * bulk_modulus)  # J (J − 1) = P λ / 3 K
        if root.min() <= 0:
            raise InputError(f"'{curve.name}' would be crushed. Give a larger bulk modulus.")
        across = np.sqrt((1 + np.sqrt(root)) / 2 / curve.stretch)
        pressure = bulk_modulus * (_VOLUMES - 1) * _VOLUMES ** (2 / 3)
        stretches = np.column_stack([curve.stretch, across, across]), np.cbrt(_VOLUMES)
        stresses = np.outer(curve.stress, [1, 0, 0]), pressure
        gradient, stress = (
            np.vstack([pulled, np.outer(swollen, np.ones(3))])[:, :, None] * np.eye(3)
            for pulled, swollen in (stretches, stresses)
        )
        return cls(curve.name, gradient, stress)

    def _principal(self) -> tuple[Floats, Floats]:
        """The stretches, and the Kirchhoff stress along each: all there is to an isotropic law."""
        left, stretches, right = np.linalg.svd(self.gradient)
        return stretches, stretches * np.einsum("nik,nij,nkj->nk", left, self.stress, right)
