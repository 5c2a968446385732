"""The paper's own training: absolute errors, codes that start at zero, and Adam."""

import numpy as np
import torch

from .._core.arrays import Floats
from .._core.progress import Report, log
from .curve import Curve
from .picnn import Network, Weights, weight_shapes

EPOCHS = 10_000
_WIDTH = 50
_PATIENCE = 5  # prior B may take this many times prior A's epochs to reach its misfit
# The paper's network has neither our scale factors nor a learnt barrier.
_FROZEN = {"log_rate": 0.0, "log_scale": 0.0, "log_barrier": -14.0, "origin": 1.0}


def train(
    curves: list[Curve], seed: int, epochs: int, report: Report, goal: float | None = None
) -> tuple[Weights, Floats]:
    """Prior A. Given prior A's misfit as `goal`, prior B: random codes that are never trained."""
    random = np.random.default_rng(seed)
    weights = _first_weights(random)
    learnt = [weights[name].requires_grad_() for name in weights if name not in _FROZEN]
    groups = [{"params": learnt, "lr": 1e-4}]
    if goal is None:
        codes = torch.zeros((len(curves), 1, 1), dtype=torch.float64, requires_grad=True)
        groups.append({"params": [codes], "lr": 1e-3})
    else:
        codes = torch.tensor(random.standard_normal((len(curves), 1, 1)))
        epochs *= _PATIENCE
    adam = torch.optim.Adam(groups, fused=True)

    # Curves are padded to one length with points of no weight.
    strain, stress, share = torch.zeros(
        (3, len(curves), max(len(curve.stress) for curve in curves), 1), dtype=torch.float64
    )
    for row, curve in enumerate(curves):
        count = len(curve.stress)
        strain[row, :count, 0] = torch.tensor(curve.stretch - 1)
        stress[row, :count, 0] = torch.tensor(curve.stress)
        share[row, :count] = 1 / (count * len(curves))

    with torch.enable_grad():
        for epoch in range(epochs):
            misfit = (share * (Network(weights, codes).stress(strain) - stress) ** 2).sum()
            report(epoch / epochs, f"misfit {misfit.item():.3g}")
            if goal is not None and misfit.item() <= goal:
                break
            adam.zero_grad()
            (misfit + (codes**2).mean()).backward()  # a constant where the codes are frozen
            adam.step()
    if goal is not None and misfit.item() > goal:
        log.warning(f"warning: prior B stopped at misfit {misfit.item():.3g}, over A's {goal:.3g}")
    return {name: value.detach() for name, value in weights.items()}, codes.detach().numpy()[:, 0]


def _first_weights(random: np.random.Generator) -> Weights:
    """Uniform within ±1/√(inputs), as torch starts a linear layer."""
    weights = {}
    for name, shape in weight_shapes(_WIDTH, 1).items():
        if name in _FROZEN:
            value = np.zeros(shape)
            value[-1] = _FROZEN[name]
        else:
            wide = name in ("convex1", "convex2") or shape[0] == _WIDTH + 1
            value = random.uniform(-1, 1, shape) / np.sqrt(_WIDTH if wide else 1)
        weights[name] = torch.tensor(value)
    return weights
