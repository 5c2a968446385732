"""One shape with no symmetry, saved as drawing programs would save it; and one airfoil.

The shape is 40 by 20 mm, with a half circle on its right and a corner cut off at its top left.
"""

import ezdxf
import numpy as np
import pytest
import shapely
from shapely import affinity

import cprior_fem as cp

TURN = np.linspace(-np.pi / 2, np.pi / 2, 400)
ARC = np.column_stack([40 + 10 * np.cos(TURN), 10 + 10 * np.sin(TURN)])
RING = np.vstack([[0, 0], ARC, [8, 20], [0, 12]])
SHAPE = shapely.Polygon(RING)
HOLED = SHAPE - shapely.Point(30, 8).buffer(4, quad_segs=64)
PATH = "M0 0H40A10 10 0 0 0 40-20H8L0-12Z"
CIRCLE = "M26-8a4 4 0 108 0 4 4 0 10-8 0z"
PAGE = 'width="60mm" height="40mm" viewBox="0 -30 60 40"'
BULGED = [(0, 0, 0), (40, 0, 1), (40, 20, 0), (8, 20, 0), (0, 12, 0)]


def svg(body, page=PAGE, head=""):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f"{head}<svg {spaces} {page}>{body}</svg>"


def path(d=PATH, more=""):
    return f'<path d="{d}" {more}/>'


def listed(form, points=RING, scale=1.0):
    return "".join(form.format(x=x, y=y, down=-y) for x, y in (np.array(points) * scale).tolist())


def dxf(*draw, version="R2010", units=4):
    def write(file):
        document = ezdxf.new(version, units=units if version != "R12" else 0)
        for each in draw:
            each(document.modelspace())
        document.saveas(file)

    return write


def bulged(space, scale=1.0):
    return space.add_lwpolyline(
        [(x * scale, y * scale, b) for x, y, b in BULGED], "xyb", close=True
    )


def sides(space):
    for ends in [
        ((8, 20), (40, 20)),
        ((0, 0), (40, 0.0005)),
        ((0, 0), (0, 12)),
        ((8, 20), (0, 12)),
    ]:
        space.add_line(*ends)


def flipped(space):
    """As a mirror command leaves it: seen from below."""
    points = [(-x, y, -b) for x, y, b in BULGED]
    space.add_lwpolyline(points, "xyb", close=True, dxfattribs={"extrusion": (0, 0, -1)})


def in_block(space):
    bulged(space.doc.blocks.new("part"), 0.5)
    space.add_blockref("part", (0, 0), {"xscale": 2, "yscale": 2})


def rational(space):
    corners = [(40, 0), (50, 0), (50, 10), (50, 20), (40, 20)]
    space.add_rational_spline(corners, [1, 0.5**0.5, 1, 0.5**0.5, 1], 2, [0, 0, 0, 1, 1, 2, 2, 2])


K = 5.5228475
MATCHES = {
    "plain.svg": svg(path()),
    "relative.svg": svg(path("m0,0 40,0 a10,10 0 000-20 h-32 l-8,8")),
    "short radius.svg": svg(path(PATH.replace("10 10", "1 1"))),
    "cubics.svg": svg(path(f"M0 0H40c{K} 0 10 {K - 10} 10-10S{40 + K}-20 40-20H8L0-12z")),
    "polygon.svg": svg(f'<polygon points="{listed("{x},{down} ")}"/>'),
    "centimetres.svg": svg(path(), 'width="6cm" height="4cm" viewBox="0,0,60,40"'),
    "inches.svg": svg(path(more='transform="scale(10)"'), 'width="1in" viewBox="0 0 254 99"'),
    "pixels.svg": svg(path(more=f'transform="scale({96 / 25.4})"'), 'width="60mm" height="4cm"'),
    "size in the style.svg": svg(path(), 'style="width:6cm; height:4cm" viewBox="0 0 60 40"'),
    "skewed.svg": svg('<g transform="skewX(30)">' + path(more='transform="skewX(-30)"') + "</g>"),
    "no page.svg": f"<svg>{path()}</svg>",
    "groups.svg": svg(
        '<g transform="translate(5) rotate(90)"><g transform="matrix(0 -1 1 0 0 0)">'
        + path(more='transform="translate(-5,0)"')
        + "</g></g>"
    ),
    "mirrored.svg": svg(path("M0 0H40A10 10 0 0 1 40 20H8L0 12Z", 'transform="scale(1 -1)"')),
    "stretched.svg": svg(path("M0 0H20A5 10 0 0 0 20-20H4L0-12Z", 'transform="scale(2 1)"')),
    "used.svg": svg(
        f'<defs><g id="a" transform="translate(-3)">{path()}</g></defs><use xlink:href="#a" x="3"/>'
    ),
    "symbol.svg": svg(
        f'<symbol id="a" overflow="visible">{path()}</symbol><use href="#a"/>'
        '<symbol id="b"><rect x="70" width="5" height="5"/></symbol>'
    ),
    "pieces.svg": svg(
        '<g fill="none" stroke="red"><line x2="40"/><polyline points="0,0 0,-12 8,-20 40,-20"/>'
        + path("M40 0A10 10 0 0 0 40-20")
        + "</g>"
    ),
    "fill and stroke.svg": svg(path() + path(more='fill="none" stroke="red"')),
    "white page.svg": svg('<rect y="-30" width="100%" height="100%" fill="#fff"/>' + path()),
    "icon frame.svg": svg(path() + path("M0-30h60v40H0z", 'fill="none"')),
    "hidden.svg": svg(
        '<style>.off{display:none}</style><g style="display:none"><circle r="90"/></g>'
        '<circle class="off" r="80"/><clipPath><circle r="70"/></clipPath><text>A</text>' + path(),
        head='<?xml version="1.0"?><!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "svg11.dtd">',
    ),
    "hole.svg": svg(path(CIRCLE + PATH, 'fill-rule="evenodd"')),
    "hole, circle.svg": svg(path() + '<circle cx="30" cy="-8" r="4" fill="white"/>'),
    "bulge.dxf": dxf(bulged),
    "inches.dxf": dxf(lambda s: bulged(s, 1 / 25.4), units=1),
    "r12.dxf": dxf(lambda s: s.add_polyline2d(BULGED, "xyb", close=True), version="R12"),
    "lines and arc.dxf": dxf(sides, lambda s: s.add_arc((40, 10), 10, 270, 90)),
    "ellipse.dxf": dxf(sides, lambda s: s.add_ellipse((40, 10), (0, -10), 1, 0, np.pi)),
    "rational spline.dxf": dxf(sides, rational),
    "fitted spline.dxf": dxf(sides, lambda s: s.add_spline(ARC[::7].tolist())),
    "flipped.dxf": dxf(flipped),
    "block.dxf": dxf(in_block),
    "hatched.dxf": dxf(bulged, lambda s: s.add_hatch().paths.add_polyline_path(BULGED)),
    "hole.dxf": dxf(lambda s: s.add_circle((30, 8), 4), bulged),
    "plain.csv": "x,y\n" + listed("{x},{y}\n"),
    "closed, clockwise.csv": "x,y\n" + listed("{x},{y}\n", [RING[0], *RING[::-1]]),
    "no header.txt": listed("{x}\t{y}\r\n"),
    "german.csv": "Kontur\nX [mm];Y [mm]\n" + listed("{x};{y}\n").replace(".", ","),
    "metres, y first.csv": "y_m,x_m\n" + listed("{y},{x}\n", scale=1e-3),
    "blanks.txt": "# x (cm) y (cm)\n" + listed("{x} {y}\n", scale=0.1),
    "unit in the title.txt": "Units: cm\n" + listed("{x} {y}\n", scale=0.1),
    "other names.csv": "PosX [cm],PosY [cm]\n" + listed("{x},{y}\n", scale=0.1),
    "with z.csv": "id,x,y,z\n" + listed("1,{x},{y},0\n"),
    "cad curve.txt": listed("{x} {y} 0.0\n"),
}
REFUSED = {
    "two.svg": (svg(path() + '<circle cx="70" r="3"/>'), r"1 \(area 925.*2 \(area 28.*`select`"),
    "open.svg": (svg(path(PATH[:-1], 'fill="none" stroke="red"')), "no closed outline"),
    "origin.svg": (
        svg(path(more='transform="scale(2)" transform-origin="9 0"')),
        "transform-origin",
    ),
    "text.svg": (svg("<text>A</text>"), "holds no curve"),
    "cut off.svg": (svg(path())[:-9], "not well-formed"),
    "framed.dxf": (
        dxf(bulged, lambda s: s.add_circle((30, 8), 4), lambda s: s.add_circle((0, 0), 99)),
        "several outlines.*`select`",
    ),
    "gap.dxf": (dxf(sides), r"ends or branches at \(40, "),
    "upright.dxf": (dxf(lambda s: s.add_circle((0, 0), 5, {"extrusion": (0, 1, 0)})), "x-y plane"),
    "shuffled.csv": ("x,y\n" + listed("{x},{y}\n", RING[[0, 401, 1, 400]]), "in order around it"),
    "broken.txt": ("0.5 O.1\n" + listed("{x} {y}\n"), "line 1 is not a pair"),
    "broken formula.csv": ("x,y\n#REF!,3\n" + listed("{x},{y}\n"), "line 2, column 'x'"),
}


def read(folder, name, content, **options):
    file = folder / name
    content(file) if callable(content) else file.write_bytes(content.encode())
    outline = cp.Outline.read(file, **options)
    return shapely.Polygon(outline.points, outline.holes)


def same(first, second):
    return first.symmetric_difference(second).area < 2e-4 * second.area


@pytest.mark.parametrize("name", MATCHES)
def test_matches(tmp_path, name):
    assert same(read(tmp_path, name, MATCHES[name]), HOLED if "hole" in name else SHAPE)


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_names_the_cause(tmp_path, name):
    with pytest.raises(cp.InputError, match=f"{name}: .*{REFUSED[name][1]}"):
        read(tmp_path, name, REFUSED[name][0])


X = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
HALF = 0.15 * np.sqrt(X) * (1 - X)
UPPER, LOWER = (np.column_stack([X, 0.1 * X * (1 - X) + side * HALF]) for side in (1, -1))
AROUND, PAIR = np.vstack([UPPER[::-1], LOWER[1:]]), "  {x:.7f} {y:10.7f}\n"
AIRFOILS = {
    "selig": "NACA 0012 (mod)\n" + listed(PAIR, AROUND),
    "selig, short title": "NACA 0012\n" + listed(PAIR, AROUND).replace("0.", "."),
    "selig, counted": "41\n" + listed("{x:.6E},{y:.6E}\r\n", AROUND),
    "selig, headed": "x/c\ty/c\n" + listed("{x}\t{y}\n", AROUND),
    "lednicer": f"FOIL\n  21.  21.\n\n{listed(PAIR, UPPER)}\n{listed(PAIR, LOWER)}",
    "lednicer, no counts": f"FOIL\n{listed(PAIR, UPPER)}\n{listed(PAIR, LOWER)}",
    "crossed tail": listed(PAIR, [(1, -1e-5), *AROUND[1:-1], (1, 1e-5)]),
}


@pytest.mark.parametrize("name", AIRFOILS)
def test_airfoil_matches(tmp_path, name):
    assert same(read(tmp_path, "foil.dat", AIRFOILS[name]), shapely.Polygon(AROUND))


def test_airfoil_with_wrong_counts_is_refused(tmp_path):
    with pytest.raises(cp.InputError, match=r"counts 20 \+ 21 points, and has 42"):
        read(tmp_path, "foil.dat", AIRFOILS["lednicer"].replace("21.", "20.", 1))


def test_plate_that_fills_the_page_keeps_its_hole(tmp_path):
    plate = '<rect y="-30" width="60" height="40"/><circle cx="30" cy="-8" r="4" fill="white"/>'
    assert read(tmp_path, "a.svg", svg(plate)).area == pytest.approx(2400 - 16 * np.pi, rel=1e-5)


def test_what_is_not_taken_as_drawn_is_stated(tmp_path, caplog):
    caplog.set_level("INFO", "cprior_fem")
    inner = '<circle cx="30" cy="-8" r="4" fill="red" clip-path="url(#c)"/>'
    read(tmp_path, "a.svg", svg(f'<clipPath id="c">{path()}</clipPath>{path()}{inner}'))
    assert "clipPath is ignored" in caplog.text and "`holes = false`" in caplog.text


def test_cusps_are_not_crossings(tmp_path):
    cusped = path("M0 0A20 20 0 0 1 40 0A10 10 0 0 0 20 0A10 10 0 0 0 0 0")
    assert read(tmp_path, "a.svg", svg(cusped)).area == pytest.approx(100 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"holes": False}, SHAPE),
        ({"select": 1}, SHAPE - HOLED),
        ({"unit": "cm"}, affinity.scale(HOLED, 0.1, 0.1, origin=(0, 0))),
        ({"file_unit": "cm"}, affinity.scale(HOLED, 10, 10, origin=(0, 0))),
        ({"scale": 2}, affinity.scale(HOLED, 2, 2, origin=(0, 0))),
        ({"width": 5}, affinity.scale(HOLED, 0.1, 0.1, origin=(0, 0))),
        ({"rotate": 30}, affinity.rotate(HOLED, 30, origin=(0, 0))),
        ({"center": [1, 2]}, affinity.translate(HOLED, -24, -8)),
    ],
)
def test_choosing_and_placing(tmp_path, options, wanted):
    found = read(tmp_path, "a.dxf", MATCHES["hole.dxf"], **options)
    assert found.symmetric_difference(wanted).area < 1e-3 * wanted.area


def test_layer(tmp_path):
    drawing = dxf(bulged, lambda s: s.add_circle((0, 0), 99, {"layer": "Frame"}))
    assert same(read(tmp_path, "a.dxf", drawing, layer="0"), SHAPE)
    with pytest.raises(cp.InputError, match="Did you mean 'Frame'"):
        read(tmp_path, "a.dxf", drawing, layer="Fram")
