"""Our solve on your own pyadjoint tape.

Nothing here changes the working tape or turns annotation on. Each function records itself only
while you annotate. docs/api.md has an example.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyadjoint
import torch

from ._base.arrays import Floats, finite
from ._base.errors import InputError, check_choice
from ._base.parallel import agree, one_thread
from ._base.progress import log
from ._fem.block import SolveBlock, Solved, record, values_of
from ._fem.equilibrium import Equilibrium
from ._fem.linearisation import Linearisation
from ._fem.partition import Partition
from ._fem.paths import resolved
from ._fem.taped_array import Array
from ._materials.library import Library
from ._model.identity import identity_of
from ._problem import solid
from ._problem.problem import Problem, model_of

__all__ = ["Array", "apply", "solve", "trajectory"]

# A replay keeps its mesh through small changes, so that what it gives is smooth in them.
_REPLAY_LEEWAY = 1.25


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
    model = model_of(problem)
    loadings = {each.name: each.loading for each in model.cases}
    check_choice("the case", case or "", loadings)
    factors = finite("each load factor", load_factors)
    if factors.ndim != 1 or not len(factors) or not all(0 < factor <= 1 for factor in factors):
        raise InputError("give one or more load factors, each above 0 and at most 1.")
    for name, value in variables.items():
        model.parameter(name)
        if not isinstance(value, Array) or value.values.shape[:1] != (len(model.members),):
            raise InputError(f"`{name}` must be an Array of {len(model.members)} values.")
    wanted, joints = factors.tolist(), np.arange(len(model.graph.nodes))

    def from_rest(values: list[Floats], leeway: float = _REPLAY_LEEWAY) -> Solved:
        members = model.members
        for name, value in zip(variables, values, strict=True):
            members = members.changed(name, value)
        model.check(members)
        if model.library and "code" in variables:
            _check_codes(model.library, members.parameters, is_replay=leeway > 1)
        path = resolved(equilibrium, members, wanted, leeway)
        if path.failure:
            raise path.failure
        if not path.sound:
            log.warning(
                "warning: this equilibrium is unstable, so a real lattice would buckle away from "
                "it. Lower the load, or weld the joints to follow it as it buckles."
            )
        views = [Linearisation(equilibrium, path.stops[at], list(variables)) for at in wanted]
        return [(view, [view.displacements(joints)]) for view in views]

    with one_thread():
        agree(lambda: identity_of(model, case, wanted, {k: v.values for k, v in variables.items()}))
        partition = Partition(model.element.mesh(model.graph), model.element.degree)
        equilibrium = Equilibrium(model, loadings[case or ""], partition)
        solved = from_rest([each.values for each in variables.values()], leeway=1.0)
    outputs = [Array(each.reshape(model.graph.nodes.shape)) for each in values_of(solved)]
    _record(SolveBlock(solved, from_rest), list(variables.values()), outputs)
    return outputs


def _check_codes(library: Library, codes: Floats, is_replay: bool) -> None:
    """A line search or a Taylor test may step outside for a moment, so a replay only warns."""
    try:
        library.checked(codes)
    except InputError as error:
        if not is_replay:
            raise
        log.warning(f"warning: {error}")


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
        record(block, inputs, outputs)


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
