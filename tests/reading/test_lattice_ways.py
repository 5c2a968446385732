"""One small truss, saved as meshers, CAD programs, solvers and spreadsheets would save it."""

import io

import ezdxf
import gmsh
import meshio
import numpy as np
import openpyxl
import pytest

import cprior_fem as cp

NODES = {7: (0, 0), 3: (40, 0), 12: (80, 0), 5: (20, 30.5), 20: (60, 30.5)}
BARS = {4: (7, 3), 2: (3, 12), 9: (5, 20), 11: (7, 5), 6: (5, 3), 30: (3, 20), 8: (20, 12)}
TRIANGLES = [[0, 1, 3], [1, 4, 3], [1, 2, 4]]
POINTS = np.array([(*p, 0) for p in NODES.values()], float)
ENDS = [(NODES[i], NODES[j]) for i, j in BARS.values()]


def nodes(form, scale=1.0):
    return "".join(form.format(n=n, x=x * scale, y=y * scale) + "\n" for n, (x, y) in NODES.items())


def bars(form):
    return "".join(form.format(n=n, i=i, j=j) + "\n" for n, (i, j) in BARS.items())


GEO = nodes("Point({n}) = {{{x}, {y}, 0, 5}};") + bars("Line({n}) = {{{i}, {j}}};")
LOOPED = """
h = DefineNumber[30.5, Name "Parameters/height"]; General.Terminal = 1;
Macro Bay  /* System "in a comment"; */
  Line(newl) = {low[k], low[k + 1]}; Line(newl) = {low[k], top[k]};
  Line(newl) = {top[k], low[k + 1]};
Return
For k In {0:2}
  low[k] = newp; Point(low[k]) = {40 * k, 0, 0};
  If (k < 2) top[k] = newp; Point(top[k]) = {40 * k + 20, h, 0}; EndIf
EndFor
For k In {0:1}
  Call Bay;
EndFor
Line(newl) = {top[0], top[1]};
Printf("System of %g bays; tall: %g", 2, h > 10); // Länge in mm
"""
INP = "*NODE\n" + nodes("{n}, {x}, {y}") + "*ELEMENT, TYPE=T2D2\n" + bars("{n}, {i}, {j}")
BDF = nodes("GRID,{n},,{x},{y},0.") + bars("CROD,{n},1,{i},{j}")


def msh(version, binary=0, groups=((1, list(BARS)),), everything=0):
    def write(path):
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            for n, (x, y) in NODES.items():
                gmsh.model.geo.addPoint(x, y, 0, 1000, n)
            for n, ends in BARS.items():
                gmsh.model.geo.addLine(*ends, n)
                gmsh.model.geo.mesh.setTransfiniteCurve(n, 2)
            gmsh.model.geo.synchronize()
            for group in groups:
                gmsh.model.addPhysicalGroup(*group)
            gmsh.model.mesh.generate(1)
            for key, value in {"MshFileVersion": version, "Binary": binary}.items():
                gmsh.option.setNumber(f"Mesh.{key}", value)
            gmsh.option.setNumber("Mesh.SaveAll", everything)
            gmsh.write(str(path))
        finally:
            gmsh.finalize()

    return write


def dxf(draw, version="R2010", units=4, fmt="asc"):
    def write(path):
        document = ezdxf.new(version, units=units if version != "R12" else 0)
        draw(document, document.modelspace())
        document.saveas(path, fmt=fmt)

    return write


def lines(scale=1.0, jitter=0.0, ends=ENDS):
    def draw(document, space):
        noise = np.random.default_rng(0).uniform(-jitter, jitter, (len(ends), 2, 2))
        for pair in np.array(ends) * scale + noise:
            space.add_line(*pair.tolist())

    return draw


def polylines(document, space):
    space.add_lwpolyline([NODES[n] for n in (7, 12, 20, 5)], close=True)
    space.add_polyline2d([NODES[n] for n in (5, 3, 20)])


def mirrored_blocks(document, space):
    lines(ends=[((0, 0), (40, 0)), ((40, 0), (20, 30.5)), ((0, 0), (20, 30.5))])(
        document, document.blocks.new("bay")
    )
    space.add_blockref("bay", (40, 0))
    space.add_blockref("bay", (40, 0), {"xscale": -1})
    space.add_line(NODES[5], NODES[20])


def annotated(document, space):
    lines()(document, space)
    space.add_text("Truss")
    space.add_linear_dim((0, -9), (0, 0), (80, 0)).render()
    document.layers.add("guides").off()
    space.add_line((-9, 9), (99, 9), {"layer": "guides"})
    document.paperspace().add_line((0, 0), (297, 0))


def cells(kind="triangle", **options):
    rows = [[list(NODES).index(n) for n in ends] for ends in BARS.values()]
    mesh = meshio.Mesh(POINTS, [(kind, np.array(rows if kind == "line" else TRIANGLES, "int32"))])
    return lambda path: mesh.write(path, **options)


def retyped(write, *ends):
    def rewrite(path):
        write(path)
        lines = path.read_bytes().splitlines()
        path.write_bytes(b"".join(line + ends[n % len(ends)] for n, line in enumerate(lines)))

    return rewrite


MESHES = {
    "plain.geo": GEO,
    "windows.GEO": "\ufeff" + GEO.replace("\n", "\r\n"),
    "occ.geo": 'SetFactory("OpenCASCADE");\n' + GEO,
    "loops.geo": LOOPED,
    "meshes and saves.geo": GEO + 'Mesh.ElementOrder = 2; Mesh 1; Save "truss.msh"; Exit;',
    "partly tagged.geo": GEO + 'Physical Curve("a") = {4, 2}; Physical Line("b") = {2, 9};',
    "helper point.geo": GEO + "Point(99) = {5, 5, 5};",
    "xz.geo": nodes("Point({n}) = {{{x}, 0, {y}}};") + bars("Line({n}) = {{{i}, {j}}};"),
    "old.msh": msh(2.2),
    "new.msh": msh(4.1),
    "mixed line ends.msh": retyped(msh(2.2), b"\n", b"\r\n"),
    "binary.msh": msh(4.1, binary=1),
    "untagged.msh": msh(4.1, groups=[(0, [7])], everything=1),
    "twice tagged.msh": msh(2.2, groups=[(1, list(BARS)), (1, [4, 2]), (0, [7])]),
    "triangles.msh": cells(file_format="gmsh22", binary=False),
    "plain.inp": INP,
    "lower case.inp": "** truss\n*heading\nspan, 80\n" + INP.lower().replace("\n", ",\r\n"),
    "continued.inp": INP.replace("*ELEMENT, ", "*ELEMENT, ELSET=all,\n "),
    "assembly.inp": "*Part, name=P\n" + INP + "*End Part\n*Assembly\n"
    "*Instance, name=P-1, part=P\n*End Instance\n*Nset, nset=a, instance=P-1\n7,\n*End Assembly\n",
    "xz.inp": "*NODE\n" + nodes("{n},{x:.3E},,{y}") + "*ELEMENT,TYPE=T3D2\n" + bars("{n},{i},{j}"),
    "free.bdf": "SOL 101\nCEND\nTITLE = a, b\nBEGIN BULK\n" + BDF + "ENDDATA\nGRID,1,,9.,9.,9.",
    "small.nas": nodes("GRID    {n:<16}{x:<8}{y:<8}0.      $ joint")
    + bars("CROD    {n:8}       1{i:8}{j:8}"),
    "large.dat": nodes("GRID*   {n:16}                {x:16.9E}{y:16.9E}*\n*       0.")
    + bars("CONROD\t{n}\t{i}\t{j}\t1\t2.5"),
    "two rods a card.bdf": BDF.replace("3\nCROD,2,", "3,2,"),
    "lines.dxf": dxf(lines()),
    "r12.dxf": dxf(lines(), "R12"),
    "padded.dxf": retyped(dxf(lines()), b"  \r\n"),
    "binary.dxf": dxf(lines(), fmt="bin"),
    "inches.dxf": dxf(lines(1 / 25.4), units=1),
    "rounded.dxf": dxf(lines(jitter=1e-5)),
    "drawn twice.dxf": dxf(lines(ends=ENDS + [pair[::-1] for pair in ENDS[:2]])),
    "polylines.dxf": dxf(polylines),
    "blocks.dxf": dxf(mirrored_blocks),
    "annotated.dxf": dxf(annotated),
    "text.stl": cells(binary=False),
    "binary.stl": cells(binary=True),
    "faces.obj": cells(),
    "faces.ply": cells(),
    "faces.off": cells(),
    "faces.mesh": cells(),
    "faces.vtu": cells(),
    "lines.vtk": cells("line"),
}
REFUSED = {
    "arc.geo": (
        GEO + "Point(1) = {40, -9, 0}; Circle(1) = {7, 1, 12};",
        "curve 1 is not a straight",
    ),
    "two points.geo": (GEO + "Point(1) = {0, 0, 0}; Line(1) = {1, 20};", "nodes 1 and 7 are coinc"),
    "typo.geo": (GEO + "Line(1) = {7, 77};", "77"),
    "unfinished.geo": (GEO + "Line(1) = {7,", "line 13"),
    "script.msh": (GEO, r"does not start with \$MeshFormat"),
    "quadratic.inp": (INP.replace("T2D2", "T2D3"), "line 7: .*'T2D3' are not read"),
    "generated.inp": (INP + "*NGEN\n7, 12", "line 15: .*NGEN is not read"),
    "turned.inp": (INP + "*Instance\n0,0,0\n0,0,0,0,0,1,90", "turned instances"),
    "missing node.inp": (INP + "1, 7, 77", "member 1 ends at node 77"),
    "local.bdf": (BDF.replace("GRID,3,,", "GRID,3,2,"), "line 2: local coordinate systems"),
    "blanks.bdf": (BDF.replace(",,", " 0 ").replace(",", " "), "line 1: .*use commas"),
    "rigid.bdf": (BDF + "RBE2,1,7,123,3", "RBE2 is not read"),
    "arc.dxf": (dxf(lambda _, space: space.add_arc((0, 0), 5, 0, 90)), "curved ARC .*`layer`"),
    "truss.step": ("ISO-10303-21;", "not a kind of mesh"),
}


def save(path, content):
    content(path) if callable(content) else path.write_bytes(content.encode())
    return path


def check_shape(lattice):
    points = lattice.nodes[:, np.ptp(lattice.nodes, axis=0) > 0].round(3)
    found = sorted(sorted(map(tuple, pair)) for pair in points[lattice.ends].tolist())
    assert found == sorted(sorted(pair) for pair in ENDS)
    assert len(points) == len(NODES)


@pytest.mark.parametrize("name", MESHES)
def test_mesh_matches(tmp_path, name):
    lattice = cp.Lattice.read(save(tmp_path / name, MESHES[name]), area=1.0)
    check_shape(lattice)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    if isinstance(MESHES[name], str) and name != "loops.geo":
        ends = lattice.node_ids[lattice.ends].tolist()
        assert dict(zip(lattice.member_ids.tolist(), map(tuple, ends), strict=True)) == BARS


@pytest.mark.parametrize("name", REFUSED)
def test_mesh_refusal_names_the_cause(tmp_path, name):
    content, cause = REFUSED[name]
    with pytest.raises(cp.InputError, match=f"{name}: .*{cause}"):
        cp.Lattice.read(save(tmp_path / name, content), area=1.0)


def as_workbook(text):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["Roof truss"])
        for line in text.splitlines():
            book.active.append([c if c[0].isalpha() else float(c) for c in line.split(",")])
        book.save(buffer := io.BytesIO())
        path.write_bytes(buffer.getvalue())

    return write


JOINTS, MEMBERS = "id,x,y\n" + nodes("{n},{x},{y}"), "id,node_i,node_j\n" + bars("{n},{i},{j}")
TABLES = {
    "clean": (JOINTS, MEMBERS),
    "semicolons": (JOINTS.replace(",", ";").replace(".", ","), MEMBERS.replace(",", ";")),
    "titles": ("Roof, 2024\n\n" + JOINTS + ",,\n", "# bars\n" + MEMBERS + "# end"),
    "other order": ("Y,X,Node\n" + nodes("{y},{x},{n}"), "To,From,Bar\n" + bars("{j},{i},{n}")),
    "ids as floats": (JOINTS, "id,node_i,node_j\n" + bars("{n}.0,{i}.0,{j}.0")),
    "metres": ("id,x (m),y [m]\n" + nodes("{n},{x},{y}", 1e-3), MEMBERS),
    "unit in the name": ("id,x_cm,y_cm\n" + nodes("{n},{x},{y}", 0.1), MEMBERS),
    "capitals": ("NODE ID,X (CM),Y (CM)\n" + nodes("{n},{x},{y}", 0.1), MEMBERS.upper()),
    "unit row": ("id,x,y\n-,in,in\n" + nodes("{n},{x},{y}", 1 / 25.4), MEMBERS),
    "blanks and units": ("id  x [cm]  y [cm]\n" + nodes("{n:<4}{x:8.3f}{y:8.3f}", 0.1), MEMBERS),
    "savetxt": ("# id x y z\n" + nodes("{n:.3e} {x} {y} 0"), MEMBERS),
    "wrapped": ('id,"x\n(cm)","y\n(cm)"\n' + nodes("{n},{x},{y}", 0.1), MEMBERS),
    "x-z": ("id,x_mm,y_mm,z_mm\n" + nodes("{n},{x},0,{y}"), MEMBERS),
    "pandas": (",id,x,y\n" + nodes("0,{n},{x},{y}"), MEMBERS),
    "remarks": (JOINTS, "id,node_i,node_j,note\n" + bars('{n},{i},{j},"top, left"')),
    "workbooks": (as_workbook(JOINTS), as_workbook(MEMBERS)),
}
FAULTS = {
    "words and blanks": ("Node ID x y note\n" + nodes("{n} {x} {y} 1"), MEMBERS, "fewer cells"),
    "no header": (JOINTS.partition("\n")[2], MEMBERS, "nodes.csv: has no header"),
    "decimal commas": (JOINTS.replace(".", ","), MEMBERS, "line 2 has more cells"),
    "not finite": (JOINTS.replace("80.0", "nan"), MEMBERS, "line 4, column 'x': 'nan' is not"),
    "empty cell": (JOINTS.replace("80.0", ""), MEMBERS, "line 4, column 'x': the cell is empty"),
    "broken formula": (JOINTS, MEMBERS + "1,#REF!,3", "line 9: node #REF! is not in"),
    "comma or thousands": ("id\tx\ty\n7\t1,500\t0", MEMBERS, "'1,500' .*`decimal`"),
    "wrong unit": (JOINTS.replace("x", "x (kg)"), MEMBERS, "'kg' is not a unit"),
    "misspelt": (JOINTS, "id,node_i,node_j,aera\n" + bars("{n},{i},{j},2"), "'aera' 'area'"),
    "id twice": (JOINTS + "3,9,9", MEMBERS, "line 7: the id 3 is used twice"),
    "unknown node": (JOINTS, MEMBERS + "1,7,77", "line 9: node 77 is not in"),
    "zero length": (JOINTS, MEMBERS + "1,7,7", "member 1 has no length"),
    "duplicate": (JOINTS, MEMBERS + "1,3,7", "members 4 and 1 are duplicates"),
    "loose": (JOINTS + "1,9,9", MEMBERS, "node 1 belongs to no member"),
    "coincident": (JOINTS + "1,40,0", MEMBERS + "1,1,7", "nodes 3 and 1 are coincident"),
    "no area": (JOINTS, "id,node_i,node_j,area\n" + bars("{n},{i},{j},0"), "area of member 4"),
}


def read_tables(folder, joints, members):
    paths = save(folder / "nodes.csv", joints), save(folder / "members.csv", members)
    return cp.Lattice.read(*paths, area=1.0)


@pytest.mark.parametrize("name", TABLES)
def test_tables_match_and_keep_ids_and_order(tmp_path, name):
    lattice = read_tables(tmp_path, *TABLES[name])
    check_shape(lattice)
    assert (lattice.node_ids.tolist(), lattice.member_ids.tolist()) == (list(NODES), list(BARS))
    assert list(map(tuple, lattice.node_ids[lattice.ends].tolist())) == list(BARS.values())


@pytest.mark.parametrize("name", FAULTS)
def test_table_refusal_names_the_cause(tmp_path, name):
    with pytest.raises(cp.InputError, match=FAULTS[name][2]):
        read_tables(tmp_path, *FAULTS[name][:2])


def test_ids_may_be_text(tmp_path):
    joints = "id,x,y\n" + nodes("N{n},{x},{y}")
    lattice = read_tables(tmp_path, joints, "id,node_i,node_j\n" + bars("{n:03},N{i},N{j}"))
    assert lattice.node_ids.tolist() == [f"N{n}" for n in NODES]
    assert lattice.member_ids.tolist() == [f"{n:03}" for n in BARS]


def test_groups_and_areas_come_with_the_file(tmp_path):
    deck = INP + "*ELSET,ELSET=All,GENERATE\n1,30\n*NSET,NSET=Feet\n7,12\n"
    lattice = cp.Lattice.read(save(tmp_path / "a.inp", deck + "*SOLID SECTION,ELSET=ALL\n2.5"))
    assert lattice.select("feet").tolist() == [7, 12] and (lattice.area == 2.5).all()
    script = save(tmp_path / "a.geo", GEO + 'Physical Point("feet") = {7, 12};')
    assert cp.Lattice.read(script, area=1.0).select("feet").tolist() == [7, 12]


def test_loose_node_of_a_deck_is_reported(tmp_path, caplog):
    caplog.set_level("INFO", "cprior_fem")
    check_shape(cp.Lattice.read(save(tmp_path / "a.bdf", BDF + "GRID,99,,1.,1.,1."), area=1.0))
    assert "node 99 belongs to no member" in caplog.text


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ([], "empty"),
        ([7, 77], "no node 77"),
        ([7, 7], "listed twice"),
        ("boundry", "Did you mean 'boundary'"),
        (cp.Box([1, 1], [2, 2]), "holds no node. The lattice spans"),
        (cp.Box([0, 0], [np.nan, 2]), "not finite"),
    ],
)
def test_selection_of_nothing_is_refused(tmp_path, selection, cause):
    with pytest.raises(cp.InputError, match=cause):
        read_tables(tmp_path, JOINTS, MEMBERS).select(selection)
