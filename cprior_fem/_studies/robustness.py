"""Whether a design is unique, and what noise in the curves does to it."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from .._materials.curve import Curve
from .._materials.fitting import fit_prior
from .._materials.laws import NeoHookean
from .._objectives.distances import chamfer
from .common import QUICK_EPOCHS, Study, TrialRow, as_in_the_paper, demo, draw_field, scaled_rate

_NOISES = (0.0, 0.05, 0.10)
_STRETCHES = np.linspace(0.5, 3, 20)
_TRUE_MODULUS = 1.5


def _from_random_start(seed: int, quick: bool) -> TrialRow:
    crack = demo("crack")["build"]()
    start = np.exp(np.random.default_rng(seed).standard_normal(len(crack.lattice.ends)))
    row = as_in_the_paper(replace(crack, material=NeoHookean(start)), 2 if quick else 300)
    return row | {"start": start.tolist()}


def _uniqueness_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    crack, (*fields, spread) = demo("crack")["build"](), figure.subplots(1, 3)
    midpoints, means = crack.lattice.nodes[crack.lattice.ends].mean(axis=1), []
    for key, label in (("start", "starts"), ("values", "designs")):
        clouds = [np.column_stack([midpoints, np.log(row[key])]) for row in rows]
        distances = [chamfer(*pair) for pair in itertools.combinations(clouds, 2)]
        spread.hist(distances, alpha=0.6, label=label)
        means.append(np.mean(distances))
    spread.set(xlabel="Chamfer distance of a pair", ylabel="pairs")
    spread.legend(frameon=False)
    for row, axes in zip(rows, fields, strict=False):
        lines = draw_field(axes, crack, np.log(row["values"]), f"seed {row['seed']}", (-3, 3))
    figure.colorbar(lines, ax=fields, label="ln E", location="bottom", shrink=0.6)
    return (
        f"{sum(row['met'] for row in rows)} of {len(rows)} starts converge; designs lie "
        f"{means[1]:.3g} apart on average, and starts {means[0]:.3g}"
    )


def _neo_hookean(modulus: float) -> np.ndarray:
    return modulus / 2 * (_STRETCHES - 1 / _STRETCHES)


def _noise_trials(quick: bool) -> list[TrialRow]:
    return [{"noise": n, "seed": seed} for n in _NOISES for seed in range(1 if quick else 5)]


def _with_noise(noise: float, seed: int, quick: bool) -> TrialRow:
    random, script = np.random.default_rng(seed), demo("bar")
    curves = [
        Curve(
            f"E = {modulus}", _STRETCHES, _neo_hookean(modulus) + noise * random.standard_normal(20)
        )
        for modulus in (1, 2, 3)
    ]
    prior = fit_prior(curves, recipe="paper", seed=seed, epochs=QUICK_EPOCHS if quick else None)
    target = script["motion_of"](script["pulled_bar"](NeoHookean(_TRUE_MODULUS), 1.0))
    problem = replace(
        script["pulled_bar"](prior, 1.0), code=random.uniform(*prior.code_range), target=target
    )
    row = as_in_the_paper(problem, 2 if quick else 200, rate=scaled_rate(prior, 1e-3))
    stress, truth = prior.evaluate(_STRETCHES, row["values"][0]).stress, _neo_hookean(_TRUE_MODULUS)
    del row["met"]  # there is no tolerance to meet
    return row | {
        "error": float(np.linalg.norm(stress - truth) / np.linalg.norm(truth)),
        "stress": stress.tolist(),
    }


def _noise_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    parts, truth = [], _neo_hookean(_TRUE_MODULUS)
    for noise, axes in zip(_NOISES, figure.subplots(1, 3, sharey=True), strict=True):
        own = [row for row in rows if row["noise"] == noise]
        stresses = np.array([row["stress"] for row in own])
        mean, deviation = stresses.mean(axis=0), stresses.std(axis=0)
        axes.fill_between(
            _STRETCHES, mean - deviation, mean + deviation, alpha=0.3, label="± 1 deviation"
        )
        axes.plot(_STRETCHES, mean, label="mean")
        axes.plot(_STRETCHES, truth, "k--", linewidth=0.9, label="truth")
        axes.set(title=f"σ = {noise:g} MPa", xlabel="stretch")
        error, scatter, bias = np.array(
            [
                np.mean([row["error"] for row in own]) * np.linalg.norm(truth),
                np.linalg.norm(deviation),
                np.linalg.norm(mean - truth),
            ]
        ) / np.linalg.norm(truth)
        parts.append(f"σ = {noise:g}: error {error:.1%}, scatter {scatter:.1%}, bias {bias:.1%}")
    figure.axes[0].set_ylabel("recovered stress (MPa)")
    figure.axes[0].legend(frameon=False)
    return "; ".join(parts)


UNIQUENESS = Study(
    lambda quick: [{"seed": seed} for seed in range(2 if quick else 10)],
    _from_random_start,
    _uniqueness_finding,
)
NOISE = Study(_noise_trials, _with_noise, _noise_finding)
