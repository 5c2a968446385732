"""A honeycomb cushion that gives way at a constant force, as protective padding should.

The block is of one rubber. The widths of its walls and the places of its joints are designed so
that it buckles early, and then carries 30 N all the way from 10% to 45% compression.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp

WIDTH, HEIGHT, THICKNESS = 52, 45, 20  # mm
PLATEAU, TRAVEL = 30, 0.45 * HEIGHT  # N and mm


def build() -> cp.Problem:
    block = [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0, HEIGHT]]
    lattice = cp.Lattice.fill(block, size=7.5, area=1.0 * THICKNESS, pattern="honeycomb")
    bottom, top = (cp.Box([0, y], [WIDTH, y]) for y in (0, HEIGHT))
    # NaN leaves the force free up to 10%.
    force = [[0, np.nan], [0.1 * HEIGHT, PLATEAU], [TRAVEL, PLATEAU]]
    return cp.Problem(
        lattice,
        cp.NeoHookean(25),
        supports=[cp.Support(bottom), cp.Support(top, ["x", "rz"], {"y": -TRAVEL})],
        joints="welded",
        thickness=THICKNESS,
        steps=18,
        poisson=0.45,
        part=cp.Part(min_width=0.5, max_width=3),
        target=cp.Target(force=force),
        design={"variable": ["area", "position"], "symmetry": "xy", "tolerance": 0.05},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("cushion")))
