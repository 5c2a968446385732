"""torch-fem's linear truss on the grid, with its backward pass: torch_fem.py N FILE."""

import json
import sys
import time

import numpy as np
import torch
from grid import FORCE, SMALL, areas, grid
from torchfem import Truss
from torchfem.materials import IsotropicElasticity1D

if __name__ == "__main__":
    torch.set_default_dtype(torch.float64)
    nodes, members, left, right = map(torch.tensor, grid(int(sys.argv[1])))
    truss, times = Truss(nodes, members - 1, IsotropicElasticity1D(E=1.0)), []
    truss.constraints[left - 1] = True
    truss.forces[right - 1] = SMALL * torch.tensor(FORCE)
    for call in range(1, 101):
        started = time.perf_counter()
        truss.areas = area = torch.tensor(areas(len(members), call), requires_grad=True)
        truss.solve(differentiable_parameters=area, atol=1e-12)[0].square().sum().backward()
        times.append(time.perf_counter() - started)
        if call == 1:
            np.save(sys.argv[2], area.grad.numpy())
    print(json.dumps({"seconds": min(times)}))
