"""Telling which mark is which joint."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._core.arrays import Floats, Ints, extent

type Warp = Callable[[Floats], Floats]

_TURNS = 36


def projective(points: Floats, onto: Floats, kind: str = "projective") -> Warp:
    """The best of a kind that scikit-image knows."""
    from skimage.transform import estimate_transform

    found = estimate_transform(kind, points, onto) if len(points) > 3 else None
    return found or (lambda places: places)


def spacing(points: Floats) -> Floats:
    """From each to its nearest neighbour."""
    return KDTree(points).query(points, 2)[0][:, 1]


def pairs_of(marks: Floats, joints: Floats, reach: float) -> tuple[Ints, Ints]:
    """One to one, within this share of the way to the joint's nearest neighbour."""
    gaps = np.nan_to_num(cdist(marks, joints) / spacing(joints), nan=np.inf)
    rows, columns = linear_sum_assignment(gaps.clip(max=reach) ** 2)
    is_near = gaps[rows, columns] < reach
    return rows[is_near], columns[is_near]


def _whitened(points: Floats) -> tuple[Floats, Floats, Floats]:
    """With the root of their covariance and their mean, which undo that."""
    values, axes = np.linalg.eigh(np.cov(points.T))
    root = axes * np.sqrt(values.clip(1e-6 * values.max())) @ axes.T
    return (points - points.mean(axis=0)) @ np.linalg.inv(root), root, points.mean(axis=0)


def _settled(marks: Floats, start: Floats, joints: Floats, kind: str) -> tuple[float, Floats]:
    """By closest points in both directions, and how well the marks then lie on the joints."""
    tree, places = KDTree(joints), start
    for step in range(14):
        nearest, back = tree.query(places)[1], KDTree(places).query(joints)[1]
        sources, onto = np.vstack([marks, marks[back]]), np.vstack([joints[nearest], joints])
        gaps = np.linalg.norm(np.vstack([places, places[back]]) - onto, axis=1)
        near = gaps <= max(np.median(gaps) * (4 if step > 6 else 100), 1e-9 * extent(joints))
        places = projective(sources[near], onto[near], kind if step > 1 else "affine")(marks)
        if not np.isfinite(places).all():
            return np.inf, start
    gaps = KDTree(places).query(joints)[0] / spacing(joints)
    return float(np.mean(gaps.clip(max=0.3) ** 2)), places


def poses(marks: Floats, joints: Floats, kind: str) -> list[Floats]:
    """The ways of laying the marks on the joints that fit about as well, least turned first."""
    (white, *_), (_, root, mean), found = _whitened(marks), _whitened(joints), []
    for angle in sorted(np.linspace(-np.pi, np.pi, _TURNS, endpoint=False), key=abs):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        found.append(_settled(marks, white @ turn @ root + mean, joints, kind))
    least, distinct = min(score for score, _ in found), list[Floats]()
    for score, places in found:
        is_new = all(np.abs(places - e).max() > spacing(joints).min() / 2 for e in distinct)
        if score <= 1.3 * least + 2e-4 and is_new:
            distinct.append(places)
    return distinct


def bent_onto(marks: Floats, joints: Floats) -> tuple[Ints, Ints, float]:
    """Pairs of marks and of joints that are only roughly where they were expected, and the doubt.

    The expected joints are drawn towards the marks by a smooth field that grows ever more supple.
    """
    size, places = extent(joints), joints
    marks = _settled(marks, marks - marks.mean(axis=0) + joints.mean(axis=0), joints, "affine")[1]
    for reach, smoothing in zip(np.geomspace(3, 0.5, 10), np.geomspace(1, 1e-3, 10), strict=True):
        rows, columns = pairs_of(marks, places, reach)
        if len(rows) < 4 or np.linalg.matrix_rank(joints[columns] - joints[columns[0]]) < 2:
            break
        field = RBFInterpolator(
            joints[columns] / size, marks[rows] - joints[columns], smoothing=smoothing
        )
        places = joints + field(joints / size)
    rows, columns = pairs_of(marks, places, 0.4)
    gaps = np.linalg.norm(marks[rows] - joints[columns], axis=1) / spacing(joints)[columns]
    return rows, columns, float((gaps**2).sum() + 4 * (len(joints) - len(rows))) / len(joints)
