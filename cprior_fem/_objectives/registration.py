"""Laying one cloud of points over another."""

import numpy as np

from .._core.arrays import Floats, Ints, extent
from .distances import Chamfer, chamfer, even_samples


def register(points: Floats, nodes: Floats, facets: Ints | None = None) -> Floats:
    """The affine image A y + b of the points that is nearest to the nodes by Chamfer distance.

    With the pairs held, that is a linear least-squares fit, so the two alternate. It starts from
    the identity, as the paper does, and from equal means and spreads, and keeps the better.
    """
    cloud = points if facets is None else even_samples(points, facets, max(400, len(nodes)))
    mean, size = cloud.mean(axis=0), extent(cloud) or 1.0
    basis, whole = (np.column_stack([(p - mean) / size, np.ones(len(p))]) for p in (cloud, points))
    spreads = [np.where(p.std(axis=0) > 1e-9 * size, p.std(axis=0), size) for p in (nodes, cloud)]
    maps = [
        np.vstack([size * np.eye(len(mean)), mean]),
        np.vstack([size * np.diag(spreads[0] / spreads[1]), nodes.mean(axis=0)]),
    ]
    for affine in maps:
        for _ in range(100):
            image = basis @ affine
            at_node, at_point, weights = Chamfer(np.arange(len(nodes)), image).pairs(nodes)
            root, gaps = np.sqrt(weights)[:, None], nodes[at_node] - image[at_point]
            change = np.linalg.lstsq(root * basis[at_point], root * gaps)[0]
            affine += change
            if np.abs(change).max() <= 1e-6 * size:
                break
    return whole @ min(maps, key=lambda affine: chamfer(nodes, basis @ affine))
