"""Members that pass through each other, which the model does not prevent."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Bools, Floats, Ints
from .._core.parallel import shared_out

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
        at_rest = np.linalg.norm(nearest_places(*before[meeting])[1], axis=1)
        return meeting.compress(at_rest >= reach[meet], axis=1).ravel()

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


def nearby_segments(segments: Floats, reaches: Floats) -> Ints:
    """Two rows of segments, with every pair that is nearer than the sum of its two `reaches`."""
    spans = segments[:, 1] - segments[:, 0]
    more = spans * (reaches / np.linalg.norm(spans, axis=1).clip(1e-300))[:, None]
    longer = segments + np.stack([-more, more], axis=1)
    return np.hstack([search() for search in _searches(longer)])


def nearest_places(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """For pairs of segments: the share of the way along each, and the vector between those."""
    a, b, gap = first[:, 1] - first[:, 0], second[:, 1] - second[:, 0], second[:, 0] - first[:, 0]
    aa, ab, bb, ag, bg = (
        np.einsum("ij,ij->i", *pair) for pair in ((a, a), (a, b), (b, b), (a, gap), (b, gap))
    )
    skew = aa * bb - ab**2
    along_a = ((ag * bb - bg * ab) / np.where(skew > 1e-12 * aa * bb, skew, np.inf)).clip(0, 1)
    along_b = ((along_a * ab - bg) / bb).clip(0, 1)
    along_a = ((along_b * ab + ag) / aa).clip(0, 1)
    return np.array([along_a, along_b]), gap + along_b[:, None] * b - along_a[:, None] * a


def swung_through(nodes: Floats, ends: Ints, path: Sequence[Floats]) -> Ints:
    """In a plane, the straight members that have turned through a neighbour at their own joint."""
    starts, stops = ends.T
    spans = [(at[stops] - at[starts]) @ [1, 1j] for at in (nodes, *(nodes + e for e in path))]
    angles = np.angle(np.outer(spans[0], [1, -1])).ravel()
    order = np.lexsort((angles, joints := ends.ravel()))
    is_last = np.append(np.diff(joints[order]) != 0, True)
    following = np.roll(order, -1)
    following[is_last] = order[np.roll(is_last, 1)]
    corners = (angles[following] - angles[order]) % (2 * np.pi)
    is_open = (corners > 1e-6) & (corners < 2 * np.pi - 1e-6)
    pairs, corners = np.array([order, following])[:, is_open] // 2, corners[is_open]
    has_closed = np.zeros(len(corners), bool)
    for before, after in itertools.pairwise(spans):
        turns = np.angle(after * before.conj())
        corners += turns[pairs[1]] - turns[pairs[0]]
        has_closed |= corners < -1e-6
    return np.unique(pairs[:, has_closed])


def nodes_on_members(nodes: Floats, ends: Ints) -> Ints:
    """Rows of a node and a member, for each node that lies between the ends of another's member."""
    starts, spans = nodes[ends[:, 0]], nodes[ends[:, 1]] - nodes[ends[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    around = KDTree(nodes).query_ball_point(starts + spans / 2, 0.4999 * lengths)
    members = np.arange(len(ends)).repeat([*map(len, around)])
    near = np.fromiter(itertools.chain.from_iterable(around), int)
    arms, axes = nodes[near] - starts[members], (spans / lengths[:, None])[members]
    off = np.linalg.norm(arms - axes * (arms * axes).sum(axis=1, keepdims=True), axis=1)
    return np.column_stack([near, members])[off < 1e-4 * lengths[members]]
