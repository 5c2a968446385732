"""Choosing each member's catalogue material from the linearised residuals, with no new solve.

With m the change in the residuals r when a member takes a material, this minimises

    ‖W (r + Σ m)‖² + μ Σ (‖m‖² + c δ²).

W discounts the part of the residuals that the continuous variables can cancel, and μ weights a
penalty for the error of the linearisation. δ is the change in the member's design variables. It is
penalised too, since a change with no linear effect may still have a nonlinear one, and c makes the
two penalties alike on average. This is a small integer program, and a tabu search (Glover, 1989)
solves it well. It also finds pairs of changes that only help together.
"""

import numpy as np
import scipy.linalg

from .._core.arrays import Bools, Floats, Ints
from .gauss_newton import reduced_least_squares
from .trial import Trial

_ITERATIONS_PER_MEMBER = 10
_MOST_ITERATIONS = 1500
_DAMPING = 2.0  # on the free variables, as in a step of Gauss-Newton


def best_entries(
    trial: Trial,
    output_changes: Floats,
    is_free: Bools,
    penalty_weight: float,
    seed: int,
    damping: float,
    squared_steps: Floats,
) -> Ints:
    """For each member, the place of its best material among its candidates.

    `output_changes` is the change in `trial.observed`, as outputs × members × candidates, with the
    nearest candidate first. `penalty_weight` is μ, and `squared_steps` are δ². `damping` is the
    least Levenberg-Marquardt damping of the continuous variables, which `is_free` marks.
    """
    count, choices = output_changes.shape[1:]
    columns = np.hstack([trial.jacobian, output_changes.reshape(len(output_changes), -1)])
    matrix, offset = reduced_least_squares(columns, *trial.residuals)
    matrix, effects = (
        matrix[:, : len(is_free)],
        matrix[:, len(is_free) :].T.reshape(count, choices, -1),
    )
    sizes = (effects**2).sum(axis=2)
    costs = penalty_weight * (sizes + sizes.sum() / (squared_steps.sum() or 1) * squared_steps)
    if is_free.any():
        rounded_objective = trial.objective + float((effects[:, 0] ** 2).sum())
        free = matrix[:, is_free] * np.sqrt(
            len(is_free) / (max(damping, _DAMPING * rounded_objective) + 1e-300)
        )
        values, eigenvectors = scipy.linalg.eigh(free @ free.T)
        weights = eigenvectors / np.sqrt(1 + values.clip(0))
        effects, offset = effects @ weights, offset @ weights
    return _tabu(effects, costs, offset, seed)


def _tabu(effects: Floats, costs: Floats, offset: Floats, seed: int) -> Ints:
    count, choices, _ = effects.shape
    every, flat = np.arange(count), effects.reshape(count * choices, -1)
    squared_distances = ((effects[:, :, None] - effects[:, None]) ** 2).sum(axis=3)
    entries, residuals = np.zeros(count, int), offset + effects[:, 0].sum(axis=0)
    best, cost, least = entries.copy(), 0.0, 0.0
    # Members with almost no effect are tabu for good, or they would use up the iterations.
    sizes = squared_distances.max(axis=(1, 2))
    tabu_until, random = np.zeros(count), np.random.default_rng(seed)
    tabu_until[sizes < 1e-4 * (residuals @ residuals)] = np.inf
    for move in range(min(_ITERATIONS_PER_MEMBER * count, _MOST_ITERATIONS) if choices > 1 else 0):
        linear_terms = 2 * (flat @ residuals).reshape(count, choices) + costs
        changes = (
            linear_terms - linear_terms[every, entries, None] + squared_distances[every, entries]
        )
        changes[every, entries] = np.inf
        # Aspiration: a tabu move is allowed if it beats the best cost.
        changes[(tabu_until > move)[:, None] & (cost + changes >= least)] = np.inf
        member, entry = divmod(int(changes.argmin()), choices)
        if np.isinf(changes[member, entry]):
            continue
        residuals += effects[member, entry] - effects[member, entries[member]]
        cost, entries[member] = cost + changes[member, entry], entry
        tabu_until[member] = move + 2 + random.integers(2 + count // 8)
        if cost < least * (1 + 1e-9):
            best, least = entries.copy(), cost
    return best
