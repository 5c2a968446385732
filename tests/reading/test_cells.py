"""Shapes that are filled with repeated cells."""

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import cprior_fem as cp


def box(sides):
    mesh = trimesh.creation.box(sides)
    return cp.Surface(mesh.vertices, mesh.faces)


def inner_degrees(lattice):
    degrees = np.bincount(lattice.ends.ravel())
    return {*degrees[~np.isin(lattice.node_ids, lattice.select("boundary"))]}


@pytest.mark.parametrize(
    ("pattern", "side", "degree", "density"),  # the length of members in a cell, over their own
    [("octet", 2**0.5, 12, 24), ("bcc", 2 / 3**0.5, 8, 8), ("kelvin", 8**0.5, 4, 24)],
)
def test_a_cubic_cell_has_its_known_members(pattern, side, degree, density):
    lattice = cp.Lattice.fill(box([3 * side] * 3), 1, area=1, pattern=pattern)
    assert lattice.lengths == pytest.approx(1) and inner_degrees(lattice) == {degree}
    on_faces = np.isclose(np.abs(lattice.nodes[lattice.ends].mean(axis=1)), 1.5 * side).any(axis=1)
    assert np.sum(1 - on_faces / 2) == 27 * density


def block(pattern, width, height, move):
    lattice = cp.Lattice.fill(
        [[0, 0], [width, 0], [width, height], [0, height]], 1, area=1e-4, pattern=pattern
    )
    bottom, top = (cp.Box([0, y], [width, y]) for y in (0, height))
    supports = [cp.Support(bottom, ["y", "rz"]), cp.Support(top, ["rz"], {"y": move})]
    supports.append(cp.Support(lattice.select(bottom)[:1]))
    return cp.solve(cp.Problem(lattice, cp.Linear(1), supports, joints="welded", as_built=False))


@pytest.mark.parametrize(("pattern", "poisson"), [("honeycomb", 1), ("re-entrant", -1)])
def test_hexagons_have_the_poissons_ratio_of_gibson_and_ashby(pattern, poisson):
    result = block(pattern, 12 * 3**0.5, 12, 1.2e-4)
    lattice = result.problem.lattice
    middle = np.abs(lattice.nodes - [6 * 3**0.5, 6]).max(axis=1) < 4
    across = np.polyfit(lattice.nodes[middle, 0], result.displacement[middle, 0], 1)[0]
    assert inner_degrees(lattice) == {3} and -across / 1e-5 == pytest.approx(poisson, rel=0.05)


@given(st.integers(0, 10**6), st.sampled_from(["honeycomb", "re-entrant"]), st.booleans())
def test_cells_fill_any_blob_in_one_piece(seed, pattern, rim):
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    radii = 10 + sum(
        random.uniform(0, 1.2) * np.cos(k * angles + random.uniform(0, 6)) for k in (2, 3, 4)
    )
    outline = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    lattice = cp.Lattice.fill(outline, 1.5, area=1, pattern=pattern, rim=rim)
    links = coo_array((np.ones(len(lattice.ends)), lattice.ends.T), (len(lattice.nodes),) * 2)
    assert connected_components(links)[0] == 1 and lattice.lengths.min() > 0.15
    assert shapely.contains_xy(shapely.Polygon(outline).buffer(1e-6), *lattice.nodes.T).all()
    edge = lattice.nodes[lattice.select("boundary") - 1]
    assert shapely.distance(shapely.LinearRing(outline), shapely.points(edge)).max() < 1e-6


def test_a_cell_that_is_too_large_or_of_the_other_dimension_is_refused():
    with pytest.raises(cp.InputError, match="too coarse"):
        cp.Lattice.fill([[0, 0], [1, 0], [0, 1]], 9, area=1, pattern="honeycomb")
    with pytest.raises(cp.InputError, match="pattern cannot be 'honeycomb'"):
        cp.Lattice.fill(box([1, 1, 1]), 0.3, area=1, pattern="honeycomb")
