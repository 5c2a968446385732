"""Gradients in the weights inside a user's law, which act only through the law's stresses."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from .._core.arrays import Floats
from .._materials.laws import Response
from .._materials.own_law import OwnLaw
from .._model.properties import diagonal
from .linearisation import Linearisation
from .outputs import at_points

_PROBE = 1e-4  # a strain at which the modulus at rest is read


@dataclass
class _Probe:
    """It stands in for a material, and records the strains at which an element asks for stress."""

    strains: list[Floats] = field(default_factory=list)

    def bind(self, parameters: Floats) -> Response:
        raise AssertionError("a probe has only a sensitivity")

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        self.strains.append(strain)
        return np.tile(1.0 * (np.arange(3) == len(self.strains) - 1), (len(strain), 1))


def through_the_law(view: Linearisation, law: OwnLaw) -> tuple[Linearisation, list[Tensor]]:
    """The same step with two more inputs, and those inputs as functions of the law's weights.

    The first is each member's stiffness factor, since a joint zone depends on the modulus at rest.
    The second is the stress in each fibre that the element reads, divided by that factor.
    """
    inside, members, probe = view.equilibrium.internals(view.state), view.state.members, _Probe()
    strain, parameters = at_points(inside)
    shares = view.equilibrium.model.element.law(probe).sensitivity(strain, parameters)
    shares, fibres = shares.reshape(len(strain), -1, 3), len(probe.strains)
    slope = scipy.sparse.hstack([diagonal(shares[..., k]).T for k in range(fibres)], "csr")
    ahead, behind = (
        law.stress(np.full(len(members), e), members.parameters) for e in (_PROBE, -_PROBE)
    )
    change = (ahead - behind) / (ahead - behind).detach()
    owners = np.tile(view.state.mesh.owners.repeat(inside.strain.shape[1]), fibres)
    stresses = law.stress(np.concatenate(probe.strains), np.tile(parameters, (fibres, 1)))
    variables = [*view.variables, "stiffness"]
    step = Linearisation(view.equilibrium, view.state, variables, {"fibre stresses": slope})
    return step, [torch.tensor(members.stiffness) * change, stresses / change[owners]]
