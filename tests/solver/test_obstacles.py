"""Obstacles that are meshes, and the pressure of contact."""

import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import cprior_fem as cp
from cprior_fem._model.loads.polyhedron import Polyhedron

E = 2000.0


def hull(points):
    found = ConvexHull(points)
    a, b, c = np.moveaxis(found.points[triangles := found.simplices], 1, 0)
    is_inward = (np.cross(b - a, c - a) * found.equations[:, :3]).sum(axis=1) < 0
    return cp.Surface(points, np.where(is_inward[:, None], triangles[:, ::-1], triangles))


def box(centre, half):
    return hull(centre + np.multiply(half, 2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1))


@pytest.mark.parametrize("is_inside_out", [False, True])
def test_the_distance_from_a_box_is_the_closed_form(is_inside_out):
    half, random = np.array([3, 2, 1.0]), np.random.default_rng(0)
    surface = box(0, half)
    form = Polyhedron(cp.Surface(surface.points, surface.triangles[:, :: 1 - 2 * is_inside_out]))
    places, way = random.uniform(-5, 5, (400, 3)), 1e-6 * random.standard_normal((400, 3))
    beyond = np.abs(places) - half
    distances, normals, bending = form.distances(places)
    wanted = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(max=0)
    assert distances == pytest.approx(wanted, abs=1e-12)
    moved = form.distances(places + way)
    assert moved[0] - distances == pytest.approx((normals * way).sum(axis=1), abs=1e-9)
    assert moved[1] - normals == pytest.approx(np.einsum("nij,nj->ni", bending, way), abs=1e-8)


def pushed(obstacle, **options):
    """A round cantilever of 2 mm, whose side is touched at x = 80."""
    beam = cp.Lattice([[0, 0, 0], [100, 0, 0]], [[1, 2]], area=np.pi)
    options = {"joints": "welded", "section": "round", "as_built": False} | options
    return cp.Problem(beam, cp.Linear(E), [cp.Support([1])], [obstacle], **options)


WEDGE = hull([[x, y, z] for y in (-5, 5) for x, z in ((80, 2), (77, 8), (83, 8))])


def test_a_wedge_from_a_mesh_bends_a_cantilever(tmp_path):
    result = cp.solve(pushed(cp.Obstacle(outline=WEDGE, move=[0, 0, -4])))
    force = result.summary["obstacles"][0]["force"]
    assert force == pytest.approx(3 * E * np.pi / 4 * 3 / 80**3, rel=0.015)
    result.save(tmp_path)
    again = cp.solve(cp.Problem.read(tmp_path / "problem.toml"))
    assert again.summary["obstacles"][0]["force"] == pytest.approx(force)


def test_a_sharp_edge_meets_a_part_as_beams_and_the_verdict_says_so():
    result = cp.solve(pushed(cp.Obstacle(outline=WEDGE, move=[0, 0, -4]), as_built=None))
    force = result.summary["obstacles"][0]["force"]
    assert force == pytest.approx(3 * E * np.pi / 4 * 3 / 78.9**3, rel=0.08)
    assert result.verdict == "unchecked" and "sharp edge" in str(result.warnings)


@pytest.mark.slow
def test_a_ball_from_a_mesh_bends_the_solid():
    heights, turns = np.linspace(-1, 1, 600), np.pi * (3 - 5**0.5) * np.arange(600)
    rings = np.sqrt(1 - heights**2)
    points = np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])
    ball = hull([80, 0, 12] + 10 * points)
    result = cp.solve(pushed(cp.Obstacle(outline=ball, move=[0, 0, -4]), as_built=None))
    assert result.summary["as_built"]["theory"] == "tetrahedra"
    force = result.summary["obstacles"][0]["force"]
    assert force == pytest.approx(3 * E * np.pi / 4 * 3 / 78.9**3, rel=0.08)


def test_a_mesh_that_cannot_be_an_obstacle_is_refused():
    triangles = WEDGE.triangles.copy()
    triangles[0] = triangles[0, ::-1]
    with pytest.raises(cp.InputError, match="face both ways"):
        pushed(cp.Obstacle(outline=cp.Surface(WEDGE.points, triangles)))
    with pytest.raises(cp.InputError, match="a mesh or a `Surface`"):
        pushed(cp.Obstacle(outline=[[0, 5], [1, 5], [1, 6]]))


def test_the_pressure_between_two_rollers_is_hertzs(tmp_path):
    strip = cp.Lattice([[-20, 0], [20, 0]], [[1, 2]], area=40)
    rollers = [cp.Obstacle(circle=([0, 35 * k], 30), move=[0, -0.04 * k]) for k in (1, -1)]
    held = [cp.Support([1, 2], ["x", "y"], give=1e3)]
    result = cp.solve(cp.Problem(strip, cp.Linear(E), held, rollers, thickness=4))
    force, found = result.summary["obstacles"][0]["force"], result.summary["as_built"]
    peak = np.sqrt(force / 4 * E / np.pi / 30)
    assert found["largest_contact_pressure"] == pytest.approx(peak, rel=0.05)
    result.save(tmp_path)
    part = meshio.read(tmp_path / "as_built" / "part.vtu")
    (x, y, _), pressure = part.points.T, part.point_data["contact_pressure"]
    top = np.flatnonzero(np.abs(y - 5) < 1e-9)
    top = top[np.argsort(x[top])]
    assert 4 * np.trapezoid(pressure[top], x[top]) == pytest.approx(force, rel=0.02)
    assert not pressure[np.abs(x) > 3].any()
