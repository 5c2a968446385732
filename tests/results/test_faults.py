"""Problems whose results are easy to misjudge."""

import hypothesis.strategies as st
import numpy as np
import pytest
from hypothesis import given
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import cprior_fem as cp
from helpers import shared, summary

FAULTS = shared("faults")


def test_a_member_whose_id_looks_like_a_remark_comes_back(cprior):
    assert cprior("solve", FAULTS / "hash_id/p.toml", "--out", "out").status == 0
    assert len(cp.Problem.read("out/problem.toml").lattice.member_ids) == 5


NAMES = st.text(
    st.one_of(st.sampled_from(" #'\"\\,;=\r\n\t.1a"), st.characters(codec="utf-8")),
    min_size=1,
    max_size=5,
).filter(lambda text: text.strip() and not text.strip().lstrip("+-")[:1].isdigit())


@given(st.lists(NAMES, min_size=3, max_size=3, unique=True))
def test_every_id_comes_back(tmp_path_factory, ids):
    a, b, c = ids
    lattice = cp.Lattice(
        [[0, 0], [1, 1], [2, 0]], [[a, b], [b, c], [c, a]], node_ids=ids, member_ids=ids, area=1
    )
    problem = cp.Problem(lattice, cp.Linear(1), [cp.Support([a, c])], [cp.Force([b], [0, 0.01])])
    folder = tmp_path_factory.mktemp("ids")
    cp.solve(problem).save(folder)
    again = cp.Problem.read(folder / "problem.toml").lattice
    assert (list(again.node_ids), list(again.member_ids)) == (ids, ids)


@pytest.mark.parametrize("name", ["soft\rone", "#5", " a ", 'say "b"', "two\nlines"])
def test_every_name_of_a_material_comes_back(tmp_path, name):
    stretch = np.linspace(0.7, 2, 20)
    law = stretch - stretch**-2
    prior = cp.fit_prior([cp.Curve(name, stretch, law), cp.Curve("a", stretch, 3 * law)])
    lattice = cp.Lattice([[0, 0], [1, 1], [2, 0]], [[1, 2], [2, 3]], area=1)
    loads = [cp.Force([2], [0, 0.1])]
    first = cp.solve(cp.Problem(lattice, prior, [cp.Support([1, 3])], loads, code=name))
    first.save(tmp_path)
    again = cp.solve(cp.Problem.read(tmp_path / "problem.toml"))
    assert list(again.members["material"]) == [name, name]
    assert again.displacement == pytest.approx(first.displacement)


def test_a_thickness_that_makes_walls_buckle_is_refused(cprior, tmp_path):
    cprior("solve", FAULTS / "thin_plate/p.toml", "--out", "out")
    done = cprior("export", "out", "--to", "part.stl", "--thickness", 8)
    assert done.status == 3 and "lattice.thickness=8" in done.err and not [*tmp_path.glob("part*")]


def test_materials_beyond_the_catalogue_are_counted(cprior, tmp_path):
    settings = (
        'design.variable=["expansion", "modulus"]',
        "design.bounds={expansion=[20e-6, 150e-6], modulus=[500, 4000]}",
    )
    problem = FAULTS / "sixteen_materials/arc.toml"
    cprior("design", problem, "--out", "out", *(f"--set={each}" for each in settings))
    cprior("export", "out", "--to", "part.stl", "--force")
    (told,) = [w["message"] for w in summary("out")["warnings"] if w["kind"] == "graded"]
    assert f"writes {len([*tmp_path.glob('part*.stl')])} materials" in told


def test_a_catalogue_needs_no_bounds(cprior):
    problem = FAULTS / "sixteen_materials/arc.toml"
    cprior("design", problem, "--out", "out", "--set", "design.bounds=")
    assert set(cp.Problem.read("out/problem.toml").expansion) == {20e-6, 150e-6}


def test_an_error_from_an_open_edge_is_explained(cprior):
    cprior("solve", FAULTS / "open_edge/p.toml", "--out", "out")
    assert summary("out")["shape_error"] == pytest.approx(1.858, abs=0.01)
    assert "edge is open" in str(summary("out")["notes"])


def test_check_tries_moved_supports(cprior):
    done = cprior("check", FAULTS / "cushion/cushion.toml")
    assert "buckles or snaps" in done.out + done.err


def test_a_graded_search_along_its_limits_beats_the_catalogue(cprior):
    cprior("design", FAULTS / "wing/wing.toml", "--out", "out")
    found = summary("out")
    # Round-off moves the point at which the graded search stops by 2%, from 0.806 to 0.822.
    assert found["shape_error_before_catalogue"] < min(0.83, 1.02 * found["shape_error"])


def test_a_force_along_a_member_shows_in_the_picture(cprior):
    push = "--set=load.force=[-0.1, 0]", "--set=target="
    cprior("check", shared("problems/bar/problem.toml"), *push, "--out", "bar.png")
    pixels = imread("bar.png")[..., :3]
    is_blue = np.abs(pixels - to_rgb("tab:blue")).max(axis=2) < 0.02
    is_arrow = np.abs(pixels - 0.35).max(axis=2) < 0.02
    on_member = is_blue.sum(axis=1) > 100
    assert is_arrow[on_member, : int(0.8 * pixels.shape[1])].sum(axis=1).max() > 20
