"""A prior whose weights can be trained further, through any torch computation."""

import torch
from torch import Tensor

from .._core.errors import InputError, check_type
from .code_space import code_columns
from .family import library_of, weights_of
from .prior import AtCodes, Prior


class PriorModule(torch.nn.Module):
    """A prior's energy in MPa, with a copy of its weights as parameters.

    `Law(module, code=...)` makes it a lattice's law. It stays convex for any weights.

    Parameters
    ----------
    prior
        The prior whose weights it starts from.
    """

    def __init__(self, prior: Prior) -> None:
        super().__init__()
        check_type("the prior", prior, Prior)
        self._library = library_of(prior)
        self.weights = torch.nn.ParameterDict(
            {name: value.clone() for name, value in weights_of(prior).items()}
        )

    def forward(self, stretch: Tensor, code: Tensor | float, **further: Tensor) -> Tensor:
        """The strain energy per volume at rest, in MPa.

        Parameters
        ----------
        stretch
            A tensor of stretches.
        code, **further
            The code. The numbers of a vector code come one by one, named as in members.csv.
        """
        names, given = code_columns(self._library.space.size), {"code": code, **further}
        if {*names} != {*given}:
            raise InputError(f"a code of this prior is given as {', '.join(names)}.")
        values = (
            torch.as_tensor(e, dtype=torch.float64) for e in (stretch, *map(given.get, names))
        )
        stretch, *codes = torch.broadcast_tensors(*values)
        rows = torch.stack(codes, -1).reshape(-1, len(codes))
        members = AtCodes(dict(self.weights), self._library, rows)
        return members.energy(stretch.reshape(-1, 1) - 1).reshape(stretch.shape)

    def prior(self) -> Prior:
        """One with the weights as they now are, to save or to design with."""
        weights = {name: value.detach().clone() for name, value in self.weights.items()}
        return Prior(weights, self._library.codes, self._library.curves)
