"""The network behind a prior for isotropic solids, polyconvex whatever its weights are.

It reads tr U, tr cof U, tr C, tr cof C and J = det F. Each of the first four enters as

    x = i − 3 − k ln J,  with k = 1, 2, 2, 4,

which is convex in (F, cof F, J), is never negative, has no slope at rest, and grows without bound
as J → 0. The network g is convex, and does not fall in any x, since those weights are positive:

    Ψ = g(x, J − 1; z) − g(0; z) − ∂g/∂J(0; z) (J − 1) + κ(z) (J − 1)²/2.
"""

import torch
from torch import Tensor

from .picnn import BETA, Weights, affine, softplus

_LOG_SHARES = torch.tensor([1.0, 2.0, 2.0, 4.0], dtype=torch.float64)


def weight_shapes(width: int, inputs: int) -> dict[str, tuple[int, ...]]:
    """`inputs` counts J too, so it is 5, or 3 without the two of C. `spread` is not trained."""
    return {
        "code": (2, width),
        "log_scale": (2, 1),
        "log_rate": (width + 1, inputs),
        "log_linear": (width + 1, inputs - 1),
        "log_bulk": (width + 1, 1),
        "log_output": (width + 1, width),
        "shift0": (width + 1, width),
        "shift1": (width + 1, width),
        "direct0": (inputs, width),
        "direct1": (inputs, width),
        "convex": (width, width),
        "spread": (inputs,),
    }


def energy(weights: Weights, codes: Tensor, invariants: Tensor) -> Tensor:
    """For rows of (tr U, tr cof U, tr C, tr cof C, J), and a row of one code for each."""
    w, q = weights, softplus(affine(weights["code"], codes))
    x = source_files_of(invariants, len(w["spread"]))
    rate = torch.exp(affine(w["log_rate"], q)) / w["spread"]
    direct0, direct1 = (
        torch.cat([softplus(w[name][:-1]), w[name][-1:]]) for name in ("direct0", "direct1")
    )
    convex, output = softplus(w["convex"]), torch.exp(affine(w["log_output"], q))
    a0, shift1 = affine(w["shift0"], q), affine(w["shift1"], q)
    b0 = softplus(a0) @ convex + shift1
    b = softplus((rate * x) @ direct0 + a0) @ convex + (rate * x) @ direct1 + shift1
    by_volume = (_softplus_slope(a0) * direct0[-1]) @ convex + direct1[-1]  # of b, at rest
    rest = softplus(b0) + _softplus_slope(b0) * by_volume * (rate * x)[..., -1:]
    linear = torch.exp(affine(w["log_linear"], q)) * x[..., :-1]
    bulk = torch.exp(affine(w["log_bulk"], q)) * x[..., -1:] ** 2 / 2
    terms = torch.cat([output * (softplus(b) - rest), linear, bulk], -1)
    return (torch.exp(affine(w["log_scale"], codes)) * terms).sum(-1)


def source_files_of(invariants: Tensor, count: int) -> Tensor:
    volume = invariants[..., -1:]
    x = invariants[..., :-1] - 3 - _LOG_SHARES * torch.log(volume)
    return torch.cat([x[..., : count - 1], volume - 1], -1)


def _softplus_slope(x: Tensor) -> Tensor:
    return torch.sigmoid(BETA * x)


def principal_invariants(stretches: Tensor) -> Tensor:
    areas = stretches * stretches.roll(1, -1)
    sums = [each.sum(-1) for each in (stretches, areas, stretches**2, areas**2)]
    return torch.stack([*sums, areas[..., 0] * stretches[..., 1]], -1)


def invariants_of(gradient: Tensor) -> Tensor:
    """For each 3 × 3 deformation gradient, with derivatives that are finite at equal stretches.

    The traces of U and cof U solve tr C = i₁² − 2 i₂ and tr cof C = i₂² − 2 i₁ J, which is regular
    everywhere. Two Newton steps from the exact root give exact derivatives up to the third.
    """
    cofactor = torch.linalg.cross(gradient.roll(-1, -2), gradient.roll(1, -2))
    volume = (gradient * cofactor).sum(-1)[..., 0]
    lengths, areas = (each.square().sum((-2, -1)) for each in (gradient, cofactor))
    stretches = torch.linalg.svdvals(gradient.detach().nan_to_num(0, 0, 0))
    first, second = principal_invariants(stretches)[..., :2].unbind(-1)
    for _ in range(2):
        gaps = first**2 - 2 * second - lengths, second**2 - 2 * first * volume - areas
        determinant = 2 * (first * second - volume)
        first, second = (
            first - (second * gaps[0] + gaps[1]) / determinant,
            second - (volume * gaps[0] + first * gaps[1]) / determinant,
        )
    return torch.stack([first, second, lengths, areas, volume], -1)
