"""A whole lattice that stretches like a finer one with a notch.

The two share no nodes, so continuation sets out from an affine fit of the one to the other.
"""

from dataclasses import replace
from pathlib import Path

import cprior_fem as cp

SQUARE = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
NOTCH = [[-0.5, 0.04], [0.0, 0.0], [-0.5, -0.04]]


def stretched(outline: list[list[float]], size: float) -> cp.Problem:
    """Gripped above and below, and pulled to one and a half times its height."""
    grips = [cp.Support(cp.Box([-1, y], [1, y]), fix=["x"], move={"y": y / 2}) for y in (-0.5, 0.5)]
    lattice = cp.Lattice.fill(outline, size, volume=1e-6)
    return cp.Problem(lattice, cp.NeoHookean(1.0), grips, units=cp.Units(length="m"))


def build() -> cp.Problem:
    notched = stretched(SQUARE + NOTCH, size=0.085)
    points = notched.lattice.nodes + cp.solve(notched).displacement
    return replace(
        stretched(SQUARE, size=0.1),
        target=cp.Target(points=points, nodes="all", start="affine"),
        design={"variable": "modulus", "tolerance": 1e-3},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("crack")))
