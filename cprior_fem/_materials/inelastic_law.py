"""A user's own law with memory, from a torch function that updates its internal variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._core.arrays import Floats
from .._core.errors import InputError
from .laws import Response
from .own_law import Law, check_at_rest, slope_of


class InelasticLaw(Law):
    """A law with memory, such as plasticity or creep, for the bars of a truss.

    Parameters
    ----------
    update
        A torch function `update(strain, old, dt, **parameters)` that returns the stress and the new
        internal variables. `strain` is the stretch less 1, with one value for each quadrature
        point. `old` has a row of internal variables for each point, which are zero at rest. `dt`
        is the step's duration in seconds, and may be zero. The stress is in the problem's unit.
    size
        How many internal variables a point has.
    **parameters
        Each is a number, or one for each member. A design may vary them by name.
    """

    def __init__(self, update: Callable[..., Any], size: int, /, **parameters: ArrayLike) -> None:
        if not callable(update) or not isinstance(size, int) or size < 1:
            raise InputError(
                "an InelasticLaw takes a function update(strain, old, dt, ...), and then the "
                "number of its internal variables."
            )
        super().__init__(update, **parameters)
        self.size = size

    def _for_solver(self) -> Any:
        return IncrementalLaw(self.energy, tuple(self.parameters), self.size)


@dataclass(frozen=True, eq=False)
class IncrementalLaw:
    """The law of one increment. With the `old` internal variables fixed, it is like an elastic one.

    With none given, it is the first increment from rest, and takes no time.
    """

    update: Callable[..., Any]
    names: tuple[str, ...]
    size: int
    old: Floats | None = None
    seconds: float = 0.0

    def after(self, old: Floats, seconds: float) -> "IncrementalLaw":
        return replace(self, old=old, seconds=seconds)

    def _outputs(self, strain: Tensor, old: Tensor, parameters: Tensor) -> Tensor:
        """A row for each point: the stress, and then the new internal variables."""
        named = dict(zip(self.names, parameters.T, strict=False))
        try:
            stress, new = self.update(strain[:, 0], old, self.seconds, **named)
            return torch.column_stack([stress.reshape(len(old)), new.reshape(old.shape)])
        except (TypeError, RuntimeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(
                f"the law fails: {error}. It is called as update(strain, old, dt"
                f"{''.join(f', {name}' for name in self.names)}), and must return a stress and a "
                f"row of {self.size} internal variables for each point."
            ) from error

    def _arguments(self, strain: Floats, parameters: Floats) -> list[Floats]:
        old = np.zeros((len(strain), self.size)) if self.old is None else self.old
        return [strain[:, None], old, parameters]

    def slopes(
        self, strain: Floats, parameters: Floats, outputs: int | None = None
    ) -> tuple[Floats, list[Floats]]:
        """The outputs, and their slopes in the strain, the old variables and the parameters.

        Each slope is points × outputs × components. Only so many `outputs` get slopes.
        """
        with torch.inference_mode(False), torch.enable_grad():
            given = [
                torch.tensor(e, requires_grad=True) for e in self._arguments(strain, parameters)
            ]
            found = self._outputs(*given)
            rows = [[slope_of(e.sum(), by) for e in found.T[:outputs]] for by in given]
        return found.detach().numpy(), [torch.stack(e, 1).detach().numpy() for e in rows]

    def bind(self, parameters: Floats) -> Response:
        def respond(strain: Floats) -> tuple[Floats, Floats]:
            found, slopes = self.slopes(np.where(strain > -1, strain, np.nan), parameters, 1)
            return found[:, 0], slopes[0][:, 0, 0]

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return self.slopes(strain, parameters, 1)[1][2][:, 0]

    def updated(self, strain: Floats, parameters: Floats) -> Floats:
        """The internal variables at the end of the increment."""
        found = self._outputs(*map(torch.tensor, self._arguments(strain, parameters)))
        return found.detach().numpy()[:, 1:]

    def check(self, parameters: Floats) -> None:
        rest = np.zeros(len(parameters))
        if self._outputs(*map(torch.tensor, self._arguments(rest, parameters))).requires_grad:
            raise InputError(
                "the law holds a tensor that requires a gradient, which would be lost here. Make "
                "that one of the law's parameters."
            )
        check_at_rest(*self.bind(parameters)(rest))
