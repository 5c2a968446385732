"""Decks, drawings, workbooks and series."""

import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import meshio
import numpy as np
import openpyxl
import pytest

import cprior_fem as cp
from helpers import arch, with_members

SMALL = 1e-6


def calculix(result, folder, **options):
    """The joints' displacements in each step, for a unit of load."""
    if not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not on the PATH")
    cp.export(result, folder / "deck.inp", load_factor=SMALL, **options)
    run = subprocess.run(["ccx", "deck"], cwd=folder, capture_output=True, text=True, timeout=120)
    assert "*ERROR" not in run.stdout and "*WARNING" not in run.stdout, run.stdout
    rows = [line.split() for line in (folder / "deck.dat").read_text().splitlines()]
    values = np.array([row for row in rows if len(row) == 4], float)[:, 1:] / SMALL
    return values.reshape(len(result.cases), -1, 3)[..., : result.problem.lattice.dimension]


def gap(theirs, ours):
    return np.abs(theirs - ours).max() / np.abs(ours).max()


def linear(problem):
    (load,) = problem.loads
    return replace(problem, loads=[replace(load, force=SMALL * np.array(load.force))])


def linear_answer(problem):
    return cp.solve(linear(problem)).displacement / SMALL


@pytest.mark.parametrize(
    "options", [{}, {"section": "tube", "bore": 0.5}, {"thickness": 1.5, "orientation": [0, 0, 1]}]
)
def test_calculix_agrees_on_a_welded_beam_in_space(options, tmp_path):
    """It is not twisted, since CalculiX's beams are bricks, whose sections cannot warp."""
    lattice = cp.Lattice(np.outer(range(4), [9, 0, 0]), [[1, 2], [2, 3], [3, 4]], area=1)
    conditions = [cp.Support([1])], [cp.Force([4], [0, 1, 1]), cp.Moment([3], [0, 18, 9])]
    options |= {"joints": "welded", "as_built": False}
    result = cp.solve(cp.Problem(lattice, cp.Linear(1e10), *conditions, **options))
    assert gap(calculix(result, tmp_path)[0], result.displacement) < 0.01


@pytest.mark.parametrize("name", ["sheet", "upright", "tower", "oddly_named"])
def test_calculix_agrees_at_a_small_load(name, request, tmp_path):
    result = request.getfixturevalue(name)
    assert gap(calculix(result, tmp_path)[0], linear_answer(result.problem)) < 1e-4


def test_calculix_agrees_on_cases_moves_and_heating(sheet, tmp_path):
    left, right = (cp.Box([x, -99], [x, 99]) for x in (-30, 30))
    expansion = np.random.default_rng(0).uniform(0, 1e-3, len(sheet.stretch))

    def solved(share):
        moved = cp.Case("moved", [cp.Support(left), cp.Support(right, move={"x": 3 * share})])
        pulled = cp.Case("pulled", [cp.Support(right)], [cp.Force(left, [-0.2 * share, 0])])
        heat = {"expansion": expansion, "temperature_change": 50 * share}
        return cp.solve(
            replace(sheet.problem, supports=(), loads=(), cases=[moved, pulled], **heat)
        )

    for theirs, case in zip(
        calculix(solved(1), tmp_path), solved(SMALL).cases.values(), strict=True
    ):
        assert gap(theirs, case.displacement / SMALL) < 1e-4


@pytest.mark.parametrize("name", ["sheet", "upright", "tower"])
def test_welded_joints_matter_less_as_stretched_members_get_slender(name, request, tmp_path):
    result, gaps = request.getfixturevalue(name), []
    for share in (1, 0.01):
        problem = result.problem
        problem = with_members(
            problem, replace(problem._model.members, area=share * problem.lattice.area)
        )
        welded = calculix(cp.solve(linear(problem)), tmp_path, joints="welded")[0] / SMALL
        gaps.append(gap(welded, linear_answer(problem)))
    assert gaps[1] < 0.01 < gaps[0] < 0.3


def test_an_svg_has_a_layer_for_each_material_at_full_size(sheet, tmp_path):
    root = ElementTree.parse(*cp.export(sheet, tmp_path / "part.svg", thickness=4)).getroot()
    assert root.get("width") == root.get("viewBox").split()[2] + "mm"
    lattice, moduli = sheet.problem.lattice, sheet.members["modulus"]
    for layer, modulus in zip(root, np.unique(moduli), strict=True):
        label = layer.get("{http://www.inkscape.org/namespaces/inkscape}label")
        assert label == f"modulus {modulus:g}"
        drawn = [[float(line.get(key)) for key in ("x1", "y1", "x2", "y2")] for line in layer]
        upright = np.reshape(drawn, (-1, 2, 2)) * [1, -1]
        assert upright == pytest.approx(lattice.nodes[lattice.ends[moduli == modulus]])
        assert {line.get("stroke-width") for line in layer} == {"1"}


def test_a_dxf_has_a_layer_for_each_material_in_millimetres(tower, tmp_path):
    document = ezdxf.readfile(*cp.export(tower, tmp_path / "part.dxf"))
    lines, lattice = document.modelspace().query("LINE"), tower.problem.lattice
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    ends = np.array([[line.dxf.start.xyz, line.dxf.end.xyz] for line in lines])
    assert ends == pytest.approx(1000 * lattice.nodes[lattice.ends])
    layers = [f"modulus_{modulus:g}" for modulus in tower.members["modulus"]]
    assert [line.dxf.layer for line in lines] == layers


def test_odd_names_make_distinct_layers(oddly_named, odd_names, tmp_path):
    document = ezdxf.readfile(*cp.export(oddly_named, tmp_path / "part.dxf"))
    assert len({line.dxf.layer.lower() for line in document.modelspace()}) == 5
    root = ElementTree.parse(*cp.export(oddly_named, tmp_path / "part.svg")).getroot()
    labels = [v for layer in root for key, v in layer.attrib.items() if key.endswith("label")]
    assert labels == odd_names


def test_the_workbook_lists_members_and_keeps_names_as_text(oddly_named, odd_names, tmp_path):
    book = openpyxl.load_workbook(*cp.export(oddly_named, tmp_path / "list.xlsx"))
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    members = {column[0]: column[1:] for column in book["members"].iter_cols(values_only=True)}
    assert [*members["material"]] == odd_names
    assert [*members["id"]] == oddly_named.problem.lattice.member_ids.tolist()
    assert [*book["materials"].values][1] == (odd_names[0], 1, 50, 200)


def series(path):
    steps = ElementTree.parse(path).getroot().iter("DataSet")
    return {float(s.get("timestep")): meshio.read(path.with_name(s.get("file"))) for s in steps}


def test_a_series_holds_every_load_step(oddly_named, prior, tmp_path):
    cp.export(oddly_named, tmp_path / "steps.pvd")
    steps = series(tmp_path / "steps.pvd")
    assert [*steps] == pytest.approx(np.linspace(0, 1, 11))
    for at, mesh in steps.items():  # each bar carries the load, at the stretch that its law gives
        stretch = 1 + mesh.point_data["displacement"][1::2, 0] / 50
        assert mesh.cell_data["stretch"][0] == pytest.approx(stretch)
        assert 4 * prior.evaluate(stretch, prior._codes[:, 0]).stress == pytest.approx(at, abs=1e-8)


def test_the_series_of_a_failed_solve_ends_at_the_limit(tmp_path):
    with pytest.raises(cp.SolveError) as failure:
        cp.solve(arch(0.02))
    cp.export(failure.value.result, tmp_path / "steps.pvd")
    assert max(series(tmp_path / "steps.pvd")) == pytest.approx(failure.value.load_factor, rel=1e-3)


def test_the_command_exports_a_folder_as_the_function_does_a_result(sheet, cprior, tmp_path):
    sheet.save("result")
    run = cprior("export", "result", "--to", "a.svg", "--thickness", "0.4 cm", "--bed", "50x50")
    assert run.status == 0 and "does not fit the bed of 50 × 50" in run.err
    cp.export(sheet, "b.svg", thickness=4)
    assert (tmp_path / "a.svg").read_text() == (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["result", "--to", "part.stp"], "Did you mean '.stl'"),
        (["result", "--to", "part.svg"], "this lattice is 3D"),
        (["result", "--to", "part.stl", "--thickness", "2"], "has no thickness"),
        (["result", "--to", "part.stl", "--joints", "welded"], "only an .inp"),
        (["result", "--to", "part.stl", "--bed", "220"], "220x220x250"),
        (["result", "--to", "part.stl", "--min-width", "-1"], "positive"),
        (["nowhere", "--to", "part.stl"], "nowhere: holds no whole result"),
    ],
)
def test_a_bad_export_is_refused(arguments, words, cprior, saved_tower, tmp_path):
    (tmp_path / "result").symlink_to(saved_tower)
    run = cprior("export", *arguments)
    assert run.status == 2 and words in run.err
    assert not [*tmp_path.glob("part*")]


@pytest.fixture(scope="module")
def saved_tower(tower, tmp_path_factory):
    return tower.save(tmp_path_factory.mktemp("tower")).parent


@pytest.mark.parametrize(
    ("text", "words"), [('{"form', "is damaged"), ('{"format": 2}', "format 2")]
)
def test_a_summary_that_is_cut_off_or_newer_is_refused(text, words, cprior, tmp_path):
    (tmp_path / "summary.json").write_text(text)
    run = cprior("export", ".", "--to", "part.stl")
    assert run.status == 2 and words in run.err
