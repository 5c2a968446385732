"""A lattice as a spring with a designed curve: stiff at first, and then nearly constant in force.

Each member's material and area are designed together. The curves are synthetic.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp

CURVES = Path(__file__).parent / "data" / "curves"


def build() -> cp.Problem:
    prior = cp.fit_prior(cp.read_curves(sorted(CURVES.glob("*.csv"))), progress=True)
    strip = [[0, 0], [60, 0], [60, 20], [0, 20]]
    lattice = cp.Lattice.fill(strip, size=10, area=4, pattern="squares")
    travel = np.linspace(0, 40, 41)
    force = 4 * (1 - np.exp(-travel / 12)) + 0.05 * travel
    return cp.Problem(
        lattice,
        prior,
        supports=[
            cp.Support(cp.Box([0, 0], [0, 20])),
            cp.Support(cp.Box([60, 0], [60, 20]), fix=["y"], move={"x": 40}),
        ],
        target=cp.Target(force=np.column_stack([travel, force])),
        # The tolerance is a share of the largest force.
        design={"variable": ["code", "area"], "symmetry": "y", "tolerance": 0.01},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("spring")))
