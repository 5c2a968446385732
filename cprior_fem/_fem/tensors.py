"""An equilibrium as torch tensors, whose backward pass is the adjoint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.errors import InputError
from .._base.parallel import among, one_thread
from .._materials.own_law import OwnLaw
from .._model.slots import POSITION
from .fibres import Fibres
from .linearisation import Linearisation
from .outputs import OUTPUTS, output_values

_PROBE = 1e-4  # a strain at which the modulus at rest is read


@dataclass(frozen=True, eq=False)
class State:
    """An equilibrium under the full load, in float64 tensors with the rows of a `Result`.

    `length` is each member's at rest, and `parameters` holds those of its law by name.
    """

    displacement: Tensor
    rotation: Tensor
    stretch: Tensor
    force: Tensor
    reaction: Tensor
    area: Tensor
    length: Tensor
    parameters: Mapping[str, Tensor]
    stable: bool
    _views: Sequence[Linearisation] = field(default=())

    def __repr__(self) -> str:
        motion = float(self.displacement.detach().norm(dim=-1).max())
        shape = tuple(self.displacement.shape)
        return f"State(displacement {shape}, largest={motion:.4g}, stable={self.stable})"


class _Adjoint(torch.autograd.Function):
    """The values are known. This only ties them to the variables, and to the law's stresses."""

    @staticmethod
    def forward(ctx: Any, view: Linearisation, fibres: Fibres | None, *inputs: Tensor) -> Any:
        ctx.view, ctx.fibres, ctx.shapes = view, fibres, [each.shape for each in inputs]
        ctx.set_materialize_grads(False)
        return tuple(map(torch.tensor, output_values(view).values()))

    @staticmethod
    def backward(ctx: Any, *given: Tensor | None) -> Any:
        if torch.is_grad_enabled():
            raise InputError(
                "the torch solve has only a plain backward pass. Leave out `create_graph`, or use "
                "`cprior_fem.adjoint` for tangents and Hessians."
            )
        view, pairs = ctx.view, zip(OUTPUTS, given, strict=True)
        seeds = {name: seed.detach().numpy() for name, seed in pairs if seed is not None}
        if not seeds:
            return (None,) * (2 + len(ctx.shapes))
        with among(view.equilibrium.comm), one_thread():
            view.keep_alive()
            readings = [OUTPUTS[name](view) for name in seeds]
            columns = [seed.reshape(-1, 1) for seed in seeds.values()]
            loads, adjoint = view.adjoint(readings, columns)
            found = view.gradients(readings, columns, loads, adjoint)
            found += [ctx.fibres.gradient(adjoint[:, 0], seeds)] if ctx.fibres else []
        return None, None, *map(torch.reshape, map(torch.tensor, found), ctx.shapes)


def _through_the_law(view: Linearisation, law: OwnLaw) -> tuple[Fibres, Tensor, Tensor]:
    """The law's stresses, and each member's stiffness factor, as they depend on its weights.

    A joint's zone goes by the modulus at rest. So that is handed over as a change of the factor,
    and the stresses take the rest.
    """
    fibres, members = Fibres(view), view.state.members
    ahead, behind = (
        law.stress(np.full(len(members), e), members.parameters) for e in (_PROBE, -_PROBE)
    )
    change = (ahead - behind) / (ahead - behind).detach()
    stresses = law.stress(fibres.strains, fibres.parameters) / change[fibres.members]
    return fibres, torch.tensor(members.stiffness) * change, stresses


def state_of(view: Linearisation, inputs: Sequence[Tensor]) -> State:
    """`inputs` are the view's variables, with the values that it was solved for."""
    model, members = view.equilibrium.model, view.state.members
    given, fibres = dict(zip(view.variables, inputs, strict=True)), None
    law = model.law
    if torch.is_grad_enabled() and isinstance(law, OwnLaw) and law.learns(members.parameters):
        view = Linearisation(view.equilibrium, view.state, [*view.variables, "stiffness"])
        fibres, *further = _through_the_law(view, law)
        inputs = [*inputs, *further]

    def tensor(name: str) -> Tensor:
        value = given[name] if name in given else torch.tensor(members.values(name))
        return value.reshape(len(members), -1).squeeze(1)

    lengths = torch.tensor(model.graph.lengths)
    if POSITION in given:
        ends = (torch.tensor(model.graph.nodes) + given[POSITION])[torch.tensor(model.graph.ends)]
        lengths = (ends[:, 1] - ends[:, 0]).norm(dim=1)
    named = {each.name: tensor(each.name) for each in model.parameters}
    outputs: Any = _Adjoint.apply(view, fibres, *inputs)
    parts: Any = *outputs, named.pop("area"), lengths, named, view.state.stable, (view,)
    return State(*parts)


def stacked(states: Sequence[State]) -> State:
    """A batch."""
    parts: Any = {
        k: torch.stack([getattr(e, k) for e in states]) for k in (*OUTPUTS, "area", "length")
    }
    named = {k: torch.stack([e.parameters[k] for e in states]) for k in states[0].parameters}
    views = [view for each in states for view in views_of(each)]
    return State(**parts, parameters=named, stable=all(e.stable for e in states), _views=views)


def views_of(state: State) -> Sequence[Linearisation]:
    return state._views
