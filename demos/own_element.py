"""An element of your own: a bar in Green's strain, with a checked gradient."""

from typing import Any

import numpy as np
import torch
import ufl

import cprior_fem as cp
from cprior_fem import terms


class GreenBar(terms.Bar):
    """Its strain is (λ² − 1) / 2, so a linear law gives the St. Venant-Kirchhoff bar."""

    def strain(self, symbols: terms.Symbols) -> Any:
        direction, slope = self.along(symbols)
        return ufl.dot(direction, slope) + ufl.dot(slope, slope) / 2

    def fibres(self, strain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Limits and the verdict read λ − 1, and its slope in the strain."""
        stretch = np.sqrt(1 + 2 * strain)
        return stretch - 1, 1 / stretch[..., None]

    def resultants(self, mesh: terms.Mesh, inside: terms.CellState) -> dict[str, np.ndarray]:
        stretch = np.sqrt(1 + 2 * inside.strain[:, 0])
        return {"stretch": stretch, "force": inside.cells.area * inside.stress[:, 0] * stretch}


span, rise, modulus, area = 100.0, 30.0, 50.0, 4.0
arch = cp.Lattice([[-span, 0], [0, rise], [span, 0]], [[1, 2], [2, 3]], area=area)
drop = 8.0  # the closed form gives the force that lowers the crown by this much
force = modulus * area * drop * (rise - drop) * (2 * rise - drop) / np.hypot(span, rise) ** 3
loads = [cp.Force([2], [0, -force])]
problem = cp.Problem(arch, cp.Linear(modulus), [cp.Support([1, 3])], loads, element=GreenBar)
print(f"the crown drops by {-cp.solve(problem).displacement[1, 1] / drop:.9f} of the closed form")


def outputs(areas: torch.Tensor) -> tuple[torch.Tensor, ...]:
    state = cp.torch.solve(problem, area=areas)
    return state.displacement, state.stretch, state.force


areas = torch.tensor([4.0, 5.0], dtype=torch.float64, requires_grad=True)
assert torch.autograd.gradcheck(outputs, areas)
print("the gradients of the motion, the stretch and the force agree with finite differences")
