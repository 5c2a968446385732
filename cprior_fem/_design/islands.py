"""Fewer islands of material: an island takes a neighbour's material, where that costs least."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
from .._part.islands import islands_of
from .trial import Trial

_CHOICES = 3  # of the materials around an island, those that are most like its own


@dataclass(frozen=True)
class IslandMerger:
    """Entries of the catalogue are given for each class of members.

    `levels` holds each entry's coordinates, and `stiffness` ranks the entries as the part does.
    """

    ends: Ints
    classes: Ints
    levels: Floats
    stiffness: Floats

    def count(self, entries: Ints) -> int:
        return len(np.unique(self._islands(entries)))

    def within(self, entries: Ints, wanted: Ints, most: float) -> Ints:
        """With as many of the wanted changes as leave no more than so many islands."""
        entries, most = entries.copy(), max(most, self.count(entries))
        for place in np.flatnonzero(entries != wanted):
            before, entries[place] = entries[place], wanted[place]
            if self.count(entries) > most:
                entries[place] = before
        return entries

    def _islands(self, entries: Ints) -> Ints:
        return islands_of(self.ends, self.stiffness[entries[self.classes]])

    def _moves(self, entries: Ints) -> list[tuple[Ints, int]]:
        """The classes of each island, with each entry that it might take."""
        islands, own, moves = self._islands(entries), entries[self.classes], []
        for island in np.unique(islands):
            members = islands == island
            around = np.setdiff1d(
                own[np.isin(self.ends, self.ends[members]).any(axis=1)], own[members]
            )
            gaps = np.linalg.norm(self.levels[around] - self.levels[own[members][0]], axis=1)
            classes = np.unique(self.classes[members])
            moves += [(classes, entry) for entry in around[np.argsort(gaps)[:_CHOICES]]]
        return moves

    def merged(
        self,
        trial: Trial,
        entries: Ints,
        wanted: int,
        choice: Callable[[Floats], Floats],
        skipped: int,
    ) -> Ints:
        """With about `wanted` islands, by the moves that the linear model minds least.

        `choice` gives a view of the variables that the catalogue fixes, with a row for each class.
        So many of the best moves are `skipped`.
        """
        entries, moves = entries.copy(), self._moves(entries)
        changes = np.zeros((len(moves), len(trial.variables)))
        for change, (classes, entry) in zip(changes, moves, strict=True):
            choice(change)[classes] = self.levels[entry] - self.levels[entries[classes]]
        residuals, slopes = trial.residuals
        motions = changes @ trial.jacobian.T if trial.is_small else [*map(trial.jvp, changes)]
        effects = np.reshape(motions, (len(moves), len(trial.observed))) @ slopes.T
        # Beside its gain or loss, a move counts for what the linear model may have wrong about it.
        sizes, count = (effects**2).sum(axis=1), self.count(entries)
        losses, moved = 2 * effects @ residuals + 2 * sizes, np.zeros(len(entries), bool)
        losses[np.argsort(losses)[:skipped]] = np.inf
        while count > wanted and np.isfinite(losses).any():
            best = losses.argmin()
            (classes, entry), losses[best], tried = moves[best], np.inf, entries.copy()
            tried[classes] = entry
            if not moved[classes].any() and (fewer := self.count(tried)) < count:
                entries, count, moved[classes] = tried, fewer, True
                losses += 2 * effects @ effects[best]
        return entries
