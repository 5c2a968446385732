"""An airfoil that keeps a gentle shape under a strong gust.

The target is its shape under 1 N on each top node. The curves are synthetic.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import cprior_fem as cp

CURVES = Path(__file__).parent / "data" / "curves"


def camber(x: np.ndarray) -> np.ndarray:
    """The mean line of NACA 2412: 2% high at 40% of the chord."""
    return 0.02 * (1 - ((x - 0.4) / np.where(x < 0.4, 0.4, 0.6)) ** 2)


def naca_2412() -> np.ndarray:
    x = (1 - np.cos(np.linspace(0, np.pi, 60))) / 2
    half = 0.6 * (0.2969 * np.sqrt(x) + np.polyval([-0.1036, 0.2843, -0.3516, -0.126, 0], x))
    top, bottom = (np.column_stack([x, camber(x) + side * half]) for side in (1, -1))
    return np.vstack([bottom, top[-2:0:-1]])


def build() -> cp.Problem:
    prior = cp.fit_prior(cp.read_curves(sorted(CURVES.glob("*.csv"))), progress=True)
    lattice = cp.Lattice.fill(naca_2412(), size=0.09, area=1e-4)
    ids, (x, y) = lattice.node_ids, lattice.nodes.T
    skin = np.isin(ids, lattice.select("boundary"))
    top = skin & (y >= camber(x) - 1e-9)

    # The spar holds one node on each side, at a fifth of the chord.
    spar = [ids[side][np.abs(x[side] - 0.2).argmin()] for side in (top, skin & ~top)]
    calm = cp.Problem(
        lattice,
        prior,
        supports=[cp.Support(spar)],
        loads=[cp.Force(ids[top], [0, -1])],
        stress_scale=10,
        steps=20,
        units=cp.Units(length="m"),
    )
    shape = (lattice.nodes + cp.solve(calm).displacement)[skin]

    gust = np.outer(75 * x[top] * np.abs(1 - x[top]) ** 2.5, [0, -1])
    return replace(
        calm,
        loads=[cp.Force(ids[top], gust)],
        target=cp.Target(points=shape, start=lattice.nodes[skin]),
        design={"tolerance": 3e-6},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("airfoil")))
