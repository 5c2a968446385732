"""The solve as a pyadjoint Block."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyadjoint

from .._base.arrays import Floats
from .._base.parallel import one_thread
from .._model.readings import Reading
from .linearisation import Linearisation
from .taped_array import Array

type Solved = Sequence[tuple[Linearisation, Sequence[Reading]]]  # states, and what each gave


def values_of(solved: Solved) -> list[Floats]:
    return [np.concatenate([reading.values for reading in readings]) for _, readings in solved]


class LinearisedBlock(pyadjoint.Block):
    """From the members' variables to what is read off each of some states."""

    def __init__(self, solved: Solved) -> None:
        super().__init__()
        self._solved = solved

    def _shaped(self, idx: int, values: Floats) -> Array:
        return Array(values.reshape(self.get_outputs()[idx].output.values.shape))

    @one_thread()
    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> list[Floats]:
        gradients = [np.zeros(value.values.shape) for value in inputs]
        for (view, readings), seed in zip(self._solved, adj_inputs, strict=True):
            if seed is not None:
                cuts = np.cumsum([len(reading.values) for reading in readings])[:-1]
                parts = view.pull(readings, np.split(seed.values.reshape(-1, 1), cuts))
                for gradient, part in zip(gradients, parts, strict=True):
                    gradient += part.reshape(gradient.shape)
        return gradients

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        return Array(prepared[idx])

    @one_thread()
    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        pairs = zip(inputs, tlm_inputs, strict=True)
        changes = [0 * value.values if seed is None else seed.values for value, seed in pairs]
        view, readings = self._solved[idx]
        return self._shaped(idx, np.concatenate(view.push(readings, changes)))


class SolveBlock(LinearisedBlock):
    """One that can be replayed: `again` solves for other values of the variables."""

    def __init__(self, solved: Solved, again: Callable[[list[Floats]], Solved]) -> None:
        super().__init__(solved)
        self._again = again
        self._visit()

    def _visit(self) -> None:
        self._solved[0][0].keep_alive()

    def evaluate_adj(self, markings: bool = False) -> None:
        self._visit()
        super().evaluate_adj(markings)

    def evaluate_tlm(self, markings: bool = False) -> None:
        self._visit()
        super().evaluate_tlm(markings)

    @one_thread()
    def prepare_recompute_component(self, inputs: Any, relevant_outputs: Any) -> list[Floats]:
        self._visit()
        self._solved = self._again([each.values for each in inputs])
        return values_of(self._solved)

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Array:
        return self._shaped(idx, prepared[idx])


def record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    """On the working tape."""
    for value in inputs:
        block.add_dependency(value)
    pyadjoint.get_working_tape().add_block(block)
    for value in outputs:
        block.add_output(value.create_block_variable())
