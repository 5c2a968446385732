"""Members that pass through each other, which the model does not prevent."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from .._base.arrays import Bools, Floats, Ints

_AT_ONCE = 20_000


def crossing_segments(nodes: Floats, ends: Ints, path: Sequence[Floats], area: Floats) -> Ints:
    """The rows of segments that share no node and were apart at rest, but have met since.

    `path` holds the displacement at each step. Only segments that end up near each other are seen.
    """
    places = nodes + np.stack([0 * nodes, *path])
    before, after = places[0, ends], places[-1, ends]
    found = [np.empty(0, int)]
    for first, second in _neighbours(after):
        apart = (ends[first, :, None] != ends[second, None]).all(axis=(1, 2))
        pairs = np.array([first[apart], second[apart]])
        # In 3D axes all but never meet, so there it is enough to be well inside each other.
        reach = 0.25 * np.sqrt(area[pairs]).min(axis=0)
        meet = _meet(after[pairs], reach)
        if nodes.shape[1] == 3:
            sides = _side(before[pairs]) * _side(after[pairs])
            swapped = np.flatnonzero(sides < 0)
            level = _when_level(places, ends[pairs[:, swapped]])
            meet[swapped] |= _meet(level, np.inf * reach[swapped])
        meeting = pairs.compress(meet, axis=1)
        found.append(meeting.compress(~_meet(before[meeting], reach[meet]), axis=1).ravel())
    return np.unique(np.concatenate(found))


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


def _neighbours(segments: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs near enough to meet. Members go by length, so that one long one slows nothing."""
    middles = segments.mean(axis=1)
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    classes = np.ceil(2 * np.log2(lengths / lengths.max() + 1e-9))
    for size in np.unique(classes):
        shorter, own = np.flatnonzero(classes <= size), np.flatnonzero(classes == size)
        tree = KDTree(middles[shorter], balanced_tree=False)
        for part in np.array_split(own, len(own) // _AT_ONCE + 1):
            near = KDTree(middles[part]).sparse_distance_matrix(
                tree, lengths[part].max(), output_type="ndarray"
            )
            first, second = part[near["i"]], shorter[near["j"]]
            once = (classes[second] < size) | (second < first)
            kept = once & (2 * near["v"] < lengths[first] + lengths[second])
            yield first[kept], second[kept]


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
