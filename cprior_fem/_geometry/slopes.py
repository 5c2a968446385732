"""How members' lengths and the angles between them change with the joints' positions."""

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .graph import Graph


def _at_ends(graph: Graph, ends: Ints, vectors: Floats) -> scipy.sparse.csr_array:
    """A row for each of these ends: its vector at the member's far joint, less that at its own."""
    joints, size = graph.ends.ravel()[np.column_stack([ends ^ 1, ends])], graph.dimension
    columns = (joints[:, :, None] * size + range(size)).ravel()
    layout = np.hstack([vectors, -vectors]).ravel(), columns, 2 * size * np.arange(len(ends) + 1)
    return scipy.sparse.csr_array(layout, (len(ends), graph.nodes.size))


def length_slopes(graph: Graph) -> scipy.sparse.csr_array:
    return _at_ends(graph, 2 * np.arange(len(graph.ends)), graph.away[::2])


def angle_slopes(graph: Graph, first: Ints, second: Ints) -> scipy.sparse.csr_array:
    """Of the angles, from 0 to π, between pairs of ends. Members in line have none."""

    def by(own: Ints, other: Ints) -> scipy.sparse.csr_array:
        a, b = graph.away[own], graph.away[other]
        towards = b - a * (a * b).sum(axis=1, keepdims=True)
        sizes = np.linalg.norm(towards, axis=1).clip(1e-6) * graph.lengths[own // 2]
        return _at_ends(graph, own, -towards / sizes[:, None])

    return by(first, second) + by(second, first)
