"""The problem file: its units, its overrides and its errors."""

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._problem.document import parse_settings
from helpers import columns, shared

PROBLEM = """format = 1
[lattice]
nodes = "nodes.csv"
members = "members.csv"
area = 2
[material]
law = "linear"
modulus = 5
[[support]]
nodes = [30, 10]
[[load]]
nodes = [20]
force = [0, -0.01]
"""
FILES = {
    "nodes.csv": "id,x,y\n30,0,0\n10,8,0\n20,4,3\n",
    "members.csv": "id,node_i,node_j\nb,30,20\na,10,20\n",
    "mixed.csv": "id,node_i,node_j,area (cm2),modulus [kPa]\nb,30,20,1,\na,10,20,,7000\n",
    "data/loads.csv": "Node;Fx (kN);Fy (kN)\n20;0,5;0\n20;0,25;-1\n",
    "lost.csv": "node,fx,fy\n20,0,1\n21,0,1\n",
    "shape.csv": "x,y\n0,0\n2,0\n2,1\n0,1\n",
    "upright.csv": "id,x,y,z\n30,0,0,0\n10,8,0,0\n20,4,0,3\n",
    "pull.csv": "a,b\n0,0\n1,2\n2,3\n",
}


@pytest.fixture
def read(tmp_path):
    (tmp_path / "data").mkdir()
    for name, text in {**FILES, "problem.toml": PROBLEM}.items():
        (tmp_path / name).write_text(text)
    return lambda *settings: cp.Problem.read(tmp_path / "problem.toml", parse_settings(settings))


def test_numbers_may_have_units(read):
    problem = read(
        "units={ length = 'm', force = 'kN', stress = 'kPa' }",
        "lattice.area=100 mm^2",
        "material.modulus=2 N/mm²",
        "material.expansion=12e-6 /K",
        "material.temperature_change=18 degF",
        "load.force=['1 lbf', 3]",
        "support.move.y=-2.5cm",
    )
    assert problem.lattice.area == pytest.approx(1e-4)
    assert (problem.material.modulus, problem.expansion) == pytest.approx((2000, 12e-6))
    assert problem.temperature_change == pytest.approx(10)
    assert problem._model.cases[0].loading.forces[2] == pytest.approx([4.4482216e-3, 3])
    assert problem._model.cases[0].loading.moves[0] == pytest.approx([0, -0.025])


@pytest.mark.parametrize("text", ["1e-5 1/K", "10 ppm/K", "1e-5 1/degC", "1e-5 /°C", "1e-5 K^-1"])
def test_spellings_of_expansion(read, text):
    assert read(f"material.expansion={text}").expansion == pytest.approx(1e-5)


def test_columns_override_single_values(read):
    problem = read("lattice.members=mixed.csv")
    assert problem.lattice.area.tolist() == [100, 2]
    assert problem.material.modulus.tolist() == [5, 7]


def test_loads_of_a_table_add_up(read):
    problem = read(r"load.1={ file = 'data\loads.csv' }")
    assert problem._model.cases[0].loading.forces.tolist() == [[0, 0], [0, 0], [750, -1000]]


def test_outline_is_placed_and_filled(read):
    shape = "{ file = 'shape.csv', width = '4 cm', rotate = '0.25 turn', center = [0, 0] }"
    problem = read(
        f"lattice={{ outline = {shape}, size = '1 cm', pattern = 'squares', area = 1 }}",
        "support.nodes={ box = [[-99, '-4 cm'], [99, -40]] }",
        "load.1={ traction = 1 }",
    )
    assert problem.lattice.nodes.max(axis=0) == pytest.approx([20, 40])
    assert (len(problem.lattice.nodes), problem._model.cases[0].loading.fixed.sum()) == (45, 10)


def test_plane_lattice_in_x_z(read):
    flat = read("lattice.nodes=upright.csv", "lattice.plane=xz")
    assert flat.lattice.nodes.tolist() == read().lattice.nodes.tolist()
    upright = read("lattice.nodes=upright.csv", "load.force=[0, 0, -1]")
    assert upright._model.cases[0].loading.fixed[2].tolist() == [False, True, False]


def test_curve_takes_the_overrides_of_the_command(read, prior, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "cprior_fem._materials.fitting.fit_prior", lambda curves, **_: seen.extend(curves) or prior
    )
    entry = "x = 'a', y = 2, x_is = 'travel', y_is = 'force', length = 1, area = '4 mm^2'"
    read(
        "units.length=cm",
        f"material={{ curves = [{{ file = 'pull.csv', {entry}, setting = '5 %' }}] }}",
    )
    assert seen[0].stretch == pytest.approx([1, 1.1, 1.2]) and seen[0].setting == 0.05
    assert seen[0].stress == pytest.approx([0, 0.5, 0.75])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("material.modulos=1", "material.modulos is not a known key. Did you mean 'modulus'"),
        ("suport.nodes=all", "Did you mean 'support'"),
        ("support.fixed=['x']", "support 1.fixed .* Did you mean 'fix'"),
        ("design.steps=3", r"does it belong under \[solve\]"),
        ("lattice.nodes={ file = 'nodes.csv', seperator = ';' }", "Did you mean 'separator'"),
        ("material.law=neohookean", "Did you mean 'neo-hookean'"),
        ("format=2", "reads format = 1"),
        ("material=", "material is missing"),
        ("material.modulus=", "needs a `modulus`"),
        ("material.modulus=nan", "modulus: nan is not finite"),
        (f"material.modulus={10**400}", "modulus: .* is not finite"),
        ("material.modulus=-1", "modulus of member b, a must be positive"),
        ("material.modulus=true", "modulus should be a number"),
        ("material.modulus=2 mm", "modulus: 'mm' is not a unit that converts to MPa"),
        ("material.modulus=1,5", "modulus: '1,5' is not a number"),
        ("material.modulus=9**9**9 Pa", "modulus: .* is not a"),
        ("material.code=1", "`code` has no use with the linear law"),
        ("units.force=kg", r"\[units\]: 'kg'"),
        ("lattice.mesh=a.msh", "exactly one of nodes, mesh, outline. It has nodes and mesh"),
        ("lattice.volume=1", "either an `area` or a `volume`"),
        ("lattice.nodes=gone.csv", "gone.csv: there is no such file"),
        ("support=", "has no support"),
        ("support={ nodes = 'all' }", r"write it as \[\[support\]\]"),
        ("support.nodes=[]", "support 1: the list of nodes is empty"),
        ("support.nodes={ box = [[1, 1], [2, 2]] }", "support 1: the box .* holds no node"),
        ("support.fix=['z']", "in 2D, a direction cannot be 'z'"),
        ("load.nodes=[21]", "load 1: there is no node 21"),
        ("load.force=[0, inf]", "load 1: force: inf is not finite"),
        ("load.force=[0, 1, 2]", "the lattice is 2D"),
        ("load.1={ file = 'lost.csv' }", "lost.csv: line 3: there is no node 21"),
        ("load.2.force=[0, 1]", "there are 1 of load"),
        ("solve.steps=2.5", "solve.steps should be a valid integer"),
        ("solve.steps=1000000000", "from 1 to 100,000"),
        ("design.optimizer=adma", "Did you mean 'adam'"),
    ],
    ids=lambda text: text[:24],
)
def test_error_names_the_file_the_key_and_the_cure(read, setting, message):
    with pytest.raises(cp.InputError, match=f"problem.toml: .*{message}"):
        read(setting)


def test_command_sets_keys_and_keeps_ids_and_order(cprior, read, tmp_path):
    run = cprior("solve", "problem.toml", "--out", "out", "--set", "load.force=[0, '-1 mN']")
    assert run.status == 0, run.err
    nodes, members = (columns(tmp_path / "out" / name) for name in ("nodes.csv", "members.csv"))
    assert (nodes["id"].tolist(), members["id"].tolist()) == ([30, 10, 20], ["b", "a"])
    assert members["force"] == pytest.approx(-1e-3 * 5 / 6, rel=1e-3)
    for setting in ("solve.stpes=2", "solve.steps"):
        run = cprior("solve", "problem.toml", "--out", "other", "--set", setting)
        assert run.status == 2 and "steps" in run.err and not (tmp_path / "other").exists()


def test_reference_problems_are_read(prior, monkeypatch):
    monkeypatch.setattr("cprior_fem._materials.fitting.fit_prior", lambda *_, **__: prior)
    paths = sorted(shared("problems").glob("*/*.toml"))
    assert paths
    for path in paths:
        lattice = cp.Problem.read(path).lattice
        if (table := path.parent / "nodes.csv").exists():
            assert np.array_equal(lattice.node_ids, columns(table)["id"])
