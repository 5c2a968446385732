"""A square that turns into a heart when it is pulled: the paper's main example.

The five curves are synthetic, since the paper does not publish its own.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp

CURVES = Path(__file__).parent / "data" / "curves"


def heart(angles: np.ndarray) -> np.ndarray:
    """Along each ray, the outermost point of (x² + y² − 1)³ = x² y³."""
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = np.ones(len(rays))
    for _ in range(100):  # on a ray, r² = 1 + ∛(r⁵ cos² sin³)
        radii = np.sqrt(1 + np.cbrt(radii**5 * rays[:, 0] ** 2 * rays[:, 1] ** 3))
    return rays * radii[:, None]


def build() -> cp.Problem:
    # Learn one family of laws from the curves. The fit is cached.
    prior = cp.fit_prior(cp.read_curves(sorted(CURVES.glob("*.csv"))), progress=True)

    # Gmsh fills a 1 m square with triangles, and their edges are the members.
    square = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
    lattice = cp.Lattice.fill(square, size=0.1, volume=1e-6)
    middle = lattice.node_ids[np.argsort(np.linalg.norm(lattice.nodes, axis=1))[:3]]

    # As the load rises, the target moves from the square's own edge out to the heart.
    points = heart(np.radians(90 + 6 * np.arange(60)))
    start = 0.5 * points / np.abs(points).max(axis=1, keepdims=True)

    return cp.Problem(
        lattice,
        prior,
        supports=[cp.Support(middle)],
        loads=[cp.Traction(100)],
        target=cp.Target(points=points, start=start),
        steps=20,
        units=cp.Units(length="m"),
        design={"tolerance": 2.1e-3},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)  # lattice.png is the figure, and report.html has the rest
    return result


if __name__ == "__main__":
    print(main(Path("heart")))
