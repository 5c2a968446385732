"""A design's objective on a pyadjoint tape of its own: variables → members → solve → objective."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._fem.block import LinearisedBlock, Solved, record, values_of
from .._fem.tape import pyadjoint
from .._fem.taped_array import Array


class _Step(pyadjoint.Block):
    """Work that is already done. `back` takes its outputs' seeds to those of its inputs."""

    def __init__(self, back: Callable[[list[Floats]], Sequence[Floats]]) -> None:
        super().__init__()
        self._back = back

    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> Any:
        return self._back([np.asarray(seed) for seed in adj_inputs])

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        return Array(prepared[idx])


def taped_gradient(
    variables: Floats,
    members: Sequence[Floats],
    to_variables: Callable[[list[Floats]], Floats],
    solved: Solved,
    objective: float,
    slope: Floats,
) -> Floats:
    """`slope` is that of the objective in all that was read off the states."""
    control, values = Array(variables), [Array(each) for each in members]
    read, result = [Array(each) for each in values_of(solved)], pyadjoint.AdjFloat(objective)
    slopes = np.split(slope, np.cumsum([each.values.size for each in read])[:-1])
    with pyadjoint.set_working_tape():
        record(_Step(lambda seeds: [to_variables(seeds)]), [control], values)
        record(LinearisedBlock(solved), values, read)
        record(_Step(lambda seeds: [seeds[0] * each for each in slopes]), read, [result])
        reduced = pyadjoint.ReducedFunctional(result, pyadjoint.Control(control))
        return np.asarray(reduced.derivative())
