"""A law with memory: three bars that yield, and the stress that is left after unloading.

The problem and its answer are from Crandall and Dahl, An Introduction to the Mechanics of Solids.
"""

import numpy as np
import torch
from torch import Tensor

import cprior_fem as cp


def plastic(
    strain: Tensor, old: Tensor, dt: float, modulus: Tensor, yield_stress: Tensor
) -> tuple[Tensor, Tensor]:
    """Perfect plasticity by a return map. The one internal variable is the plastic strain."""
    stress = torch.clamp(modulus * (strain - old[:, 0]), -yield_stress, yield_stress)
    return stress, (strain - stress / modulus)[:, None]


side = 100 * np.tan(np.radians(30))
bars = cp.Lattice([[-side, 0], [0, 0], [side, 0], [0, -100]], [[1, 4], [2, 4], [3, 4]], area=1.0)
problem = cp.Problem(
    bars,
    cp.InelasticLaw(plastic, 1, modulus=30e6, yield_stress=30e3),
    [cp.Support([1, 2, 3]), cp.Support([4], ["x"])],
    [cp.Force([4], [0, -81_961.5])],
    history=[[0, 0], [1, 1], [2, 0]],
    units=cp.Units("inch", "lbf", "psi"),
)
print(f"after unloading, the middle bar is left with {cp.solve(problem).stress[1]:.0f} psi")

strengths = torch.full((3,), 31e3, dtype=torch.float64, requires_grad=True)
assert torch.autograd.gradcheck(
    lambda each: cp.torch.solve(problem, yield_stress=each).stress, strengths, eps=1e-2
)
print("the gradient of that stress in the yield stresses agrees with finite differences")
