"""Real files from test machines and other programs, against the values that their sources state."""

import io

import numpy as np
import pytest
import shapely

import cprior_fem as cp
from cprior_fem._geometry.surface import volume_of
from helpers import columns, shared

# What the file itself does not say.
OPTIONS = {
    "odd/vhb4910_0d05_2d0_raw.csv": ["--length", "80", "--area", "22"],
    "odd/vhb4910_0d05_3d0.xlsx": ["--x", "2", "--y", "3", "--y-is", "stress", "--y-unit", "kPa"],
}


@pytest.mark.parametrize("row", range(31))
def test_curve(cprior, row):
    stated = {key: cells[row] for key, cells in columns(shared("data/curves/expected.csv")).items()}
    path = shared(f"data/curves/{stated['file']}")
    run = cprior("read", path, "--raw", *OPTIONS.get(stated["file"], []))
    assert run.status == 0, run.err
    assert run.out.startswith("stretch,stress\n")
    stretch, stress = np.loadtxt(io.StringIO(run.out), delimiter=",", skiprows=1).T
    assert len(stretch) == stated["points"]
    assert stretch.min() == pytest.approx(stated["stretch_min"], rel=1e-5)
    assert stretch.max() == pytest.approx(stated["stretch_max"], rel=1e-5)
    loading = np.argsort(stretch[: stretch.argmax() + 1] if "odd/" in stated["file"] else stretch)
    probe = np.interp(stated["probe_stretch"], stretch[loading], stress[loading])
    assert probe == pytest.approx(stated["engineering_stress_MPa_at_probe"], rel=1e-4)

    cleaned = cprior("read", path, *OPTIONS.get(stated["file"], []))
    stretch, stress = np.loadtxt(io.StringIO(cleaned.out), delimiter=",", skiprows=1).T
    assert (np.diff(stretch) >= 0).all() and stretch[0] <= 1 <= stretch[-1]
    assert np.interp(stated["probe_stretch"], stretch, stress) == pytest.approx(probe, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "option"),
    [("odd/vhb4910_0d05_2d0_raw.csv", "`length`"), ("odd/vhb4910_0d05_3d0.xlsx", "`y_is`")],
)
def test_curve_that_does_not_hold_the_answer_asks_for_it(cprior, name, option):
    run = cprior("read", shared(f"data/curves/{name}"))
    assert run.status == 2 and option in run.err


@pytest.mark.parametrize(
    ("name", "nodes", "members", "span"),
    [
        ("CERCHA01.geo", 4, 5, [6, 4]),
        ("arma03.msh", 5, 7, [12, 4]),
        ("TrussedDome.geo", 13, 24, [866.03, 1000, 72.16]),
        ("Schwedler.msh", 97, 264, [45.8, 45.8, 4.58]),
        ("calculix_truss.inp", 3, 2, None),
        ("tenBar_nastran.dat", 6, 10, [720, 0, 360]),
    ],
)
def test_lattice(name, nodes, members, span):
    lattice = cp.Lattice.read(shared(f"data/lattices/{name}"), area=1.0)
    assert (len(lattice.nodes), len(lattice.ends)) == (nodes, members)
    if span:
        assert sorted(np.ptp(lattice.nodes, axis=0)) == pytest.approx(sorted(span), rel=1e-3)


def test_groups_and_areas_in_lattices():
    dome = cp.Lattice.read(shared("data/lattices/Schwedler.msh"), area=1.0)
    assert [len(dome.select(name)) for name in ("00_01_01_00", "00_01_02_00")] == [24, 1]
    assert (cp.Lattice.read(shared("data/lattices/calculix_truss.inp")).area == 0.0625).all()
    assert (cp.Lattice.read(shared("data/lattices/tenBar_nastran.dat")).area == 5).all()


@pytest.mark.parametrize(
    ("name", "options", "area"),
    [
        ("s1223.dat", {}, 0.06491),
        ("naca2412.dat", {}, 0.08183),
        ("Clark_y.txt", {}, 0.08094),
        ("heart-fill.svg", {}, 171.6),
        ("egg.svg", {}, 146.2 - 105.5),
        ("egg.svg", {"holes": False}, 146.2),
        ("egg.svg", {"select": 1}, 105.5),
        ("negative-scale.svg", {}, 11528 / 5**2),
        ("rounded_bulges.dxf", {}, 107148 - 1142 - 435),
        ("rounded_bulges.dxf", {"select": 1}, 1142),
        ("rounded_bulges.dxf", {"select": 2}, 435),
        ("arch_spline.dxf", {}, 60),
    ],
)
def test_outline(name, options, area):
    outline = cp.Outline.read(shared(f"data/targets/{name}"), **options)
    assert shapely.Polygon(outline.points, outline.holes).area == pytest.approx(area, rel=2e-3)
    filled = cp.Lattice.fill(outline, np.sqrt(area) / 12, area=1.0)
    corners = filled.nodes[filled._graph.cells]
    assert shapely.area(shapely.polygons(corners)).sum() == pytest.approx(area, rel=0.02)


def test_outlines_keep_their_place():
    drawn = cp.Outline.read(shared("data/targets/negative-scale.svg")).points * 5
    assert [*drawn.min(0), *drawn.max(0)] == pytest.approx([-30, 0, 130, 140], abs=0.01)
    arch = cp.Outline.read(shared("data/targets/arch_spline.dxf")).points
    assert [*arch.min(0), *arch.max(0)] == pytest.approx([2, 1, 12, 8.5], abs=1e-3)
    assert len(cp.Outline.read(shared("data/targets/naca2412.dat")).points) == 35


def test_surface():
    sphere = cp.Surface.read(shared("data/targets/unit_sphere.STL"))
    assert (len(sphere.points), len(sphere.triangles)) == (642, 1280)
    assert volume_of(sphere) == pytest.approx(4.1527, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "nodes", "members"),
    [
        ("star_dome_24", 13, 24),
        ("star_dome_24_metric", 13, 24),
        ("ten_bar", 6, 10),
        ("twenty_five_bar", 10, 25),
    ],
)
def test_benchmark_tables(name, nodes, members):
    folder = shared(f"data/benchmarks/{name}")
    lattice = cp.Lattice.read(folder / "nodes.csv", folder / "members.csv", area=1.0)
    assert (len(lattice.nodes), len(lattice.ends)) == (nodes, members)
    assert lattice.nodes[:, 1].tolist() == columns(folder / "nodes.csv")["y"].tolist()
