"""Fitting a prior once: the checks before, the cache around and the warnings after."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._core.errors import InputError, check_choice, listing
from .._core.parallel import on_root, one_thread
from .._core.progress import log, progress_bar
from .._io.files import cache_folder, write_atomically
from . import least_squares, paper_training, picnn, training
from .curve import Curve
from .family import library_of
from .prior import Prior

RECIPES = ("default", "paper", "paper-b")
POOR_FIT = 0.05


def fit_prior(
    curves: Iterable[Curve],
    *,
    code_size: int = 1,
    seed: int = 0,
    recipe: str = "default",
    epochs: int | None = None,
    cache: bool = True,
    progress: bool = False,
) -> Prior:
    """Train one continuous family of convex laws on some curves, with a code for each.

    Parameters
    ----------
    curves
        One `Curve` for each material.
    code_size
        How many numbers a code has. Default 1.
    seed
        Of the network's first weights. Default 0.
    recipe
        How to train: "default", "paper" for the paper's prior A, or "paper-b" for its prior B.
    epochs
        Shortens the paper's two recipes. By default they run in full.
    cache
        Whether to keep the prior and reuse it for the same curves and settings. Default True.
    progress
        Whether to show progress on standard error. Default False.
    """
    chosen = _checked(list(curves))
    check_choice("the recipe", recipe, RECIPES)
    check_seed(seed)
    if epochs is not None and (recipe == "default" or epochs < 1):
        raise InputError("`epochs` is a positive number, and only the paper's recipes take it.")
    if code_size != 1 and (recipe != "default" or code_size not in range(1, min(len(chosen), 5))):
        raise InputError(
            f"a code cannot have {code_size} numbers here. It takes up to 4, fewer than there are "
            "curves, and the default recipe."
        )
    length = epochs or paper_training.EPOCHS

    def fit(recipe: str) -> Prior:
        file = (
            cache_folder()
            / "priors"
            / f"{_fingerprint(chosen, code_size, seed, recipe, length)}.prior"
        )
        if cache and file.exists():
            try:
                return Prior.load(file)
            except InputError:
                log.warning(f"warning: the cached fit {file} is damaged, so it is made again")
        goal = _misfit(fit("paper")) if recipe == "paper-b" else None
        with one_thread(), progress_bar("fit", progress) as report:
            if recipe == "default":
                prior = Prior(*training.train(chosen, code_size, seed, report), chosen)
            else:
                prior = Prior(*paper_training.train(chosen, seed, length, report, goal), chosen)
        try:
            if cache:
                write_atomically(file, prior._to_bytes())
        except InputError as error:
            log.warning(f"warning: the fit is not cached. {error} CPRIOR_CACHE names the folder.")
        return prior

    fitted = Prior._from_bytes(on_root(lambda: fit(recipe)._to_bytes()))
    prior = Prior(
        fitted._weights, library_of(fitted).codes, chosen
    )  # the cache does not know the settings
    on_root(lambda: _warn_of_poor_fits(prior))
    return prior


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"the seed is {seed}. Give a whole number from 0 up.")


def check_names(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} curves are named '{name}'. Rename or leave out all but one.")


def _checked(curves: list[Curve]) -> list[Curve]:
    if not curves or not all(isinstance(curve, Curve) for curve in curves):
        raise InputError("a prior needs one or more curves. Get them from `read_curves`.")
    check_names([curve.name for curve in curves])
    for curve in curves:
        if np.dot(curve.stretch - 1, curve.stress) <= 0:
            raise InputError(
                f"'{curve.name}' does not resist being deformed, so no elastic law fits it. "
                "Look at it with `cprior read`, and check its signs and columns."
            )
    unlabelled = [curve.name for curve in curves if curve.setting is None]
    if 0 < len(unlabelled) < len(curves):
        raise InputError(f"{listing(unlabelled)} has no setting. Give every curve one, or none.")
    return sorted(curves, key=lambda curve: curve.name)  # so the order given changes nothing


def _fingerprint(curves: list[Curve], *settings: object) -> str:
    """Of the curves, the settings and the code that trains, so that no stale fit is used."""
    digest = hashlib.sha256(repr(settings).encode())
    for module in (picnn, least_squares, training, paper_training):
        digest.update(Path(str(module.__file__)).read_bytes())
    for curve in curves:
        digest.update(repr((curve.name, len(curve.stress))).encode())
        digest.update(curve.stretch.tobytes() + curve.stress.tobytes())
    return digest.hexdigest()[:32]


def _misfit(prior: Prior) -> float:
    errors = [prior.evaluate(c.stretch, c.name).stress - c.stress for c in library_of(prior).curves]
    return float(np.mean([np.mean(error**2) for error in errors]))


def _warn_of_poor_fits(prior: Prior) -> None:
    for curve, error in zip(library_of(prior).curves, prior.errors.values(), strict=True):
        order = np.argsort(curve.stretch)
        stress = curve.stress[order]
        fall = np.maximum.accumulate(stress) - stress
        noise = float(np.median(np.abs(np.diff(stress, 2)))) if len(stress) > 8 else 0.0
        if fall.max() > max(0.03 * np.ptp(stress), 5 * noise):
            log.warning(
                f"warning: the stress of '{curve.name}' falls near stretch "
                f"{curve.stretch[order][fall.argmax()]:.3g}. A convex law cannot follow that."
            )
        if error > POOR_FIT:
            log.warning(
                f"warning: '{curve.name}' is fitted only to {error:.1%}. It is noisy, or no "
                "convex law of this family follows it. Look at the picture of the fit."
            )
