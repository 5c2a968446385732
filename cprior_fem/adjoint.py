"""Our solve on your own pyadjoint tape.

Nothing here changes the working tape or turns annotation on. Each function records itself only
while you annotate. docs/plug-in.md has an example.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ._base.arrays import Floats, finite
from ._base.errors import InputError, check_type
from ._base.parallel import agree, among, one_thread
from ._fem.block import ArrayBlock, Seeds, SolveBlock, record
from ._fem.linearisation import Linearisation
from ._fem.outputs import OUTPUTS
from ._fem.tape import pyadjoint
from ._fem.taped_array import Array
from ._fem.taped_forms import AssembleBlock, FormSolveBlock, assign, values_in
from ._jobs.varying import Varied
from ._model.identity import identity_of
from ._problem import solid
from ._problem.problem import Problem, model_of

__all__ = ["Array", "apply", "array", "assemble", "solve", "solve_form", "state", "trajectory"]


class _State(NamedTuple):
    displacement: Array
    rotation: Array
    stretch: Array
    force: Array
    reaction: Array


def solve(
    problem: Problem | solid.Problem,
    *,
    case: str | None = None,
    comm: Any = None,
    **variables: Array,
) -> Array:
    """The displacement of each node under the full load.

    Pass the law's parameters, `expansion` or `area` as an `Array` with one value for each member,
    and `nodes`, `forces` or `moves` with a row for each node. A solid takes a `code` for each cell.
    """
    return trajectory(problem, [1.0], case=case, comm=comm, **variables)[0]


def trajectory(
    problem: Problem | solid.Problem,
    load_factors: Sequence[float],
    *,
    case: str | None = None,
    comm: Any = None,
    **variables: Array,
) -> list[Array]:
    """As `solve`, with a displacement for each of the load factors."""
    factors = finite("each load factor", load_factors)
    if factors.ndim != 1 or not len(factors) or not all(0 < factor <= 1 for factor in factors):
        raise InputError("give one or more load factors, each above 0 and at most 1.")
    with among(comm), one_thread():
        return _solved(problem, case, factors.tolist(), ["displacement"], variables)


def state(
    problem: Problem, *, case: str | None = None, comm: Any = None, **variables: Array
) -> _State:
    """As `solve`, with the `displacement`, `rotation`, `stretch`, `force` and `reaction`."""
    check_type("the problem", problem, Problem)
    with among(comm), one_thread():
        return _State(*_solved(problem, case, [1.0], [*OUTPUTS], variables))


def _solved(
    problem: Problem | solid.Problem,
    case: str | None,
    wanted: list[float],
    outputs: list[str],
    variables: Mapping[str, Array],
) -> list[Array]:
    check_type("the problem", problem, Problem, solid.Problem)
    model = model_of(problem)
    agree(
        lambda: identity_of(model, case, wanted, {k: np.asarray(v) for k, v in variables.items()})
    )
    varied = Varied(model, case, [*variables])
    for (name, value), shape in zip(variables.items(), varied.shapes, strict=True):
        if not isinstance(value, Array) or value.values.shape not in (shape, (*shape, 1)):
            raise InputError(f"`{name}` must be an Array of {' × '.join(map(str, shape))} values.")

    def from_rest(values: list[Floats], is_strict: bool = False) -> list[Linearisation]:
        changes = [*map(np.subtract, values, varied.offsets)]
        return varied.solved(varied.members(changes, is_strict), wanted)

    views = from_rest([each.values for each in variables.values()], is_strict=True)
    block = SolveBlock(views, from_rest, lambda view: [OUTPUTS[name](view) for name in outputs])
    found = [
        Array(each if name in ("stretch", "force") else each.reshape(len(model.graph.nodes), -1))
        for name, each in zip(outputs * len(wanted), block.values, strict=True)
    ]
    _record(block, list(variables.values()), found)
    return found


def array(holder: Any) -> Array:
    """The values of a DOLFINx `Function` or `Constant`, to be a control for it."""
    return Array(values_in(holder))


def _checked(controls: Mapping[Any, Array]) -> list[Any]:
    check_type("the controls", controls, Mapping)
    for holder, values in controls.items():
        size = values_in(holder).size
        if not isinstance(values, Array) or values.values.size != size:
            raise InputError(f"a control must be an Array of {size} values. Use `adjoint.array`.")
    return [*controls]


def solve_form(
    residual: Any,
    u: Any,
    bcs: Sequence[Any] = (),
    controls: Mapping[Any, Array] | None = None,
    *,
    petsc_options: Mapping[str, Any] | None = None,
) -> Array:
    """Solve your own UFL `residual` for the Function `u`, starting from its present values.

    `controls` gives an `Array` for some Functions and Constants of the form or of the `bcs`. They
    take those values. Gives the solution's `Array`, and leaves the solution in `u`.
    """
    controls = controls or {}
    for holder in _checked(controls):
        assign(holder, controls[holder].values)
    with one_thread():
        block = FormSolveBlock(residual, u, bcs, [*controls], dict(petsc_options or {}))
    _record(block, [*controls.values()], [solution := Array(block.solution)])
    return solution


def assemble(functional: Any, controls: Mapping[Any, Array]) -> Any:
    """A scalar UFL form as an `AdjFloat`, for an `Array` of some of its Functions and Constants."""
    block = AssembleBlock(functional, _checked(controls))
    value = pyadjoint.AdjFloat(block.prepare_recompute_component([*controls.values()])[0])
    _record(block, [*controls.values()], [value])
    return value


def apply(function: Callable[..., torch.Tensor], *arguments: Any) -> Any:
    """A torch function or module of `Array`s and `AdjFloat`s, as one step on the tape.

    A single number comes back as an `AdjFloat`, which can be a `ReducedFunctional`.
    """
    block = _TorchBlock(function)
    (value,) = block.prepare_recompute_component(arguments)
    output = Array(value) if value.ndim else pyadjoint.AdjFloat(value.item())
    _record(block, arguments, [output])
    return output


def _record(block: pyadjoint.Block, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
    if pyadjoint.annotate_tape():
        if pyadjoint.get_working_tape() is None:
            raise InputError("there is no tape. Work inside `with pyadjoint.set_working_tape():`.")
        record(block, inputs, outputs)


def _tensors(values: Sequence[Any]) -> tuple[torch.Tensor, ...]:
    return tuple(torch.tensor(np.asarray(value, dtype=float)) for value in values)


def _arrays(tensors: Sequence[torch.Tensor]) -> list[Floats]:
    return [each.detach().numpy() for each in tensors]


class _TorchBlock(ArrayBlock):
    def __init__(self, function: Callable[..., torch.Tensor]) -> None:
        super().__init__()
        self._function = function

    def prepare_recompute_component(self, inputs: Any, relevant: Any = None) -> list[Floats]:
        return _arrays([self._function(*_tensors(inputs))])

    def pull(self, inputs: Sequence[Floats], seeds: Seeds) -> Sequence[Floats]:
        return _arrays(
            torch.autograd.functional.vjp(self._function, _tensors(inputs), *_tensors(seeds))[1]
        )

    def push(self, inputs: Sequence[Floats], changes: Sequence[Floats]) -> Sequence[Floats]:
        return _arrays(
            torch.autograd.functional.jvp(self._function, _tensors(inputs), _tensors(changes))[1:]
        )

    def pull_slope(
        self, inputs: Sequence[Floats], seeds: Seeds, changes: Sequence[Floats]
    ) -> Sequence[Floats]:
        def weighed(*values: torch.Tensor) -> torch.Tensor:
            return (self._function(*values) * _tensors(seeds)[0]).sum()

        return _arrays(
            torch.autograd.functional.vhp(weighed, _tensors(inputs), _tensors(changes))[1]
        )
