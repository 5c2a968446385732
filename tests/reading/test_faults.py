"""Files that are easy to misread. The curves hold P = 0.3 (λ − λ⁻²) MPa."""

import numpy as np
import pytest
import shapely

import cprior_fem as cp
from helpers import shared

FAULTS = shared("faults")
SPECIMEN = {"length": 50, "area": 10}


def lattice(name, **options):
    return cp.Lattice.read(FAULTS / name, **{"area": 1} | options)


def region(name, **options):
    outline = cp.Outline.read(FAULTS / name, **options)
    return shapely.Polygon(outline.points, outline.holes)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("biaxial_read_as_uniaxial.csv", {}, "biaxial"),
        ("swapped_headings_negative_stress.csv", SPECIMEN, "sign"),
        ("unlike_materials_averaged.csv", SPECIMEN, "material"),
        ("repeated_heading_hint.csv", {"x": "X", "y": "Y"}, "number"),
    ],
)
def test_a_reading_that_cannot_be_true_is_refused(name, options, words):
    with pytest.raises(cp.InputError) as refusal:
        cp.read_curves(FAULTS / name, **options)
    assert words in str(refusal.value).partition(name)[2]


@pytest.mark.parametrize(
    ("name", "options", "stretch"),
    [
        ("percent_column_as_strain.csv", SPECIMEN, 2.0),
        ("rupture_after_slow_fall.csv", SPECIMEN, 2.0),
        ("tension_with_negative_travel.txt", SPECIMEN | {"length": 20}, 1.5),
    ],
)
def test_a_curve_is_the_material(name, options, stretch):
    (curve,) = cp.read_curves(FAULTS / name, **options)
    found = np.interp(stretch, curve.stretch, curve.stress)
    assert found == pytest.approx(0.3 * (stretch - stretch**-2), rel=0.01)
    assert curve.stress[-1] > 0.8 * curve.stress.max()  # a slow fall stays, and a break does not


@pytest.mark.parametrize(
    ("name", "nodes", "members"),
    [
        ("inp_unused_part.inp", 3, 3),
        ("inp_reference_point.inp", 3, 3),
        ("msh22_false_hinge_warning.msh", 4, 5),
        ("obj_lines_beside_faces.obj", 4, 6),
        ("obj_lines_only.obj", 4, 6),
        ("obj_quad_gets_diagonal.obj", 4, 4),
        ("vtk_polydata.vtk", 3, 3),
        ("stl_latin1.stl", 3, 3),
        ("beam_lattice_formats.3mf", 4, 6),
    ],
)
def test_the_members_are_those_drawn(name, nodes, members, caplog):
    found = lattice(name)
    assert (len(found.nodes), len(found.member_ids)) == (nodes, members)
    assert "hinge" not in caplog.text


@pytest.mark.parametrize(
    ("name", "group", "ids"),
    [
        ("inp_set_scope.inp", "Set-1", [1, 2]),
        ("inp_set_scope.inp", "P-1.Set-1", [1, 2, 3]),
        ("inp_gen.inp", "BASE", [1, 2, 3, 4]),
        ("inp_nset_elset.inp", "HELD", [1, 2]),
        ("gmsh_tag_shared_by_points_and_lines.msh", "1", [1, 2]),
    ],
)
def test_a_name_keeps_its_scope(name, group, ids):
    assert sorted(lattice(name).select(group)) == ids


@pytest.mark.parametrize(
    ("name", "areas"),
    [
        ("inp_area_scope.inp", [2, 2, 9]),
        ("inp_beam_area.inp", [6, 6, 6]),
        ("bdf_ptube.bdf", [9.4248, 9.4248, 3.1416]),
        ("bdf_baror.bdf", [7, 2, 1]),
    ],
)
def test_areas_come_from_the_deck(name, areas):
    assert lattice(name, area=None).area == pytest.approx(areas, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "low", "high"), [("inp_instance_mesh.inp", 100, 108), ("geo_scaling.geo", 0, 8)]
)
def test_a_placement_is_honoured(name, low, high):
    along = lattice(name).nodes[:, 0]
    assert (along.min(), along.max()) == pytest.approx((low, high))


def test_an_unknown_element_is_named():
    with pytest.raises(cp.InputError, match="CBEAM3|CBEND"):
        lattice("bdf_dropped.bdf")


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("svg_flowed_text.svg", 4800),
        ("svg_unpainted.svg", 4800),
        ("svg_late_style.svg", 4800),
        ("svg_switch.svg", 4800),
        ("dxf_frozen_insert.dxf", 4800),
        ("svg_plain_entities.svg", 800),
        ("dxf_spline_fit.dxf", 1430.6),
        ("lednicer_counts_swapped.dat", 0.07804),
    ],
)
def test_an_outline_is_what_is_drawn(name, area):
    assert region(name).area == pytest.approx(area, rel=1e-3)


def test_clipping_is_named(caplog):
    region("svg_rect_clip.svg")
    assert "clip" in caplog.text.replace("svg_rect_clip", "")


def test_a_nested_drawing_is_placed():
    (hole,) = region("svg_nested.svg").interiors
    assert hole.centroid.coords[0] == pytest.approx((50, -40), abs=0.01)


def test_points_are_a_unit():
    left, low, right, high = region("svg_file_unit_pt.svg", file_unit="pt").bounds
    assert (right - left, high - low) == pytest.approx((50.8, 25.4))
