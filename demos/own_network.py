"""A network that maps a target to a design, trained through the solve.

A strip is pulled along its length. Given how far its tip should rise, the network gives each
member's modulus. No designs are needed to learn from, since the solve says how good each is.
"""

import torch

import cprior_fem as cp
from cprior_fem.torch import solve

lattice = cp.Lattice.fill([[0, 0], [80, 0], [80, 20], [0, 20]], size=10, area=4)
root, tip = cp.Box([0, 0], [0, 20]), cp.Box([80, 0], [80, 20])
problem = cp.Problem(lattice, cp.NeoHookean(1.0), [cp.Support(root)], [cp.Force(tip, [0.5, 0])])
at_tip = lattice.nodes[:, 0] == 80

torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.Linear(1, 16), torch.nn.Tanh(), torch.nn.Linear(16, len(lattice.ends))
).double()


def miss(wanted: torch.Tensor, start: cp.torch.State | None = None) -> tuple:
    state = solve(problem, modulus=network(wanted[:, None] / 4).tanh().exp(), start=start)
    return state.displacement[:, at_tip, 1].mean(dim=1) - wanted, state


rises, state = torch.linspace(-4, 4, 5, dtype=torch.float64), None
optimiser = torch.optim.LBFGS(network.parameters(), max_iter=40, line_search_fn="strong_wolfe")


def loss() -> torch.Tensor:
    global state
    optimiser.zero_grad()
    misses, state = miss(rises, state)  # a batch, each from its last state
    (value := misses.square().mean()).backward()
    return value.detach()


optimiser.step(loss)
with torch.no_grad():
    unseen = miss(torch.tensor([-3.0, -1.0, 0.5, 3.3], dtype=torch.float64))[0]
print(f"on unseen targets the tip misses by at most {unseen.abs().max():.1e} mm")
