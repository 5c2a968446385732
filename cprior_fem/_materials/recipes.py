"""From a code to the process setting that makes it, and how well the prior predicts a new mix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._core.arrays import Floats
from .._core.errors import InputError
from .curve import Curve
from .family import library_of
from .fitting import fit_prior
from .prior import Prior


def _settings(curves: Sequence[Curve]) -> Floats | None:
    return None if curves[0].setting is None else np.array([curve.setting for curve in curves])


def doubt(prior: Prior) -> str | None:
    """Why a code does not stand for one setting, if it does not."""
    library = library_of(prior)
    settings = _settings(library.curves)
    if settings is None:
        return None
    if prior.code_size > 1:
        return "one setting cannot make every vector code. Each member gets its nearest material's."
    order = library.soft_to_stiff
    steps = np.diff(settings[order]) * np.sign(settings[order[-1]] - settings[order[0]])
    for place in np.flatnonzero(steps <= 0)[:1]:
        first, second = (library.curves[number] for number in order[place : place + 2])
        return (
            f"the code is not monotone in the setting: '{first.name}' ({first.setting:g}) and "
            f"'{second.name}' ({second.setting:g}) are neighbours out of order. Each member gets "
            "its nearest material's setting. Fit one family of mixes at a time."
        )
    return None


def _between(prior: Prior, settings: Floats, codes: Floats) -> Floats:
    """The setting is smooth in the logarithm of stiffness. In the code it need not be.

    Training may space the codes as it likes, so the code serves only where stiffness cannot.
    """
    library = library_of(prior)
    grid = np.union1d(np.linspace(*prior.code_range, 201), library.codes)
    low, high = np.transpose([*prior.tested.values()])
    stress = prior.evaluate(np.linspace(low.max(), high.min(), 30), grid[:, None]).stress
    scale = np.log(np.linalg.norm(stress, axis=1) + 1e-300)
    scale = scale if (np.diff(scale) > 0).all() else grid
    order = library.soft_to_stiff
    through = PchipInterpolator(np.interp(library.codes[order, 0], grid, scale), settings[order])
    return through(np.interp(codes, grid, scale))


def settings_for(prior: Prior, codes: Floats) -> Floats | None:
    """For each row of codes, or None where the curves have no settings."""
    library = library_of(prior)
    settings = _settings(library.curves)
    if settings is None:
        return None
    nearest = library.space.nearest(codes)
    if len(settings) < 2 or doubt(prior):
        return settings[nearest]
    between = _between(prior, settings, codes[:, 0])
    return np.where(codes[:, 0] == library.codes[nearest, 0], settings[nearest], between)


@dataclass(frozen=True)
class LeftOutPrediction:
    """Relative errors for a material that was left out of training.

    `from_setting` and `linear` use its setting alone, and need settings with a monotone code.
    """

    name: str
    best_code: float
    from_setting: float | None = None
    linear: float | None = None


def leave_one_out(
    prior: Prior, seed: int = 0, progress: bool = False
) -> Iterator[LeftOutPrediction]:
    """Fit again without each material that lies between others."""
    if prior.code_size > 1 or len(prior.names) < 3:
        raise InputError("leaving one out needs three or more curves, and a code of one number.")
    library = library_of(prior)
    curves = [library.curves[number] for number in library.soft_to_stiff]
    for place, left in list(enumerate(curves))[1:-1]:
        rest = fit_prior(curves[:place] + curves[place + 1 :], seed=seed, progress=progress)
        codes = np.linspace(*rest.code_range, 401)
        stresses = rest.evaluate(left.stretch, codes[:, None]).stress
        best = min(_error(left, stress) for stress in stresses)
        if left.setting is None or doubt(prior) or doubt(rest):
            yield LeftOutPrediction(left.name, best)
            continue
        settings = np.asarray(settings_for(rest, codes[:, None]))
        order = np.argsort(settings)
        code = np.interp(left.setting, settings[order], codes[order])
        predicted = _error(left, rest.evaluate(left.stretch, code).stress)
        yield LeftOutPrediction(
            left.name, best, predicted, _linear_error(*curves[place - 1 : place + 2])
        )


def _linear_error(before: Curve, left: Curve, after: Curve) -> float:
    low, own, high = np.asarray(_settings([before, left, after]))
    share, mixed = (own - low) / (high - low), np.zeros_like(left.stress)
    for curve, weight in ((before, 1 - share), (after, share)):
        order = np.argsort(curve.stretch)
        mixed += weight * np.interp(left.stretch, curve.stretch[order], curve.stress[order])
    return _error(left, mixed)


def _error(curve: Curve, stress: Floats) -> float:
    return float(np.linalg.norm(stress - curve.stress) / np.linalg.norm(curve.stress))
