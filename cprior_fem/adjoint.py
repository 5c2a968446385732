"""Our solve on your own pyadjoint tape.

Nothing here changes the working tape or turns annotation on. Each function records itself only
while you annotate. docs/api.md has an example.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyadjoint
import torch

from ._base.errors import InputError, check_choice
from ._base.parallel import one_thread
from ._fem.block import SolveBlock
from ._fem.equilibrium import Equilibrium
from ._fem.partition import Partition
from ._fem.stepping import load
from ._fem.taped_array import Array
from ._problem import solid
from ._problem.model import Problem

__all__ = ["Array", "apply", "solve", "trajectory"]


def solve(
    problem: Problem | solid.Problem, *, case: str | None = None, **variables: Array
) -> Array:
    """The displacement of each node under the full load.

    Pass `code`, `modulus`, `expansion` or `area` as an `Array` with one value for each member.
    A solid takes a `code` for each cell.
    """
    return trajectory(problem, [1.0], case=case, **variables)[0]


def trajectory(
    problem: Problem | solid.Problem,
    load_factors: Sequence[float],
    *,
    case: str | None = None,
    **variables: Array,
) -> list[Array]:
    """As `solve`, with a displacement for each of the load factors."""
    if isinstance(problem, solid.Problem):
        problem = problem._of_cells
    names = [each.name for each in problem._cases]
    check_choice("the case", case or "", names)
    if not len(load_factors) or not all(0 < factor <= 1 for factor in load_factors):
        raise InputError("give one or more load factors, each above 0 and at most 1.")
    members = problem._members
    for name, value in variables.items():
        problem._check_variable(name)
        if not isinstance(value, Array) or value.values.shape[:1] != members.area.shape:
            raise InputError(f"`{name}` must be an Array of {len(members.area)} values.")
        members = members.changed(name, value.values)
    problem._check(members)
    loading = problem._loadings[names.index(case or "")]
    with one_thread():
        equilibrium = Equilibrium(
            problem, loading, Partition(problem.lattice.nodes, problem._elements)
        )
        path = load(equilibrium, members, list(load_factors))
    if path.failure:
        raise path.failure
    states = [path.frames[factor] for factor in load_factors]
    outputs = [Array(state.displacement) for state in states]
    _record(SolveBlock(equilibrium, list(variables), states), list(variables.values()), outputs)
    return outputs


def apply(function: Callable[..., torch.Tensor], *arguments: Any) -> Any:
    """A torch function or module of `Array`s and `AdjFloat`s, as one step on the tape.

    A single number comes back as an `AdjFloat`, which can be a `ReducedFunctional`.
    """
    block = _TorchBlock(function)
    output = block.recompute_component(arguments, None, 0, None)
    _record(block, arguments, [output])
    return output


def _record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    if pyadjoint.annotate_tape():
        if pyadjoint.get_working_tape() is None:
            raise InputError("there is no tape. Work inside `with pyadjoint.set_working_tape():`.")
        for value in inputs:
            block.add_dependency(value)
        pyadjoint.get_working_tape().add_block(block)
        for value in outputs:
            block.add_output(value.create_block_variable())


def _tensors(values: Sequence[Any]) -> tuple[torch.Tensor, ...]:
    return tuple(torch.tensor(np.asarray(value, dtype=float)) for value in values)


def _taped(tensor: torch.Tensor) -> Any:
    return Array(tensor.detach().numpy()) if tensor.ndim else pyadjoint.AdjFloat(tensor.item())


class _TorchBlock(pyadjoint.Block):
    def __init__(self, function: Callable[..., torch.Tensor]) -> None:
        super().__init__()
        self._function = function

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Any:
        return _taped(self._function(*_tensors(inputs)))

    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: Any, relevant: Any) -> Any:
        seed = _tensors(adj_inputs)[0]
        return torch.autograd.functional.vjp(self._function, _tensors(inputs), seed)[1]

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        return _taped(prepared[idx])

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        points = _tensors(inputs)
        seeds = tuple(
            torch.zeros_like(point) if seed is None else _tensors([seed])[0]
            for point, seed in zip(points, tlm_inputs, strict=True)
        )
        return _taped(torch.autograd.functional.jvp(self._function, points, seeds)[1])
