"""Training a prior for solids, on principal stresses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.parallel import on_root, one_thread
from .._core.progress import Report, log, progress_bar
from .deformations import Deformations
from .fitting import POOR_FIT, check_names, check_seed
from .least_squares import Unknowns, codes_by_stiffness, minimise, normalised
from .picnn import Weights
from .polyconvex import energy, principal_invariants, source_files_of, weight_shapes
from .solid_prior import SolidPrior

_WIDTH = 6
_ITERATIONS = 80
_MOST_STATES = 600  # of all the materials together, evenly picked
_FLOOR = 0.05  # errors are relative to the stress plus this share of the material's largest shear
_DECAY = 1e-3
# Two ways to shear and one to swell. Weighed apart, a large pressure cannot hide the shear.
_WAYS = np.array([[2, -1, -1], [0, 1, -1], [1, 1, 1]]) / np.sqrt([[6], [2], [3]])


def fit_prior(
    materials: Iterable[Deformations],
    *,
    quadratic_inputs: bool = True,
    seed: int = 0,
    progress: bool = False,
) -> SolidPrior:
    """Train one polyconvex family on the materials, with a code of one number for each.

    Parameters
    ----------
    materials
        The `Deformations` of each material.
    quadratic_inputs
        Whether the network also gets tr C and tr cof C, which the paper leaves out. Default True.
    seed
        Of the network's first weights. Default 0.
    progress
        Whether to show progress on standard error. Default False.
    """
    chosen = list(materials)
    if not chosen or not all(isinstance(each, Deformations) for each in chosen):
        raise InputError("a prior for solids needs one or more `Deformations`. Give a list.")
    check_names([each.name for each in chosen])
    check_seed(seed)
    chosen.sort(key=lambda each: each.name)

    def fit() -> bytes:
        with one_thread(), progress_bar("fit", progress) as report:
            weights, codes = _train(chosen, 5 if quadratic_inputs else 3, seed, report)
        return SolidPrior(weights, codes, chosen)._to_bytes()

    prior = SolidPrior._from_bytes(on_root(fit))
    for name, error in prior.errors.items():
        if error > POOR_FIT:
            log.warning(
                f"warning: '{name}' is fitted only to {error:.1%}. It is noisy, or no isotropic "
                "polyconvex law of this family follows it."
            )
    return prior


@dataclass(frozen=True)
class _States:
    """Rows of three: principal stretches, and the stress and its weight in each of the ways."""

    stretches: Floats
    stress: Floats
    weight: Floats
    shear_modulus: float
    bulk_modulus: float

    @classmethod
    def of(cls, material: Deformations, most: int) -> "_States":
        stretches, stress = material._principal()
        strain, stress = np.log(stretches) @ _WAYS.T, stress @ _WAYS.T
        work, squares = (strain * stress).sum(axis=0), (strain**2).sum(axis=0)
        if not work[:2].sum() > 0:
            raise InputError(f"'{material.name}' does not resist shear. Check its data and signs.")
        modulus, sizes = work[:2].sum() / squares[:2].sum() / 2, np.linalg.norm(strain, axis=1)
        bulk = max(work[2] / squares[2] / 3 if squares[2] > 1e-16 else 0.0, modulus)
        # Pure changes of volume are few, and all that holds the bulk modulus of a uniaxial test.
        swollen = np.flatnonzero(np.abs(strain[:, 2]) > 0.999 * sizes)[:12]
        even = np.argsort(sizes)[np.linspace(0, len(sizes) - 1, most).round().astype(int)]
        rows, shear = np.union1d(swollen, even), np.linalg.norm(stress[:, :2], axis=1)
        scales = np.column_stack([shear, shear, np.linalg.norm(stress, axis=1)])[rows]
        weight = 1 / (scales + _FLOOR * shear.max()) / np.sqrt(len(rows))
        return cls(stretches[rows], stress[rows], weight, modulus, bulk)


def _train(
    materials: list[Deformations], inputs: int, seed: int, report: Report
) -> tuple[Weights, Floats]:
    states = [_States.of(each, max(_MOST_STATES // len(materials), 40)) for each in materials]
    codes = codes_by_stiffness([each.shear_modulus for each in states])
    fit = _SolidFit(states, codes, _first_weights(states, codes, inputs, seed))
    return normalised(*minimise(fit, _ITERATIONS, report), ("code", "log_scale"))


def _first_weights(states: list[_States], codes: Floats, inputs: int, seed: int) -> Weights:
    """Nearly a neo-Hookean solid of the right moduli, with the knees spread over the data."""
    random = np.random.default_rng(seed)
    w = {k: 0.02 * random.standard_normal(s) for k, s in weight_shapes(_WIDTH, inputs).items()}
    w["code"][0] = np.resize([0.2, -0.2], _WIDTH)  # gentle, so the family is smooth in its code
    w["code"][1] = -w["code"][0] * np.linspace(-1, 1, _WIDTH)
    basis = np.column_stack([codes, np.ones(len(codes))])
    shear, bulk = np.log([(each.shear_modulus, each.bulk_modulus) for each in states]).T
    w["log_scale"] = np.linalg.lstsq(basis, shear)[0][:, None]
    w["log_bulk"][-1] = np.mean(bulk - basis @ w["log_scale"][:, 0])
    w["log_linear"][-1] = [-1.5, -4, -1.5, -6] if inputs == 5 else [0, -3]
    stretches = torch.tensor(np.vstack([each.stretches for each in states]))
    w["spread"] = (
        source_files_of(principal_invariants(stretches), inputs).abs().amax(0).numpy() + 0.02
    )
    for layer in "01":
        w[f"direct{layer}"] += random.uniform(-0.3, 0.3, (inputs, _WIDTH))
        w[f"direct{layer}"][1:-1:2] -= 0.3  # uniaxial data says little about the cofactor
        w[f"shift{layer}"][-1] = -np.linspace(0, 0.4, _WIDTH)
    w["log_output"][-1] = np.log(0.1 * w["spread"][0])
    return {name: torch.tensor(value) for name, value in w.items()}


def _stress(weights: Weights, code: Tensor, stretches: Tensor, way: Tensor) -> Tensor:
    def stored(principal: Tensor) -> Tensor:
        return energy(weights, code, principal_invariants(principal)).sum()

    return (torch.func.grad(stored)(stretches) * stretches * way).sum(-1)


class _SolidFit:
    def __init__(self, states: list[_States], codes: Floats, weights: Weights) -> None:
        self.unknowns = Unknowns(weights, codes, _DECAY)
        self._material = np.repeat(range(len(states)), [each.stress.size for each in states])
        self._stress = np.concatenate([each.stress.ravel() for each in states])
        self._weight = np.concatenate([each.weight.ravel() for each in states])
        stretches = np.vstack([each.stretches for each in states])
        self._stretches = torch.tensor(stretches.repeat(3, axis=0))
        self._ways = torch.tensor(np.tile(_WAYS, (len(stretches), 1)))

    def _arguments(self, point: Floats) -> tuple[Weights, Tensor, Tensor, Tensor]:
        weights, codes = self.unknowns.unpack(point)
        return weights, torch.tensor(codes[self._material]), self._stretches, self._ways

    def residual(self, point: Floats) -> Floats:
        return self._weight * (_stress(*self._arguments(point)).numpy() - self._stress)

    def jacobian(self, point: Floats) -> Floats:
        per_row = torch.func.vmap(torch.func.grad(_stress, (0, 1)), (None, 0, 0, 0))
        by_weight, by_code = per_row(*self._arguments(point))
        by_weight["spread"] = 0 * by_weight["spread"]
        return self._weight[:, None] * self.unknowns.rows((by_weight, by_code), self._material)
