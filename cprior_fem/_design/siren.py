"""A design field that is a sine network of each member's midpoint (Sitzmann et al., 2020)."""

import itertools

import numpy as np
import torch
from torch import Tensor

from .._core.arrays import Floats
from .._model.model import Model
from .._problem.options import Options
from .space import DesignSpace, unsquashed

_WIDTH = 50
_FREQUENCY = 20.0


class Siren:
    """The variables are the weights, each within ±1. The output is added to the start design."""

    rate, stride = 5e-3, 0.1

    def __init__(self, model: Model, space: DesignSpace, start: Floats, options: Options) -> None:
        lattice = model.graph
        low, high = lattice.nodes.min(axis=0), lattice.nodes.max(axis=0)
        midpoints = lattice.nodes[model.cells].mean(axis=1)
        self._inputs = torch.tensor((midpoints - (low + high) / 2) / (high - low).max())
        for axis in options.symmetry:
            self._inputs[:, "xyz".index(axis)].abs_()
        self._offset = torch.tensor(unsquashed(start.reshape(len(midpoints), -1) / space.spans))
        self._spans = torch.tensor(space.spans)
        sizes = itertools.pairwise([lattice.dimension, _WIDTH, _WIDTH, len(space.spans)])
        self._shapes = [(inputs + 1, outputs) for inputs, outputs in sizes]  # biases last
        limits = [1 / lattice.dimension] + [np.sqrt(6 / _WIDTH) / _FREQUENCY] * 2
        random = np.random.default_rng(options.seed)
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
        return (self._spans * torch.sigmoid(self._offset + signal @ last[:-1] + last[-1])).ravel()

    def coordinates(self, variables: Floats) -> Floats:
        return self._forward(torch.tensor(variables)).numpy()

    def jvp(self, variables: Floats, change: Floats) -> Floats:
        pair = torch.tensor(variables), torch.tensor(change)
        return torch.autograd.functional.jvp(self._forward, *pair)[1].numpy()

    def vjp(self, variables: Floats, gradients: Floats) -> Floats:
        with torch.enable_grad():
            weights = torch.tensor(variables, requires_grad=True)
            output = self._forward(weights)
            columns = [
                torch.autograd.grad(output, weights, column, retain_graph=True)[0]
                for column in torch.tensor(gradients.T)
            ]
        return torch.stack(columns, dim=1).numpy()
