"""A square that turns into a circle when it is heated and pulled.

Every member has the same stiffness. What is designed is how much each expands.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp


def build() -> cp.Problem:
    square = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
    lattice = cp.Lattice.fill(square, size=0.1, volume=1e-6)
    middle = lattice.node_ids[np.argsort(np.linalg.norm(lattice.nodes, axis=1))[:3]]

    angles = np.linspace(0, 2 * np.pi, 55, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    on_square = 0.5 * rays / np.abs(rays).max(axis=1, keepdims=True)

    return cp.Problem(
        lattice,
        cp.NeoHookean(1.0),
        supports=[cp.Support(middle)],
        loads=[cp.Traction(90)],
        target=cp.Target(points=1.2 * rays, start=on_square),
        expansion=2.2e-3,
        temperature_change=150,
        steps=20,
        units=cp.Units(length="m"),
        # Add "field": "siren" for a design that varies smoothly.
        design={"variable": "expansion", "bounds": [4e-4, 4e-3], "tolerance": 2.8e-3},
    )


def main(out: Path) -> cp.Result:
    result = cp.design(build(), progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("circle")))
