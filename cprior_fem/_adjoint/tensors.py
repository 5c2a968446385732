"""Equilibria as torch tensors, whose backward pass is a reverse sweep of the pyadjoint tape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.parallel import among, one_thread
from .._core.units import force_per_stress_area
from .._materials.own_law import OwnLaw
from .._model.members import Members
from .._model.model import Model
from .._model.properties import POSITION
from .law_weights import through_the_law
from .linearisation import Linearisation
from .outputs import OUTPUTS, outputs_of
from .path_tape import Tape

_TENSORS = *OUTPUTS, "stress", "area", "length"


@dataclass(frozen=True, eq=False)
class TensorState:
    """An equilibrium as float64 tensors, in the problem's units and with the rows of a `Result`.

    In a batch, each tensor has a further axis in front.

    Attributes
    ----------
    displacement, rotation, reaction
        A row for each node. Rotations are in radians, and pins have none.
    stretch, force, stress
        Each member's axial stretch, its axial force, and that force over its area at rest.
    moment
        The size of the largest bending moment in each member, which is zero between pins.
    area, length, parameters
        Each member's area and length at rest, and the parameters of its law by name.
    stable
        Whether the equilibrium is stable. In a batch, whether all of them are.
    converged
        A boolean tensor. It is False for a sample of a batch that found no equilibrium, whose
        outputs are NaN and have no gradient.
    path
        With `path=True`, a state for the end of each load step. Otherwise it is empty.
    """

    displacement: Tensor
    rotation: Tensor
    stretch: Tensor
    force: Tensor
    reaction: Tensor
    moment: Tensor
    stress: Tensor
    area: Tensor
    length: Tensor
    parameters: Mapping[str, Tensor]
    stable: bool = True
    converged: Tensor = field(default_factory=lambda: torch.tensor(True))
    path: Sequence["TensorState"] = ()
    _steps: Sequence[Linearisation | None] = ()  # the last one of each sample

    def __repr__(self) -> str:
        motion = float(self.displacement.detach().norm(dim=-1).nan_to_num().max())
        shape = tuple(self.displacement.shape)
        return f"State(displacement {shape}, largest={motion:.4g}, stable={self.stable})"


class _Sweep(torch.autograd.Function):
    """The outputs are already known. This only ties them to the inputs of their tape."""

    @staticmethod
    def forward(ctx: Any, tape: Tape, step: Linearisation, *inputs: Tensor) -> Any:
        ctx.tape, ctx.step, ctx.shapes = tape, step, [each.shape for each in inputs]
        ctx.set_materialize_grads(False)
        return tuple(map(torch.tensor, tape.values))

    @staticmethod
    def backward(ctx: Any, *given: Tensor | None) -> Any:
        if torch.is_grad_enabled():
            raise InputError(
                "the torch solve has only a plain backward pass. Leave out `create_graph`, or use "
                "`cprior_fem.adjoint` for tangents and Hessians."
            )
        with among(ctx.step.equilibrium.comm), one_thread():
            ctx.step.keep_alive()
            found = ctx.tape.vjp([each if each is None else each.numpy() for each in given])
        return None, None, *map(torch.reshape, map(torch.tensor, found), ctx.shapes)


def state_from(
    model: Model, members: Members, variables: Mapping[str, Tensor], outputs: Sequence[Tensor]
) -> TensorState:
    """From a tensor for each of the `OUTPUTS`. `variables` stand in for the members' own values."""

    def tensor(name: str) -> Tensor:
        value = variables[name] if name in variables else torch.tensor(members.values(name))
        return value.reshape(len(members), -1).squeeze(1)

    lengths, graph = torch.tensor(model.graph.lengths), model.graph
    if POSITION in variables:
        ends = (torch.tensor(graph.nodes) + variables[POSITION])[torch.tensor(graph.ends)]
        lengths = (ends[:, 1] - ends[:, 0]).norm(dim=1)
    named = {each.name: tensor(each.name) for each in model.parameters}
    found: Any = dict(zip(OUTPUTS, outputs, strict=True)) | {"area": named.pop("area")}
    stress = found["force"] / found["area"] / force_per_stress_area(model.units)
    return TensorState(**found, stress=stress, length=lengths, parameters=named)


def states_of(steps: Sequence[Linearisation], inputs: Sequence[Tensor]) -> list[TensorState]:
    """Of some steps of one path. `inputs` are their variables, with the values that were solved."""
    model, members = steps[0].equilibrium.model, steps[0].state.members
    variables, law = dict(zip(steps[0].variables, inputs, strict=True)), model.law
    sweeps: list[tuple[Sequence[Linearisation], list[Tensor]]] = [(steps, [])]
    if torch.is_grad_enabled() and isinstance(law, OwnLaw) and law.learns(members.parameters):
        sweeps = [([step], more) for step, more in (through_the_law(e, law) for e in steps)]
    outputs: list[Tensor] = []
    for own, more in sweeps:
        further = [each.detach().numpy() for each in more[1:]]
        tape = Tape.of_steps([(step, outputs_of(step)) for step in own], further)
        outputs += _Sweep.apply(tape, own[0], *inputs, *more)
    count = len(OUTPUTS)
    return [
        replace(
            state_from(model, members, variables, outputs[count * k : count * (k + 1)]),
            stable=step.state.stable,
            _steps=(step,),
        )
        for k, step in enumerate(steps)
    ]


def stacked(samples: Sequence[TensorState | None]) -> TensorState:
    """A batch. A sample that is None has failed, and at least one has not."""
    like = next(each for each in samples if each)

    def stack(read: Any) -> Tensor:
        failed = torch.full_like(read(like), torch.nan)
        return torch.stack([read(each) if each else failed for each in samples])

    found: Any = {name: stack(lambda e, name=name: getattr(e, name)) for name in _TENSORS}
    return TensorState(
        **found,
        parameters={k: stack(lambda e, k=k: e.parameters[k]) for k in like.parameters},
        stable=all(each and each.stable for each in samples),
        converged=torch.tensor([each is not None for each in samples]),
        path=[stacked([each and each.path[k] for each in samples]) for k in range(len(like.path))],
        _steps=[steps_of(each)[0] if each else None for each in samples],
    )


def steps_of(state: TensorState) -> Sequence[Linearisation | None]:
    return state._steps
