"""A Gent law of your own, whose limit of extension is designed member by member.

A strip is pulled hard. Where its members lock up early it stays short, and so it bends.
"""

import numpy as np
import torch

import cprior_fem as cp


def gent(stretch: torch.Tensor, shear: torch.Tensor, limit: torch.Tensor) -> torch.Tensor:
    """An incompressible bar (Gent, 1996)."""
    return -shear * limit / 2 * torch.log1p(-(stretch**2 + 2 / stretch - 3) / limit)


lattice = cp.Lattice.fill([[0, 0], [60, 0], [60, 20], [0, 20]], size=10, area=4)
root, tip = cp.Box([0, 0], [0, 20]), cp.Box([60, 0], [60, 20])
law = cp.Law(gent, shear=0.3, limit=3.0)
problem = cp.Problem(lattice, law, [cp.Support(root)], [cp.Force(tip, [1.5, 0])])

# The middle of the lower edge is to rise by 2 mm, and may go where it likes along the strip.
node = lattice.select(cp.Box([29, 0], [31, 0]))
rise = cp.Target(displacements=[[np.nan, 2.0]], nodes=node)
result = cp.design(problem, rise, variable="limit", bounds=[0.3, 30], tolerance=0.01)

limits = result.members["limit"]
print(f"{result.status}, with limits from {limits.min():.2f} to {limits.max():.2f}")
print(f"the node misses its goal by {result.summary['node_error']:.1e} mm")
