"""The reference problems, through the command, checked from the files that it writes."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import cprior_fem as cp
from cprior_fem._jobs import solving
from cprior_fem._materials.measured import MeasuredLaw
from cprior_fem._post.result import result_of
from helpers import columns, shared, summary

PAPER = {"airfoil": 3e-6, "crack": 1e-3, "circle": 2.8e-3, "heart": 2.1e-3}


def points(table, moved=False):
    axes = [axis for axis in "xyz" if axis in table]
    return np.column_stack([table[axis] + (table[f"u{axis}"] if moved else 0) for axis in axes])


def designed(cprior, name, *settings):
    """The summary, and a solve from rest of the problem that was written."""
    file = shared(f"problems/{name}" if "/" in name else f"problems/{name}/problem.toml")
    done = cprior("design", file, "--out", "out", *(f"--set={each}" for each in settings))
    assert done.status == 0, done.err
    assert summary("out")["stable"] and columns("out/history.csv")["outcome"][-1] == "from rest"
    again = cp.solve(cp.Problem.read("out/problem.toml"))
    nodes = again.problem.lattice.nodes
    for case, state in again.cases.items():
        written = points(columns(f"out/{case}/nodes.csv"), moved=True)
        assert nodes + state.displacement == pytest.approx(written, abs=1e-8 * np.abs(nodes).max())
    return summary("out"), again


def chamfer(result, file, nodes, case=""):
    lattice = result.problem.lattice
    deformed = (lattice.nodes + result.cases[case].displacement)[lattice._graph.rows(nodes)]
    squares = cdist(deformed, points(columns(shared(f"problems/{file}"))), "sqeuclidean")
    return (squares.min(axis=0).mean() + squares.min(axis=1).mean()) / 2


def shape_error(result, file):
    lattice, curve = result.problem.lattice, shapely.LinearRing(points(columns(shared(file))))
    deformed = lattice.nodes + result.displacement
    samples = curve.interpolate(np.linspace(0, 1, 5000, endpoint=False), normalized=True)
    outward = shapely.distance(curve, shapely.points(deformed[lattice._graph.rows("boundary")]))
    inward = shapely.distance(
        shapely.MultiLineString(list(deformed[lattice._graph.facets])), samples
    )
    return np.sqrt((np.mean(outward**2) + np.mean(inward**2)) / 2)


def test_the_papers_four_take_under_75_evaluations_in_all():
    results = [cp.design(cp.Problem.read(shared(f"problems/{n}/problem.toml"))) for n in PAPER]
    for (name, tolerance), result in zip(PAPER.items(), results, strict=True):
        found = chamfer(result, f"{name}/target.csv", "all" if name == "crack" else "boundary")
        assert result.stable and tolerance >= found == pytest.approx(result.summary["chamfer"])
    assert sum(len(result.history) for result in results) <= 75


@pytest.mark.parametrize(("name", "field"), [*((n, "member") for n in PAPER), ("circle", "siren")])
def test_adam_reaches_the_papers_tolerance(name, field):
    problem = cp.Problem.read(shared(f"problems/{name}/problem.toml"))
    result = cp.design(problem, optimizer="adam", field=field)
    nodes = "all" if name == "crack" else "boundary"
    assert result.stable and chamfer(result, f"{name}/target.csv", nodes) <= PAPER[name]


def test_the_heart_as_an_outline(cprior):
    facts, result = designed(cprior, "heart/outline.toml")
    found = shape_error(result, "problems/heart/outline.csv")
    assert 2.5e-3 > found == pytest.approx(facts["shape_error"], rel=0.01)


def test_the_silicone_heart_with_graded_members(cprior, silicones):
    _, result = designed(cprior, "silicone", "design.catalogue=false")
    assert shape_error(result, "problems/silicone/outline.csv") < 1
    assert np.abs(result.members["code"]).max() <= 1


def test_the_silicone_heart_of_real_materials(cprior, silicones):
    facts, result = designed(cprior, "silicone")
    members = columns("out/members.csv")
    assert [silicones.codes[name] for name in members["material"]] == list(members["code"])
    assert (
        facts["shape_error_before_catalogue"]
        < shape_error(result, "problems/silicone/outline.csv")
        < 1
    )
    assert (members["stretch"] <= [silicones.tested[name][1] for name in members["material"]]).all()
    model = result.problem._model
    on_curves = replace(model, law=MeasuredLaw(model.library, 1.0))
    measured = result_of(result.problem, solving.solve(on_curves))
    found = shape_error(measured, "problems/silicone/outline.csv")
    assert 2.5 > found == pytest.approx(facts["shape_error_with_measured_curves"], rel=0.01)
    for name in silicones.names:
        curve, own = silicones._curves[silicones.names.index(name)], members["material"] == name
        own &= measured.stretch > 1.5
        data = np.interp(measured.stretch[own], curve.stretch, curve.stress)
        assert measured.stress[own] == pytest.approx(data, rel=0.03, abs=0.003 * curve.stress.max())


def test_another_outline_does_as_well(silicones):
    egg = cp.Outline.read(shared("data/targets/egg.svg"), holes=False, width=170, center=[0, 0])
    facts = cp.design(cp.Problem.read(shared("problems/silicone/problem.toml")), egg).summary
    assert facts["shape_error"] < 1 and facts["shape_error_with_measured_curves"] < 2.5


def test_the_bar_follows_a_material_that_was_not_measured(cprior):
    _, result = designed(cprior, "bar")
    assert result.displacement[1, 0] == pytest.approx(
        columns(shared("problems/bar/target.csv"))["x"][-1] - 1, rel=0.03
    )


def test_the_tower(cprior):
    assert chamfer(designed(cprior, "tower")[1], "tower/target.csv", "all") <= 1e-6


def test_one_design_for_two_loads(cprior):
    facts, result = designed(cprior, "two_way")
    both = [chamfer(result, f"two_way/target_{a}.csv", "boundary", f"pull_{a}") for a in "xy"]
    assert 1e-5 >= np.mean(both) == pytest.approx(facts["chamfer"], rel=1e-4)


def test_a_missed_tolerance_exits_3_and_keeps_the_best_design(cprior):
    file = shared("problems/airfoil/problem.toml")
    done = cprior("design", file, "--out", "out", "--set", "design.tolerance=1e-9")
    history, facts = columns("out/history.csv"), summary("out")
    assert (
        done.status == 3
        and facts["status"] == "target not met"
        and "over the tolerance" in done.err
    )
    assert facts["evaluations"] == len(history["outcome"]) and history["outcome"][-1] == "from rest"
    assert facts["chamfer"] == pytest.approx(
        history["chamfer"][history["outcome"] == "from rest"].min()
    )
