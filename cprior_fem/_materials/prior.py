"""A trained family of laws, and its file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._base.arrays import Floats, finite
from .._base.errors import InputError, check_choice, located
from .._base.files import PathLike, read_bytes, write_atomically
from .._base.parallel import on_root
from .curve import Curve, tested_range, tested_sides
from .laws import Response
from .picnn import Network, Weights, rubber, rubber_energy, weight_shapes

FORMAT = 1
_CHUNK = 2048  # rows at a time, which keeps the layers in the processor's cache


class Evaluation(NamedTuple):
    """Energy per volume, engineering stress and dP/dλ, all in MPa."""

    energy: Floats
    stress: Floats
    tangent: Floats


class Prior:
    """A continuous family of convex laws. Get one from `fit_prior` or `Prior.load`."""

    def __init__(self, weights: Weights, codes: Floats, curves: Sequence[Curve]) -> None:
        self._weights = weights
        self._codes = codes  # (materials, numbers in a code)
        self._curves = tuple(curves)
        self._sides = torch.tensor([tested_sides(curve) for curve in curves], dtype=torch.float64)

    @property
    def names(self) -> list[str]:
        return [curve.name for curve in self._curves]

    @property
    def codes(self) -> dict[str, float]:
        """Each measured material's code."""
        return dict(zip(self.names, self._codes[:, 0].tolist(), strict=True))

    @property
    def code_range(self) -> tuple[float, float]:
        return float(self._codes.min()), float(self._codes.max())

    @property
    def tested(self) -> dict[str, tuple[float, float]]:
        """The stretches that each material was tested over."""
        return {curve.name: tested_range(curve) for curve in self._curves}

    @property
    def errors(self) -> dict[str, float]:
        """‖fit − data‖ / ‖data‖ of each material's stress."""
        errors = {}
        for curve in self._curves:
            misfit = self.evaluate(curve.stretch, curve.name).stress - curve.stress
            errors[curve.name] = float(np.linalg.norm(misfit) / np.linalg.norm(curve.stress))
        return errors

    def evaluate(self, stretch: ArrayLike, code: ArrayLike | str) -> Evaluation:
        """The law with this code, or of the material with this name. The arguments broadcast."""
        stretches, codes = np.broadcast_arrays(finite("stretch", stretch), self._checked(code))
        if (stretches <= 0).any():
            raise InputError(f"a stretch of {stretches.min():g} has no meaning. Give one above 0.")
        strain, rows = _column(stretches - 1), _column(codes)
        results = np.empty((3, len(strain)))
        for part in _chunks(len(strain)):
            members = _Members(self, rows[part])
            values = members.energy(strain[part]), *members.respond(strain[part])
            results[:, part] = torch.cat(values, 1).T.numpy()
        return Evaluation(*results.reshape(3, *stretches.shape))

    def _checked(self, code: ArrayLike | str) -> Floats:
        if isinstance(code, str):
            check_choice("the material", code, self.names)
            code = self.codes[code]
        codes, (low, high) = finite("code", code), self.code_range
        margin = 1e-4 * (high - low)  # room for a code that was copied with few digits
        for outside in codes[(codes < low - margin) | (codes > high + margin)].ravel()[:1]:
            raise InputError(
                f"the code {outside:g} lies outside the trained materials. "
                f"Choose one from {low:.6g} to {high:.6g}."
            )
        return codes

    def save(self, path: PathLike) -> None:
        on_root(lambda: write_atomically(path, self._to_bytes()))

    def _to_bytes(self) -> bytes:
        tensors = {f"weights.{name}": value.numpy() for name, value in self._weights.items()}
        tensors |= {"codes": self._codes, "tested": np.array(list(self.tested.values()))}
        for number, curve in enumerate(self._curves):
            tensors[f"curve.{number}"] = np.array([curve.stretch, curve.stress])
        header = json.dumps({"format": FORMAT, "names": self.names})
        packed = {name: np.ascontiguousarray(value) for name, value in tensors.items()}
        return safetensors.numpy.save(packed, metadata={"cprior_fem": header})

    @classmethod
    def load(cls, path: PathLike) -> "Prior":
        content = read_bytes(path)
        with located(path):
            return cls._from_bytes(content)

    @classmethod
    def _from_bytes(cls, content: bytes) -> "Prior":
        try:
            tensors = safetensors.numpy.load(content)
            size = int.from_bytes(content[:8], "little")
            header = json.loads(json.loads(content[8 : 8 + size])["__metadata__"]["cprior_fem"])
            if header["format"] == FORMAT:
                return cls._from_tensors(tensors, header["names"])
        except Exception:  # the parsers raise many kinds
            raise InputError(
                "is not a whole prior file. It may be cut off, or another kind of file. "
                "Make it again with `cprior fit`."
            ) from None
        raise InputError(
            f"is a prior of format {header['format']}, and this version reads format {FORMAT}. "
            "Update cprior_fem."
        )

    @classmethod
    def _from_tensors(cls, tensors: dict[str, Any], names: list[str]) -> "Prior":
        tensors = {name: finite(name, value) for name, value in tensors.items()}
        codes = tensors["codes"].reshape(len(names), -1)
        shapes = weight_shapes(len(tensors["weights.convex0"]), codes.shape[1])
        weights = {
            name: torch.tensor(tensors[f"weights.{name}"].reshape(shape))
            for name, shape in shapes.items()
        }
        curves = [Curve(str(name), *tensors[f"curve.{i}"]) for i, name in enumerate(names)]
        return cls(weights, codes, curves)


def _column(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float64).reshape(-1, 1)


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def nearness(trained: Tensor, codes: Tensor) -> Tensor:
    """Each trained material's share in each code: smooth, and 1 at its own (Shepard's weights)."""
    closeness = (((codes[:, None] - trained) ** 2).sum(-1) + 1e-30) ** -2
    return closeness / closeness.sum(-1, keepdim=True)


class _Members:
    """The prior at fixed codes, with the stated law on a side of stretch 1 that has no data.

    That law is the incompressible neo-Hookean bar with the network's own initial modulus, so the
    stress and tangent are continuous. Between tested and untested materials the two are blended.
    """

    def __init__(self, prior: Prior, codes: Tensor) -> None:
        self._network = Network(prior._weights, codes)
        self._modulus = self._network.initial_modulus()
        sides = prior._sides
        alike = bool((sides == sides[0]).all())
        self._trust = sides[:1] if alike else nearness(torch.tensor(prior._codes), codes) @ sides

    def _blend(self, strain: Tensor, learnt: Tensor, stated: Tensor) -> Tensor:
        trust = torch.where(strain < 0, self._trust[:, :1], self._trust[:, 1:])
        return trust * learnt + (1 - trust) * self._modulus * stated

    def respond(self, strain: Tensor) -> tuple[Tensor, Tensor]:
        learnt, stated = self._network.respond(strain), rubber(strain)
        return self._blend(strain, learnt[0], stated[0]), self._blend(strain, learnt[1], stated[1])

    def energy(self, strain: Tensor) -> Tensor:
        return self._blend(strain, self._network.energy(strain), rubber_energy(strain))


@dataclass(frozen=True)
class PriorLaw:
    """A prior as the solver sees it. `scale` takes its MPa to the problem's stress."""

    prior: Prior
    scale: float

    def bind(self, parameters: Floats) -> Response:
        codes, parts = torch.tensor(parameters), _chunks(len(parameters))
        with torch.inference_mode():
            if len(parts) > 1 and (parameters == parameters[0]).all():
                bound = [_Members(self.prior, codes[:1])] * len(parts)
            else:
                bound = [_Members(self.prior, codes[part]) for part in parts]

        def respond(strain: Floats) -> tuple[Floats, Floats]:
            column, results = _column(strain), np.empty((2, len(strain)))
            with torch.inference_mode():
                for part, members in zip(parts, bound, strict=True):
                    results[:, part] = torch.cat(members.respond(column[part]), 1).T.numpy()
            return self.scale * results[0], self.scale * results[1]

        return respond

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        result = np.empty_like(parameters)
        with torch.enable_grad():
            for part in _chunks(len(strain)):
                codes = torch.tensor(parameters[part], requires_grad=True)
                stress = _Members(self.prior, codes).respond(_column(strain[part]))[0]
                result[part] = torch.autograd.grad(stress.sum(), codes)[0].numpy()
        return self.scale * result
