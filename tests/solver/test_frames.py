"""Welded frames with published answers, with default settings and no member split by hand.

Answers that were recomputed from the elastica must be met to 0.3%, and the others to 1%.
"""

import numpy as np
import pytest

import cprior_fem as cp
from helpers import critical_loads, frame, slender

RECOMPUTED, PUBLISHED = 3e-3, 1e-2


@pytest.mark.parametrize(
    ("load", "deflection", "shortening", "rotation"),
    [
        (1, 0.30172, 0.05643, 0.46135),
        (2, 0.49346, 0.16064, 0.78175),
        (5, 0.71379, 0.38763, 1.21537),
        (10, 0.81061, 0.55500, 1.43029),
    ],
)
def test_cantilever_of_mattiasson_1981(load, deflection, shortening, rotation):
    result = cp.solve(slender([[0, 0], [1, 0]], [cp.Support([1])], [cp.Force([2], [0, load])]))
    found = [*result.displacement[1], *result.rotation[1]]
    assert found == pytest.approx([-shortening, deflection, rotation], rel=RECOMPUTED)
    assert result.reaction[0] == pytest.approx([0, -load, -load * (1 + found[0])], abs=1e-6)


@pytest.mark.parametrize(
    ("load", "corner", "side"),
    [(2, 0.16429, -0.23184), (10, 0.24380, -0.46601), (-2, -0.58236, 0.24224)]
    + [(-10, -1.30578, -0.12724)],
)
def test_diamond_of_mattiasson_1981(load, corner, side):
    supports = [cp.Support([1], ["y", "rz"]), cp.Support([2], ["x"])]
    quarter = slender(np.eye(2) * 0.5**0.5, supports, [cp.Force([2], [0, load])])
    moved = cp.solve(quarter).displacement
    assert [moved[1, 1], moved[0, 0]] == pytest.approx([corner, side], rel=RECOMPUTED)


def test_toggle_of_williams_1964():
    nodes, held = [[-12.943, 0], [0, 0.386], [12.943, 0]], [cp.Support([1, 3])]
    load = [cp.Force([2], [0, -50])]
    result = cp.solve(frame(nodes, 1.885e6, 9270, 1.0, held, load, control="arc-length"))
    limits = critical_loads(result, "limit")
    assert 50 * np.array(limits) == pytest.approx([33.86, 31.26], rel=RECOMPUTED)
    drops = [-state.displacement[1, 1] for state in result.path if state.load_factor in limits]
    assert drops == pytest.approx([0.23, 0.39], abs=0.01)


def lees_frame(**options):
    nodes, pins = [[0, 0], [0, 120], [24, 120], [120, 120]], [cp.Support([1, 4], ["x", "y"])]
    return frame(nodes, 6, 2, 720, pins, [cp.Force([3], [0, -2])], **options)


def test_lees_frame_snaps_back():
    result = cp.solve(lees_frame(control="arc-length"))
    highest, lowest = 2 * np.array(critical_loads(result, "limit"))
    assert highest == pytest.approx(1.8547, rel=RECOMPUTED)
    assert lowest == pytest.approx(-0.98, rel=0.05)  # of a coarse mesh, whose peak is 1.2% off
    drops = np.array([-state.displacement[2, 1] for state in result.path])
    assert (np.maximum.accumulate(drops) - drops).max() > 5


def test_lees_frame_stops_at_its_limit_load():
    with pytest.raises(cp.SolveError, match="this is a limit load") as caught:
        cp.solve(lees_frame())
    assert 2 * caught.value.load_factor == pytest.approx(1.8547, rel=RECOMPUTED)


def test_deep_arch_of_dadeppo_and_schmidt_1975():
    angles = np.radians(np.linspace(-107.5, 107.5, 61))
    nodes = np.column_stack([np.sin(angles), np.cos(angles)])
    held = [cp.Support([1], ["x", "y"]), cp.Support([61])]
    with pytest.raises(cp.SolveError, match="this is a limit load") as caught:
        cp.solve(frame(nodes, 1e6, 1.0, 1.0, held, [cp.Force([31], [0, -10])]))
    assert 10 * caught.value.load_factor == pytest.approx(8.97, rel=PUBLISHED)


def test_bend_of_bathe_and_bolourchi_1979():
    """A round section with a Poisson's ratio of 0 has G J = E I, as the benchmark does."""
    angles = np.radians(np.linspace(0, 45, 17))
    nodes = 100 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    area = 4 * np.pi * 8.333e5 / 1e7
    lattice = cp.Lattice(nodes, [[k, k + 1] for k in range(1, 17)], area=area)
    conditions = [cp.Support([1])], [cp.Force([17], [0, 0, 600])]
    options = {"joints": "welded", "as_built": False, "section": "round", "poisson": 0}
    result = cp.solve(cp.Problem(lattice, cp.Linear(1e7 / area), *conditions, **options))
    tip = result.displacement[-1]
    nearest_published = tip.clip([-23.7, -13.5, 53.4], [-23.5, -13.4, 53.4])
    assert tip == pytest.approx(nearest_published, rel=PUBLISHED)


def test_right_angle_frame_buckles_sideways():
    lattice = cp.Lattice([[0, 0, 0], [240, 0, 0], [240, -240, 0]], [[1, 2], [2, 3]], area=18)
    conditions = [cp.Support([1])], [cp.Force([3], [1.5, 0, 0])]
    options = {"joints": "welded", "as_built": False, "thickness": 0.6, "poisson": 0.31}
    result = cp.solve(cp.Problem(lattice, cp.Linear(71240), *conditions, **options))
    assert 1.5 * critical_loads(result, "bifurcation")[0] == pytest.approx(1.088, rel=PUBLISHED)
    assert result.stable and abs(result.displacement[2, 2]) > 20
