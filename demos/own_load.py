"""A load of your own: the centrifugal force on a spinning spoke, with a checked gradient."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
import ufl

import cprior_fem as cp
from cprior_fem import terms


class Spin(terms.Load):
    """About the origin. Its one value is the density times the angular speed squared."""

    def virtual_work(self, symbols: terms.Symbols, element: terms.Element) -> Any:
        rest, motion, test = ufl.SpatialCoordinate(symbols.domain), symbols.unknowns, symbols.test
        work = sum((rest[axis] + motion[axis]) * test[axis] for axis in range(2))
        size = symbols.cellwise("load_factor") * symbols.cellwise("spin")
        return size * symbols.cellwise("area") * work * symbols.dx

    def data(self, mesh: terms.Mesh) -> dict[str, float]:
        return {"spin": float(self.values[0])}

    def is_symmetric(self, fixed: np.ndarray) -> bool:
        return True  # it has a potential

    def on_solid(self, solid: terms.SolidBody) -> list[terms.Load]:
        return [self]  # the same form holds on a plate, whose "area" is its thickness


nodes = np.column_stack([np.linspace(0, 100, 5), np.zeros(5)])
spoke = cp.Lattice(nodes, [[1, 2], [2, 3], [3, 4], [4, 5]], area=8.0)
spin, modulus = 1.2e-9 * 500.0**2, 2000.0  # t/mm³ times (rad/s)², and MPa
loads = [Spin(np.array([spin]))]
part = cp.Problem(spoke, cp.Linear(modulus), [cp.Support([1])], loads, thickness=4)
beams = replace(part, as_built=False)

exact = spin * 100**3 / (3 * modulus)
for name, problem in {"beams": beams, "solid": part}.items():
    share = cp.solve(problem).displacement[-1, 0] / exact
    print(f"as {name}, the tip moves by {share:.4f} of the closed form")


def tip(area: torch.Tensor, speed: torch.Tensor) -> torch.Tensor:
    return cp.torch.solve(beams, area=area, drives={"load 1": speed * spin}).displacement[-1, 0]


given = torch.tensor([9.0, 8, 7, 6]), torch.tensor(1.0)
assert torch.autograd.gradcheck(tip, [e.double().requires_grad_() for e in given], atol=1e-8)
print("the gradients in the areas and in the load agree with finite differences")
