"""Prior A, whose codes are trained, against prior B, whose codes are random."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from .common import (
    Study,
    TrialRow,
    as_in_the_paper,
    demo,
    done,
    draw_histories,
    paper_prior,
    scaled_rate,
)

_RATES = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1, 3e-1, 1.0)
_PAPERS_BEST = {"A": (1e-4, 3e-4, 3e-3), "B": (3e-2, 1e-1, 3e-1)}
_LIMIT = 100


def _bar_trials(quick: bool) -> list[TrialRow]:
    choices = itertools.product("AB", _RATES[3:4] if quick else _RATES, range(1 if quick else 3))
    return [{"prior": prior, "rate": rate, "seed": seed} for prior, rate, seed in choices]


def _bar(prior: str, rate: float, seed: int, quick: bool) -> TrialRow:
    laws, script = paper_prior(prior, quick), demo("bar")
    hidden, *starts = np.random.default_rng(0).uniform(*laws.code_range, 4)
    bar = script["pulled_bar"](laws, 2.0)
    problem = replace(bar, code=starts[seed], target=script["motion_of"](replace(bar, code=hidden)))
    row = as_in_the_paper(
        problem, 3 if quick else 3 * _LIMIT, rate=scaled_rate(laws, rate), tolerance=1e-6
    )
    codes = np.linspace(*laws.code_range, 101)
    return row | {"stress_along_codes": laws.evaluate(2.0, codes).stress.tolist()}


def _means(rows: Sequence[TrialRow]) -> list[float]:
    """The distance decides between rates at which no trial is done."""
    return [float(np.mean([row[key] for row in rows])) for key in ("evaluations", "chamfer")]


def _bar_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    landscape, history = figure.subplots(1, 2)
    parts, best_rows = [], []
    for prior in "AB":
        own = [row for row in rows if row["prior"] == prior]
        rates = {r["rate"]: [o for o in own if o["rate"] == r["rate"]] for r in own}
        best = sorted(sorted(rates, key=lambda rate: _means(rates[rate]))[:3])
        chosen = [row for row in own if row["rate"] in best]
        best_rows += chosen
        parts.append(
            f"prior {prior} takes {_means(chosen)[0]:.1f} evaluations at its "
            f"best rates {best}, with {done(chosen)}"
        )
        landscape.plot(np.linspace(0, 1, 101), own[0]["stress_along_codes"], label=f"prior {prior}")
    landscape.set(xlabel="share of the codes' range", ylabel="stress at stretch 2 (MPa)")
    landscape.legend(frameon=False)
    draw_histories(history, best_rows, lambda row: f"prior {row['prior']}", 1e-6)
    return "; ".join(parts)


def _heart_trials(quick: bool) -> list[TrialRow]:
    count = 1 if quick else 3
    choices = (
        (p, rate, seed) for p in "AB" for rate in _PAPERS_BEST[p][:count] for seed in range(count)
    )
    return [{"prior": prior, "rate": rate, "seed": seed} for prior, rate, seed in choices]


def _heart(prior: str, rate: float, seed: int, quick: bool) -> TrialRow:
    laws, heart = paper_prior(prior, quick), demo("heart")["build"]()
    shares = np.random.default_rng(seed).uniform(0.45, 0.55, len(heart.lattice.ends))
    problem = replace(heart, material=laws, code=np.interp(shares, [0, 1], laws.code_range))
    return as_in_the_paper(problem, 2 if quick else _LIMIT, rate=scaled_rate(laws, rate))


def _heart_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    parts = []
    for prior, axes in zip("AB", figure.subplots(1, 2, sharey=True), strict=True):
        own = [row for row in rows if row["prior"] == prior]
        draw_histories(axes, own, lambda row: f"rate {row['rate']:g}", 2.1e-3)
        axes.set_title(f"prior {prior}")
        parts.append(
            f"prior {prior} finishes {sum(row['met'] for row in own)} of {len(own)} trials, and "
            f"ends in the stages {[row['stage'] for row in own]} of 20"
        )
    return "; ".join(parts)


ON_THE_BAR = Study(_bar_trials, _bar, _bar_finding)
ON_THE_HEART = Study(_heart_trials, _heart, _heart_finding)
