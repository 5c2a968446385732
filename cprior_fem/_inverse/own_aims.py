"""A user's own objective and constraints, as torch functions of the state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from .._base.arrays import Floats
from .._base.errors import InputError
from .._fem.tensors import state_of
from .trial import Trial


@dataclass(frozen=True)
class Aims:
    """With no `objective`, that is the distance from the target. Else `tolerance` limits it."""

    objective: Callable[[Any], Any] | None
    constraints: Sequence[Callable[[Any], Any]]
    cases: Sequence[str]
    tolerance: float = 0.0


class Judged:
    """One trial's `values`: the objective, and then every number of every constraint."""

    def __init__(self, aims: Aims, trial: Trial) -> None:
        self.trial, members = trial, trial.ends[0].state.members
        self._inputs = [
            torch.tensor(members.values(name), requires_grad=True) for name in trial.space.variables
        ]
        self._distance = torch.tensor(trial.distance, dtype=torch.float64, requires_grad=True)
        with torch.enable_grad():
            states = {
                k: state_of(e, self._inputs) for k, e in zip(aims.cases, trial.ends, strict=True)
            }
            state = states.get("", states)
            parts = [self._distance[None]]
            if aims.objective:
                parts = [_checked("the objective", aims.objective(state))]
            if len(parts[0]) != 1:
                raise InputError("the objective must give one number. Sum its parts.")
            for place, each in enumerate(aims.constraints, 1):
                parts.append(_checked(f"constraint {place}", each(state)))
            #: Which of the user's functions each value is from.
            self.owners = np.repeat(np.arange(len(parts)), [*map(len, parts)])
            if aims.objective and aims.tolerance:
                parts.append(self._distance[None] / aims.tolerance - 1)
                self.owners = np.append(self.owners, len(parts) - 1)
            self._values = torch.cat(parts)
        self.values: Floats = self._values.detach().numpy()
        self.worst = [float(each.detach().max()) for each in parts[1 : 1 + len(aims.constraints)]]

    def gradient(self, weights: Floats, of_penalties: float = 0.0) -> Floats:
        """In the variables, of a weighed sum of the values and of the limits' penalties."""
        leaves = [*self._inputs, self._distance]
        *found, of_distance = torch.autograd.grad(
            self._values, leaves, torch.tensor(weights), retain_graph=True, materialize_grads=True
        )
        trial = self.trial
        gradient = trial.chained([each.numpy().reshape(-1, 1) for each in found])[:, 0]
        if of_distance or (of_penalties and trial.objective > trial.distance):
            gradient = gradient + trial.weighed_gradient(float(of_distance), of_penalties)
        return gradient


def _checked(name: str, value: Any) -> torch.Tensor:
    if not isinstance(value, torch.Tensor) or not value.requires_grad or not value.numel():
        raise InputError(
            f"{name} must give a tensor that depends on the state. Write it in torch, with no "
            "`.item()`, `.detach()` or NumPy."
        )
    return value.reshape(-1).double()
