"""A user's own law, from a torch energy. Autograd gives its stress, tangent and sensitivities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._core.arrays import Floats, finite
from .._core.errors import CpriorError, InputError
from .laws import Response

# These are inputs of a solve, or headings of members.csv.
_TAKEN = (
    "area case comm drives expansion force forces free_strain id least_stretch length material "
    "moment most_stretch moves node_i node_j nodes parameters path peak_stress position problem "
    "setting start stiffness stress stretch torque volume"
)
# Below this strain, 1 + strain has lost digits that the trapezoid rule on the tangent keeps.
_TINY_STRAIN = 2e-5


class Law:
    """An elastic law of your own, from its strain energy.

    Parameters
    ----------
    energy
        A torch function or module `energy(stretch, **parameters)`. It gets float64 tensors with a
        value for each quadrature point, and returns the energy per volume at rest for each, in the
        problem's unit of stress. The stress must vanish at a stretch of 1.
    **parameters
        Each is a number, or one for each member. A design may vary them by name.
    """

    def __init__(self, energy: Callable[..., Tensor], /, **parameters: ArrayLike) -> None:
        if not callable(energy):
            raise InputError("a Law takes a torch function or module, as energy(stretch, ...).")
        for name, value in parameters.items():
            if name in _TAKEN.split() or not name.isidentifier():
                raise InputError(f"a law's parameter cannot be named `{name}`. Rename it.")
            if getattr(value, "requires_grad", False):
                raise InputError(
                    f"`{name}` requires a gradient, which would be lost here. Give a plain number, "
                    "and pass the tensor to `cprior_fem.torch.solve`."
                )
        self.energy = energy
        self.parameters: dict[str, Floats] = {
            name: finite(name, value.numpy() if isinstance(value, Tensor) else value)
            for name, value in parameters.items()
        }

    def _for_solver(self) -> Any:
        return OwnLaw(self.energy, tuple(self.parameters))

    def __repr__(self) -> str:
        name = getattr(self.energy, "__name__", type(self.energy).__name__)
        shown = [
            f"{key}={float(value):g}" if not value.ndim else f"{key}=<{value.size} values>"
            for key, value in self.parameters.items()
        ]
        return f"{type(self).__name__}({', '.join([name, *shown])})"


def not_stored(stretch: Tensor, **parameters: Tensor) -> Tensor:
    """It stands for the energy of a law that was read from a file."""
    raise InputError(
        "the law is one of your own, and files never hold code. In Python, put it back with "
        "`dataclasses.replace(problem, material=cp.Law(energy, **problem.material.parameters))`."
    )


def slope_of(total: Tensor, by: Tensor, keeps_graph: bool = True) -> Tensor:
    if not total.requires_grad:
        return torch.zeros_like(by)
    return torch.autograd.grad(total, by, create_graph=keeps_graph, materialize_grads=True)[0]


@dataclass(frozen=True)
class OwnLaw:
    """As the solver sees it. A law with no parameters has one column that nothing reads."""

    energy: Callable[..., Tensor]
    names: tuple[str, ...]

    def _stress(self, deformation: Tensor, parameters: Tensor) -> Tensor:
        named: Mapping[str, Any] = dict(zip(self.names, parameters.T, strict=False))
        try:
            energy = self.energy(deformation, **named)
        except CpriorError:
            raise
        except (TypeError, RuntimeError) as error:
            call = f"energy({', '.join(('stretch', *self.names))})"
            hint = ", in float64, so a module needs `.double()`" * ("dtype" in str(error))
            raise InputError(f"the law fails: {error}. It is called as {call}{hint}.") from error
        if not isinstance(energy, Tensor) or energy.numel() != len(deformation):
            raise InputError("the law's energy must be a tensor with one value for each stretch.")
        return slope_of(energy.sum(), deformation)

    def stress(self, strain: Floats, parameters: Floats) -> Tensor:
        """With the graph back to whatever tensors the energy holds."""
        stretch = torch.tensor(1 + strain, requires_grad=True)
        return self._stress(stretch, torch.tensor(parameters))

    def learns(self, parameters: Floats) -> bool:
        """Whether the energy holds tensors that require a gradient."""
        named = zip(self.names, torch.tensor(parameters[:1]).T, strict=False)
        return self.energy(torch.ones(1, dtype=torch.float64), **dict(named)).requires_grad

    def derivative(self, deformations: Floats, parameters: Floats, by: str) -> Floats:
        """Of the energy, by "F", "FF" or "Fz", for rows of stretches or of gradients F."""
        return self._derivatives(deformations, parameters, by)[-1]

    def _derivatives(self, deformations: Floats, parameters: Floats, by: str) -> list[Floats]:
        with torch.inference_mode(False), torch.enable_grad():
            at = torch.tensor(deformations, requires_grad=True)
            values = torch.tensor(parameters, requires_grad=by == "Fz")
            found = [stress := self._stress(at, values)]
            if by != "F":
                parts = stress.reshape(len(at), int(np.prod(at.shape[1:]))).T
                slopes = [
                    slope_of(e.sum(), at if by == "FF" else values, len(parts) > 1) for e in parts
                ]
                found.append(torch.stack(slopes, 1))
        return [each.detach().numpy() for each in found]

    def bind(self, parameters: Floats) -> Response:
        at_rest = self._derivatives(np.ones(len(parameters)), parameters, "FF")[1][:, 0]

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            stretch = np.where(strain > -1, 1 + strain, np.nan)
            stress, tangent = self._derivatives(stretch, parameters, "FF")
            near = strain * (tangent[:, 0] + at_rest) / 2
            return np.where(np.abs(strain) < _TINY_STRAIN, near, stress), tangent[:, 0]

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return self.derivative(1 + strain, parameters, "Fz")[:, 0]

    def check(self, parameters: Floats) -> None:
        if self.energy is not not_stored:
            stress, tangent = self._derivatives(np.ones(len(parameters)), parameters, "FF")
            check_at_rest(stress, tangent[:, 0])


def check_at_rest(stress: Floats, tangent: Floats) -> None:
    if not ((tangent > 0) & np.isfinite(tangent)).all():
        raise InputError(
            f"at a stretch of 1 the law's tangent is {tangent.min():g}, and must be positive. "
            "Check the law and its parameters."
        )
    if not (np.abs(stress) <= 1e-9 * tangent).all():
        raise InputError(
            f"at a stretch of 1 the law's stress is {np.abs(stress).max():g}, and must be 0. "
            "Take that stress times (stretch − 1) off the energy."
        )
