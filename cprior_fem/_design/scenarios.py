"""A few lattices that stand for all that scatter may give, so that a design minimises their mean.

Each batch's logarithmic factor runs through the scenarios as a cosine of its own. So the factors
have no mean, no correlation and the right variance, and the mean squared error is exact to second
order. A member's scatter in area counts as one in its stiffness, with a cosine drawn at random.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._adjoint.linearisation import Linearisation
from .._adjoint.path_tape import Tape
from .._core.arrays import Floats, Ints
from .._model.members import Members
from .._model.states import State
from .._problem.options import Scatter
from .._solvers.equilibrium import Equilibrium
from .trial import Trial

_LEAST = 6  # scenarios


class Scenarios:
    """`batches` gives each member's, as a number under `count`."""

    def __init__(
        self, scatter: Scatter, batches: Callable[[Members], Ints], count: int, members: int
    ) -> None:
        self._batches = batches
        self.count = max(count * bool(scatter.stiffness) + 1, _LEAST if scatter.area else 2)
        angles = np.outer(np.arange(1, self.count), np.arange(self.count) + 0.5) / self.count
        waves, random = 2**0.5 * np.cos(np.pi * angles), np.random.default_rng(scatter.seed + 1)
        of_batch, of_area = np.sqrt(np.log1p(np.square([scatter.stiffness, scatter.area])))
        self._of_batches = of_batch * waves[np.arange(count) % len(waves)]
        mixes = random.standard_normal((members, len(waves)))
        self._of_members = of_area * mixes / np.linalg.norm(mixes, axis=1, keepdims=True) @ waves

    def around(
        self, equilibria: Sequence[Equilibrium], states: Sequence[Sequence[State]]
    ) -> list[list[State]] | None:
        """The cases' states in one scenario after another. None if one gives way."""
        members = states[0][0].members
        logarithms = self._of_batches[self._batches(members)] + self._of_members
        found: list[list[State]] = [[] for _ in range(self.count * len(states))]
        for case, (equilibrium, own) in enumerate(zip(equilibria, states, strict=True)):
            for state in own:
                view = Linearisation(equilibrium, state, ["stiffness"])
                motions = [view.motion([members.stiffness * each]) for each in logarithms.T]
                for number, (logarithm, motion) in enumerate(
                    zip(logarithms.T, motions, strict=True)
                ):
                    changed = members.changed("stiffness", members.stiffness * np.exp(logarithm))
                    new = equilibrium.solve_step(changed, state.unknowns + motion, state.time)
                    if new is None or not new.stable:
                        return None
                    found[number * len(states) + case].append(new)
        return found

    def switching(self, trial: Trial, classes: Ints, rows: Ints, entries: Ints) -> Floats:
        """What it does to `observed` that some classes of members join these other batches."""
        cases, own = (
            len(trial.views) // (self.count + 1),
            self._batches(trial.ends[0].state.members),
        )
        own = own[np.unique(classes, return_index=True)[1][rows]]
        gaps, blocks = self._of_batches[entries] - self._of_batches[own, None], []
        for view, readings in trial.readings.items():
            if not (count := sum(len(each.values) for each in readings)):
                continue
            scenario = next(k for k, e in enumerate(trial.views) if view in e.values()) // cases - 1
            stiff = Linearisation(view.equilibrium, view.state, ["stiffness"])
            seeds = np.split(np.eye(count), np.cumsum([len(each.values) for each in readings])[:-1])
            slopes = np.zeros((classes.max() + 1, count))
            gradients = Tape.of_steps([(stiff, readings)]).vjp(seeds)[0]
            np.add.at(
                slopes,
                classes,
                gradients * view.state.members.stiffness[:, None],
            )
            blocks.append(slopes[rows].T[..., None] * gaps[..., scenario] * (scenario >= 0))
        rest = len(trial.observed) - sum(map(len, blocks))  # a user's own values
        return np.vstack([*blocks, np.zeros((rest, *entries.shape))])
