"""A user's own objective and constraints, as measures that any optimiser or catalogue can use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from .._adjoint.outputs import OUTPUTS, output_values
from .._adjoint.tensors import state_from
from .._adjoint.torch_block import TorchBlock
from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._model.members import Members
from .._model.model import Model
from .._model.readings import Residuals
from .._model.solution import CaseSolution

_MARGIN = 1.5e-5  # of a constraint's scale: the search aims this far inside it
_SLACK = 5e-5  # likewise: a constraint that binds may end with this much to spare
_FIRM = 10  # a constraint counts as this many members at a limit
_DOUBT = 0.03  # of a correction: a further margin, since the next design's will differ


@dataclass(frozen=True, eq=False)
class OwnFunctions:
    """Their *values* are the objective, which is 0 if there is none, and then every constraint's.

    Each value is divided by its entry in `scales`, which is how much it changes in one large step.
    """

    model: Model
    variables: Sequence[str]
    objective: Callable[[Any], Any] | None
    constraints: Sequence[Callable[[Any], Any]]
    #: With an objective, the target is a constraint. This is the squared length that it allows.
    tolerance: float = np.inf
    scales: Floats | None = None
    origin: float = 0.0  # the first design's objective
    #: What takes the fast model's values to those of the part.
    offsets: Floats | float = 0.0
    multipliers: Floats | float = 0.0
    violation: float = np.inf  # when the multipliers were last updated

    def __post_init__(self) -> None:
        if not all(map(callable, [*self.constraints, *filter(None, [self.objective])])):
            raise InputError("the objective and each constraint are functions of a state.")

    def _parts(self, members: Members, tensors: Sequence[Tensor]) -> list[Tensor]:
        """`tensors` are the members' variables, and then the `OUTPUTS` of each case in turn."""
        count, size = len(self.variables), len(OUTPUTS)
        variables = dict(zip(self.variables, tensors, strict=False))
        states = {
            case.name: state_from(
                self.model, members, variables, tensors[count + size * k :][:size]
            )
            for k, case in enumerate(self.model.cases)
        }
        state = states.get("", states)
        first = _checked("the objective", self.objective(state)) if self.objective else None
        if first is not None and len(first) != 1:
            raise InputError("the objective must give one number. Sum its parts.")
        rest = [_checked(f"constraint {k}", e(state)) for k, e in enumerate(self.constraints, 1)]
        return [torch.zeros(1, dtype=torch.float64) if first is None else first, *rest]

    def block(self, members: Members) -> TorchBlock:
        """The values, as a step on a tape."""
        return TorchBlock(lambda *tensors: torch.cat(self._parts(members, tensors)))

    def values(self, members: Members, outputs: Sequence[Floats]) -> tuple[Floats, Ints]:
        """With the number of the function that each is from. The objective is function 0."""
        given = [*map(members.values, self.variables), *outputs]
        with torch.enable_grad():
            parts = self._parts(members, [torch.tensor(e, requires_grad=True) for e in given])
        return torch.cat(parts).detach().numpy(), np.arange(len(parts)).repeat([*map(len, parts)])

    def reported(self, members: Members, cases: Sequence[CaseSolution]) -> tuple[Floats, Ints]:
        """As `values`, from the states that a result reports. For a part they are its solid's."""
        outputs = [output_values(each.last, each.case.loading.held).values() for each in cases]
        return self.values(members, [each for own in outputs for each in own])

    def scaled(
        self, values: Floats, owners: Ints, change: Callable[[int], float]
    ) -> "OwnFunctions":
        """From the first design. `change` gives how much one of the values does in a large step."""
        scales = np.ones(len(values))
        for rows in (np.flatnonzero(owners == owner) for owner in np.unique(owners)):
            size = max(change(rows[values[rows].argmax()]), 0.05 * np.abs(values[rows]).max())
            scales[rows] = size or 1.0
        return replace(self, scales=scales, origin=float(values[0]))

    def corrected(self, fast: Floats, reported: Floats) -> "OwnFunctions":
        offsets = reported - fast
        offsets[1:] += _DOUBT * np.abs(offsets[1:])
        return replace(self, offsets=offsets)

    def _shares(self, values: Floats) -> Floats:
        shifted = values - self.origin * (np.arange(len(values)) == 0)
        return shifted / (1.0 if self.scales is None else self.scales)

    def excess(self, values: Floats) -> float:
        """How far the worst constraint is passed, as a share of its scale."""
        return float(self._shares(values)[1:].max(initial=0.0))

    def merit(self, values: Floats) -> float:
        """The objective, mapped to a positive number that rises with it and is 1 at the start."""
        return float(np.exp(np.arcsinh(self._shares(values)[0]))) if self.objective else 0.0

    def residuals(self, values: Floats, tightness: float) -> Residuals:
        """Their squares add up to the merit and the penalties of an augmented Lagrangian."""
        shares, root = self._shares(values), self.merit(values) ** 0.5
        over = (shares[1:] + _MARGIN + self.multipliers / tightness).clip(0)
        weight = (_FIRM * tightness) ** 0.5
        slopes = np.append(root / 2 / np.hypot(shares[0], 1), weight * (over > 0))
        slopes /= 1.0 if self.scales is None else self.scales
        return np.append(root, weight * over), scipy.sparse.diags_array(slopes).tocsr()

    def _steps(self, values: Floats, tightness: float) -> Floats:
        return np.maximum(self._shares(values)[1:] + _MARGIN, -self.multipliers / tightness)

    def has_slack(self, values: Floats, tightness: float) -> bool:
        """Whether a multiplier holds the design further inside a constraint than it needs to be."""
        return bool(self._steps(values, tightness).min(initial=0.0) < -_SLACK)

    def with_multipliers_for(self, values: Floats, tightness: float) -> "OwnFunctions":
        """The first-order update of Hestenes and Powell."""
        steps = self._steps(values, tightness)
        multipliers = self.multipliers + tightness * steps
        return replace(self, multipliers=multipliers, violation=np.abs(steps).max(initial=0.0))


def _checked(name: str, value: Any) -> Tensor:
    if not isinstance(value, Tensor) or not value.requires_grad or not value.numel():
        raise InputError(
            f"{name} must give a tensor that depends on the state. Write it in torch, with no "
            "`.item()`, `.detach()` or NumPy."
        )
    return value.reshape(-1).double()
