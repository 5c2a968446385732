"""Pressure, tendons, actuators and contact, against closed forms."""

import numpy as np
import pyadjoint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial import ConvexHull

import cprior_fem as cp
from cprior_fem import adjoint
from helpers import SQUARE, critical_loads, frame


def polygon(count, radius=1.0):
    angles = 2 * np.pi * np.arange(count) / count
    sides = [[k + 1, (k + 1) % count + 1] for k in range(count)]
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]), sides


def ring(count, area, second_moment, loads, radius=1.0, modulus=1.0, **options):
    """Held only on its axes of symmetry."""
    nodes, sides = polygon(count, radius)
    held = [
        cp.Support([1, count // 2 + 1], ["y"]),
        cp.Support([count // 4 + 1, 3 * count // 4 + 1], ["x"]),
    ]
    return frame(nodes, area, second_moment, modulus, held, loads, sides, **options)


def bar(loads, material=None, supports=(), **options):
    """10 long with E A = 200, held at node 1 and guided at node 2."""
    lattice = cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=2)
    held = supports or [cp.Support([1]), cp.Support([2], ["y"])]
    return cp.Problem(lattice, material or cp.Linear(100), held, loads, **options)


@pytest.mark.parametrize("where", [{}, {"inside": [0.1, 0.2]}])
def test_pressure_follows_a_ring_as_it_swells(where):
    """E A (λ − 1) = p t R λ cos(π/n). A dead load would give a stretch of 1.19, not 1.24."""
    nodes, sides = polygon(12)
    spokes = cp.Lattice(
        [*nodes, [0, 0]], sides + [[13, k + 1] for k in range(12)], area=[1] * 12 + [1e-9] * 12
    )
    inside = {"inside": (nodes + np.roll(nodes, 1, axis=0)) / 3} if where else {}
    held = [cp.Support([13]), cp.Support([1], ["y"])]
    result = cp.solve(
        cp.Problem(
            spokes, cp.Linear(1), held, [cp.Pressure(0.1, **inside)], thickness=2, joints="pinned"
        )
    )
    assert result.stretch[:12] == pytest.approx(1 / (1 - 0.2 * np.cos(np.pi / 12)), rel=1e-7)


def test_a_ring_under_outside_pressure_buckles_at_3_ei_over_r_cubed():
    thickness = 1e5 / np.sqrt(12 / 1e5)
    result = cp.solve(ring(64, 1e5, 1.0, [cp.Pressure(-3.3 / thickness)]))
    assert 3.3 * critical_loads(result, "bifurcation")[0] == pytest.approx(3, rel=0.01)
    assert result.stable


def test_pressure_on_a_cantilever_curls_it_as_the_elastica_says():
    """It has no potential. With N and Q along and across: Q′ = −q − N κ, N′ = Q κ, κ′ = −Q."""
    from scipy.integrate import solve_ivp

    def slopes(s, y):
        curvature, shear, normal, angle = y[:4]
        return [
            -shear,
            -6 - normal * curvature,
            shear * curvature,
            curvature,
            np.cos(angle),
            np.sin(angle),
        ]

    _, _, _, angle, x, y = solve_ivp(slopes, [1, 0], [0] * 6, rtol=1e-10, atol=1e-12).y[:, -1]
    tip = -complex(x, y) * np.exp(-1j * angle)
    pressure = cp.Pressure(6 / (1e7 / np.sqrt(12 / 1e7)), nodes=[1, 2, 3])
    result = cp.solve(frame([[0, 0], [0.5, 0], [1, 0]], 1e7, 1, 1, [cp.Support([1])], [pressure]))
    assert result.displacement[-1] == pytest.approx([tip.real - 1, tip.imag], abs=2e-4)


def test_pressure_in_a_hollow_octahedron():
    """Virtual work: 12 E A L (λ − 1) = 3 p V λ²."""
    nodes = np.vstack([np.eye(3), -np.eye(3)])
    edges = {
        tuple(sorted(f[[k, k - 1]] + 1)) for f in ConvexHull(nodes).simplices for k in range(3)
    }
    held = [cp.Support([1, 4], ["y", "z"]), cp.Support([2], ["x", "z"])]
    loads = [cp.Pressure(0.5, inside=[0, 0.1, 0])]
    result = cp.solve(
        cp.Problem(cp.Lattice(nodes, sorted(edges), area=1), cp.Linear(1), held, loads)
    )
    wanted = brentq(lambda s: 12 * 2**0.5 * (s - 1) - 2 * s**2, 1, 2)
    assert result.stretch == pytest.approx(wanted, rel=1e-9)


@settings(max_examples=10)
@given(st.floats(0.1, 60))
def test_a_tendon_by_its_tension_and_by_its_pull_agree(tension):
    by_force = cp.solve(bar([cp.Tendon([1, 2], tension=tension)]))
    (tendon,) = by_force.summary["tendons"]
    assert tendon["travel"] == pytest.approx(tension / 20)
    by_travel = cp.solve(bar([cp.Tendon([1, 2], pull=tendon["travel"])]))
    assert by_travel.summary["tendons"][0]["force"] == pytest.approx(tension, rel=2e-4)


def test_a_tendon_slides_over_a_joint_and_never_pushes():
    """A bowstring on a spring: 2 T sin θ = k (h − y)."""
    lattice = cp.Lattice([[-3, 0], [0, 4], [3, 0], [0, 14]], [[1, 3], [2, 4]], area=1)
    held = [cp.Support([1, 3, 4]), cp.Support([2], ["x"])]

    def pulled(pull, *more):
        loads = [cp.Tendon([1, 2, 3], pull=pull), *more]
        return cp.solve(cp.Problem(lattice, cp.Linear(50), held, loads))

    result, height = pulled(2), np.sqrt(4**2 - 3**2)
    assert 4 + result.displacement[1, 1] == pytest.approx(height, rel=1e-4)
    tension = 5 * (4 - height) / (2 * height / 4)
    assert result.summary["tendons"][0]["force"] == pytest.approx(tension, rel=1e-4)
    assert result.reaction.sum(axis=0) == pytest.approx([0, 0], abs=1e-8)
    slack = pulled(0.1, cp.Force([2], [0, -10]))
    assert slack.summary["tendons"][0]["force"] == 0
    assert slack.displacement[1, 1] == pytest.approx(-2)


def test_a_tendon_that_stretches_is_a_spring_in_series():
    result = cp.solve(bar([cp.Tendon([1, 2], pull=1, stiffness=600)]))
    assert result.summary["tendons"][0]["force"] == pytest.approx(1 / (1 / 20 + 1 / 60), rel=1e-4)


def test_a_tendon_along_a_column_does_not_buckle_it():
    nodes = [[x, 0] for x in np.linspace(0, 1, 9)]
    loads = [cp.Tendon(range(1, 10), tension=5 * np.pi**2 / 4)]
    result = cp.solve(frame(nodes, 1e4, 1, 1, [cp.Support([1])], loads))
    assert result.stable and not critical_loads(result, "bifurcation")


@pytest.mark.parametrize("control", ["load", "arc-length"])
@pytest.mark.parametrize(
    "shape",
    [
        {"plane": ([11, 0], [-2, 0])},
        {"circle": ([14, 0], 3)},
        {"outline": [[11, -1], [13, -1], [13, 1], [11, 1]]},
    ],
)
def test_an_obstacle_closes_its_gap_and_then_presses(shape, control):
    result = cp.solve(bar([cp.Obstacle(**shape, move=[-2.5, 0])], control=control))
    (obstacle,) = result.summary["obstacles"]
    assert obstacle["force"] == pytest.approx(30, rel=2e-4)
    assert obstacle["resultant"] == pytest.approx([30, 0], abs=0.01)
    assert result.displacement[1, 0] == pytest.approx(-1.5, rel=2e-4)


def test_an_obstacle_never_pulls_and_is_never_jumped():
    away = cp.solve(bar([cp.Obstacle(plane=([10, 0], [-1, 0])), cp.Force([2], [-20, 0])]))
    assert away.summary["obstacles"][0]["force"] == 0
    assert away.summary["obstacles"][0]["gap"] == pytest.approx(1)
    thin = cp.solve(bar([cp.Obstacle(circle=([11, 0], 0.1)), cp.Force([2], [80, 0])], steps=1))
    assert thin.displacement[1, 0] == pytest.approx(0.9, rel=1e-3)


def test_a_cantilever_is_propped_by_a_cylinder():
    """At mid-span: R = 5 P / 2 − 24 E I g / L³, where the gap g is to the beam's surface."""
    centre = [0.5, -0.0505 - np.sqrt(12e-6) / 2]
    loads = [cp.Force([2], [0, -1e-2]), cp.Obstacle(circle=(centre, 0.05))]
    result = cp.solve(frame([[0, 0], [1, 0]], 1e6, 1, 1, [cp.Support([1])], loads))
    assert result.summary["obstacles"][0]["force"] == pytest.approx(2.5e-2 - 24 * 5e-4, rel=0.01)


def test_a_ring_between_platens():
    """Small loads: the diameter shortens by (π/4 − 2/π) P R³ / E I."""
    platens = [cp.Obstacle(plane=([0, s], [0, -s]), move=[0, -s * 1e-3]) for s in (1, -1)]
    result = cp.solve(ring(64, 1e5, 1.0, platens))
    forces = [each["force"] for each in result.summary["obstacles"]]
    assert forces == pytest.approx([2e-3 / (np.pi / 4 - 2 / np.pi)] * 2, rel=0.01)


def test_a_platen_does_not_rub():
    lattice = cp.Lattice.fill(SQUARE, 0.25, area=1.0, pattern="squares")
    bottom, top = (cp.Box([-1, y], [1, y]) for y in (-0.5, 0.5))
    moved = cp.Problem(
        lattice, cp.NeoHookean(1), [cp.Support(bottom), cp.Support(top, move={"y": -0.03})]
    )
    platen = cp.Obstacle(plane=([0, 0.5], [0, -1]), move=[0, -0.03])
    pressed = cp.solve(cp.Problem(lattice, cp.NeoHookean(1), [cp.Support(bottom)], [platen]))
    assert pressed.displacement == pytest.approx(cp.solve(moved).displacement, abs=1e-5)


def test_an_obstacle_that_runs_into_a_support_is_warned_of():
    result = cp.solve(bar([cp.Obstacle(plane=([-1, 0], [1, 0]), move=[2, 0])]))
    assert "blocked" in [each["kind"] for each in result.warnings]


def test_a_member_that_actuates():
    free = cp.solve(bar([cp.Actuation([1], 0.8)]))
    assert free.stretch == pytest.approx(0.8) and free.force == pytest.approx(0, abs=1e-9)
    blocked = cp.solve(bar([cp.Actuation([1], 0.8)], supports=[cp.Support([1, 2])]))
    assert blocked.force == pytest.approx(200 * (1 / 0.8 - 1) / 0.8)


def test_tables_against_temperature_hold_along_the_whole_path():
    gel = cp.Material(
        cp.Linear(1),
        free_stretch=[[20, 1], [40, 0.9], [60, 0.6]],
        modulus=[[20, 100], [40, 50], [60, 40]],
    )
    problem = bar(
        [cp.Force([2], [10, 0])], {"gel": gel}, temperature=20, temperature_change=40, steps=2
    )
    with pyadjoint.stop_annotating():
        half, full = (1 + u.values[1, 0] / 10 for u in adjoint.trajectory(problem, [0.5, 1]))
    assert full == pytest.approx(0.6 * (1 + 0.6 * 10 / 80))
    assert half == pytest.approx(0.9 * (1 + 0.9 * 5 / 100))


def test_a_support_that_gives():
    held = [cp.Support([1], give=0.01), cp.Support([2], ["y"])]
    result = cp.solve(bar([cp.Force([2], [20, 0])], supports=held))
    assert result.displacement[:, 0] == pytest.approx([0.2, 1.2])
    assert result.reaction[0] == pytest.approx([-20, 0])


def test_gravity_weighs_each_material():
    lattice = cp.Lattice([[0, 0], [0, -100], [0, -200]], [[1, 2], [2, 3]], area=10)
    stock = {name: cp.Material(cp.Linear(1e3), density=d) for name, d in (("a", 1000), ("b", 8000))}
    held = [cp.Support([1]), cp.Support([2, 3], ["x"])]
    result = cp.solve(cp.Problem(lattice, stock, held, [cp.Gravity([0, -9.81])], code=["a", "b"]))
    assert result.summary["mass"] == pytest.approx(9e-3)
    assert result.reaction[0, 1] == pytest.approx(9e-3 * 9.81)
