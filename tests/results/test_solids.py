"""STL and 3MF files, read back by other libraries."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
import trimesh
from manifold3d import Manifold, Mesh64, OpType

import cprior_fem as cp
from helpers import SQUARE


def reloaded(files):
    meshes = [trimesh.load(file) for file in files]
    assert meshes and all(mesh.is_watertight and mesh.is_volume for mesh in meshes)
    return meshes


def check_one_piece_without_overlaps(meshes):
    solids = [Manifold(Mesh64(np.array(m.vertices), np.array(m.faces, np.uint64))) for m in meshes]
    total = sum(mesh.volume for mesh in meshes)
    assert sum((a ^ b).volume() for a, b in combinations(solids, 2)) < 1e-5 * total
    pieces = Manifold.batch_boolean(solids, OpType.Add).decompose()
    assert sum(piece.volume() > 1e-7 * total for piece in pieces) == 1  # hollows are negative


def at_rest(lattice, moduli, **options):
    return cp.solve(cp.Problem(lattice, cp.Linear(moduli), [cp.Support("all")], steps=1, **options))


@pytest.mark.parametrize("pattern", ["gmsh", "triangles", "crossed"])
@pytest.mark.parametrize("thickness", [None, 5.0])
def test_flat_parts_are_watertight_and_add_up_to_the_union(pattern, thickness, tmp_path):
    lattice = cp.Lattice.fill(80 * np.array(SQUARE) + 40, 10, area=4.0, pattern=pattern)
    moduli = np.random.default_rng(0).integers(1, 6, len(lattice.ends)).astype(float)
    files = cp.export(at_rest(lattice, moduli), tmp_path / "part.stl", thickness=thickness)
    assert [file.name for file in files] == [f"part_modulus_{n}.stl" for n in range(1, 6)]
    meshes, depth = reloaded(files), thickness or 2.0
    check_one_piece_without_overlaps(meshes)
    bars = shapely.buffer(shapely.linestrings(lattice.nodes[lattice.ends]), 4.0 / depth / 2)
    assert sum(mesh.volume for mesh in meshes) == pytest.approx(
        depth * shapely.union_all(bars).area, rel=2e-3
    )
    # The stiffest material gives way to none, and each part lies where its members do.
    stiffest = shapely.union_all(bars[moduli == 5]).area
    assert meshes[-1].volume == pytest.approx(depth * stiffest, rel=2e-2)
    for modulus, mesh in enumerate(meshes, 1):
        own = shapely.union_all(bars[moduli == modulus])
        assert shapely.distance(own, shapely.points(mesh.vertices[:, :2])).max() < 0.06 * 4 / depth


@pytest.mark.parametrize("section", ["square", "round"])
def test_struts_are_watertight_and_in_millimetres(tower, section, tmp_path):
    result = cp.solve(replace(tower.problem, section=section))
    meshes = reloaded(cp.export(result, tmp_path / "part.stl", force=True))
    assert len(meshes) == 3
    check_one_piece_without_overlaps(meshes)
    corners = np.vstack([mesh.bounds for mesh in meshes])
    assert np.ptp(corners, axis=0) == pytest.approx([22.6, 22.6, 62.6], abs=0.6)


def test_round_struts_add_up_to_a_count_of_points_inside(tower, tmp_path):
    result = cp.solve(replace(tower.problem, section="round"))
    meshes, lattice = (
        reloaded(cp.export(result, tmp_path / "part.stl", force=True)),
        tower.problem.lattice,
    )
    radius, random, union = np.sqrt(4 / np.pi), np.random.default_rng(0), 0.0
    starts, ends = np.moveaxis(1000 * lattice.nodes[lattice.ends], 1, 0)
    spans = ends - starts
    for start, span in zip(starts, spans, strict=True):
        # Points in this bar with its round ends, each counted once among the bars that hold it.
        length, frame = np.linalg.norm(span), np.linalg.svd(span[None])[2]
        half = np.array([length / 2 + radius, radius, radius])
        points = start + span / 2 + random.uniform(-half, half, (3000, 3)) @ frame
        offsets = points[:, None] - starts
        along = ((offsets * spans).sum(axis=2) / (spans**2).sum(axis=1)).clip(0, 1)
        inside = np.linalg.norm(offsets - along[..., None] * spans, axis=2) < radius
        own = inside[:, (starts == start).all(axis=1) & (spans == span).all(axis=1)][:, 0]
        union += 8 * half.prod() * (1 / inside[own].sum(axis=1)).sum() / len(points)
    assert sum(mesh.volume for mesh in meshes) == pytest.approx(union, rel=1e-2)


@pytest.mark.parametrize("section", ["square", "round"])
def test_a_long_strut_holds_area_times_length(section, tmp_path):
    lattice = cp.Lattice([[0, 0, 0], [300, 400, 1200]], [[1, 2]], area=1.0)
    (mesh,) = reloaded(cp.export(at_rest(lattice, 1.0, section=section), tmp_path / "part.stl"))
    assert mesh.volume == pytest.approx(1300, rel=2e-3)


def test_a_lattice_drawn_in_x_z_is_laid_on_the_bed(sheet, upright, tmp_path):
    flat = cp.export(sheet, tmp_path / "flat.stl", force=True)
    files = cp.export(upright, tmp_path / "upright.stl", force=True)
    assert [file.read_bytes() for file in files] == [file.read_bytes() for file in flat]


def read_3mf(path):
    lib3mf = pytest.importorskip("lib3mf", reason="lib3mf has no wheel for Linux on Arm")
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert reader.GetWarningCount() == 0
    assert model.GetUnit() == lib3mf.ModelUnit.MilliMeter
    objects, parts = model.GetMeshObjects(), {}
    while objects.MoveNext():
        mesh = objects.GetCurrentMeshObject()
        assert mesh.IsManifoldAndOriented()
        group, index, _ = mesh.GetObjectLevelProperty()
        points = [vertex.Coordinates[:] for vertex in mesh.GetVertices()]
        faces = [triangle.Indices[:] for triangle in mesh.GetTriangleIndices()]
        name = model.GetBaseMaterialGroupByID(group).GetName(index)
        parts[name] = trimesh.Trimesh(points, faces).volume
    return parts


@pytest.mark.parametrize("name", ["sheet", "tower"])
def test_the_3mf_opens_strictly_and_holds_the_same_parts(name, request, tmp_path):
    result = request.getfixturevalue(name)
    parts = read_3mf(*cp.export(result, tmp_path / "part.3mf", slicer="orca", force=True))
    meshes = reloaded(cp.export(result, tmp_path / "part.stl", force=True))
    assert [*parts.values()] == pytest.approx([mesh.volume for mesh in meshes], rel=1e-5)


def test_odd_names_are_kept_in_a_3mf_and_made_plain_in_file_names(oddly_named, odd_names, tmp_path):
    assert [*read_3mf(*cp.export(oddly_named, tmp_path / "part.3mf", slicer="orca"))] == odd_names
    files = cp.export(oddly_named, tmp_path / "parts" / "p.stl")
    assert {file.parent for file in files} == {tmp_path / "parts"}
    assert len({file.name.lower() for file in files}) == 5


def test_a_graded_lattice_is_rounded_with_a_warning(sheet, tmp_path, caplog):
    lattice = sheet.problem.lattice
    result = at_rest(lattice, np.geomspace(1, 10, len(lattice.ends)))
    assert len(cp.export(result, tmp_path / "part.stl", force=True)) == 8
    assert "graded" in caplog.text


def test_parts_of_an_earlier_export_are_pointed_out(sheet, tmp_path, caplog):
    (tmp_path / "part_modulus_9.stl").write_text("old")
    cp.export(sheet, tmp_path / "part.stl", force=True)
    assert "part_modulus_9.stl: is there from before" in caplog.text
    assert (tmp_path / "part_modulus_9.stl").read_text() == "old"


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"min_width": 2.0, "bed": [63, 63, 2]}, None),
        ({"min_width": 2.1}, "thinner than the printer's 2.1 mm"),
        ({"min_width": 1.5, "thickness": 1.0}, "down to 1 mm"),
        ({"bed": [300, 62]}, "the part is 62.2 × 62.2 × 2 mm"),
        ({"bed": [70, 70, 1.9]}, "does not fit the bed"),
    ],
)
def test_what_does_not_fit_the_printer_is_named(sheet, limits, words, tmp_path, caplog):
    cp.export(sheet, tmp_path / "part.svg", **limits)
    misfits = [text for text in caplog.messages if "printer" in text or "bed" in text]
    assert [words in text for text in misfits] == ([True] if words else [])
