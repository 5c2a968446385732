"""Nothing in a user's tables, decks and drawings is ignored."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely

import cprior_fem as cp
from helpers import shared

FILES = shared("faults/files")
NODES = "id,x,y\n1,0,0\n2,100,0\n"


def problem(name, file="problem.toml", **overrides):
    return cp.Problem.read(FILES / name / file, overrides)


@pytest.fixture
def copied(tmp_path):
    """Reads a copy of a problem, in which some files have other text."""

    def read(name, file="problem.toml", **texts):
        folder = shutil.copytree(FILES / name, tmp_path / name, dirs_exist_ok=True)
        for stem, text in texts.items():
            Path(folder, f"{stem}.csv").write_text(text)
        return cp.Problem.read(folder / file)

    return read


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("members_column_unused", r"members.csv: line 1: is the column 'A \(mm2\)' 'area'"),
        ("target_columns_dropped", "t.csv: line 1: the column 'rz' would be ignored"),
        ("member_in_two_materials", "member 1 is among the `members` of 'soft' too"),
        ("density_in_g_per_cm3", "lighter than any solid"),
    ],
)
def test_a_problem_is_refused_with_its_cause(name, words):
    with pytest.raises(cp.InputError, match=words):
        problem(name)


@pytest.mark.parametrize(
    "column", ["E (MPa)", "diameter", "width", "prestress", "code", "", "force"]
)
def test_a_column_of_members_that_is_not_used_is_refused(column, copied):
    with pytest.raises(cp.InputError, match="members.csv.*[Rr]emove it"):
        copied("members_column_unused", members=f"id,{column},node_i,node_j\n1,2,1,2\n")


@pytest.mark.parametrize(
    ("column", "cell"), [("Notes", "2"), ("label", "top"), ("width", ""), ("length", "100")]
)
def test_a_remark_an_empty_column_and_a_true_length_pass(column, cell, copied):
    members = f"id,node_i,node_j,{column}\n1,1,2,{cell}\n"
    assert cp.solve(copied("members_column_unused", members=members)).displacement[
        1, 0
    ] == pytest.approx(0.1)


def test_a_length_that_the_nodes_contradict_is_refused(copied):
    with pytest.raises(cp.InputError, match="the length is 90"):
        copied("members_column_unused", members="id,node_i,node_j,length\n1,1,2,90\n")


def test_a_target_out_of_the_plane_is_refused_and_our_own_nodes_serve_as_one(copied):
    with pytest.raises(cp.InputError, match="t.csv: line 2: this has a z part"):
        copied("target_columns_dropped", t="node,ux,uy,uz\n2,0,-0.5,25\n")
    assert copied("target_columns_dropped", t="id,x,y,ux,uy,rz\n2,100,0,0,-0.5,0.1\n").target


def test_a_table_of_loads_has_moments():
    """M L² / 2 E I and F L³ / 3 E I are 15.6 and 0.52 mm at small strain."""
    beams = cp.solve(problem("moment_column_dropped", **{"solve.as_built": False}))
    assert np.linalg.norm(beams.displacement[1]) == pytest.approx(16.09, rel=0.005)
    solid = cp.solve(problem("moment_column_dropped"))  # whose clamp holds 2.2 of the 100 mm
    assert solid.displacement[1, 1] == pytest.approx(0.978**2 * beams.displacement[1, 1], rel=0.01)


def test_measurements_with_a_column_that_is_not_used_are_refused():
    result = cp.solve(problem("calibrate_load_column"))
    with pytest.raises(cp.InputError, match=r"'load \(%\)' 'load_factor'"):
        cp.calibrate(result, FILES / "calibrate_load_column/seen.csv")


@pytest.mark.parametrize("lost", [[8], [8, 3]])
def test_a_marker_that_was_lost_is_an_outlier(lost):
    seen = np.loadtxt(FILES / "lost_marker/seen.csv", delimiter=",", skiprows=1)
    seen[np.isin(seen[:, 0], lost), 1:] = 0
    columns = {"id": seen[:, 0].astype(int), "x": seen[:, 1], "y": seen[:, 2]}
    found = cp.calibrate(cp.solve(problem("lost_marker")), columns).summary["calibration"]
    (stiffness,) = found["stiffness"].values()
    assert found["outliers"] == sorted(lost) and stiffness["factor"] == pytest.approx(1, abs=0.02)


def test_a_change_in_fahrenheit_meets_a_table_in_fahrenheit(copied):
    for change in ("144 °F", "80 K", 144):
        heated = problem("fahrenheit", "p.toml", **{"material.temperature_change": change})
        assert cp.solve(heated).displacement[1, 0] == pytest.approx(-20)
    celsius = "temperature (°C),free_stretch\n68,1\n148,0.8\n"
    assert cp.solve(copied("fahrenheit", "p.toml", stretch=celsius)).displacement[
        1, 0
    ] == pytest.approx(-20)
    with pytest.raises(cp.InputError, match="have no unit"):
        copied("fahrenheit", "p.toml", stretch=celsius.replace(" (°C)", ""))


@pytest.mark.parametrize(("name", "tip"), [("rect", 0.219), ("pipe", 0.0460)])
def test_a_decks_sections_are_kept(name, tip, tmp_path):
    result = cp.solve(problem("deck_sections", f"{name}.toml", **{"solve.as_built": False}))
    assert -result.displacement[1, 1] == pytest.approx(tip, rel=0.005)
    again = cp.solve(cp.Problem.read(result.save(tmp_path).with_name("problem.toml")))
    assert again.displacement == pytest.approx(result.displacement)


def arm(tmp_path, card):
    cards = "GRID,1,,0.,0.,0.", "GRID,2,,200.,0.,0.", "CBAR,1,7,1,2,0.,1.,0.", card
    (tmp_path / "arm.bdf").write_text("\n".join(cards))
    conditions = [cp.Support([1])], [cp.Force([2], [0, -0.01])]
    lattice = cp.Lattice.read(tmp_path / "arm.bdf")
    return cp.Problem(lattice, cp.Linear(2000), *conditions, as_built=False)


def test_nastrans_tube_is_kept_and_a_box_is_refused(tmp_path):
    tube = replace(arm(tmp_path, "PBARL,7,1,,TUBE\n,5.,4."), joints="welded")
    assert -cp.solve(tube).displacement[1, 1] == pytest.approx(0.0460, rel=0.005)
    box = arm(tmp_path, "PBARL,7,1,,BOX\n,5.,9.,1.,1.")
    with pytest.raises(cp.InputError, match=r"\(BOX\).*Give a `section`"):
        replace(box, joints="welded")
    assert cp.solve(replace(box, joints="welded", section="square")).status == "converged"


def test_scale_makes_a_similar_lattice():
    plain, doubled = (cp.Lattice.read(FILES / "deck_sections/rect.inp", scale=e) for e in (1, 2))
    assert doubled.area == pytest.approx(4 * plain.area) and doubled.lengths == 2 * plain.lengths


def test_models_in_several_parts_and_nested_includes_are_read():
    for name, counts in (("two_parts.3mf", (3, 2)), ("nested_include/main.inp", (2, 1))):
        lattice = cp.Lattice.read(FILES / name)
        assert (len(lattice.nodes), len(lattice.ends)) == counts
    with pytest.raises(cp.InputError, match="clips its beams"):
        cp.Lattice.read(FILES / "old_clipping.3mf")


@pytest.mark.parametrize(("name", "area"), [("hole_drawn_twice", 2321.5), ("pitch_circle", 2374.9)])
def test_an_ordinary_drawing_is_read(name, area):
    outline = cp.Outline.read(FILES / f"{name}.dxf")
    assert shapely.Polygon(outline.points, outline.holes).area == pytest.approx(area, abs=0.1)


def test_a_formula_with_no_stored_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "node_i", "node_j", "area"], [1, 1, 2, "=2*3"]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    (tmp_path / "n.csv").write_text(NODES)
    with pytest.raises(cp.InputError, match="line 2: the formula .* has no stored value"):
        cp.Lattice.read(tmp_path / "n.csv", tmp_path / "m.xlsx", area=1)


def test_a_setting_that_a_column_would_override_is_refused(tmp_path):
    cp.solve(problem("lost_marker")).save(tmp_path)
    with pytest.raises(cp.InputError, match="lattice.area is set, and would be ignored"):
        cp.Problem.read(tmp_path / "problem.toml", {"lattice.area": 9})


def test_what_a_reader_leaves_out_reaches_the_verdict(tmp_path):
    deck = (FILES / "deck_sections/rect.inp").read_text()
    (tmp_path / "arm.inp").write_text(f"{deck}\n*RELEASE\n1, S1, ALLM\n")
    (tmp_path / "goal.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg">'
        '<rect width="9" height="9"/><path d="M0 0L4 2"/></svg>'
    )
    plain, released = (
        cp.Lattice.read(e) for e in (FILES / "deck_sections/rect.inp", tmp_path / "arm.inp")
    )
    square = cp.Lattice.fill([[0, 0], [9, 0], [9, 9], [0, 9]], 9, area=1)
    for lattice, target, words in (
        (plain, None, None),
        (released, None, "*RELEASE is not read"),
        (cp.Lattice.fill(tmp_path / "goal.svg", 9, area=1), None, "1 open curves"),
        (square, cp.Outline.read(tmp_path / "goal.svg"), "1 open curves"),
    ):
        result = cp.solve(cp.Problem(lattice, cp.Linear(1), [cp.Support("all")], target=target))
        assert [words in each["message"] for each in result.warnings] == [True] * bool(words)
        assert result.verdict == ("unchecked" if words else "sound")
