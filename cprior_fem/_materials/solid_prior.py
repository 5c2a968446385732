"""A trained family of laws for isotropic solids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.errors import InputError
from .deformations import Deformations, gradients
from .family import Family, stored_weights
from .laws import Response
from .library import Library
from .picnn import Weights
from .polyconvex import energy, invariants_of, weight_shapes
from .prior import Evaluation, chunks

_DEPTH = torch.diag(torch.tensor([0.0, 0.0, 1.0], dtype=torch.float64))  # of plane strain


class SolidPrior(Family):
    """A family of laws for solids. Get one from `solids.fit_prior` or `SolidPrior.load`.

    For every code, the law is polyconvex, objective and free of stress at rest.
    """

    _kind, _deformations = "solids", ((2, 2), (3, 3))

    def __init__(self, weights: Weights, codes: Floats, data: Sequence[Deformations]) -> None:
        self._data = tuple(data)
        stretches = [np.append(each._principal()[0], 1) for each in data]
        tested = np.array([(each.min(), each.max()) for each in stretches])
        super().__init__(weights, Library([each.name for each in data], codes, tested, tested != 1))

    @property
    def tested(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest principal stretch in each material's data."""
        ranges = self._library.tested.tolist()
        return {name: (low, high) for name, (low, high) in zip(self.names, ranges, strict=True)}

    @property
    def errors(self) -> dict[str, float]:
        """‖fit − data‖ / ‖data‖ of each material's stress."""
        errors = {}
        for each, code in zip(self._data, self._codes, strict=True):
            misfit = self._derivative(each.gradient, code, "F") - each.stress
            errors[each.name] = float(np.linalg.norm(misfit) / np.linalg.norm(each.stress))
        return errors

    def evaluate(self, gradient: ArrayLike, code: ArrayLike | str) -> Evaluation:
        """The energy Ψ, the first Piola-Kirchhoff stress P and the tangent dP/dF, in MPa.

        Parameters
        ----------
        gradient
            One or more deformation gradients F. A 2 × 2 one is in plane strain.
        code
            A code, or the name of a measured material.
        """
        given = gradients(gradient, (2, 3))
        try:
            codes = np.broadcast_to(self._library.checked(code), given.shape[:-2]).ravel()
        except InputError:
            raise
        except ValueError:
            raise InputError("give one code, or one for each deformation gradient.") from None
        rows = given.reshape(-1, *given.shape[-2:])
        results = (self._derivative(rows, codes, by) for by in ("", "F", "FF"))
        return Evaluation(*(each.reshape(given.shape[:-2] + each.shape[1:]) for each in results))

    def _derivative(self, gradient: Floats, codes: Floats, by: str) -> Floats:
        """By "" it is the energy itself. All are NaN where det F ≤ 0."""
        size, codes = gradient.shape[-1], np.broadcast_to(codes.ravel(), len(gradient))
        result = np.empty((len(gradient), *(size, size) * by.count("F")))
        for part in chunks(len(gradient)):
            result[part] = self._of_rows(gradient[part], codes[part], by).reshape(
                result[part].shape
            )
        if by == "F":  # or round-off would load a solid that is at rest
            result[(gradient == np.eye(size)).all(axis=(1, 2))] = 0
        return result

    @torch.enable_grad()
    def _of_rows(self, rows: Floats, codes: Floats, by: str) -> Floats:
        gradient, code = (torch.tensor(each, requires_grad=True) for each in (rows, codes[:, None]))
        whole = gradient
        if rows.shape[-1] == 2:
            whole = torch.nn.functional.pad(gradient, (0, 1, 0, 1)) + _DEPTH
        value = energy(self._weights, code, invariants_of(whole))
        if by:
            value = torch.autograd.grad(value.sum(), gradient, create_graph=len(by) > 1)[0]
        if len(by) > 1:
            variable, parts = gradient if by == "FF" else code, value.flatten(1).unbind(1)
            slopes = [torch.autograd.grad(p.sum(), variable, retain_graph=True)[0] for p in parts]
            value = torch.stack(slopes, 1)
        return value.detach().numpy()

    def _stored(self) -> tuple[dict[str, Floats], dict[str, Any]]:
        return {f"data.{n}": np.array([e.gradient, e.stress]) for n, e in enumerate(self._data)}, {}

    @classmethod
    def _restored(cls, arrays: Mapping[str, Floats], header: Mapping[str, Any]) -> Self:
        shapes = weight_shapes(len(arrays["weights.convex"]), len(arrays["weights.spread"]))
        names = header["names"]
        data = [Deformations(str(name), *arrays[f"data.{n}"]) for n, name in enumerate(names)]
        return cls(stored_weights(arrays, shapes), arrays["codes"].reshape(len(names), 1), data)


@dataclass(frozen=True)
class SolidLaw:
    """A prior for solids as the solver sees it: a strain is a deformation gradient."""

    prior: SolidPrior
    scale: float  # from the prior's MPa to the problem's stress

    def _of(self, gradient: Floats, codes: Floats, by: str) -> Floats:
        return self.scale * self.prior._derivative(gradient, codes, by)

    def bind(self, parameters: Floats) -> Response:
        return lambda f: (self._of(f, parameters, "F"), self._of(f, parameters, "FF"))

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return self._of(strain, parameters, "Fz")[..., None]
