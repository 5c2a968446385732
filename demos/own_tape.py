"""Our solve on your own pyadjoint tape, with your own functional, torch module and SciPy optimiser.

A strip is pulled along its length. Its moduli are graded so that its tip also rises by 4 mm.
"""

import numpy as np
import pyadjoint
import torch

import cprior_fem as cp
from cprior_fem import adjoint

lattice = cp.Lattice.fill([[0, 0], [80, 0], [80, 20], [0, 20]], size=5, area=4)
root, tip = cp.Box([0, 0], [0, 20]), cp.Box([80, 0], [80, 20])
problem = cp.Problem(lattice, cp.NeoHookean(1.0), [cp.Support(root)], [cp.Force(tip, [0.5, 0])])
at_tip = np.isin(lattice.node_ids, lattice.select(tip))
midpoints = torch.tensor(lattice.nodes[lattice.ends].mean(axis=1) / [80, 20] - 0.5)

# Any torch module will do. Its weights, as one vector, are the control.
torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.Linear(2, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)
).double()
shapes = {name: weight.shape for name, weight in network.named_parameters()}
weights = adjoint.Array(torch.nn.utils.parameters_to_vector(network.parameters()).detach().numpy())


def moduli(vector: torch.Tensor) -> torch.Tensor:
    pieces = vector.split([shape.numel() for shape in shapes.values()])
    named = {name: piece.view(shapes[name]) for name, piece in zip(shapes, pieces, strict=True)}
    return torch.exp(torch.tanh(torch.func.functional_call(network, named, midpoints)))[:, 0]


def miss(displacement: torch.Tensor) -> torch.Tensor:
    return (displacement[at_tip, 1].mean() - 4.0) ** 2


pyadjoint.continue_annotation()
with pyadjoint.set_working_tape():
    displacement = adjoint.solve(problem, modulus=adjoint.apply(moduli, weights))
    reduced = pyadjoint.ReducedFunctional(
        adjoint.apply(miss, displacement), pyadjoint.Control(weights)
    )
pyadjoint.pause_annotation()

best = pyadjoint.minimize(reduced, method="L-BFGS-B")  # SciPy's
print(f"the tip misses its goal by {float(reduced(best)) ** 0.5:.1e} mm")
