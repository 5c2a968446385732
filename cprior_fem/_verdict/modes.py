"""Which members make a lattice give way.

The tangent is K = S − C. S holds the members' own stiffness and what tension adds to it, and C is
what compression takes away: N/l for each pushed member, against its turning. The mode v with the
largest vᵀCv / vᵀSv is the first to give way, and a member's blame is its share of vᵀCv.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .._base.arrays import Bools, Floats
from .._geometry.lattice import Lattice

_MOST_UNKNOWNS = {2: 100_000, 3: 15_000}  # above that, the factorisation would outlast the solve


def turning(lattice: Lattice, displacement: Floats, motion: Floats) -> Floats:
    """The square of how far each member's ends move around each other."""
    spans, change = lattice._spans(lattice.nodes + displacement), lattice._spans(motion)
    along = (spans * change).sum(axis=1) ** 2 / (spans**2).sum(axis=1)
    return ((change**2).sum(axis=1) - along).clip(0)


def blame(
    lattice: Lattice, fixed: Bools, displacement: Floats, force: Floats, stiffness: Floats
) -> Floats:
    """`stiffness` is each member's force per change of length."""
    spans, free = lattice._spans(lattice.nodes + displacement), np.flatnonzero(~fixed)
    lengths = np.linalg.norm(spans, axis=1)
    push, pull = (-force / lengths).clip(0), (force / lengths).clip(0)
    if not push.any() or not 1 < len(free) <= _MOST_UNKNOWNS[lattice.dimension]:
        return push
    count, axes = len(spans), np.eye(lattice.dimension)
    along = np.einsum("ij,ik->ijk", spans, spans) / lengths[:, None, None] ** 2
    signs = np.tile([-1.0, 1.0], count), lattice.ends.ravel(), 2 * np.arange(count + 1)
    to_spans = scipy.sparse.kron(scipy.sparse.csr_array(signs), axes, "csc")[:, free]

    def assembled(axial: Floats, across: Floats) -> scipy.sparse.csc_array:
        blocks = axial[:, None, None] * along + across[:, None, None] * (axes - along)
        matrix = scipy.sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
        return (to_spans.T @ matrix @ to_spans).tocsc() / stiffness.mean()

    # A trace of stiffness across every member keeps S regular where only the load holds a node.
    stiff, weak = assembled(stiffness, pull + 1e-6 * push), assembled(0 * push, push)
    start, mode = np.random.default_rng(0).standard_normal(len(free)), np.zeros(fixed.size)
    try:
        found = scipy.sparse.linalg.eigsh(weak, 1, stiff, which="LA", v0=start, tol=1e-6)
    except RuntimeError:  # singular, or not converged
        return push
    mode[free] = found[1][:, 0]
    return push * turning(lattice, displacement, mode.reshape(fixed.shape))
