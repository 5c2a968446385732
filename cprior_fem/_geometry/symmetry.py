"""Which members are mirror images of each other."""

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Ints
from .._core.errors import InputError, check_choice, listing
from .graph import Graph
from .ids import positions


def mirror_images(lattice: Graph, axis: str) -> tuple[Ints, Ints]:
    """The row of each node's image, and of each member's, when the axis is reversed."""
    check_choice("an axis of symmetry", axis, "xyz"[: lattice.dimension])
    mirrored, column, count = lattice.nodes.copy(), "xyz".index(axis), len(lattice.nodes)
    along = mirrored[:, column]
    mirrored[:, column] = along.min() + along.max() - along
    gaps, twins = KDTree(lattice.nodes).query(mirrored)
    keys = [np.sort(ends, axis=1) @ [count, 1] for ends in (lattice.ends, twins[lattice.ends])]
    images = positions(*keys)
    alone = (images < 0) | (gaps[lattice.ends].max(axis=1) > 0.01 * lattice.lengths)
    if alone.any():
        raise InputError(
            f"member {listing(lattice.member_ids[alone])} has no mirror image in {axis}, so "
            "the design cannot be symmetric. Use a symmetric lattice, as a regular pattern is."
        )
    return twins, images
