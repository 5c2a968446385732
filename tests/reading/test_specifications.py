"""Files written from the formats' specifications. Each holds one known triangle, plate or curve."""

import io
import struct
import zipfile

import numpy as np
import pytest
import shapely

import cprior_fem as cp

TRIANGLE = np.array([[0, 0, 0], [4, 0, 0], [0, 3, 0]], float)
NODES = "*NODE\n1,0.,0.,0.\n2,4.,0.,0.\n3,0.,3.,0.\n"
BARS = "*ELEMENT,TYPE=T3D2,ELSET=E\n1,1,2\n2,2,3\n3,3,1\n"
PART = f"*Part, name=P\n{NODES}{BARS}*End Part\n"
GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,4.,0.,0.\nGRID,3,,0.,3.,0.\n"
RODS = "CROD,1,7,1,2\nCROD,2,7,2,3\nCROD,3,7,3,1\nPROD,7,1,2.\n"
POINTS = "0 0 0\n4 0 0\n0 3 0\n"
VERTICES = "v 0 0 0\nv 4 0 0\nv 0 3 0\n"
VTK = "# vtk DataFile Version {}\ntitle\nASCII\nDATASET {}\nPOINTS 3 float\n" + POINTS
PLY = "ply\nformat {} 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
GEO = "Point(1)={0,0,0};Point(2)={4,0,0};Point(3)={0,3,0};\n"
LINES = "Line(1)={1,2};Line(2)={2,3};Line(3)={3,1};\n"


def assembly(placement):
    instance = f"*Instance, name=P-1, part=P\n{placement}*End Instance\n"
    return f"{PART}*Assembly, name=A\n{instance}*End Assembly\n"


def fixed(*cells, width=8):
    return f"{cells[0]:<8}" + "".join(f"{cell:>{width}}" for cell in cells[1:]) + "\n"


def three_mf(unit="millimeter", placed="", component=None):
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in TRIANGLE)
    beams = "".join(f'<b:beam v1="{k}" v2="{(k + 1) % 3}"/>' for k in range(3))
    inner = f'<component objectid="1" transform="{component}"/>'
    outer = f'<object id="2"><components>{inner}</components></object>' if component else ""
    space = "http://schemas.microsoft.com/3dmanufacturing"
    model = (
        f'<model unit="{unit}" xmlns="{space}/core/2015/02" xmlns:b="{space}/beamlattice/2017/02">'
        f'<resources><object id="1"><mesh><vertices>{vertices}</vertices>'
        f'<b:beamlattice radius="0.1" minlength="0.001"><b:beams>{beams}</b:beams></b:beamlattice>'
        f'</mesh></object>{outer}</resources><build><item objectid="{1 + bool(outer)}" {placed}/>'
        "</build></model>"
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("3D/3dmodel.model", model)
    return content.getvalue()


def dxf(*entities):
    body = "".join("".join(f"{pair}\n" for pair in each.split()) for each in entities)
    return f"0\nSECTION\n2\nENTITIES\n{body}0\nENDSEC\n0\nEOF\n"


def polyline(corners, more=""):
    vertices = " ".join(f"10 {x} 20 {y}" for x, y in corners)
    return f"0 LWPOLYLINE 100 AcDbEntity 100 AcDbPolyline 90 {len(corners)} 70 1 {vertices} {more}"


TURNED = TRIANGLE[:, [1, 0, 2]] * [-1, 1, 1]
LATTICES = {
    "lower_case.inp": ((NODES + BARS).lower(), TRIANGLE),
    "remarks.inp": (NODES.replace("2,4", "** x\n2,4") + BARS, TRIANGLE),
    "continued.inp": (NODES + BARS.replace("T3D2,", "T3D2,\n"), TRIANGLE),
    "exponents.inp": (NODES.replace("4.", "0.4D+01") + BARS, TRIANGLE),
    "empty_cells.inp": ("*NODE\n1\n2,4.\n3,,3.\n" + BARS, TRIANGLE),
    "moved.inp": (assembly("1,2,0\n"), TRIANGLE + [1, 2, 0]),
    "turned.inp": (assembly("0,0,0\n0,0,0,0,0,1,90\n"), TURNED),
    "cylindrical.inp": ("*NODE,SYSTEM=C\n1,0,0,0\n2,4,0,0\n3,3,90,0\n" + BARS, TRIANGLE),
    "system.inp": ("*SYSTEM\n1,2,0\n" + NODES + BARS, TRIANGLE + [1, 2, 0]),
    "mapped.inp": (NODES + BARS + "*NMAP,NSET=N,TYPE=TRANSLATION\n0,0,0,1,0,0\n1\n", None),
    "orientation_node.inp": (
        NODES + "4,0,0,9\n*ELEMENT,TYPE=B31\n1,1,2,4\n2,2,3,4\n3,3,1,4\n",
        TRIANGLE,
    ),
    "free.bdf": (GRIDS + RODS, TRIANGLE),
    "bare_exponent.bdf": (GRIDS.replace("4.", ".4+1").replace("3.,", "30.-1,") + RODS, TRIANGLE),
    "tabs.bdf": ((GRIDS + RODS).replace(",", "\t"), TRIANGLE),
    "large_field.bdf": (
        "".join(
            fixed("GRID*", k, "", x, y, width=16) + fixed("*", z, width=16)
            for k, (x, y, z) in enumerate(TRIANGLE, 1)
        )
        + RODS,
        TRIANGLE,
    ),
    "after_the_end.bdf": (f"BEGIN BULK\n{GRIDS}{RODS}ENDDATA\nCROD,4,7,1,9\n", TRIANGLE),
    "grdset.bdf": ("GRDSET,,5\nCORD2R,5,,1.,0.,0.,1.,0.,1.\n,2.,0.,0.\n" + GRIDS + RODS, None),
    "offset.bdf": (
        GRIDS + RODS.replace("CROD,1,7,1,2", "CBAR,1,8,1,2,0.,0.,1.\n,,,0.,1.,0.,0.,1.,0."),
        None,
    ),
    "rigid.bdf": (GRIDS + RODS + "GRID,4,,9.,9.,0.\nRBE2,9,4,123,2,3\n", None),
    "replicated.bdf": ("GRID,1,,0.,0.,0.\n=,*1,=,*4.,==\nGRID,3,,0.,3.,0.\n" + RODS, TRIANGLE),
    "closed_line.obj": (VERTICES + "l 1 2 3 1\n", TRIANGLE),
    "from_the_end.obj": (VERTICES + "l -3 -2\nl -2 -1\nl -1 -3\n", TRIANGLE),
    "textured.obj": (VERTICES + "vt 0 0\nvn 0 0 1\nf 1/1/1 2/1/1 \\\n3/1/1\n", TRIANGLE),
    "coloured.obj": (VERTICES.replace("\n", " 1 0 0\n") + "f 1 2 3\n", TRIANGLE),
    "curve.obj": (VERTICES + "l 1 2\ncstype bezier\ndeg 2\ncurv 0 1 2 3 1\nend\n", None),
    "remarks.off": ("OFF\n# x\n3 1 0\n" + POINTS + "3 0 1 2 255 0 0\n", TRIANGLE),
    "one_line.off": ("OFF 3 1 3\n" + POINTS + "3 0 1 2\n", TRIANGLE),
    "edges.ply": (
        PLY.format("ascii")
        + f"element edge 3\nproperty int vertex1\nproperty int vertex2\nend_header\n{POINTS}"
        + "0 1\n1 2\n2 0\n",
        TRIANGLE,
    ),
    "big_endian.ply": (
        PLY.format("binary_big_endian").encode()
        + b"element face 1\nproperty list uchar int vertex_indices\nend_header\n"
        + struct.pack(">9fB3i", *TRIANGLE.ravel(), 3, 0, 1, 2),
        TRIANGLE,
    ),
    "polyline.vtk": (VTK.format("3.0", "POLYDATA") + "LINES 1 5\n4 0 1 2 0\n", TRIANGLE),
    "offsets.vtk": (
        VTK.format("5.1", "POLYDATA")
        + "LINES 4 6\nOFFSETS vtktypeint64\n0 2 4 6\nCONNECTIVITY vtktypeint64\n0 1 1 2 2 0\n",
        TRIANGLE,
    ),
    "strip.vtk": (VTK.format("3.0", "POLYDATA") + "TRIANGLE_STRIPS 1 4\n3 0 1 2\n", TRIANGLE),
    "grid.vtk": (
        VTK.format("3.0", "UNSTRUCTURED_GRID") + "CELLS 2 7\n3 0 1 2\n2 2 0\nCELL_TYPES 2\n4\n3\n",
        TRIANGLE,
    ),
    "solid_heading.stl": (
        b"solid x".ljust(80) + struct.pack("<I12fH", 1, 0, 0, 1, *TRIANGLE.ravel(), 0),
        TRIANGLE,
    ),
    "inches.3mf": (three_mf("inch"), 25.4 * TRIANGLE),
    "placed.3mf": (three_mf(placed='transform="0 1 0 -1 0 0 0 0 1 5 0 0"'), TURNED + [5, 0, 0]),
    "component.3mf": (
        three_mf("millimeter", 'transform="2 0 0 0 2 0 0 0 2 0 0 0"', "1 0 0 0 1 0 0 0 1 1 0 0"),
        2 * (TRIANGLE + [1, 0, 0]),
    ),
    "graph.ltcx": (
        '<graph units="mm" type="rnd"><nodegroup>'
        + "".join(
            f'<node id="{k}" x="{x}" y="{y}" z="0" r="1"/>' for k, (x, y, _) in enumerate(TRIANGLE)
        )
        + "</nodegroup><beamgroup>"
        + "".join(f'<beam id="{k}" n1="{k}" n2="{(k + 1) % 3}"/>' for k in range(3))
        + "</beamgroup></graph>",
        TRIANGLE,
    ),
    "moved.geo": (GEO + LINES + "Translate{1,2,0}{Curve{1,2,3};}\n", TRIANGLE + [1, 2, 0]),
    "deleted.geo": (GEO + LINES + "Point(4)={9,9,0};Line(4)={2,4};Delete{Curve{4};}\n", TRIANGLE),
    "mirrored.dxf": (dxf(polyline(TRIANGLE[:, :2], "210 0 220 0 230 -1")), TRIANGLE * [-1, 1, 1]),
    "paper.dxf": (dxf(polyline(TRIANGLE[:, :2]), "0 LINE 67 1 10 7 20 7 11 9 21 9"), TRIANGLE),
}


def svg(body, page='width="100mm" height="100mm" viewBox="0 0 100 100"'):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f"<svg {spaces} {page}>{body}</svg>"


PLATE, HOLE = '<rect x="10" y="10" width="40" height="20"/>', '<circle cx="30" cy="20" r="5" {}/>'
OUTLINES = {
    "relative.svg": (svg('<path d="m10 10h40v20h-40z"/>'), 800),
    "packed.svg": (svg('<path d="M10,10l4e1.0.0,20-40-0z"/>'), 800),
    "arc_flags.svg": (svg('<path d="M10 20a10 10 0 1020 0 10 10 0 10-20 0z"/>'), 100 * np.pi),
    "rounded.svg": (svg(PLATE.replace("/>", ' rx="5"/>')), 700 + 25 * np.pi),
    "percent.svg": (svg('<rect x="10%" y="10%" width="40%" height="20%"/>'), 800),
    "skewed.svg": (svg(f'<g transform="skewX(20) scale(.5 1)">{PLATE}</g>'), 400),
    "stretched.svg": (
        svg(PLATE, 'width="200mm" height="100mm" viewBox="0 0 100 100" preserveAspectRatio="none"'),
        1600,
    ),
    "fitted.svg": (svg(PLATE, 'width="200mm" height="100mm" viewBox="0 0 100 100"'), 800),
    "picas.svg": (svg(PLATE, 'width="600pc" height="600pc" viewBox="0 0 100 100"'), 800 * 25.4**2),
    "used.svg": (svg(f'<defs><g id="a">{PLATE}</g></defs><use xlink:href="#a" x="5"/>'), 800),
    "hidden.svg": (svg(PLATE + f'<g visibility="hidden">{HOLE.format("")}</g>'), 800),
    "shown_again.svg": (
        svg(PLATE + '<g visibility="hidden">' + HOLE.format('visibility="visible"') + "</g>"),
        800 - 25 * np.pi,
    ),
    "transparent.svg": (svg(PLATE + HOLE.format('opacity="0"')), 800),
    "by_class.svg": (
        svg("<style>.x{display:none}</style>" + PLATE + HOLE.format('class="x"')),
        800,
    ),
    "marker.svg": (svg(f'<marker id="m">{HOLE.format("")}</marker>{PLATE}'), 800),
    "styled_transform.svg": (svg(PLATE.replace("/>", ' style="transform:scale(.5)"/>')), 200),
    "animated.svg": (svg(PLATE.replace("/>", '><set attributeName="width" to="9"/></rect>')), None),
    "bulges.dxf": (
        dxf(
            "0 LWPOLYLINE 100 AcDbEntity 100 AcDbPolyline 90 2 70 1 10 0 20 0 42 1 10 20 20 0 42 1"
        ),
        100 * np.pi,
    ),
    "invisible.dxf": (
        dxf(polyline([[0, 0], [40, 0], [40, 20], [0, 20]]), "0 CIRCLE 60 1 10 9 20 9 40 5"),
        800,
    ),
    "arc_and_line.dxf": (
        dxf("0 ARC 10 0 20 0 40 10 50 270 51 90", "0 LINE 10 0 20 10 11 0 21 -10"),
        50 * np.pi,
    ),
}

STRETCH = np.linspace(1, 3, 21)
STRESS = 0.3 * (STRETCH - STRETCH**-2)


def table(heading, *columns, separator=",", end="\n"):
    rows = (separator.join(f"{each:.6g}" for each in row) for row in zip(*columns, strict=True))
    return end.join([heading, *rows, ""])


CURVES = {
    "quoted_break.csv": table('"Strain\n(%)","Stress\n(kPa)"', 100 * (STRETCH - 1), 1e3 * STRESS),
    "stated_separator.csv": table("sep=;\nStretch;Stress (MPa)", STRETCH, STRESS, separator=";"),
    "old_mac.csv": table("Stretch,Stress (MPa)", STRETCH, STRESS, end="\r"),
    "ksi.csv": table("Strain (in/in),Stress (ksi)", STRETCH - 1, STRESS / 6.894757),
    "microstrain.csv": table("Strain (µε),Stress (Pa)", 1e6 * (STRETCH - 1), 1e6 * STRESS),
    "hencky.csv": table("Hencky strain,Cauchy stress (MPa)", np.log(STRETCH), STRESS * STRETCH),
    "per_mille.csv": table("Strain (‰),Stress (bar)", 1e3 * (STRETCH - 1), 10 * STRESS),
    "two_stretches.csv": table(
        "lambda_1,lambda_2,P_1 (MPa),P_2 (MPa)", STRETCH, STRETCH, 2 * STRESS, 2 * STRESS
    ),
    "transverse_first.csv": table(
        "Transverse strain,Axial strain,Stress (MPa)", STRETCH**-0.5 - 1, STRETCH - 1, STRESS
    ),
    "pure_shear.csv": table("Stretch,Stress (MPa)", STRETCH, 0.3 * (STRETCH - STRETCH**-3)),
}
#: These need not be read. They must be refused or warned of, with these words.
TOLD = {
    "turned.inp": "turned instances",
    "cylindrical.inp": "SYSTEM=C",
    "system.inp": "local systems",
    "mapped.inp": "*NMAP",
    "grdset.bdf": "local coordinate",
    "offset.bdf": "an offset",
    "rigid.bdf": "RBE2",
    "replicated.bdf": "= is not read",
    "curve.obj": "'curv'",
    "strip.vtk": "strips",
    "grid.vtk": "poly-lines",
    "animated.svg": "<set>",
    "per_mille.csv": "‰",
    "two_stretches.csv": "biaxial",
    "pure_shear.csv": "pure shear",
}


def is_right(path):
    if path.name in CURVES:
        (curve,) = cp.read_curves(path)
        return np.interp(2, curve.stretch, curve.stress) == pytest.approx(0.525, rel=1e-3)
    if path.name in OUTLINES:
        outline = cp.Outline.read(path)
        area = shapely.Polygon(outline.points, outline.holes).area
        return area == pytest.approx(OUTLINES[path.name][1] or 0, rel=2e-3)
    lattice, wanted = cp.Lattice.read(path, area=1), LATTICES[path.name][1]
    if wanted is None or len(lattice.ends) != 3:
        return False
    return {*map(tuple, lattice.nodes.round(5))} == {*map(tuple, wanted[:, :2].round(5))}


@pytest.mark.parametrize("name", [*LATTICES, *OUTLINES, *CURVES])
def test_it_is_read_rightly_or_the_cause_is_named(name, tmp_path, caplog):
    content = CURVES.get(name) or (LATTICES | OUTLINES)[name][0]
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        right, said = is_right(path), caplog.text
    except cp.InputError as error:
        right, said = False, str(error)
    said = said.replace(str(path), "")
    assert TOLD[name] in said if name in TOLD else right, said
