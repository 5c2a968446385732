"""Continuation on and off, a SIREN against a value per member, and MMA against Adam."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from .common import Study, TrialRow, as_in_the_paper, demo, done, draw_field, draw_histories

_SUCCESSES, _SEEDS = 3, 6


def _continuation(continuation: bool, quick: bool) -> TrialRow:
    return as_in_the_paper(demo("heart")["build"](), 2 if quick else 300, continuation=continuation)


def _continuation_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    def label(row: TrialRow) -> str:
        return "with continuation" if row["continuation"] else "without"

    history, work = figure.subplots(1, 2, width_ratios=[2, 1])
    draw_histories(history, rows, label, 2.1e-3)
    work.bar([*map(label, rows)], [row["newton_iterations"] for row in rows], color=["C0", "C1"])
    work.set_ylabel("Newton iterations")
    return "; ".join(
        f"{label(row)}, {row['updates']} updates and {row['newton_iterations']} Newton iterations "
        f"{'meet' if row['met'] else 'miss'} the tolerance"
        for row in rows
    )


def _circle(field: str, seed: int, quick: bool, **options: Any) -> TrialRow:
    problem = demo("circle")["build"]()
    if field == "member":  # the paper's start: a normal variable under the sigmoid
        shares = expit(np.random.default_rng(seed).standard_normal(len(problem.lattice.ends)))
        problem = replace(problem, expansion=np.interp(shares, [0, 1], problem.design["bounds"]))
    else:
        options["seed"] = seed
    return as_in_the_paper(problem, 2 if quick else 300, field=field, **options)


def _field_trials(quick: bool) -> list[TrialRow]:
    return [
        {"field": f, "seed": s} for f in ("siren", "member") for s in range(1 if quick else _SEEDS)
    ]


def _field_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    problem, parts, grid = demo("circle")["build"](), [], figure.subplots(2, _SUCCESSES)
    for field, panels in zip(("siren", "member"), grid, strict=True):
        own = [row for row in rows if row["field"] == field]
        first = sorted(own, key=lambda row: not row["met"])[:_SUCCESSES]
        for row, axes in zip(first, panels, strict=False):
            title = f"{field}: roughness {row['roughness']:.2f}"
            lines = draw_field(axes, problem, row["values"], title, problem.design["bounds"])
        values = ", ".join(f"{row['roughness']:.2f}" for row in first)
        parts.append(f"{field}: roughness {values}, with {done(own)}")
    figure.colorbar(lines, ax=grid, label="expansion (1/K)")
    return "; ".join(parts)


def _optimiser(optimizer: str, quick: bool) -> TrialRow:
    budget = 4 if quick else 301 if optimizer == "mma" else None
    return _circle("siren", 0, quick, optimizer=optimizer, max_evaluations=budget)


def _optimiser_finding(rows: Sequence[TrialRow], figure: Figure) -> str:
    draw_histories(figure.subplots(), rows, lambda row: row["optimizer"], 2.8e-3)
    return "; ".join(
        f"{row['optimizer']} {'meets' if row['met'] else 'misses'} the tolerance after "
        f"{row['evaluations']} evaluations, in stage {row['stage']} of 20"
        for row in rows
    )


CONTINUATION = Study(
    lambda quick: [{"continuation": on} for on in (True, False)],
    _continuation,
    _continuation_finding,
)
SIREN = Study(_field_trials, _circle, _field_finding)
MMA = Study(
    lambda quick: [{"optimizer": name} for name in ("adam", "mma")], _optimiser, _optimiser_finding
)
