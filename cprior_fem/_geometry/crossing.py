"""Members that pass through each other, which the model does not prevent."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import shapely
from scipy.spatial import KDTree

from .._base.arrays import Bools, Floats, Ints
from .._base.parallel import shared_out

_AT_ONCE = 2000  # segments, so that their pairs stay in the processor's cache


def crossing_segments(nodes: Floats, ends: Ints, path: Sequence[Floats], area: Floats) -> Ints:
    """The rows of segments that share no node and were apart at rest, but have met since.

    `path` holds the displacement at each step. Only segments that end up near each other are seen.
    """
    places = nodes + np.stack([0 * nodes, *path])
    before, after = places[0, ends], places[-1, ends]
    lines = [np.hstack([e[:, 0], e[:, 1] - e[:, 0]]).T.copy() for e in (before, after)]
    (starts, stops), reaches = ends.T.copy(), 0.25 * np.sqrt(area)

    def crossing(search: Callable[[], tuple[Ints, Ints]]) -> Ints:
        first, second = search()
        (a, b), (c, d) = ((starts.take(e), stops.take(e)) for e in (first, second))
        pairs = np.array([first, second]).compress((a != c) & (a != d) & (b != c) & (b != d), 1)
        if nodes.shape[1] == 3:
            pairs = pairs.compress(_may_meet(lines, pairs, reaches), axis=1)
        # In 3D axes all but never meet, so there it is enough to be well inside each other.
        reach = reaches[pairs].min(axis=0)
        meet = _meet(after.take(pairs, 0), reach)
        if nodes.shape[1] == 3:
            swapped = np.flatnonzero(_side(before.take(pairs, 0)) * _side(after.take(pairs, 0)) < 0)
            level = _when_level(places, ends[pairs[:, swapped]])
            meet[swapped] |= _meet(level, np.inf * reach[swapped])
        meeting = pairs.compress(meet, axis=1)
        return meeting.compress(~_meet(before[meeting], reach[meet]), axis=1).ravel()

    return np.unique(np.concatenate(shared_out(crossing, [*_searches(after)])))


def _may_meet(lines: Sequence[Floats], pairs: Ints, reaches: Floats) -> Bools:
    """A quick test in 3D: whether they pass close by each other, or have changed sides."""
    volumes = []
    for each in lines:
        first, second = each.take(pairs[0], 1), each.take(pairs[1], 1)
        a, b, gap = first[3:], second[3:], second[:3] - first[:3]
        normal = [a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)]
        volumes.append(sum(map(np.multiply, normal, gap)))
    aa, ab, bb, ag, bg = (
        np.einsum("ij,ij->j", *e) for e in ((a, a), (a, b), (b, b), (a, gap), (b, gap))
    )
    skew, along_a, along_b = aa * bb - ab**2, ag * bb - bg * ab, ag * ab - bg * aa
    within = (np.minimum(along_a, along_b) > 0) & (np.maximum(along_a, along_b) < skew)
    has_swapped = (volumes[0] * volumes[1] < 0) & (np.abs(volumes[0]) > 1e-12 * aa**1.5)
    return has_swapped | (within & (volumes[1] ** 2 < skew * reaches.take(pairs[0]) ** 2))


def _side(segments: Floats) -> Floats:
    """Changes sign as one segment goes through the plane that it would share with the other."""
    first, second = segments
    normal = np.cross(first[:, 1] - first[:, 0], second[:, 1] - second[:, 0])
    volume = np.einsum("ij,ij->i", normal, second[:, 0] - first[:, 0])
    noise = 1e-9 * np.abs(first[:, 1] - first[:, 0]).max(axis=1) ** 3
    return np.where(np.abs(volume) > noise, volume, 0)


def _when_level(places: Floats, corners: Ints) -> Floats:
    """Pairs of segments that have changed sides, at the moment when they lie in one plane."""
    early, late = np.zeros(corners.shape[1], int), np.full(corners.shape[1], len(places) - 1)
    start = _side(places[0, corners])
    while (late - early > 1).any():
        middle = (early + late) // 2
        same = start * _side(places[middle[:, None], corners]) > 0
        early, late = np.where(same, middle, early), np.where(same, late, middle)
    first, last = places[early[:, None], corners], places[late[:, None], corners]
    share = _side(first) / (_side(first) - _side(last))
    return first + share[:, None, None] * (last - first)


def _searches(segments: Floats) -> Iterator[Callable[[], tuple[Ints, Ints]]]:
    """Each gives some pairs near enough to meet. They go by length, so a long one costs little."""
    middles = segments.mean(axis=1)
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    classes = np.ceil(2 * np.log2(lengths / lengths.max() + 1e-9))

    def among(part: Ints, shorter: Ints, tree: KDTree) -> tuple[Ints, Ints]:
        near = KDTree(middles[part]).sparse_distance_matrix(
            tree, lengths[part].max(), output_type="ndarray"
        )
        first, second = part.take(near["i"]), shorter.take(near["j"])
        once = (classes.take(second) < classes[part[0]]) | (second < first)
        kept = once & (2 * near["v"] < lengths.take(first) + lengths.take(second))
        return first[kept], second[kept]

    if len(segments) <= _AT_ONCE // 2:
        first, second = KDTree(middles).query_pairs(lengths.max(), output_type="ndarray").T
        gaps = np.linalg.norm(middles.take(first, 0) - middles.take(second, 0), axis=1)
        kept = 2 * gaps < lengths.take(first) + lengths.take(second)
        yield lambda: (first[kept], second[kept])
        return
    for size in np.unique(classes):
        shorter, own = np.flatnonzero(classes <= size), np.flatnonzero(classes == size)
        tree = KDTree(middles[shorter], balanced_tree=False)
        for part in np.array_split(own, len(own) // _AT_ONCE + 1):
            yield partial(among, part, shorter, tree)


def _meet(segments: Floats, reach: Floats) -> Bools:
    first, second = segments
    a, b, gap = first[:, 1] - first[:, 0], second[:, 1] - second[:, 0], second[:, 0] - first[:, 0]
    aa, ab, bb, ag, bg = (
        np.einsum("ij,ij->i", *pair) for pair in ((a, a), (a, b), (b, b), (a, gap), (b, gap))
    )
    skew = aa * bb - ab**2
    skew[skew <= 1e-12 * aa * bb] = np.inf
    along_a, along_b = (ag * bb - bg * ab) / skew, (ag * ab - bg * aa) / skew
    within = (np.abs(along_a - 0.5) < 0.5 - 1e-9) & (np.abs(along_b - 0.5) < 0.5 - 1e-9)
    miss = gap + along_b[:, None] * b - along_a[:, None] * a
    return within & (np.linalg.norm(miss, axis=1) < reach)


def touching_members(
    points: Floats, edges: Ints, owners: Ints, ends: Ints, widths: Floats, motion: Floats
) -> Ints:
    """In 2D, the members whose sides meet after this motion, though they share no joint."""

    def overlapping(places: Floats) -> set[tuple[int, int]]:
        lines = shapely.linestrings(places[edges])
        pairs = shapely.STRtree(lines).query(lines, "dwithin", widths[owners])
        first, second = owners[pairs]
        apart = (ends[first][:, :, None] != ends[second][:, None]).all(axis=(1, 2))
        gaps = (
            shapely.distance(*lines[pairs[:, apart]]) - (widths[first] + widths[second])[apart] / 2
        )
        return {*map(tuple, np.sort(owners[pairs[:, apart]][:, gaps < 0].T).tolist())}

    return np.unique(np.array([*overlapping(points + motion) - overlapping(points)], int))
