"""The drives and contact on the solid, against closed forms."""

import numpy as np
import pytest

import cprior_fem as cp

LENGTH = 40


def strip(loads, material=None, **options):
    """A plate 2 wide and 2 thick. Its joints' discs leave it a little stiffer than a bar."""
    lattice = cp.Lattice([[0, 0], [LENGTH, 0]], [[1, 2]], area=4)
    held = [cp.Support([1]), cp.Support([2], ["y"])]
    return cp.Problem(
        lattice, material or cp.Linear(1000), held, loads, thickness=2, as_built=True, **options
    )


def test_two_layers_bend_as_timoshenkos_bimetal():
    """κ = 6 Δα ΔT (1 + m)² / (h (3 (1 + m)² + (1 + m n)(m² + 1 / m n))), here with m = 1."""
    nodes = [[x, y] for y in (-0.5, 0.5) for x in (0, 20, 60, 80)]
    members = [[1, 2], [2, 3], [3, 4], [5, 6], [6, 7], [7, 8], [1, 5], [4, 8]]
    stock = {
        "brass": cp.Material(cp.Linear(100e3), expansion=19e-6),
        "invar": cp.Material(cp.Linear(140e3), expansion=1.2e-6),
    }
    problem = cp.Problem(
        cp.Lattice(nodes, members, area=1),
        stock,
        [cp.Support([1, 5])],
        code=["brass"] * 3 + ["invar"] * 5,
        temperature_change=50,
        joints="welded",
        thickness=1,
        as_built=True,
    )
    rise = cp.solve(problem).displacement_as_built[5:, 1]
    curvature = 2 * np.polyfit([20, 60, 80], rise, 2)[0]
    assert curvature == pytest.approx(24 * 17.8e-6 * 50 / (2 * (14 + 1.4 + 1 / 1.4)), rel=0.02)


def test_a_tendon_squeezes_a_strip_as_a_force_does():
    pushed = cp.solve(strip([cp.Force([2], [-2, 0])])).displacement_as_built[1, 0]
    assert pushed == pytest.approx(-2 * LENGTH / 4000, rel=0.04)
    tensed = cp.solve(strip([cp.Tendon([1, 2], tension=2)]))
    assert tensed.displacement_as_built[1, 0] == pytest.approx(pushed, rel=2e-3)
    pulled = cp.solve(strip([cp.Tendon([1, 2], pull=-pushed)]))
    assert pulled.summary["as_built"]["tendons"][0]["force"] == pytest.approx(2, rel=3e-3)


def test_a_platen_meets_the_surface_and_not_the_centre_line():
    far = cp.solve(strip([cp.Obstacle(plane=([LENGTH + 2, 0], [-1, 0]), move=[-0.95, 0])]))
    (obstacle,) = far.summary["as_built"]["obstacles"]
    assert far.summary["obstacles"][0]["force"] == obstacle["force"] > 0
    assert obstacle["force"] == pytest.approx(-100 * far.displacement_as_built[1, 0], rel=0.06)
    near = cp.solve(strip([cp.Obstacle(plane=([LENGTH, 0], [-1, 0]), move=[-0.02, 0])]))
    assert "overlap" in [each["kind"] for each in near.warnings]


@pytest.mark.parametrize("where", [{}, {"inside": [0, 0]}])
def test_a_ring_under_pressure_grows_as_lame_says(where):
    angles = 2 * np.pi * np.arange(48) / 48
    nodes = 40 * np.column_stack([np.cos(angles), np.sin(angles)])
    lattice = cp.Lattice(nodes, [[k + 1, (k + 1) % 48 + 1] for k in range(48)], area=4)
    held = [cp.Support([1, 25], ["y"]), cp.Support([13, 37], ["x"])]
    loads = [cp.Pressure(0.01, **where)]
    problem = cp.Problem(
        lattice, cp.Linear(1000), held, loads, joints="welded", thickness=2, as_built=True
    )
    growth = (cp.solve(problem).displacement_as_built * nodes).sum(axis=1).mean() / 40
    wall, other = (39, 41) if where else (41, 39)
    lame = 0.01 * wall**2 / (41**2 - 39**2) / 1000 * (0.7 * 40 + 1.3 * other**2 / 40)
    assert growth == pytest.approx(lame, rel=0.01)


def test_an_actuator_and_a_table_reach_the_solid():
    shrunk = cp.solve(strip([cp.Actuation([1], 0.99)])).displacement_as_built[1, 0]
    assert shrunk == pytest.approx(-0.01 * LENGTH, rel=0.04)
    gel = {"gel": cp.Material(cp.Linear(1000), free_stretch=[[0, 1], [5, 0.9], [10, 0.99]])}
    heated = cp.solve(strip([], gel, temperature=0, temperature_change=10))
    assert heated.displacement_as_built[1, 0] == pytest.approx(shrunk, rel=1e-3)


def test_the_strength_of_the_solid_is_checked_with_bending():
    lattice = cp.Lattice([[0, 0], [LENGTH, 0]], [[1, 2]], area=4)
    problem = cp.Problem(
        lattice, cp.Linear(1e5), [cp.Support([1])], [cp.Force([2], [0, -1])],
        joints="welded", thickness=2, as_built=True, strength=25,
    )  # fmt: skip
    result = cp.solve(problem)
    assert result.summary["largest_stress"] == pytest.approx(29, rel=0.03)  # beside the clamp
    assert [each["kind"] for each in result.warnings] == ["strength"]
