"""The base of our pyadjoint Blocks. Each maps arrays to arrays, and takes a batch of seeds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .tape import pyadjoint
from .taped_array import Array

#: For each input or output: a row for each of its numbers, and a column for each seed or gradient.
#: None stands for zero.
type Seeds = Sequence[Floats | None]
_STEP = 1e-5  # of what changes most, in a Hessian's difference


def step_along(*pairs: tuple[Floats, Floats]) -> float:
    """For values and their changes: a multiple of the changes that is small for all of them."""
    shares = [np.abs(way).max() / np.abs(at).max() for at, way in pairs if at.size and at.any()]
    return _STEP / (max(shares, default=0.0) or max(np.abs(way).max() for _, way in pairs) or 1.0)


def moved(values: Sequence[Floats], ways: Sequence[Floats], size: float) -> list[Floats]:
    return [at + size * way.reshape(at.shape) for at, way in zip(values, ways, strict=True)]


class ArrayBlock(pyadjoint.Block, ABC):
    """A subclass gives `vjp` and `jvp`, and `recompute_values` if the tape may replay it."""

    @abstractmethod
    def vjp(self, inputs: Sequence[Floats], seeds: Seeds) -> Seeds:
        """The vector-Jacobian products, for each column of the seeds."""

    @abstractmethod
    def jvp(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        """The Jacobian-vector product: the change of each output."""

    def recompute_values(self, inputs: Sequence[Floats]) -> Sequence[Floats]:
        raise TypeError("this step cannot be replayed")

    def vjp_slope(self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]) -> Seeds:
        """How `vjp` changes along these changes of the inputs, for a Hessian's action."""
        raise TypeError("this step has no Hessian")

    def _changes(self, inputs: Sequence[Floats]) -> list[Floats]:
        pairs = zip(inputs, (each.tlm_value for each in self.get_dependencies()), strict=True)
        return [0 * at if way is None else np.asarray(way, dtype=float) for at, way in pairs]

    def _seeds(self, given: Sequence[Any]) -> Seeds:
        sizes = (np.asarray(each.output).size for each in self.get_outputs())
        return [
            None if seed is None or not size else np.asarray(seed, dtype=float).reshape(size, -1)
            for seed, size in zip(given, sizes, strict=True)
        ]

    def prepare_recompute_component(self, inputs: Any, relevant: Any) -> Any:
        return self.recompute_values([*map(np.asarray, inputs)])

    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> Any:
        return self.vjp([*map(np.asarray, inputs)], self._seeds(adj_inputs))

    def prepare_evaluate_tlm(self, inputs: Any, tlm_inputs: Any, relevant: Any) -> Any:
        return self.jvp(values := [*map(np.asarray, inputs)], self._changes(values))

    def prepare_evaluate_hessian(self, inputs: Any, seconds: Any, firsts: Any, _: Any) -> Any:
        values = [*map(np.asarray, inputs)]
        slopes = self.vjp_slope(values, self._seeds(firsts), self._changes(values))
        pairs = zip(self.vjp(values, self._seeds(seconds)), slopes, strict=True)
        return [sum(np.ravel(e) for e in pair if e is not None) for pair in pairs]

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Any:
        return _like(variable.output, prepared[idx])

    def evaluate_adj_component(
        self, inputs: Any, seeds: Any, variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        return _like(variable.output, prepared[idx])

    evaluate_tlm_component = evaluate_adj_component

    def evaluate_hessian_component(self, *given: Any) -> Any:
        *_, variable, idx, _, prepared = given
        return _like(variable.output, prepared[idx])


def _like(taped: Any, values: Floats | None) -> Any:
    """Of the same type, and of the same shape unless it is a batch."""
    if values is None:
        return None
    if not isinstance(taped, Array):
        return pyadjoint.AdjFloat(np.asarray(values).item())
    is_batch = np.size(values) != taped.values.size
    return Array(values if is_batch else np.reshape(values, taped.values.shape))


def record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    """Put the block on the working tape. Returns its outputs."""
    for value in inputs:
        block.add_dependency(value)
    pyadjoint.get_working_tape().add_block(block)
    for value in outputs:
        block.add_output(value.create_block_variable())
    return [*outputs]
