"""What the solver needs of a law, and the two classical laws.

A law takes the strain e = λ − 1 and not the stretch λ, so a tiny load loses no digits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats

type Response = Callable[[Floats], tuple[Floats, Floats]]  # strain -> stress, tangent


class ConstitutiveLaw(Protocol):
    """A family of laws. `parameters` and the strains have one row for each place."""

    def bind(self, parameters: Floats) -> Response:
        """The members' response, with whatever does not depend on the strain worked out."""

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        """The derivative of each member's stress in its own parameters."""


@dataclass(frozen=True)
class Proportional:
    """The laws whose stress is a modulus times a fixed function of the strain."""

    shape: Response

    def bind(self, parameters: Floats) -> Response:
        modulus = parameters[:, 0].copy()

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            stress, tangent = self.shape(strain)
            return modulus * stress, modulus * tangent

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return self.shape(strain)[0][:, None]


@dataclass(frozen=True, eq=False)
class Classical:
    """A law in closed form. `modulus` is one value or one per member, in the problem's unit."""

    modulus: ArrayLike
    _law: ClassVar[ConstitutiveLaw]


def _neo_hookean(strain: Floats) -> tuple[Floats, Floats]:
    inverse = 1 / (1 + strain)
    return 0.5 * strain * (1 + inverse), 0.5 * (1 + inverse**2)


class NeoHookean(Classical):
    """Ψ = E/4 (λ² − 1 − 2 ln λ), so P = E/2 (λ − 1/λ).

    Parameters
    ----------
    modulus
        Young's modulus E, in the problem's unit of stress: one number, or one for each member.
    """

    _law = Proportional(_neo_hookean)


class Linear(Classical):
    """Ψ = E/2 (λ − 1)², so P = E (λ − 1).

    Parameters
    ----------
    modulus
        Young's modulus E, in the problem's unit of stress: one number, or one for each member.
    """

    _law = Proportional(lambda strain: (strain, np.ones_like(strain)))


CLASSICAL_LAWS = {"neo-hookean": NeoHookean, "linear": Linear}
