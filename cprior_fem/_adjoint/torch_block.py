"""A torch function as a Block on a pyadjoint tape."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from .._core.arrays import Floats
from .._core.parallel import one_thread
from .block import ArrayBlock, Seeds


def _tensors(values: Sequence[Floats], requires_grad: bool = False) -> tuple[Tensor, ...]:
    return tuple(torch.tensor(np.asarray(e, float), requires_grad=requires_grad) for e in values)


class TorchBlock(ArrayBlock):
    """The function takes a tensor for each input, and returns one tensor."""

    def __init__(self, function: Callable[..., Tensor]) -> None:
        super().__init__()
        self._function = function

    def recompute_values(self, inputs: Sequence[Floats]) -> Sequence[Floats]:
        return [self._function(*_tensors(inputs)).detach().numpy()]

    @one_thread()
    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Seeds:
        with torch.enable_grad():
            output = self._function(*(leaves := _tensors(inputs, requires_grad=True)))
        if seeds[0] is None or not output.requires_grad:
            return [None] * len(inputs)
        found: list[Floats | None] = [None] * len(inputs)
        for column in np.flatnonzero(seeds[0].any(axis=0)):
            seed = torch.tensor(seeds[0][:, column]).reshape(output.shape)
            parts = torch.autograd.grad(output, leaves, seed, retain_graph=True, allow_unused=True)
            for place, part in enumerate(parts):
                if part is not None:
                    if (gradient := found[place]) is None:
                        gradient = found[place] = np.zeros((part.numel(), seeds[0].shape[1]))
                    gradient[:, column] = part.numpy().ravel()
        return found

    @one_thread()
    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        ways = [way.reshape(at.shape) for at, way in zip(inputs, changes, strict=True)]
        found = torch.autograd.functional.jvp(self._function, _tensors(inputs), _tensors(ways))
        return [found[1].numpy()]

    @one_thread()
    def vjp_slope(self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]) -> Seeds:
        def weighed(*values: Tensor) -> Tensor:
            return self._function(*values).ravel() @ torch.tensor(seeds[0]).ravel()

        found = torch.autograd.functional.vhp(weighed, _tensors(inputs), _tensors(changes))
        return [each.numpy() for each in found[1]]
