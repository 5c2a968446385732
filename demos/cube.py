"""A cube that becomes a sphere when it is pulled outward. The curves are synthetic.

`cp.Surface.read("part.stl")` would give either shape from a file.
"""

import itertools
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

import cprior_fem as cp

CURVES = Path(__file__).parent / "data" / "curves"
DIAMETER = 130.0  # mm


def hull(points: np.ndarray) -> cp.Surface:
    return cp.Surface(points, ConvexHull(points).simplices)


def sphere(count: int = 1500) -> cp.Surface:
    """Through points on a golden spiral."""
    z, turn = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - z**2)
    return hull(DIAMETER / 2 * np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z]))


def build() -> cp.Problem:
    prior = cp.fit_prior(cp.read_curves(sorted(CURVES.glob("*.csv"))), progress=True)
    cube = hull(np.array(list(itertools.product([-30.0, 30.0], repeat=3))))
    lattice = cp.Lattice.fill(cube, size=15, area=4)
    middle = lattice.node_ids[np.argsort(np.linalg.norm(lattice.nodes, axis=1))[:3]]
    return cp.Problem(
        lattice,
        prior,
        supports=[cp.Support(middle)],
        loads=[cp.Traction(0.045)],  # N/mm² of the boundary faces
        target=cp.Target(outline=sphere()),
        design={"tolerance": 0.01 * DIAMETER},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("cube")))
