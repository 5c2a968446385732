"""The solve as a torch operation, and the prior as a torch module. See docs/how-to/plug-in.md."""

import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ._adjoint.linearisation import Linearisation
from ._adjoint.tensors import TensorState, stacked, states_of, steps_of
from ._core.checksums import fingerprint
from ._core.errors import InputError, OutOfMemoryError, SolveError, check_type
from ._core.parallel import agree, among, communicator, one_thread
from ._core.progress import log
from ._jobs.parametric_solve import ParametricSolve, checked_drives
from ._materials.prior_module import PriorModule
from ._model.identity import identity_of
from ._model.model import Model
from ._problem.problem import Problem, model_of

State = TensorState

__all__ = ["PriorModule", "State", "solve"]

_set_ups: weakref.WeakKeyDictionary[Model, dict[Any, ParametricSolve]] = weakref.WeakKeyDictionary()


def solve(
    problem: Problem,
    *,
    drives: Mapping[str, Any] | None = None,
    path: bool = False,
    start: TensorState | None = None,
    case: str | None = None,
    comm: Any = None,
    **tensors: Any,
) -> TensorState:
    """The equilibrium at the end of the loading, with gradients in all the tensors.

    A part is solved as beams with joint zones, so `as_built=True` is refused.

    Parameters
    ----------
    problem
        Its set-up is kept for as long as it lives, so make it once, outside your loop.
    drives
        The size of some drives by name, such as {"tendon 1": pull}, in the problem's units.
    path
        Whether to return the state after each load step too, as `path`. Default False.
    start
        An earlier state to start Newton's method from. It saves time only where the end does not
        depend on the way there. With `path`, a history or a law with memory, loading is from rest.
    case
        The name of the load case, if there are several.
    comm
        The MPI ranks that share the solve. By default, all of them.
    **tensors
        The law's parameters by name, `area` and `expansion`, with one value or one for each member.
        Also `nodes`, `forces` and `moves`, with a row for each node. Each replaces the problem's
        own values. A further axis in front makes a batch, which survives a sample that fails.
    """
    check_type("the problem", problem, Problem)
    check_type("start", start, TensorState, type(None))
    tensors |= checked_drives(drives)
    with among(comm), one_thread():
        known = _set_ups.setdefault(model_of(problem), {})
        if (key := (case, tuple(tensors), path, id(communicator()))) not in known:
            agree(lambda: identity_of(model_of(problem), case, [*tensors], path))
            known[key] = ParametricSolve(problem, case, [*tensors], reads_path=path)
        parametric = known[key]
        given = [*map(_shaped, tensors, tensors.values(), parametric.shapes)]
        pairs = zip(given, parametric.shapes, strict=True)
        sizes = {len(each) for each, shape in pairs if each.ndim > len(shape)}
        if len(sizes) > 1 or 0 in sizes:
            raise InputError(f"the batches have the sizes {sorted(sizes)}. Give them one above 0.")
        count, starts = max(sizes, default=1), steps_of(start) if start and not path else [None]
        samples: list[TensorState | None] = []
        for number in range(count):
            inputs = [
                (each[number] if each.ndim > len(shape) else each) - torch.as_tensor(offset)
                for each, shape, offset in zip(
                    given, parametric.shapes, parametric.offsets, strict=True
                )
            ]
            near = starts[number if len(starts) == count else 0]
            try:
                samples.append(_solved(parametric, inputs, path, near))
            except SolveError as error:
                if isinstance(error, OutOfMemoryError) or (
                    number == count - 1 and not any(samples)
                ):
                    raise
                log.warning(f"warning: sample {number} of the batch is NaN, since it has {error}")
                samples.append(None)
    return samples[0] if samples[0] and not sizes else stacked(samples)


def _solved(
    parametric: ParametricSolve, inputs: list[Tensor], path: bool, near: Linearisation | None
) -> TensorState:
    values = [each.detach().numpy() for each in inputs]
    agree(lambda: fingerprint(values))
    times = parametric.model.stepping.times if path else [1.0]
    steps = parametric.solved(
        parametric.members(values, is_strict=False), times, near.state if near else None
    )
    steps[0].keep_alive()
    states = states_of(steps, inputs)
    return replace(states[-1], path=states) if path else states[-1]


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    try:
        tensor = torch.as_tensor(value, dtype=torch.float64, device="cpu")
        tensor = tensor[..., 0] if tensor.shape == (*shape, 1) else tensor  # a network's column
        is_for_all = tensor.ndim < len(shape) and name not in ("nodes", "forces", "moves")
        if tensor.ndim <= len(shape) + 1 and (
            len(shape) < 2 or is_for_all or tensor.shape[-2:] == shape
        ):
            return tensor.expand((*tensor.shape[: max(tensor.ndim - len(shape), 0)], *shape))
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError(f"`{name}` must be a tensor of the shape {shape}, or a batch of such.")
