"""The default training: relative errors, a smooth family, and Levenberg-Marquardt steps."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from .._core.arrays import Floats, Ints
from .._core.progress import Report
from .curve import Curve, tested_sides
from .least_squares import Unknowns, codes_by_stiffness, minimise, normalised
from .picnn import Network, Weights, rubber, weight_shapes

_WIDTH = 12
_ITERATIONS = 80
_BINS = 32  # per curve, so a long file weighs no more than a short one
_FLOOR = 0.02  # errors are relative to |P| plus this share of the curve's largest stress
_CLEAR = 30  # times the noise: a stress that speaks for itself
_BEYOND = 0.03  # the weight of a straight continuation past the end of a test
_SMOOTHNESS = 5e-3  # of ln P, over the usual gap between two codes
_ORDER = 0.1  # against a law that softens as the code rises
_DECAY = 3e-3  # towards the first weights
_CODE_INPUTS = "code0", "gate0", "mix0", "shift0", "log_rate", "log_scale"


def train(curves: list[Curve], size: int, seed: int, report: Report) -> tuple[Weights, Floats]:
    """The weights, and `size` numbers per curve. The first runs from −1, the softest, to 1."""
    curves = [_denoised(curve) for curve in curves]
    strain = _ordering_strain(curves)
    codes = codes_by_stiffness([_secant(curve, strain) for curve in curves])
    while codes.shape[1] < size:
        codes = np.column_stack([codes, _further_code(curves, codes)])
    fit = _CurveFit(curves, codes, _first_weights(curves, codes, seed))
    return normalised(*minimise(fit, _ITERATIONS, report), _CODE_INPUTS)


def _secant(curve: Curve, strain: float) -> float:
    """The secant modulus near this strain, or near its mirror image if only that was tested."""
    sign = 1.0 if tested_sides(curve)[int(strain > 0)] else -1.0
    order = np.argsort(curve.stretch)
    at = 1 + sign * strain * np.linspace(0.8, 1.2, 9)
    stress = np.interp(at, curve.stretch[order], curve.stress[order])
    floor = 1e-3 * np.abs(curve.stress).max() / _reach(curve)
    return max(float(np.mean(stress / (at - 1))), floor)


def _reach(curve: Curve) -> float:
    return float(np.abs(curve.stretch - 1).max())


def _ordering_strain(curves: list[Curve]) -> float:
    """Where stiffness sets the order of the codes. Real curves cross, so one strain must do."""
    sign = 1.0 if any(tested_sides(curve)[1] for curve in curves) else -1.0
    return sign * 0.5 * min(map(_reach, curves))


def _further_code(curves: list[Curve], codes: Floats) -> Floats:
    """The main way in which the curves differ that the codes so far do not explain."""
    common = _ordering_strain(curves)
    features = []
    for curve in curves:
        strains = [0.2 * common, common, *(np.sign(common) * _reach(curve) * np.array([0.4, 0.8]))]
        features.append(np.log([_reach(curve), *(_secant(curve, strain) for strain in strains)]))
    basis = np.column_stack([codes, np.ones(len(codes))])
    # The noise keeps the hull from being flat where the curves differ in one way only.
    table = features + 1e-6 * np.random.default_rng(0).standard_normal(np.shape(features))
    main = np.linalg.svd(table - basis @ np.linalg.lstsq(basis, table)[0])[0][:, 0]
    main *= np.sign(main[np.abs(main).argmax()])
    return 2 * (main - main.min()) / np.ptp(main) - 1


def _first_weights(curves: list[Curve], codes: Floats, seed: int) -> Weights:
    """A nearly straight law of about the right size, with its knees spread over the data."""
    random = np.random.default_rng(seed)
    shapes = weight_shapes(_WIDTH, codes.shape[1])
    w = {name: 0.02 * random.standard_normal(shape) for name, shape in shapes.items()}
    centres = np.linspace(-0.85, 0.85, _WIDTH)
    w["code0"][0] = np.sign(centres) * 2.5 * random.uniform(0.8, 1.2, _WIDTH)
    w["code0"][-1] = -w["code0"][0] * centres
    if codes.shape[1] > 1:
        w["code0"][1:-1] = random.uniform(-1.5, 1.5, (codes.shape[1] - 1, _WIDTH))
    w["code1"] = 0.1 * random.standard_normal(shapes["code1"])
    for name in ("gate0", "gate1", "gate2", "mix0", "mix1"):
        w[name][-1] += 1.0
    lowest = min((curve.stretch.min() - 1) / _reach(curve) for curve in curves)
    highest = max((curve.stretch.max() - 1) / _reach(curve) for curve in curves)
    knees = np.linspace(1.2 * min(lowest, 0), 1.2 * max(highest, 0), _WIDTH)
    slopes = random.uniform(0.4, 1.2, _WIDTH)
    w["convex0"] += 0.1
    w["direct0"], w["shift0"][-1] = slopes, -slopes * knees
    w["convex1"] -= 0.15
    w["direct1"], w["shift1"][-1] = 0.5 * slopes[::-1], -0.5 * slopes[::-1] * knees
    w["convex2"] += 0.15
    w["log_barrier"][-1] = -2.0
    w["origin"][:] = 0.0
    basis = np.column_stack([codes, np.ones(len(codes))])
    weights = {name: torch.tensor(value) for name, value in w.items()}

    def regress(name: str, values: list[float]) -> None:
        weights[name] += torch.tensor(np.linalg.lstsq(basis, np.log(values))[0][:, None])

    def shortfall(curve: Curve, code: Floats) -> float:
        strain = torch.tensor(curve.stretch - 1)[:, None]
        stress = _stress(weights, torch.tensor(code), strain).numpy()
        return float(np.abs(curve.stress).sum() / np.abs(stress).sum())

    regress("log_rate", [1 / _reach(curve) for curve in curves])
    regress("log_scale", [shortfall(*pair) for pair in zip(curves, codes, strict=True)])
    return weights


@dataclass(frozen=True)
class _Samples:
    strain: Floats
    stress: Floats
    weight: Floats
    material: Ints


def _denoised(curve: Curve) -> Curve:
    """With a smooth law through the origin in place of the points that drown in noise.

    Errors are relative, so those would otherwise set the initial modulus.
    """
    order = np.argsort(curve.stretch)
    strain, stress = curve.stretch[order] - 1, curve.stress[order]
    if len(strain) < 12 or np.ptp(strain[1:-1]) == 0:
        return curve
    share = np.diff(strain)[:-1] / (strain[2:] - strain[:-2]).clip(1e-300)
    off_chord = stress[1:-1] - stress[:-2] - share * (stress[2:] - stress[:-2])
    noise = float(np.median(np.abs(np.diff(off_chord)))) / 1.5  # a deviation, if it is Gaussian
    for sign in (-1, 1):
        side = np.flatnonzero(sign * strain > 0)[::sign]
        faint = side[: np.count_nonzero(np.abs(stress[side]) < _CLEAR * noise)]
        if len(faint) >= 5:
            basis = rubber(strain[faint])[0][:, None] * strain[faint, None] ** np.arange(2)
            stress[faint] = basis @ np.linalg.lstsq(basis, stress[faint])[0]
    return Curve(curve.name, 1 + strain, stress)


def _samples(curve: Curve, material: int) -> _Samples:
    """Means over bins, finer near rest where lattices mostly work, and a continuation."""
    strain, largest = curve.stretch - 1, np.abs(curve.stress).max()
    if len(strain) > 2 * _BINS:
        place = np.sign(strain) * np.abs(strain) ** 0.7
        bins = np.unique(np.floor(place / np.ptp(place) * _BINS * 0.9999), return_inverse=True)[1]
    else:
        bins = np.arange(len(strain))
    x, y = (np.bincount(bins, values) / np.bincount(bins) for values in (strain, curve.stress))
    weight = 1 / (np.abs(y) + _FLOOR * largest) / np.sqrt(len(x))
    if tested_sides(curve)[1]:
        last = np.argsort(x)[-max(len(x) // 6, 2) :]
        end, top = x[last[-1]], y[last[-1]]
        slope = max((top - y[last[0]]) / ((end - x[last[0]]) or np.inf), 0.0)
        further = end * np.array([0.25, 0.5, 1.0])
        stress = top + slope * further
        x, y = np.append(x, end + further), np.append(y, stress)
        weight = np.append(weight, _BEYOND / (np.abs(stress) + _FLOOR * largest))
    return _Samples(x, y, weight, np.full(len(x), material))


def _stress(weights: Weights, codes: Tensor, strain: Tensor) -> Tensor:
    return Network(weights, codes).stress(strain)[..., 0]


def _lines_through(codes: Floats) -> tuple[list[Floats], float, float]:
    """Rows of codes across the family, the step along them, and the usual gap between codes.

    The first row runs along the first number of the code.
    """
    count, size = codes.shape
    line = np.linspace(-1, 1, min(4 * count + 1, 65) if size == 1 else 11)
    lines = [np.outer(line, np.eye(size)[0])]
    for along, across in itertools.permutations(np.eye(size), 2):
        lines += [np.outer(line, along) + offset * across for offset in (-0.6, 0.0, 0.6)]
    return lines, line[1] - line[0], 2 / max(count ** (1 / size) - 1, 1)


class _CurveFit:
    """The residuals of training, as a function of all weights and codes in one vector.

    The first rows are weighted errors. The rest are the curvature and the falls of ln P over a
    grid of codes. Without them the family would swing between the materials, and a design would
    stick in the dips.
    """

    def __init__(self, curves: list[Curve], codes: Floats, weights: Weights) -> None:
        parts = [_samples(curve, number) for number, curve in enumerate(curves)]
        self._data = _Samples(
            *map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True))
        )
        self.unknowns = Unknowns(weights, codes, _DECAY)

        lines, spacing, gap = _lines_through(codes)
        common, longest = min(map(_reach, curves)), float(np.median([_reach(c) for c in curves]))
        sides = np.array([tested_sides(curve) for curve in curves]).any(axis=0)
        strains = [_ordering_strain(curves)] + [0.02 * common, common, longest] * int(sides[1])
        deepest = float(self._data.strain.min())
        strains += [0.05 * deepest, deepest] * int(sides[0])
        grid, steps = np.vstack(lines), np.eye(len(lines[0]))
        self._grid_codes = np.tile(grid, (len(strains), 1))
        self._strain = torch.tensor(np.append(self._data.strain, np.repeat(strains, len(grid))))
        bending = scipy.sparse.csr_array(np.diff(steps, 2, axis=0))
        bending *= _SMOOTHNESS * (gap / spacing) ** 1.5
        self._bending = scipy.sparse.block_diag([bending] * len(strains) * len(lines), format="csr")
        rise = np.diff(steps, axis=0) * _ORDER / spacing**0.5
        self._rise = np.pad(rise, ((0, 0), (0, len(self._grid_codes) - len(steps))))

    def _arguments(self, point: Floats) -> tuple[Weights, Tensor, Tensor]:
        weights, codes = self.unknowns.unpack(point)
        rows = np.concatenate([codes[self._data.material], self._grid_codes])
        return weights, torch.tensor(rows), self._strain[:, None]

    def residual(self, point: Floats) -> Floats:
        stress, split = _stress(*self._arguments(point)).numpy(), len(self._data.strain)
        errors = self._data.weight * (stress[:split] - self._data.stress)
        levels = np.log(np.abs(stress[split:]) + 1e-300)
        return np.concatenate([errors, self._bending @ levels, np.minimum(self._rise @ levels, 0)])

    def jacobian(self, point: Floats) -> Floats:
        per_row = torch.func.vmap(torch.func.grad_and_value(_stress, (0, 1)), (None, 0, 0))
        gradients, stress = per_row(*self._arguments(point))
        split, rows = len(self._data.strain), self.unknowns.rows(gradients, self._data.material)
        grid = stress[split:, None].numpy()
        levels, falls = rows[split:] / grid, self._rise @ np.log(np.abs(grid)) < 0
        errors = self._data.weight[:, None] * rows[:split]
        return np.vstack([errors, self._bending @ levels, falls * (self._rise @ levels)])
