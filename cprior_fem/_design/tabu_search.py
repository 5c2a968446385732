"""Which entry of a catalogue each member should take, by the linear model alone.

With m the change of the residuals that a member's entry brings, this minimises

    ‖W (r + Σ m)‖² + μ Σ (‖m‖² + c δ²).

W takes out what the variables that are still free can make up for, and μ is the share of a change
that the linear model may have wrong. δ is the member's own step, since one that seems to do nothing
may still do harm, and c makes the two costs alike on average. That is a small integer program, and
a tabu search (Glover, 1989) solves it well. It also finds pairs of changes that only help together.
"""

import numpy as np
import scipy.linalg

from .._core.arrays import Bools, Floats, Ints
from .gauss_newton import compressed
from .trial import Trial

_MOVES = 10  # of the tabu search, for each member
_MOST_MOVES = 1500
_DAMPING = 2.0  # on the free variables, as in a step of Gauss-Newton


def best_entries(
    trial: Trial,
    motions: Floats,
    is_free: Bools,
    doubt: float,
    seed: int,
    damping: float,
    steps: Floats,
) -> Ints:
    """`motions` is what each of some members does to `observed` with each entry, nearest first.

    `steps` are the squares of δ, and `damping` is that on the free variables.
    """
    count, choices = motions.shape[1:]
    columns = np.hstack([trial.jacobian, motions.reshape(len(motions), -1)])
    matrix, offset = compressed(columns, *trial.residuals)
    matrix, effects = (
        matrix[:, : len(is_free)],
        matrix[:, len(is_free) :].T.reshape(count, choices, -1),
    )
    sizes = (effects**2).sum(axis=2)
    costs = doubt * (sizes + sizes.sum() / (steps.sum() or 1) * steps)
    if is_free.any():
        harm = trial.objective + float((effects[:, 0] ** 2).sum())
        free = matrix[:, is_free] * np.sqrt(len(is_free) / (max(damping, _DAMPING * harm) + 1e-300))
        values, axes = scipy.linalg.eigh(free @ free.T)
        weights = axes / np.sqrt(1 + values.clip(0))
        effects, offset = effects @ weights, offset @ weights
    return _tabu(effects, costs, offset, seed)


def _tabu(effects: Floats, costs: Floats, offset: Floats, seed: int) -> Ints:
    count, choices, _ = effects.shape
    every, flat = np.arange(count), effects.reshape(count * choices, -1)
    apart = ((effects[:, :, None] - effects[:, None]) ** 2).sum(axis=3)
    entries, residuals = np.zeros(count, int), offset + effects[:, 0].sum(axis=0)
    best, cost, least = entries.copy(), 0.0, 0.0
    # Members that do next to nothing would keep the search busy, and take it nowhere.
    sizes = apart.max(axis=(1, 2))
    barred, random = np.zeros(count), np.random.default_rng(seed)
    barred[sizes < 1e-4 * (residuals @ residuals)] = np.inf
    for move in range(min(_MOVES * count, _MOST_MOVES) if choices > 1 else 0):
        along = 2 * (flat @ residuals).reshape(count, choices) + costs
        changes = along - along[every, entries, None] + apart[every, entries]
        changes[every, entries] = np.inf
        changes[(barred > move)[:, None] & (cost + changes >= least)] = np.inf
        member, entry = divmod(int(changes.argmin()), choices)
        if np.isinf(changes[member, entry]):
            continue
        residuals += effects[member, entry] - effects[member, entries[member]]
        cost, entries[member] = cost + changes[member, entry], entry
        barred[member] = move + 2 + random.integers(2 + count // 8)
        if cost < least * (1 + 1e-9):
            best, least = entries.copy(), cost
    return best
