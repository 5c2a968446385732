"""A solid strip that turns into a wave when it is stretched, because its material is graded.

The data are synthetic: three compressible Mooney-Rivlin rubbers, each under random deformations.
"""

from pathlib import Path

import numpy as np

import cprior_fem as cp
from cprior_fem import solids


def rubber(name: str, c1: float, c2: float, bulk: float) -> solids.Deformations:
    """Ψ = c₁ (tr C − 3) + c₂ (tr cof C − 3) − (2 c₁ + 4 c₂) ln J + bulk (J − 1)²/2."""
    random = np.random.default_rng(0)
    shear = random.uniform(-1, 1, (150, 3))
    stretch = np.exp(shear - shear.mean(axis=1, keepdims=True) + random.normal(0, 0.04, (150, 1)))
    volume, squares = stretch.prod(axis=1, keepdims=True), stretch**2
    others = squares.sum(axis=1, keepdims=True) - squares
    kirchhoff = (
        2 * c1 * (squares - 1) + 2 * c2 * (squares * others - 2) + bulk * volume * (volume - 1)
    )
    gradient, stress = (rows[:, :, None] * np.eye(3) for rows in (stretch, kirchhoff / stretch))
    return solids.Deformations(name, gradient, stress)


def main(out: Path) -> solids.SolidResult:
    tests = [
        rubber("soft", 0.05, 0.02, 1),
        rubber("firm", 0.2, 0.05, 3),
        rubber("hard", 0.8, 0.1, 9),
    ]
    prior = solids.fit_prior(tests, progress=True)

    # 80 mm by 20 mm in plane strain, gripped at both ends and pulled to 110 mm.
    mesh = solids.Mesh.fill([[0, -10], [80, -10], [80, 10], [0, 10]], size=3)
    left = cp.Support(cp.Box([0, -10], [0, 10]))
    right = cp.Support(cp.Box([80, -10], [80, 10]), fix=["y"], move={"x": 30})

    # The strip narrows away from the grips, and its middle line is to become one full wave.
    x = np.linspace(0, 110, 111)
    half = 7.6 + 2.4 * (np.exp(-x / 6) + np.exp((x - 110) / 6))
    middle = 2.5 * np.sin(2 * np.pi * x / 110) * np.sin(np.pi * x / 110)
    sides = np.column_stack([x, middle - half]), np.column_stack([x, middle + half])[::-1]

    wave = cp.Outline(np.vstack(sides))
    problem = solids.Problem(mesh, prior, [left, right], target=wave)
    result = solids.design(problem, smoothness=2.0, tolerance=0.2, progress=True)
    result.save(out)
    return result


if __name__ == "__main__":
    print(main(Path("strip")))
