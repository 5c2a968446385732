"""What a design may change, and what it may be asked for."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import cprior_fem as cp
from helpers import ROOT, columns, settings_in, shared, summary

LEFT, TIP = cp.Box([0, 0], [0, 20]), cp.Box([40, 10], [40, 10])
SOFT = cp.Material(cp.NeoHookean(10), density=1000, strength=2)
FIRM = cp.Material(cp.Linear(100), density=3000, strength=4)


def block(loads=None, material=None, drop=-2.0, **options):
    lattice = cp.Lattice.fill([[0, 0], [40, 0], [40, 20], [0, 20]], 10, area=4, pattern="squares")
    options.setdefault("target", cp.Target(displacements=[[np.nan, drop]], nodes=TIP))
    loads = [cp.Force(TIP, [0, -1])] if loads is None else loads
    return cp.Problem(lattice, material or cp.NeoHookean(10), [cp.Support(LEFT)], loads, **options)


def again(result, folder):
    """Solved from the files that it saves."""
    result.save(folder)
    found = cp.solve(cp.Problem.read(folder / "problem.toml"))
    for name, case in result.cases.items():
        assert found.cases[name].displacement == pytest.approx(case.displacement, abs=1e-7)
    return found


def test_two_plastics_meet_their_tolerance_and_export_two_solids(cprior, tmp_path):
    done = cprior("design", shared("parts/two_plastics") / "problem.toml", "--out", "out")
    assert done.status == 0 and summary("out")["shape_error"] <= 0.05
    table = columns("out/members.csv")
    is_filled = table["material"] == "filled"
    assert {*table["material"]} == {"filled", "plain"}
    assert table["modulus"] == pytest.approx(np.where(is_filled, 6000, 1300))
    assert (table["expansion"] == np.where(is_filled, 20e-6, 150e-6)).all()
    refusal = cprior("export", "out", "--to", "part.stl")
    assert refusal.status == 3 and not [*tmp_path.glob("part*")]
    problem, cure = shared("parts/two_plastics") / "problem.toml", settings_in(refusal.err)
    assert cprior("design", problem, "--out", "made", *cure).status == 0
    assert cprior("export", "made", "--to", "part.stl").status == 0
    files = sorted(tmp_path.glob("part*.stl"))
    assert [each.stem for each in files] == ["part_filled", "part_plain"]
    assert all(trimesh.load(each).is_volume for each in files)


def test_a_plastic_past_its_strength_is_not_sound():
    weak = block(material=cp.Linear(2000), loads=[cp.Force(TIP, [0, -300])], strength=50)
    result = cp.solve(weak)
    (warning,) = (each for each in result.warnings if each["kind"] == "strength")
    assert f"{np.abs(result.stress).max():.4g} MPa" in warning["message"]
    assert result.verdict == warning["verdict"] == "unsound"


@pytest.mark.parametrize("joints", ["pinned", "welded"])
def test_a_design_is_held_within_strength(joints):
    problem = block(material=cp.Linear(100), drop=-1.0, strength=0.9, joints=joints)
    free = cp.design(problem, variable="area", tolerance=0.01, strength=False)
    held = cp.design(problem, variable="area", tolerance=0.01)
    assert free.summary["largest_stress"] > 0.9 >= held.summary["largest_stress"]


def test_a_material_from_curves_brings_its_tested_range(cprior, tmp_path):
    (tmp_path / "bar.csv").write_text("x,y\n0,0\n20,0\n20,10\n0,10\n")
    (tmp_path / "p.toml").write_text(f"""
        lattice = {{ outline = "bar.csv", size = 5, area = 1 }}
        material.name = "rubber"
        materials.rubber.curves = "{ROOT}/demos/data/curves/material_2.csv"
        materials.steel = {{ law = "linear", modulus = "200 GPa", members = [1] }}
        support = [{{ nodes.box = [[0, 0], [0, 10]] }},
                   {{ nodes.box = [[20, 0], [20, 10]], move.x = 150, fix = "y" }}]
    """)
    assert "beyond the test data" in cprior("solve", "p.toml", "--out", "out").err
    assert list(columns("out/members.csv")["material"][:2]) == ["steel", "rubber"]
    done = cprior("solve", "out/problem.toml", "--out", "again")
    assert "overrides" not in done.err
    assert columns("again/nodes.csv")["uy"] == pytest.approx(columns("out/nodes.csv")["uy"])


def test_locked_members_stay_and_tied_ones_agree():
    problem = block()
    result = cp.design(
        problem,
        variable="area",
        bounds=[5, 30],
        lock=[1, 2],
        tie=[[5, 6, 7], cp.Box([20, 0], [40, 0])],
        tolerance=1e-3,
    )
    area, lattice = result.members["area"], problem.lattice
    assert result.status == "converged" and area[:2] == pytest.approx(4) and area[2:].min() >= 5
    bottom = (lattice.nodes[lattice.ends] * [1, -1] >= [20, 0]).all(axis=(1, 2))
    assert np.ptp(area[4:7]) == 0 == np.ptp(area[bottom & (area >= 5)]) < np.ptp(area[2:])


def test_a_locked_member_keeps_its_material():
    problem = block(material={"soft": SOFT, "firm": FIRM}, code="soft", drop=-0.5)
    result = cp.design(problem, variable="material", lock=cp.Box([0, 0], [40, 0]))
    lattice = problem.lattice
    bottom = (lattice.nodes[lattice.ends, 1] == 0).all(axis=1)
    assert {*result.members["material"][bottom]} == {"soft"} != {*result.members["material"]}


def test_nodes_move_within_their_bounds_and_fold_nothing(tmp_path):
    problem = block(drop=-30.0)
    result = cp.design(problem, variable="position", bounds=[-15, 15], max_evaluations=40)
    before, after = problem.lattice.nodes, result.problem.lattice.nodes
    assert 1 < np.abs(after - before).max() <= 15
    assert result.summary["node_error"] < cp.solve(problem).summary["node_error"]
    triangles = problem.lattice._graph.cells
    areas = [np.linalg.det(np.diff(each[triangles], axis=1)) for each in (before, after)]
    assert (areas[1] / areas[0]).min() > 0.02
    assert (after[before[:, 0] == 0] == before[before[:, 0] == 0]).all()
    again(result, tmp_path)


def test_moved_nodes_keep_a_symmetry():
    result = cp.design(block(drop=-4.3), variable="position", symmetry="y", tolerance=1e-3)
    nodes = result.problem.lattice.nodes
    mirrored = {*map(tuple, (nodes * [1, -1] + [0, 20]).round(8) + 0)}
    assert result.status == "converged" and mirrored == {*map(tuple, nodes.round(8) + 0)}


@pytest.mark.parametrize("joints", ["pinned", "welded"])
def test_idle_members_go_and_leave_no_mechanism(joints, tmp_path):
    problem = block(joints=joints, thickness=4)
    result = cp.design(problem, variable="area", tolerance=0.02, prune=True)
    removed = result.summary["removed_members"]
    assert result.status == "converged" and result.stable and len(removed) >= 4
    assert sorted([*removed, *result.problem.lattice.member_ids]) == [*problem.lattice.member_ids]
    assert again(result, tmp_path).summary["node_error"] <= 0.02


def test_a_stroke_is_designed_and_saved(tmp_path):
    problem = block([cp.Tendon(cp.Box([0, 0], [40, 0]), pull=0.1)])
    result = cp.design(problem, variable="tendon 1", bounds=[0, 8], tolerance=1e-6)
    assert result.displacement[problem.lattice.select(TIP) - 1, 1] == pytest.approx(-2, abs=1e-5)
    assert result.problem.loads[0].pull == result.summary["drives"]["tendon 1"] > 1
    again(result, tmp_path)


def test_requirements_alone_make_a_design():
    floor = cp.Obstacle(plane=([0, -1], [0, 1]))
    asked = [
        cp.Requirement(of="obstacle 1", force_at_least=0.85),
        cp.Requirement(nodes=TIP, moves_less_than=1.3, along="y"),
    ]
    problem = block([cp.Force(TIP, [0, -1]), floor], target=None, requirements=asked)
    assert "requirement" in [each["kind"] for each in cp.solve(problem).warnings]
    result = cp.design(problem, variable="area")
    assert result.status == "converged" and result.summary["obstacles"][0]["force"] >= 0.85
    assert [each["met"] for each in result.summary["requirements"]] == [True, True]
    greedy = replace(problem, requirements=[cp.Requirement(of="obstacle 1", force_at_least=5)])
    assert cp.design(greedy, variable="area").status == "target not met"


def test_the_force_on_an_obstacle_is_a_target_even_before_it_touches():
    floor = cp.Obstacle(plane=([0, -7], [0, 1]))
    problem = block([cp.Force(TIP, [0, -1]), floor], target=cp.Target(force=0.3, of="obstacle 1"))
    assert cp.solve(problem).summary["obstacles"][0]["force"] == 0
    result = cp.design(problem, variable="area", tolerance=1e-3)
    assert result.summary["obstacles"][0]["force"] == pytest.approx(0.3, rel=1e-3)


def test_a_weight_shifts_the_compromise_between_cases():
    """One bar, asked for 1 and for 2, settles at the weighted mean."""
    lattice, held = (
        cp.Lattice([[0, 0], [10, 0]], [[1, 2]], area=1),
        [cp.Support([1]), cp.Support([2], ["y"])],
    )
    cases = [
        cp.Case(
            name,
            held,
            [cp.Force([2], [1, 0])],
            cp.Target(displacements=[[to, 0]], nodes=[2]),
            weight=weight,
        )
        for name, to, weight in (("a", 1, 3), ("b", 2, 1))
    ]
    result = cp.design(cp.Problem(lattice, cp.Linear(5), cases=cases))
    assert result.cases["a"].displacement[1, 0] == pytest.approx(1.25, abs=0.01)
    assert result.summary["worst_error"] == pytest.approx(0.75, abs=0.01)
    assert result.summary["node_error"] == pytest.approx(0.1875**0.5, abs=0.001)


def test_a_limit_on_mass_holds():
    problem = block(material={"soft": SOFT, "firm": FIRM}, code="soft", drop=-0.1)
    free = cp.design(problem, variable=["material", "area"], tolerance=0.002)
    most = 0.5 * free.summary["mass"]
    held = cp.design(problem, variable=["material", "area"], max_mass=most)
    members = held.members
    densities = np.where(members["material"] == "soft", 1e-6, 3e-6)
    assert held.summary["mass"] == pytest.approx(
        densities * members["area"] @ problem.lattice.lengths
    )
    assert 0.8 * most < held.summary["mass"] <= most


def test_one_edge_follows_an_open_curve(tmp_path):
    x = np.linspace(0, 50, 60)
    target = cp.Target(curve=np.column_stack([x, -((x / 20) ** 2)]), nodes=cp.Box([0, 0], [40, 0]))
    result = cp.design(block(target=target), tolerance=0.01)
    lattice = result.problem.lattice
    x, y = (lattice.nodes + result.displacement)[lattice.nodes[:, 1] == 0].T
    assert y == pytest.approx(-((x / 20) ** 2), abs=0.03)
    assert result.summary["shape_error"] <= result.summary["worst_error"] < 0.03
    again(result, tmp_path)


def test_an_outline_is_cropped():
    rear = cp.Outline.read(
        ROOT / "demos/wing/naca2412.dat", scale=200, crop=[[100, -50], [200, 50]]
    )
    assert rear.points.min(axis=0) == pytest.approx([100, -6.7], abs=0.05)
    assert rear.points.max(axis=0) == pytest.approx([200, 14.45], abs=0.05)
    with pytest.raises(cp.InputError, match="leaves 0 pieces"):
        cp.Outline.read(ROOT / "demos/wing/naca2412.dat", crop=[[100, -50], [200, 50]])


def test_every_kind_of_drive_survives_its_file(tmp_path):
    gel = cp.Material(cp.Linear(9), free_stretch=[[0, 1], [9, 0.99]], density=900, free_strain=0.01)
    loads = [
        cp.Gravity([0, -9.81]),
        cp.Pressure(0.01, inside=[12, 6]),
        cp.Pressure(-0.01, nodes=cp.Box([0, 20], [40, 20])),
        cp.Tendon([[0, 0], [20, 0], [40, 0]], pull=1, stiffness=500),
        cp.Obstacle(outline=[[30, -5], [45, -5], [45, -0.5], [30, -0.5]], move=[0, 0.1]),
        cp.Obstacle(circle=([20, 30], 5)),
        cp.Actuation([3, 4], 0.98),
    ]
    asked = [cp.Requirement(of="tendon 1", force_at_most=50)]
    problem = block(
        loads, {"=a gel": gel}, thickness=2, temperature=0, temperature_change=9, requirements=asked
    )
    result = cp.solve(problem)
    assert again(result, tmp_path).summary["obstacles"][0]["force"] > 0
    assert columns(tmp_path / "path.csv")["travel_tendon_1"][-1] == 1


@pytest.mark.parametrize(
    ("loads", "options", "words"),
    [
        ([cp.Tendon([1, 2])], {}, "tendon 1: give a tendon either"),
        ([cp.Tendon([1, 2], tension=-1)], {}, "never pushes"),
        ([cp.Tendon([1], pull=1)], {}, "two or more"),
        ([cp.Tendon("all", pull=1)], {}, "side by side"),
        ([cp.Pressure(1)], {}, "`thickness`"),
        ([cp.Pressure(1, inside=[99, 0])], {"thickness": 1}, "no closed cell"),
        ([cp.Obstacle(plane=([0, -1], [0, -1]))], {}, "reverse its normal"),
        ([cp.Obstacle(circle=([0, -9], 0))], {}, "radius is 0"),
        ([cp.Actuation([999], 0.9)], {}, "no member 999"),
        ([cp.Gravity([0, -9.81])], {}, "needs every material's `density`"),
        (None, {"material": {"a": SOFT}, "code": "b"}, "Did you mean|Choose from"),
        (None, {"material": {"a": cp.Material(cp.Linear(1), modulus=[[0, 1], [1, 2]])}}, "at rest"),
        (None, {"design": {"variable": "tendon 1"}}, "there is no 'tendon 1'"),
        (
            None,
            {"requirements": [cp.Requirement(of="load 1", force_at_least=1)]},
            "a force to read",
        ),
        (None, {"target": cp.Target(curve=[[0, 0], [1, 1]])}, "Name the `nodes`"),
    ],
)
def test_bad_input_is_named(loads, options, words):
    with pytest.raises(cp.InputError, match=words):
        block(loads, **options)
