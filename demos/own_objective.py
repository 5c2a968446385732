"""The stiffest cantilever for a given volume, as an objective and a constraint of your own."""

import torch

import cprior_fem as cp
from cprior_fem.torch import State

lattice = cp.Lattice.fill([[0, 0], [120, 0], [120, 40], [0, 40]], 20, area=4, pattern="crossed")
root, tip = cp.Box([0, 0], [0, 40]), cp.Box([120, 20], [120, 20])
problem = cp.Problem(lattice, cp.Linear(2000.0), [cp.Support(root)], [cp.Force(tip, [0, -5])])
at_tip, volume = (lattice.nodes == [120, 20]).all(axis=1), lattice.area @ lattice.lengths


def compliance(state: State) -> torch.Tensor:
    return -5 * state.displacement[at_tip, 1].sum()


def extra_volume(state: State) -> torch.Tensor:
    return state.area @ state.length - volume


def tell(row: dict) -> None:
    if row["evaluation"] % 50 == 1:
        print(f"evaluation {row['evaluation']}: a compliance of {row['objective']:.4f} N mm")


result = cp.design(
    problem,
    variable="area",
    bounds=[0.1, 40],
    objective=compliance,
    constraints=[extra_volume],
    callback=tell,
)
gain = result.history[0]["objective"] / result.summary["objective"]
print(f"{result.status}: for the same volume it is stiffer by a factor of {gain:.3f}")
