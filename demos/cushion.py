"""A honeycomb cushion that gives way at a constant force, as protective padding should.

The block is of one rubber. The widths of its walls are designed so that they buckle early, and
then carry 30 N all the way from 10% to 30% compression.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp

WIDTH, HEIGHT, THICKNESS = 52, 45, 20  # mm
PLATEAU = 30  # N


def build() -> cp.Problem:
    block = [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0, HEIGHT]]
    lattice = cp.Lattice.fill(block, size=7.5, area=1.0 * THICKNESS, pattern="honeycomb")
    bottom, top = (cp.Box([0, y], [WIDTH, y]) for y in (0, HEIGHT))
    # NaN leaves the force free up to 10%.
    force = [[0, np.nan], [0.1 * HEIGHT, PLATEAU], [0.3 * HEIGHT, PLATEAU]]
    return cp.Problem(
        lattice,
        cp.NeoHookean(25),
        supports=[cp.Support(bottom), cp.Support(top, ["x", "rz"], {"y": -0.3 * HEIGHT})],
        joints="welded",
        thickness=THICKNESS,
        steps=12,
        target=cp.Target(force=force),
        design={
            "variable": "area",
            "bounds": [0.5 * THICKNESS, 2.5 * THICKNESS],
            "symmetry": "xy",
            "tolerance": 0.01,
        },
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("cushion")))
