"""Parts that can be made: their geometry, their files, and designs that meet a target as built."""

import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import meshio
import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import cprior_fem as cp
import independent
from cprior_fem._part.build import Build
from cprior_fem._part.islands import islands_of
from cprior_fem._part.meshes import mesh_of
from cprior_fem._part.plate import faces_of
from helpers import columns, kinds, shared, summary

PLATE = [[0, 0], [40, 0], [40, 24], [0, 24]]
LEFT, RIGHT = (cp.Box([x, 0], [x, 24]) for x in (0, 40))


def plate(material, force=(0.1, 0), area=3.0, **options):
    lattice = cp.Lattice.fill(PLATE, 9, area=1)
    lattice = cp.Lattice(lattice.nodes, lattice.ends + 1, area=np.resize(area, len(lattice.ends)))
    conditions = [cp.Support(LEFT)], [cp.Force(RIGHT, force)]
    return cp.Problem(lattice, material, *conditions, thickness=2, steps=2, **options)


def mixed(seed=0, **options):
    random, count = np.random.default_rng(seed), len(plate(cp.Linear(1)).lattice.ends)
    material = cp.NeoHookean(random.choice([1.0, 2, 4, 8], count))
    return plate(material, area=random.uniform(1.6, 6, count), **options)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, 1.5]))
def test_any_plate_is_one_piece_with_no_sliver_and_can_be_meshed(seed, flush, holes):
    build = Build(mixed(seed, part=cp.Part(flush=flush, holes=holes))._model)
    faces, narrowest = faces_of(build), build.widths.min()
    bodies = shapely.get_parts([faces.region(place) for place in range(4)])
    assert faces.region().geom_type == "Polygon"
    assert not shapely.is_empty(shapely.buffer(bodies, -0.15 * narrowest)).any()
    assert mesh_of(build).volumes.sum() == pytest.approx(faces.region().area, rel=1e-9)


def outline_of(result, folder):
    return shapely.union_all([independent.cut(f)[0] for f in cp.export(result, folder / "p.stl")])


def test_a_flush_part_ends_at_its_outline_and_keeps_its_widths(tmp_path):
    part = outline_of(cp.solve(plate(cp.Linear(1), part=cp.Part(flush=True))), tmp_path)
    assert shapely.hausdorff_distance(part.exterior, shapely.LinearRing(PLATE)) < 0.01
    assert shapely.distance(part.exterior, part.interiors).min() == pytest.approx(1.5, abs=0.01)


def test_holes_take_a_pin_at_each_loaded_or_held_joint(tmp_path):
    problem = plate(cp.Linear(1), part=cp.Part(holes=2))
    part, nodes = outline_of(cp.solve(problem), tmp_path), problem.lattice.nodes
    gaps = shapely.distance(part, shapely.points(nodes))
    assert gaps == pytest.approx(1.0 * np.isin(nodes[:, 0], [0, 40]), abs=2e-3)
    with pytest.raises(cp.InputError, match="holes leave no room"):
        cp.export(cp.solve(replace(problem, part=cp.Part(holes=8))), tmp_path / "p.stl")


def test_the_mould_and_the_cut_outline_are_those_of_the_part(tmp_path):
    result = cp.solve(mixed())
    area = outline_of(result, tmp_path).area
    mould = trimesh.load(*cp.export(result, tmp_path / "mould.stl", form="mould"))
    assert mould.is_watertight and mould.body_count == 1
    assert np.prod(mould.extents) - mould.volume == pytest.approx(2 * area, rel=1e-3)
    drawing = ezdxf.readfile(*cp.export(result, tmp_path / "cut.dxf", form="cut")).modelspace()
    assert {line.is_closed for line in drawing} == {True}
    layers = {}
    for line in drawing:
        ring = shapely.Polygon(line.get_points("xy"))
        layers[line.dxf.layer] = ring ^ layers.get(line.dxf.layer, shapely.Polygon())
    assert len(layers) == 4 and sum(e.area for e in layers.values()) == pytest.approx(
        area, rel=1e-3
    )


def test_prusaslicer_keeps_one_object_and_prints_with_every_extruder(tmp_path):
    if not shutil.which("prusa-slicer"):
        pytest.skip("prusa-slicer is not on the PATH")
    result = cp.solve(mixed())
    cp.export(result, tmp_path / "part.3mf")

    def slicer(*options):
        command = ["prusa-slicer", "--datadir", "settings", *options, "part.3mf"]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=200
        ).stdout

    (size,) = re.findall(r"size_x = (\S+)", slicer("--info"))
    assert float(size) == pytest.approx(np.ptp(outline_of(result, tmp_path).bounds[::2]), abs=0.01)
    slicer("--export-gcode", "--nozzle-diameter", "0.4,0.4,0.4,0.4", "--output", "part.gcode")
    used = re.search(r"filament used \[mm\] = (.*)", (tmp_path / "part.gcode").read_text())[1]
    assert [float(each) > 10 for each in used.split(",")] == [True] * 4


def test_orca_and_bambu_find_an_extruder_for_each_component(tmp_path):
    archive = zipfile.ZipFile(*cp.export(cp.solve(mixed()), tmp_path / "p.3mf", slicer="bambu"))
    model, config = (
        ElementTree.fromstring(archive.read(name))
        for name in ("3D/3dmodel.model", "Metadata/model_settings.config")
    )
    (item,), parts = model.iterfind(".//{*}item"), config.findall("object/part")
    assert config.find("object").get("id") == item.get("objectid")
    assert [p.get("id") for p in parts] == [
        c.get("objectid") for c in model.iterfind(".//{*}component")
    ]
    assert [p.find("*[@key='extruder']").get("value") for p in parts] == ["1", "2", "3", "4"]


def test_a_study_of_centre_lines_is_unchecked_and_the_part_is_not():
    plain, built = (cp.solve(mixed(as_built=each)) for each in (False, None))
    assert (plain.verdict, kinds(plain)) == ("unchecked", {"centre lines"})
    assert (built.verdict, kinds(built)) == ("sound", set())


@pytest.mark.slow
def test_an_analysis_of_the_stl_files_agrees_with_the_files_of_the_result(tmp_path):
    result = cp.solve(mixed(force=(2, 0.3), as_built=True))
    result.save(tmp_path)
    build, loading = Build(result.problem._model), result.problem._model.cases[0].loading
    laws = [lambda s, e=modulus: e / 2 * (s - 1 / s) for modulus in (1, 2, 4, 8)]
    files = cp.export(tmp_path, tmp_path / "part.stl")
    given = build.nodes, build.joint_radii, loading.held, loading.forces
    theirs, ours = (
        independent.joint_motion(files, laws, *given, 1.2),
        columns(tmp_path / "as_built/nodes.csv"),
    )
    assert np.column_stack([ours["ux"], ours["uy"]]) == pytest.approx(
        theirs, abs=0.01 * theirs.max()
    )
    lines = cp.solve(replace(result.problem, as_built=False))
    assert np.abs(lines.displacement - theirs).max() > 0.1 * theirs.max()
    assert columns(tmp_path / "as_built/reactions.csv")["rx"].sum() == pytest.approx(
        -loading.forces[:, 0].sum()
    )
    solid = meshio.read(tmp_path / "as_built/part.vtu")
    nodes = solid.points[solid.cells_dict["triangle6"]]
    assert nodes[:, 3] == pytest.approx(nodes[:, :2].mean(axis=1)) and {"stretch", "stress"} < {
        *solid.cell_data
    }


def test_joint_zones_bring_the_lattice_nearer_to_the_part():
    problem = mixed(seed=3, force=(2, 0))
    part = cp.solve(replace(problem, as_built=True)).displacement_as_built
    plain, zoned = (
        np.linalg.norm(
            cp.solve(replace(problem, as_built=False, joint_zones=each)).displacement - part
        )
        for each in (False, True)
    )
    assert zoned < 0.4 * plain


def sheared(prior, **options):
    """Pulled to the right, its right edge must also rise."""
    target = cp.Target(displacements=[[14, 4]] * 4, nodes=RIGHT)
    return plate(prior, (2.0, 0), target=target, as_built=True, **options)


def test_a_design_meets_its_target_as_built_within_the_limits_of_its_part(prior, tmp_path):
    part = cp.Part(min_width=1, max_width=2.5, max_islands=8)
    result = cp.design(sheared(prior, part=part), variable=["area", "code"], tolerance=0.15)
    result.save(tmp_path)
    widths, facts = result.members["area"] / 2, result.summary
    assert result.status == "converged" and facts["node_error"] <= facts["error_bound"] < 0.15
    assert widths.min() > 1 - 1e-9 and widths.max() < 2.5 + 1e-9
    bodies = sum(trimesh.load(file).body_count for file in cp.export(result, tmp_path / "p.stl"))
    assert bodies <= 8 and facts["as_built"]["islands"] <= 8
    again = cp.solve(cp.Problem.read(tmp_path / "problem.toml")).summary
    assert again["node_error_as_built"] == pytest.approx(facts["node_error_as_built"], abs=0.06)


def test_materials_alone_are_chosen_for_the_part_as_built(prior):
    result = cp.design(sheared(prior), tolerance=0.4)
    assert result.status == "converged" and {*result.members["material"]} <= {*prior.names}


def test_the_honeycomb_meets_its_tolerance_as_built(cprior):
    assert cprior("design", shared("parts/honeycomb/problem.toml"), "--out", "out").status == 0
    target, found = columns(shared("parts/honeycomb/target.csv")), columns("out/as_built/nodes.csv")
    rows = np.searchsorted(found["id"], target["node"])
    error = np.sqrt(np.mean(sum((found[u][rows] - target[u]) ** 2 for u in ("ux", "uy"))))
    assert 0.13 > error == pytest.approx(summary("out")["node_error_as_built"])


def test_a_part_that_cannot_be_made_is_refused_before_a_design_and_named_after_a_solve(prior):
    with pytest.raises(cp.InputError, match="does not fit the bed"):
        cp.design(sheared(prior, part=cp.Part(bed=[30, 30])))
    (warning,) = cp.solve(plate(cp.Linear(1), part=cp.Part(min_width=1.6))).warnings
    assert warning["kind"] == "part" and "down to 1.5 mm" in warning["message"]


def test_a_joint_of_a_stiffer_material_parts_the_softer_members_there():
    ends = np.array([[0, 1], [1, 2], [1, 3]])
    assert len({*islands_of(ends, np.array([2, 2, 1]))}) == 2
    assert len({*islands_of(ends, np.array([1, 1, 2]))}) == 3


def calculix_force_and_motion(result, moduli, folder):
    """On our cells, with CalculiX's own neo-Hookean rubber, whose bulk modulus is about ours."""
    (case,), nodes = result._solution.built.cases, result.problem.lattice.nodes
    solid = case.solid
    radius = 0.55 * 2 * 13 / 12 + 1e-6
    lines = [
        "*NODE, NSET=ALL",
        *(f"{k + 1},{x:.9f},{y:.9f},{z:.9f}" for k, (x, y, z) in enumerate(solid.points)),
    ]
    cells = solid.cells[:, [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]]
    flipped = np.linalg.det(np.diff(solid.points[cells[:, :4]], axis=1)) < 0
    cells[flipped] = cells[flipped][:, [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]]
    for place, modulus in enumerate(moduli):
        lines += [f"*ELEMENT, TYPE=C3D10, ELSET=M{place}"]
        lines += [
            ",".join(map(str, [k + 1, *cells[k] + 1]))
            for k in np.flatnonzero(solid.materials == place)
        ]
        lines += [
            f"*MATERIAL, NAME=M{place}",
            "*HYPERELASTIC, NEO HOOKE",
            f"{modulus / 2},{2 / (100 * modulus)}",
        ]
        lines += [f"*SOLID SECTION, ELSET=M{place}, MATERIAL=M{place}"]
    gaps = np.linalg.norm(solid.points[:, None] - nodes, axis=2)
    for name, row in (("HELD", 0), ("MOVED", 3), ("FREE", 1)):
        lines += [f"*NSET, NSET={name}", *map(str, np.flatnonzero(gaps[:, row] < radius) + 1)]
    lines += [
        "*STEP, NLGEOM, INC=300",
        "*STATIC",
        "0.1,1,1e-4,0.25",
        "*BOUNDARY",
        "HELD,1,3",
        "MOVED,2,3",
    ]
    lines += [
        "MOVED,1,1,22",
        "*NODE PRINT, NSET=FREE",
        "U",
        "*NODE PRINT, NSET=MOVED, TOTALS=ONLY",
        "RF",
        "*END STEP",
    ]
    (folder / "deck.inp").write_text("\n".join([*lines, ""]))
    subprocess.run(["ccx", "deck"], cwd=folder, capture_output=True, timeout=600, check=True)
    last = (folder / "deck.dat").read_text().split("displacements")[-1]
    assert "0.1000000E+01" in last
    rows = [line.split() for line in last.splitlines()]
    motion = np.array([row[1:] for row in rows if len(row) == 4], float).mean(axis=0)
    return float(next(row for row in rows if len(row) == 3)[0]), motion


@pytest.mark.slow
def test_calculix_agrees_on_two_rubbers_in_space_at_a_stretch_of_two(tmp_path):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not on the PATH")
    stretch, moduli = np.linspace(0.5, 5, 91), (0.3, 0.6)
    prior = cp.fit_prior([cp.Curve(f"G {g}", stretch, g * (stretch - stretch**-2)) for g in moduli])
    lattice = cp.Lattice(
        [[0, 0, 0], [7, 2, 0], [14, 0, 2], [21, 0, 0]], [[1, 2], [2, 3], [3, 4]], area=4
    )
    supports = [cp.Support([1]), cp.Support([4], ["y", "z", "rx", "ry", "rz"], {"x": 22})]
    codes = [prior.codes[f"G {moduli[k]}"] for k in (0, 1, 0)]
    result = cp.solve(cp.Problem(lattice, prior, supports, code=codes, joints="welded"))
    force, motion = calculix_force_and_motion(result, moduli, tmp_path)
    ours = result.summary["as_built"]["actuators"][0]["force"]
    assert ours == pytest.approx(force, rel=0.02)
    assert result.displacement_as_built[1] == pytest.approx(motion, abs=0.02 * 22)
