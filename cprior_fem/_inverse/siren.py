"""A design field that is a sine network of each member's midpoint (Sitzmann et al., 2020)."""

import itertools

import numpy as np
import torch
from torch import Tensor

from .._base.arrays import Floats
from .._geometry.lattice import Lattice
from .fields import Scale, unsquashed

_WIDTH = 50
_FREQUENCY = 20.0


class Siren:
    """The variables are the weights, each within ±1. The output is added to the start design."""

    rate = 5e-3

    def __init__(self, lattice: Lattice, scale: Scale, start: Floats, seed: int) -> None:
        low, high = lattice.nodes.min(axis=0), lattice.nodes.max(axis=0)
        midpoints = lattice.nodes[lattice.ends].mean(axis=1)
        self._inputs = torch.tensor((midpoints - (low + high) / 2) / (high - low).max())
        self._offset, self._span = torch.tensor(unsquashed(scale, start)), scale.span
        sizes = itertools.pairwise([lattice.dimension, _WIDTH, _WIDTH, 1])
        self._shapes = [(inputs + 1, outputs) for inputs, outputs in sizes]  # biases last
        limits = [1 / lattice.dimension] + [np.sqrt(6 / _WIDTH) / _FREQUENCY] * 2
        random = np.random.default_rng(seed)
        self.start: Floats = np.concatenate(
            [random.uniform(-a, a, np.prod(s)) for a, s in zip(limits, self._shapes, strict=True)]
        )
        self.lower, self.upper = -np.ones_like(self.start), np.ones_like(self.start)

    def _forward(self, weights: Tensor) -> Tensor:
        pieces = weights.split([rows * columns for rows, columns in self._shapes])
        *hidden, last = (p.reshape(s) for p, s in zip(pieces, self._shapes, strict=True))
        signal = self._inputs
        for layer in hidden:
            signal = torch.sin(_FREQUENCY * (signal @ layer[:-1] + layer[-1]))
        return self._span * torch.sigmoid(self._offset + (signal @ last[:-1] + last[-1])[:, 0])

    def coordinates(self, variables: Floats) -> Floats:
        return self._forward(torch.tensor(variables)).numpy()

    def push(self, variables: Floats, change: Floats) -> Floats:
        pair = torch.tensor(variables), torch.tensor(change)
        return torch.autograd.functional.jvp(self._forward, *pair)[1].numpy()

    def pull(self, variables: Floats, gradients: Floats) -> Floats:
        with torch.enable_grad():
            weights = torch.tensor(variables, requires_grad=True)
            output = self._forward(weights)
            columns = [
                torch.autograd.grad(output, weights, column, retain_graph=True)[0]
                for column in torch.tensor(gradients.T)
            ]
        return torch.stack(columns, dim=1).numpy()
