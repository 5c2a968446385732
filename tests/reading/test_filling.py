"""Filling outlines and closed surfaces."""

import numpy as np
import pytest
import shapely
import trimesh

import cprior_fem as cp
from helpers import SQUARE

PATTERNS = ["gmsh", "triangles", "squares", "crossed"]
TURN = np.linspace(0, 2 * np.pi, 500, endpoint=False)
CIRCLE = np.column_stack([np.cos(TURN), np.sin(TURN)])
SHAPES = {
    "square": cp.Outline(SQUARE),
    "ell": cp.Outline([[0, 0], [2, 0], [2, 0.7], [0.9, 0.7], [0.9, 2], [0, 2]]),
    "ring": cp.Outline(CIRCLE, [0.4 * CIRCLE + 0.1]),
    "star": cp.Outline(CIRCLE[::50] * np.tile([[1.5], [0.7]], (5, 1))),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("name", SHAPES)
def test_triangles_of_the_size_cover_the_shape(name, pattern):
    shape = shapely.Polygon(SHAPES[name].points, SHAPES[name].holes)
    lattice = cp.Lattice.fill(SHAPES[name], 0.125, area=1.0, pattern=pattern)
    triangles = shapely.polygons(lattice.nodes[lattice._graph.cells])
    assert shapely.area(triangles).sum() == pytest.approx(shape.area, rel=0.01)
    assert shapely.union_all(triangles).symmetric_difference(shape).area < 0.01 * shape.area
    assert 0.08 < np.median(lattice.lengths) < 0.15
    assert lattice.lengths.min() > 0.04 and lattice.lengths.max() < 0.25
    on_edge = shapely.distance(shapely.points(lattice.nodes), shape.boundary) < 2e-3
    assert lattice.select("boundary").tolist() == lattice.node_ids[on_edge].tolist()


@pytest.mark.parametrize(("pattern", "counts"), [("squares", (25, 56)), ("crossed", (41, 104))])
def test_regular_patterns_in_a_square(pattern, counts):
    lattice = cp.Lattice.fill(SQUARE, 0.25, volume=2.0, pattern=pattern)
    assert (len(lattice.nodes), len(lattice.ends)) == counts
    assert lattice.area * lattice.lengths == pytest.approx(2.0)


def volume(lattice):
    corners = lattice.nodes[lattice._graph.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6


def hollow():
    cavity = trimesh.creation.box([1, 1, 1])
    cavity.invert()
    return trimesh.creation.box([2, 2, 2]) + cavity


@pytest.mark.parametrize(
    ("name", "make", "error"),
    [
        ("box.stl", lambda: trimesh.creation.box([2, 1, 1]), 1e-9),
        ("box.obj", lambda: trimesh.creation.box([2, 1, 1]), 1e-9),
        ("ball.STL", lambda: trimesh.creation.icosphere(2), 0.06),
        ("tube.obj", lambda: trimesh.creation.annulus(0.6, 1.2, 1), 0.03),
        ("hollow.stl", hollow, 1e-9),
    ],
)
def test_tetrahedra_fill_a_surface(tmp_path, name, make, error):
    (solid := make()).export(tmp_path / name, name[-3:].lower())
    lattice = cp.Lattice.fill(tmp_path / name, 0.3, area=1.0)
    assert volume(lattice) == pytest.approx(solid.volume, rel=error)
    assert 0.2 < np.median(lattice.lengths) < 0.45


def test_obj_of_quads_with_normals(tmp_path):
    corners = "".join(f"v {x} {y} {z}\n" for x in (0, 2) for y in (0, 1) for z in (0, 1))
    sides = ["1243", "5786", "1562", "3487", "1375", "2684"]
    faces = "".join(
        f"vn 0 0 1\nusemtl m{n % 2}\nf {' '.join(f'{c}//{n}' for c in side)}\n"
        for n, side in enumerate(sides, 1)
    )
    (tmp_path / "box.obj").write_text(f"mtllib box.mtl\no Box\n{corners}{faces}")
    assert volume(cp.Lattice.fill(tmp_path / "box.obj", 0.5, area=1.0)) == pytest.approx(2)


def test_open_surface_is_refused(tmp_path):
    box = trimesh.creation.box()
    trimesh.Trimesh(box.vertices, box.faces[1:]).export(tmp_path / "box.stl")
    with pytest.raises(cp.InputError, match=r"box\.stl: the surface is not closed near"):
        cp.Lattice.fill(tmp_path / "box.stl", 0.3, area=1.0)


def test_two_bodies_are_refused(tmp_path):
    pair = trimesh.creation.box() + trimesh.creation.box(bounds=[[2, 0, 0], [3, 1, 1]])
    pair.export(tmp_path / "pair.stl")
    with pytest.raises(cp.InputError, match="Give one body"):
        cp.Lattice.fill(tmp_path / "pair.stl", 0.3, area=1.0)


def test_script_of_a_solid_gives_the_edges_of_its_tetrahedra(tmp_path):
    (tmp_path / "a.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 1, 1}; Box(2) = {1, 0.5, 0, 1, 1, 1};\n'
        "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }\n"
        'Physical Surface("wall") = Surface In BoundingBox{-.1, -1, -1, .1, 2, 2};\n'
        "Mesh.MeshSizeMax = 0.4; Mesh 3;\n"
    )
    lattice = cp.Lattice.read(tmp_path / "a.geo", area=1.0)
    assert volume(lattice) == pytest.approx(1.5)
    assert lattice.select("wall").tolist() == lattice.node_ids[lattice.nodes[:, 0] == 0].tolist()


@pytest.mark.parametrize("size", [0, -1, np.nan, np.inf])
def test_size_must_be_a_length(size):
    with pytest.raises(cp.InputError, match="Give the length"):
        cp.Lattice.fill(SQUARE, size, area=1.0)
