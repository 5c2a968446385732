"""The solve as a torch operation, and the prior as a torch module. See docs/plug-in.md."""

import weakref
from typing import Any

import torch
from torch import Tensor

from ._base.checksums import fingerprint
from ._base.errors import InputError, check_type
from ._base.parallel import agree, among, communicator, one_thread
from ._fem.tensors import State, stacked, state_of, views_of
from ._jobs.varying import Varied, in_one_step
from ._materials.prior_module import PriorModule
from ._model.identity import identity_of
from ._model.model import Model
from ._problem.problem import Problem, model_of

__all__ = ["PriorModule", "State", "solve"]

_set_ups: weakref.WeakKeyDictionary[Model, dict[Any, Varied]] = weakref.WeakKeyDictionary()


def solve(
    problem: Problem,
    *,
    start: State | None = None,
    case: str | None = None,
    comm: Any = None,
    **tensors: Any,
) -> State:
    """The equilibrium under the full load, with gradients in all the tensors.

    Pass the law's parameters by name, `area` and `expansion`, with one value or one for each
    member, and `nodes`, `forces` and `moves`, with a row for each node. Each replaces the problem's
    own. A further axis in front makes a batch. An earlier state as `start` saves loading from rest.
    """
    check_type("the problem", problem, Problem)
    check_type("start", start, State, type(None))
    model = model_of(problem)
    with among(comm), one_thread():
        known, key = _set_ups.setdefault(model, {}), (case, tuple(tensors), id(communicator()))
        if key not in known:
            agree(lambda: identity_of(model, case, [*tensors]))
            known[key] = Varied(in_one_step(model), case, [*tensors])
        varied = known[key]
        given = [*map(_shaped, tensors, tensors.values(), varied.shapes)]
        pairs = zip(given, varied.shapes, strict=True)
        sizes = {len(each) for each, shape in pairs if each.ndim > len(shape)}
        if len(sizes) > 1 or 0 in sizes:
            raise InputError(f"the batches have the sizes {sorted(sizes)}. Give them one above 0.")
        count, states = max(sizes, default=1), []
        starts = [view.state for view in views_of(start)] if start else [None]
        for number in range(count):
            inputs = [
                (each[number] if each.ndim > len(shape) else each) - torch.as_tensor(offset)
                for each, shape, offset in zip(given, varied.shapes, varied.offsets, strict=True)
            ]
            values = [each.detach().numpy() for each in inputs]
            agree(lambda: fingerprint(values))  # noqa: B023
            near = starts[number if len(starts) == count else 0]
            (view,) = varied.solved(varied.members(values, is_strict=False), start=near)
            view.keep_alive()
            states.append(state_of(view, inputs))
    return stacked(states) if sizes else states[0]


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    try:
        tensor = torch.as_tensor(value, dtype=torch.float64, device="cpu")
        tensor = tensor[:, 0] if tensor.shape == (*shape, 1) else tensor  # a network's column
        is_for_all = tensor.ndim < len(shape) and name not in ("nodes", "forces", "moves")
        if tensor.ndim <= len(shape) + 1 and (
            len(shape) == 1 or is_for_all or tensor.shape[-2:] == shape
        ):
            return tensor.expand(*tensor.shape[: max(tensor.ndim - len(shape), 0)], *shape)
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError(f"`{name}` must be a tensor of the shape {shape}, or a batch of such.")
