"""Which material gave this motion? One bar is pulled, and its end is watched at every step.

The curves are synthetic. The motion comes from a law of the prior that lies between two of them.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import cprior_fem as cp

CURVES = Path(__file__).parent / "data" / "curves"
STEPS = 20


def pulled_bar(material: cp.Prior | cp.NeoHookean, force: float) -> cp.Problem:
    """1 m long and 1 mm² in section. Gmsh has nothing to mesh in a single member."""
    return cp.Problem(
        cp.Lattice([[0, 0], [1, 0]], [[1, 2]], area=1e-6),
        material,
        supports=[cp.Support([1]), cp.Support([2], fix=["y"])],
        loads=[cp.Force([2], [force, 0])],
        steps=STEPS,
        units=cp.Units(length="m"),
    )


def motion_of(bar: cp.Problem) -> cp.Target:
    """The free end's position after each load step."""
    lengths = 1 + np.array([step["largest_displacement"] for step in cp.solve(bar).history])
    return cp.Target(trajectory={n: [[x, 0]] for n, x in enumerate(lengths, 1)}, nodes=[2])


def build() -> cp.Problem:
    prior = cp.fit_prior(cp.read_curves(sorted(CURVES.glob("*.csv"))), progress=True)
    bar = pulled_bar(prior, force=2.0)
    hidden = replace(bar, code=(prior.codes["material_3"] + prior.codes["material_4"]) / 2)
    return replace(bar, target=motion_of(hidden), design={"tolerance": 1e-6})


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("bar")))
