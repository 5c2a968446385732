"""A joint of the solid is a disc or a ball. These are its mean motion and its mean gradient."""

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._model.loads.gap_constraints import Matrix


def thinned(means: Matrix, points: Floats, most: Ints) -> Matrix:
    """Each joint's mean over at most so many of its points, with the same centre.

    A spring on a mean couples each of its points to all the others, so they must be few. A joint
    with a `most` of 0 gets an empty row.
    """
    rows, columns, entries = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    for joint in np.flatnonzero(most):
        own, count = slice(*means.indptr[joint : joint + 2]), most[joint]
        picked, weights = means.indices[own], means.data[own]
        picked, weights = picked[weights != 0], weights[weights != 0]
        if len(picked) > count:
            centre, sums = weights @ points[picked], np.cumsum(np.abs(weights))
            picks = np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])
            picked, weights = picked[picks], np.full(count, 1 / count)
            moments = np.column_stack([np.ones(count), points[picked] - centre]).T
            weights += np.linalg.lstsq(moments, np.eye(len(moments))[0] - moments @ weights)[0]
        rows, columns, entries = (
            [*rows, 0 * picked + joint],
            [*columns, picked],
            [*entries, weights],
        )
    places = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.csr_array((np.concatenate(entries), places), means.shape)


def mean_gradients(means: Matrix, points: Floats) -> list[Matrix]:
    """For each axis, what takes a field to the slope of its least-squares plane over each joint."""
    joints, size = np.arange(means.shape[0]).repeat(np.diff(means.indptr)), points.shape[1]
    arms = points[means.indices] - (means @ points)[joints]
    inertia = np.zeros((means.shape[0], size, size))
    np.add.at(inertia, joints, means.data[:, None, None] * arms[:, :, None] * arms[:, None])
    entries = np.einsum("n,nij,nj->in", means.data, np.linalg.pinv(inertia)[joints], arms)
    return [scipy.sparse.csr_array((e, means.indices, means.indptr), means.shape) for e in entries]
