"""A trained family of laws for members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._core.arrays import Floats, finite
from .._core.axes import axes_for
from .._core.errors import InputError
from .curve import Curve, tested_range, tested_sides
from .family import Family, library_of, stored_weights, weights_of
from .laws import Response
from .library import Library
from .picnn import Network, Weights, rubber, rubber_energy, weight_shapes

_CHUNK = 2048  # rows at a time, which keeps the layers in the processor's cache


class Evaluation(NamedTuple):
    """Energy per volume, engineering stress and dP/dλ, all in MPa."""

    energy: Floats
    stress: Floats
    tangent: Floats


class Prior(Family):
    """A continuous family of convex laws. Get one from `fit_prior` or `Prior.load`."""

    _kind, _deformations = "members", ((),)

    def __init__(self, weights: Weights, codes: Floats, curves: Sequence[Curve]) -> None:
        self._curves = tuple(curves)
        tested, sides = (np.array([*map(of, curves)]) for of in (tested_range, tested_sides))
        names = [curve.name for curve in curves]
        super().__init__(weights, Library(names, codes, tested, sides > 0, self._curves))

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
        """The energy, the engineering stress and the tangent of one of its laws, in MPa.

        Parameters
        ----------
        stretch
            The length over the length at rest. It broadcasts against the code.
        code
            A code, or the name of a measured material. A vector code lies along the last axis.
        """
        stretches, codes = finite("stretch", stretch), self._library.checked(code)
        codes = codes[..., None] if self.code_size == 1 else codes
        try:
            stretches, codes = np.broadcast_arrays(stretches[..., None], codes)
        except ValueError:
            raise InputError("give one code, or one for each stretch.") from None
        if (stretches <= 0).any():
            raise InputError(f"a stretch of {stretches.min():g} has no meaning. Give one above 0.")
        strain, rows = _column(stretches[..., 0] - 1), _column(codes).reshape(-1, self.code_size)
        results = np.empty((3, len(strain)))
        for part in chunks(len(strain)):
            members = AtCodes(self._weights, self._library, rows[part])
            values = members.energy(strain[part]), *members.respond(strain[part])
            results[:, part] = torch.cat(values, 1).T.numpy()
        return Evaluation(*results.reshape(3, *stretches.shape[:-1]))

    def plot(self, ax: Any = None) -> Any:
        """Draw each material's curve and its fit, and return the axes.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.
        """
        ax = axes_for(ax)
        for curve in self._curves:
            stretch = np.linspace(*tested_range(curve), 200)
            name = " " + curve.name.replace("$", r"\$")
            (line,) = ax.plot(stretch, self.evaluate(stretch, curve.name).stress, label=name)
            ax.plot(curve.stretch, curve.stress, ".", color=line.get_color(), markersize=2)
        ax.set(xlabel="stretch", ylabel="engineering stress (MPa)")
        ax.legend(fontsize=8, frameon=False)
        return ax

    def _derivative(self, deformations: Floats, codes: Floats, by: str) -> Floats:
        law, strain = PriorLaw(self, 1.0), np.where(deformations > 0, deformations - 1, np.nan)
        return (
            law.sensitivity(strain, codes) if by == "Fz" else law.bind(codes)(strain)[len(by) - 1]
        )

    def _stored(self) -> tuple[dict[str, Floats], dict[str, Any]]:
        arrays = {f"curve.{n}": np.array([c.stretch, c.stress]) for n, c in enumerate(self._curves)}
        arrays["tested"] = np.array(list(self.tested.values()))
        return arrays, {
            "settings": [curve.setting for curve in self._curves],
            "notes": [curve.notes for curve in self._curves],
            "doubts": [curve.doubts for curve in self._curves],
        }

    @classmethod
    def _restored(cls, arrays: Mapping[str, Floats], header: Mapping[str, Any]) -> Self:
        names, settings, notes = header["names"], header["settings"], header["notes"]
        data = [arrays[f"curve.{n}"] for n in range(len(names))]
        codes = arrays["codes"].reshape(len(names), -1)
        shapes = weight_shapes(len(arrays["weights.convex0"]), codes.shape[1])
        doubts = header.get("doubts", [()] * len(names))  # which earlier releases did not keep

        def texts(given: Sequence[Any]) -> tuple[str, ...]:
            return tuple(map(str, given))

        curves = [
            Curve(str(name), data[n][0], data[n][1], texts(notes[n]), settings[n], texts(doubts[n]))
            for n, name in enumerate(names)
        ]
        return cls(stored_weights(arrays, shapes), codes, curves)


def _column(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float64).reshape(-1, 1)


def chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def nearness(trained: Tensor, codes: Tensor) -> Tensor:
    """Each trained material's share in each code: smooth, and 1 at its own (Shepard's weights)."""
    closeness = (((codes[:, None] - trained) ** 2).sum(-1) + 1e-30) ** -2
    return closeness / closeness.sum(-1, keepdim=True)


class AtCodes:
    """The prior at fixed codes, with the stated law on a side of stretch 1 that has no data.

    That law is the incompressible neo-Hookean bar with the network's own initial modulus, so the
    stress and tangent are continuous. Between tested and untested materials the two are blended.
    """

    def __init__(self, weights: Weights, library: Library, codes: Tensor) -> None:
        self._network = Network(weights, codes)
        self._modulus = self._network.initial_modulus()
        sides = torch.tensor(library.sides, dtype=torch.float64)
        alike = bool((sides == sides[0]).all())
        self._trust = sides[:1] if alike else nearness(torch.tensor(library.codes), codes) @ sides

    def _blend(self, strain: Tensor, learnt: Tensor, stated: Tensor) -> Tensor:
        trust = torch.where(strain < 0, self._trust[:, :1], self._trust[:, 1:])
        return trust * learnt + (1 - trust) * self._modulus * stated

    def respond(self, strain: Tensor) -> tuple[Tensor, Tensor]:
        learnt, stated = self._network.respond(strain), rubber(strain)
        return self._blend(strain, learnt[0], stated[0]), self._blend(strain, learnt[1], stated[1])

    def stress(self, strain: Tensor) -> Tensor:
        """Faster than `respond`, unless a strain is so tiny that only that keeps its digits."""
        if ((strain != 0) & (strain.abs() < 1e-6)).any():
            return self.respond(strain)[0]
        return self._blend(strain, self._network.stress(strain), rubber(strain)[0])

    def energy(self, strain: Tensor) -> Tensor:
        return self._blend(strain, self._network.energy(strain), rubber_energy(strain))


@dataclass(frozen=True)
class PriorLaw:
    """A prior as the solver sees it. `scale` takes its MPa to the problem's stress."""

    prior: Prior
    scale: float

    def _at(self, codes: Tensor) -> AtCodes:
        return AtCodes(weights_of(self.prior), library_of(self.prior), codes)

    def bind(self, parameters: Floats) -> Response:
        codes, parts = torch.tensor(parameters), chunks(len(parameters))
        with torch.inference_mode():
            if len(parts) > 1 and (parameters == parameters[0]).all():
                bound = [self._at(codes[:1])] * len(parts)
            else:
                bound = [self._at(codes[part]) for part in parts]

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
            for part in chunks(len(strain)):
                codes = torch.tensor(parameters[part], requires_grad=True)
                stress = self._at(codes).stress(_column(strain[part]))
                result[part] = torch.autograd.grad(stress.sum(), codes)[0].numpy()
        return self.scale * result
