"""Joints from rendered pictures, with blur, noise, uneven light and perspective."""

import numpy as np
import pytest
import trimesh
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.linalg import orthogonal_procrustes
from skimage.transform import estimate_transform

import cprior_fem as cp
from helpers import columns, summary

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [100, 85]
SIZE, FINER = (1300, 1100), 3


def camera(seed, tilt):
    """From the part's plane to pixels, which count down from the top."""
    random = np.random.default_rng(seed)
    angle = random.uniform(-0.15, 0.15)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    seen = (4.5 * CORNERS @ turn + random.uniform(-tilt, tilt, (4, 2))) * [1, -1] + np.divide(
        SIZE, 2
    )
    return estimate_transform("projective", CORNERS, seen)


def render(path, result, places, view, seed, corners=True, hidden=()):
    image = Image.new("L", [FINER * each for each in SIZE], 215)
    pen, ring = (
        ImageDraw.Draw(image),
        np.exp(2j * np.pi * np.arange(40) / 40).view(float).reshape(-1, 2),
    )
    for ends in places[result.problem.lattice.ends]:
        pen.line((FINER * view(ends)).ravel().tolist(), 150, 8 * FINER)
    for points, radius in ((np.delete(places, hidden, axis=0), 1.0), (CORNERS[: 4 * corners], 2.5)):
        for point in points:
            pen.polygon((FINER * view(point + radius * ring)).ravel().tolist(), 25)
    pixels = ndimage.gaussian_filter(np.array(image.resize(SIZE, Image.BOX), float), 1.3)
    y, x = np.indices(pixels.shape) / np.reshape(pixels.shape, (2, 1, 1))
    pixels *= 1 - 0.4 * x - 0.3 * (y - 0.3) ** 2
    pixels += np.random.default_rng(seed).normal(0, 6, pixels.shape)
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(path, quality=85)
    return path


def worst_miss(found, result, places):
    """Under load, and as a share of the part's size."""
    loaded = found["load_factor"] == 1
    seen = np.column_stack([found["x"], found["y"]])[loaded]
    truth = places[np.searchsorted(result.problem.lattice.node_ids, found["id"][loaded])]
    seen, truth = seen - seen.mean(axis=0), truth - truth.mean(axis=0)
    return np.linalg.norm(seen @ orthogonal_procrustes(seen, truth)[0] - truth, axis=1).max() / 80


@pytest.mark.parametrize(
    ("seed", "way"), [(0, "corners"), (1, "corners"), (2, "scale"), (3, "drawing")]
)
def test_the_joints_are_found_to_a_fifth_of_a_percent(designed, tmp_path, seed, way):
    nodes, has_corners = designed.problem.lattice.nodes, way == "corners"
    places = nodes + designed.displacement * [1.15, 0.95]
    views = [camera(seed + 9 * k * has_corners, 0 if way == "scale" else 60) for k in (0, 1)]
    rest = render(tmp_path / "rest.jpg", designed, nodes, views[0], seed, has_corners)
    loaded = render(tmp_path / "loaded.jpg", designed, places, views[1], seed + 1, has_corners, [7])
    frame = {"corners": {"corners": [200, 170]}, "scale": {"scale": 1 / 4.5}, "drawing": {}}[way]
    found = cp.measure(designed, rest, loaded, **frame).columns
    assert len(found["id"]) == 2 * len(nodes) - 1
    assert worst_miss(found, designed, places) < 0.002


def test_the_commands_go_from_photographs_to_causes(designed, cprior):
    nodes, view = designed.problem.lattice.nodes, camera(5, 50)
    designed.save("first")
    render("rest.png", designed, nodes, view, 0)
    render("loaded.png", designed, nodes + designed.displacement, view, 1)
    pictures = "--rest", "rest.png", "--loaded", "loaded.png", "--corners", "200x170"
    assert cprior("measure", "first", *pictures, "--out", "seen.csv").status == 0
    assert len(columns("seen.csv")["x"]) == 2 * len(nodes) and Image.open("seen.png").width > 1000
    calibrate = "calibrate", "first", "--measured", "seen.csv"
    assert cprior(*calibrate, "--out", "any").status == 0
    for each in summary("any")["calibration"]["stiffness"].values():
        assert each["interval"][0] < 1 < each["interval"][1] and not each["significant"]
    # At one load, a material's free strain can stand in for its stiffness, which leaves the
    # stiffness a standard deviation of 1%. So it is good to 1% only where it is the one cause.
    assert cprior(*calibrate, "--causes", "stiffness", "--out", "learnt").status == 0
    for each in summary("learnt")["calibration"]["stiffness"].values():
        assert each["factor"] == pytest.approx(1, abs=0.01)
    Image.new("L", SIZE, 200).save("rest.png")
    done = cprior("measure", "first", *pictures, "--out", "again.csv")
    assert done.status == 2 and "rest.png: only 0" in done.err


def test_export_adds_a_mark_on_each_joint(designed, tmp_path):
    count = len(designed.problem.lattice.nodes)
    (stl,), (svg,) = (
        cp.export(designed, tmp_path / f"marks.{e}", form="marks") for e in ("stl", "svg")
    )
    assert trimesh.load(stl).body_count == count and svg.read_text().count("<circle") == count + 4
