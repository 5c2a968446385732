"""The partially input-convex network behind a prior: convex in the stretch, free in the code.

With x = x₀ + r(z) (λ − 1) and the network g(x; z), the energy is

    Ψ(λ; z) = s(z) [ (g(x) − g(x₀) − g′(x₀) (x − x₀)) / r + b(z) (λ² + 2/λ − 3) / 6 ].

The factors r and s let one network span materials that differ a hundredfold. The last term is
an incompressible neo-Hookean bar. A softplus network's stress levels off, so without it the
tangent would vanish outside the data and a member could be crushed to nothing.

The derivatives in x are carried through the layers by hand, which is four times as fast as
autograd. They stay differentiable in the weights and the code.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

type Weights = dict[str, Tensor]

BETA = 10.0
# Keeps the stress at stretch 0.01 over five times that at 0.1, which needs 1.3e-3 or more.
_CRUSH_SHARE = 2e-3
# Below this strain g′(x) − g′(x₀) has lost its digits, and the trapezoid rule has not.
_TINY_STRAIN = 3e-6


def weight_shapes(width: int, codes: int) -> dict[str, tuple[int, ...]]:
    """Every tensor of a network. An affine map holds its bias in the last row."""
    from_code, from_hidden = codes + 1, width + 1
    return {
        "code0": (from_code, width),
        "code1": (from_hidden, width),
        "gate0": (from_code, 1),
        "gate1": (from_hidden, width),
        "gate2": (from_hidden, width),
        "mix0": (from_code, 1),
        "mix1": (from_hidden, 1),
        "shift0": (from_code, width),
        "shift1": (from_hidden, width),
        "convex0": (width,),
        "convex1": (width, width),
        "convex2": (width,),
        "direct0": (width,),
        "direct1": (width,),
        "log_rate": (from_code, 1),
        "log_scale": (from_code, 1),
        "log_barrier": (from_hidden, 1),
        "origin": (1,),
    }


def softplus(x: Tensor) -> Tensor:
    # At torch's default threshold the function jumps by 2e-10, which Newton's method notices.
    return torch.nn.functional.softplus(x, beta=BETA, threshold=40.0)


def affine(weights: Tensor, q: Tensor) -> Tensor:
    return q @ weights[:-1] + weights[-1]


def rubber(strain: Any) -> tuple[Any, Any]:
    """Stress (λ − λ⁻²)/3 and tangent of an incompressible neo-Hookean bar of unit modulus."""
    inverse = 1 / (1 + strain)
    return strain * (1 + inverse * (1 + inverse)) / 3, (1 + 2 * inverse**3) / 3


def rubber_energy(strain: Tensor) -> Tensor:
    return strain**2 * (3 + strain) / (6 * (1 + strain))


class _Layers(NamedTuple):
    """The convex path's coefficients for given codes. The output's linear term cancels in Ψ."""

    slope0: Tensor
    shift0: Tensor
    gate1: Tensor
    convex1: Tensor
    slope1: Tensor
    shift1: Tensor
    output: Tensor

    def evaluate(self, x: Tensor, order: int) -> list[Tensor]:
        """The value of g for order 0. Else its derivatives up to `order`."""
        a = x * self.slope0 + self.shift0
        s = torch.sigmoid(BETA * a)
        b = (softplus(a) * self.gate1) @ self.convex1 + x * self.slope1 + self.shift1
        if order == 0:
            return [(softplus(b) * self.output).sum(-1, keepdim=True)]
        gated = s * self.slope0 * self.gate1
        b1 = gated @ self.convex1 + self.slope1
        t = torch.sigmoid(BETA * b)
        weighted = t * self.output
        first = (weighted * b1).sum(-1, keepdim=True)
        if order == 1:
            return [first]
        b2 = (gated * self.slope0 * (1 - s)) @ self.convex1
        return [first, BETA * (weighted * (b2 + (1 - t) * b1 * b1)).sum(-1, keepdim=True)]


class Network:
    """The network at fixed codes, one per row. Strains and results are columns."""

    def __init__(self, weights: Weights, codes: Tensor) -> None:
        w = weights
        q1 = softplus(affine(w["code0"], codes))
        q2 = softplus(affine(w["code1"], q1))
        self._layers = _Layers(
            slope0=softplus(w["convex0"]) * softplus(affine(w["gate0"], codes))
            + w["direct0"] * affine(w["mix0"], codes),
            shift0=affine(w["shift0"], codes),
            gate1=softplus(affine(w["gate1"], q1)),
            convex1=softplus(w["convex1"]),
            slope1=w["direct1"] * affine(w["mix1"], q1),
            shift1=affine(w["shift1"], q1),
            output=softplus(w["convex2"]) * softplus(affine(w["gate2"], q2)),
        )
        self._origin = w["origin"]
        self._rate = torch.exp(affine(w["log_rate"], codes))
        self._scale = torch.exp(affine(w["log_scale"], codes))
        self._rest_slope, self._rest_curvature = self._layers.evaluate(self._origin, 2)
        crushed = self._rest_slope - self._layers.evaluate(self._origin - self._rate, 1)[0]
        learnt = self._rate * torch.exp(affine(w["log_barrier"], q2))
        self._barrier = learnt + _CRUSH_SHARE * crushed

    def initial_modulus(self) -> Tensor:
        return self._scale * (self._rate * self._rest_curvature + self._barrier)

    def stress(self, strain: Tensor) -> Tensor:
        """The stress alone, for training."""
        slope = self._layers.evaluate(self._origin + self._rate * strain, 1)[0]
        return self._scale * (slope - self._rest_slope + self._barrier * rubber(strain)[0])

    def respond(self, strain: Tensor) -> tuple[Tensor, Tensor]:
        """Stress and tangent."""
        step = self._rate * strain
        slope, curvature = self._layers.evaluate(self._origin + step, 2)
        trapezoid = 0.5 * step * (curvature + self._rest_curvature)
        rise = torch.where(step.abs() < _TINY_STRAIN, trapezoid, slope - self._rest_slope)
        stress, tangent = rubber(strain)
        return (
            self._scale * (rise + self._barrier * stress),
            self._scale * (self._rate * curvature + self._barrier * tangent),
        )

    def energy(self, strain: Tensor) -> Tensor:
        step = self._rate * strain
        rest, value = (self._layers.evaluate(self._origin + s, 0)[0] for s in (0 * step, step))
        gain = value - rest - self._rest_slope * step
        # Near rest that difference has lost its digits, and a one-point Gauss rule has not.
        middle = self._layers.evaluate(self._origin + step / 3, 2)[1]
        gain = torch.where(step.abs() < 1e-4, 0.5 * middle * step**2, gain)
        return self._scale * (gain / self._rate + self._barrier * rubber_energy(strain))
