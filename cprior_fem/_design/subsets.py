"""The sets of materials to try, where only a few of the catalogue's are allowed."""

import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from .._core.arrays import Floats

type Subset = frozenset[int]

_WIDER = 1.4  # times the range of the nearest set: the least that the second set must span


def subsets(
    levels: Floats, misfits: Floats, size: int, scores: Mapping[Subset, float]
) -> Iterator[Subset]:
    """First the one nearest to the design, then a wider one, then small changes to the best.

    `misfits` is what each entry would cost each member. `scores` fills as sets are tried.
    """
    apart, every = np.linalg.norm(levels[:, None] - levels, axis=2), {*range(len(levels))}

    def neighbours(subset: Subset) -> list[Subset]:
        swaps = itertools.product(sorted(subset), sorted(every - subset))
        return [subset - {old} | {new} for old, new in sorted(swaps, key=lambda swap: apart[swap])]

    def span(subset: Subset) -> float:
        return float(apart[np.ix_([*subset], [*subset])].max())

    def misfit(subset: Subset) -> float:
        return float(misfits[:, sorted(subset)].min(axis=1).sum())

    best = frozenset(range(size))
    while misfit(better := min(neighbours(best), key=misfit)) < misfit(best):
        best = better
    yield best
    wider = [each for each in neighbours(best) if span(each) > _WIDER * span(best)]
    if wider:  # with few materials, more contrast between them gives the design more reach
        yield min(wider, key=misfit)
    while untried := _next_pool(scores, neighbours, 3 * size):
        yield min(untried, key=misfit)


def _next_pool(
    scores: Mapping[Subset, float], neighbours: Callable[[Subset], list[Subset]], near: int
) -> list[Subset]:
    ranked = sorted(scores, key=lambda subset: scores[subset])
    pools = (neighbours(each)[:reach] for reach in (near, None) for each in ranked)
    return next(filter(None, ([e for e in pool if e not in scores] for pool in pools)), [])
