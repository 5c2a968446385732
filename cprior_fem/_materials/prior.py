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
from .._base.errors import InputError, check_choice, listing, located
from .._base.files import PathLike, read_bytes, write_atomically
from .._base.parallel import on_root
from .code_space import CodeSpace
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
        self._curves, self._space = tuple(curves), CodeSpace(codes)
        self._sides = torch.tensor([tested_sides(curve) for curve in curves], dtype=torch.float64)

    @property
    def names(self) -> list[str]:
        return [curve.name for curve in self._curves]

    @property
    def code_size(self) -> int:
        """How many numbers a code has."""
        return self._space.size

    @property
    def codes(self) -> dict[str, Any]:
        """Each measured material's code: a number, or a list for a vector code."""
        rows = self._codes[:, 0] if self.code_size == 1 else self._codes
        return dict(zip(self.names, rows.tolist(), strict=True))

    @property
    def code_range(self) -> tuple[float, float]:
        """The least and the greatest code, or first number of a vector code."""
        return float(self._codes[:, 0].min()), float(self._codes[:, 0].max())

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
        """The law with this code, or of the material with this name.

        The arguments broadcast. A vector code lies along the last axis.
        """
        stretches, codes = finite("stretch", stretch), self._checked(code)
        codes = codes[..., None] if self.code_size == 1 else codes
        try:
            stretches, codes = np.broadcast_arrays(stretches[..., None], codes)
        except ValueError:
            raise InputError("give one code, or one for each stretch.") from None
        if (stretches <= 0).any():
            raise InputError(f"a stretch of {stretches.min():g} has no meaning. Give one above 0.")
        strain, rows = _column(stretches[..., 0] - 1), _column(codes).reshape(-1, self.code_size)
        results = np.empty((3, len(strain)))
        for part in _chunks(len(strain)):
            members = _Members(self, rows[part])
            values = members.energy(strain[part]), *members.respond(strain[part])
            results[:, part] = torch.cat(values, 1).T.numpy()
        return Evaluation(*results.reshape(3, *stretches.shape[:-1]))

    def _checked(self, code: ArrayLike | str) -> Floats:
        if isinstance(code, str):
            check_choice("the material", code, self.names)
            code = self.codes[code]
        codes, size = finite("code", code), self.code_size
        if size > 1 and codes.shape[-1:] != (size,):
            raise InputError(f"a code of this prior has {size} numbers. Give that many.")
        rows = codes.reshape(-1, size)
        # The margin is room for a code that was copied with few digits.
        for outside in rows[self._space.reach(rows) > 1.0002][:1]:
            cure = "Choose one from {:.6g} to {:.6g}." if size == 1 else "Choose one between them."
            raise InputError(
                f"the code {listing([f'{part:g}' for part in outside])} lies outside the trained "
                f"materials. {cure.format(*self.code_range)}"
            )
        return codes

    def _tested_at(self, codes: Floats, untested: tuple[float, float] = (1, 1)) -> list[Floats]:
        """The least and greatest tested stretch, taken linearly between the materials."""
        ends = np.where(self._sides.numpy() > 0, list(self.tested.values()), untested)
        return [self._space.interpolate(side, codes) for side in ends.T]

    def save(self, path: PathLike) -> None:
        on_root(lambda: write_atomically(path, self._to_bytes()))

    def _to_bytes(self) -> bytes:
        tensors = {f"weights.{name}": value.numpy() for name, value in self._weights.items()}
        tensors |= {"codes": self._codes, "tested": np.array(list(self.tested.values()))}
        for number, curve in enumerate(self._curves):
            tensors[f"curve.{number}"] = np.array([curve.stretch, curve.stress])
        settings = [curve.setting for curve in self._curves]
        header = json.dumps({"format": FORMAT, "names": self.names, "settings": settings})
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
                return cls._from_tensors(tensors, header["names"], header["settings"])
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
    def _from_tensors(
        cls, tensors: dict[str, Any], names: list[str], settings: list[Any]
    ) -> "Prior":
        tensors = {name: finite(name, value) for name, value in tensors.items()}
        codes = tensors["codes"].reshape(len(names), -1)
        shapes = weight_shapes(len(tensors["weights.convex0"]), codes.shape[1])
        weights = {
            name: torch.tensor(tensors[f"weights.{name}"].reshape(shape))
            for name, shape in shapes.items()
        }
        curves = [
            Curve(str(name), tensors[f"curve.{i}"][0], tensors[f"curve.{i}"][1], (), settings[i])
            for i, name in enumerate(names)
        ]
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
