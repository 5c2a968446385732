"""Two synthetic pictures of one grid from a fixed camera, saved in several ways."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

import cprior_fem as cp


@pytest.fixture(scope="module")
def result():
    lattice = cp.Lattice.fill([[0, 0], [60, 0], [60, 40], [0, 40]], 10, area=4, pattern="squares")
    held, pulled = cp.Box([0, 0], [0, 40]), cp.Box([60, 0], [60, 40])
    loads = [cp.Force(pulled, [0.5, 0.1])]
    return cp.solve(cp.Problem(lattice, cp.NeoHookean(1), [cp.Support(held)], loads))


def picture(points, corners=()):
    """It has 5 pixels to the mm."""
    image = Image.new("L", (2400, 1800), 215)
    for places, radius in ((points, 18), (np.reshape(corners, (-1, 2)), 40)):
        for x, y in 15 * (places * [1, -1] + [50, 80]):
            ImageDraw.Draw(image).ellipse([x - radius, y - radius, x + radius, y + radius], 25)
    return image.resize((800, 600), Image.BOX)


def plain(image, path):
    image.save(path, "PNG")


def tagged(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return lambda image, path: image.save(path, "JPEG", exif=exif, quality=95)


def resized(*size):
    return lambda image, path: plain(image.resize(size), path)


def floats(image, path):
    Image.fromarray(np.array(image, np.float32) / 255).save(path, "TIFF")


def transparent(shade):
    def save(image, path):
        clear = Image.new("RGBA", image.size, (shade, shade, shade, 0))
        clear.putalpha(image.point(lambda v: round((215 - v) * 255 / 190) if v < 215 else 0))
        plain(clear, path)

    return save


def measured(result, folder, savers, corners=()):
    nodes, files = result.problem.lattice.nodes, (folder / "rest", folder / "loaded")
    for save, points, file in zip(savers, (nodes, nodes + result.displacement), files, strict=True):
        save(picture(points, corners), file)
    return cp.measure(result, *files, corners=[130, 90] if corners else None)


@pytest.mark.parametrize("corners", [(), [[-35, -25], [95, -25], [95, 65], [-35, 65]]], ids=len)
@pytest.mark.parametrize(
    "savers",
    [
        (tagged(1), tagged(6)),
        (tagged(1), tagged(3)),
        (plain, resized(720, 540)),
        (plain, resized(600, 450)),
        (floats, floats),
        (transparent(0), transparent(0)),
        (transparent(255), transparent(255)),
    ],
)
def test_the_joints_are_paired_rightly(savers, corners, result, tmp_path):
    found = measured(result, tmp_path, savers, corners).columns
    seen = np.column_stack([found["x"], found["y"]])[found["load_factor"] == 1]
    assert seen == pytest.approx(result.problem.lattice.nodes + result.displacement, abs=0.12)


def test_a_picture_that_was_cropped_is_refused(result, tmp_path):
    with pytest.raises(cp.InputError, match="cropped or turned"):
        measured(result, tmp_path, (plain, lambda e, path: plain(e.crop((0, 0, 700, 600)), path)))


def test_a_picture_that_is_too_large_is_refused_for_its_size(result, tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 200_000)
    with pytest.raises(cp.InputError, match="is too large.*Scale it down"):
        measured(result, tmp_path, (plain, plain))


def test_the_table_replaces_only_an_earlier_one(result, tmp_path):
    found, table = measured(result, tmp_path, (plain, plain)), tmp_path / "seen.csv"
    assert found.save(table) == found.save(table)
    table.write_text(edited := table.read_text().replace("\n1,", "\n#1,"))
    with pytest.raises(cp.InputError, match="seen.csv: exists"):
        found.save(table)
    assert table.read_text() == edited
