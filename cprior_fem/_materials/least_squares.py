"""Levenberg-Marquardt training of a small network together with its materials' codes."""

from typing import Protocol

import numpy as np
import scipy.linalg
import scipy.stats
import torch
from torch import Tensor

from .._core.arrays import Floats, Ints
from .._core.progress import Report
from .picnn import Weights

_ANCHOR = 0.3  # towards the first codes


class Unknowns:
    """All weights and codes in one vector. `stiffness` pulls each towards its `start`."""

    def __init__(self, weights: Weights, codes: Floats, decay: float) -> None:
        self._shapes = {name: value.shape for name, value in weights.items()}
        self._count = sum(value.numel() for value in weights.values())
        self._code_shape = codes.shape
        self.start = np.concatenate([*(v.numpy().ravel() for v in weights.values()), codes.ravel()])
        anchors = np.where(np.abs(codes.ravel()) == 1, 10.0, _ANCHOR)  # the ends set the scale
        self.stiffness = np.append(np.full(self._count, decay), anchors) ** 2

    def unpack(self, point: Floats) -> tuple[Weights, Floats]:
        sizes = [shape.numel() for shape in self._shapes.values()]
        pieces = torch.tensor(point[: self._count]).split(sizes)
        weights = {
            name: piece.reshape(shape).clone()
            for (name, shape), piece in zip(self._shapes.items(), pieces, strict=True)
        }
        return weights, point[self._count :].reshape(self._code_shape)

    def rows(self, gradients: tuple[Weights, Tensor], material: Ints) -> Floats:
        """A Jacobian, from each row's gradients. The first rows belong to these materials."""
        by_weight, by_code = gradients
        own_code = np.zeros((len(by_code), *self._code_shape))
        own_code[np.arange(len(material)), material] = by_code[: len(material)].numpy()
        blocks = [*(by_weight[name].numpy() for name in self._shapes), own_code]
        return np.hstack([block.reshape(len(by_code), -1) for block in blocks])


class Fit(Protocol):
    unknowns: Unknowns

    def residual(self, point: Floats) -> Floats: ...

    def jacobian(self, point: Floats) -> Floats: ...


def minimise(fit: Fit, iterations: int, report: Report) -> tuple[Weights, Floats]:
    start, stiffness = fit.unknowns.start, fit.unknowns.stiffness
    point, damping = start.copy(), 1.0
    residual = fit.residual(point)
    for iteration in range(iterations):
        report(iteration / iterations, f"misfit {np.linalg.norm(residual):.3g}")
        jacobian = fit.jacobian(point)
        normal, slope = jacobian.T @ jacobian, jacobian.T @ residual
        pull = stiffness * (point - start)
        cost = residual @ residual + pull @ (point - start)
        while damping < 1e8:
            matrix = normal + np.diag(stiffness + damping)
            trial = point - scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), slope + pull)
            tried = fit.residual(trial)
            with np.errstate(over="ignore"):  # a wild step is simply not taken
                better = tried @ tried + stiffness @ (trial - start) ** 2 < cost
            if better:
                point, residual, damping = trial, tried, damping / 3
                break
            damping *= 4
    return fit.unknowns.unpack(point)


def codes_by_stiffness(moduli: list[float]) -> Floats:
    """From −1 to 1, between log stiffness and its rank, which keeps unlike twins apart."""
    if len(moduli) == 1:
        return np.zeros((1, 1))
    stiffness = np.log(moduli)
    ranks = scipy.stats.rankdata(stiffness, "ordinal")
    spread = [(v - v.min()) / np.ptp(v) for v in (stiffness if np.ptp(stiffness) else ranks, ranks)]
    return (2 * (spread[0] + 0.7 * (spread[1] - spread[0])) - 1)[:, None]


def normalised(weights: Weights, codes: Floats, inputs: tuple[str, ...]) -> tuple[Weights, Floats]:
    """The same family, with its codes spanning exactly −1 to 1. `inputs` are what reads a code."""
    low, span = codes.min(axis=0), np.ptp(codes, axis=0)
    half = np.where(span > 0, span / 2, 1.0)
    middle = low + span / 2
    for name in inputs:
        weights[name][-1] += torch.tensor(middle) @ weights[name][:-1]
        weights[name][:-1] *= torch.tensor(half)[:, None]
    return weights, (codes - low) / half - (span > 0)
