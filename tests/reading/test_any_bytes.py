"""Any bytes, and any valid file with bytes changed, give a result or an InputError."""

import contextlib
import io

import ezdxf
import numpy as np
import openpyxl
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import cprior_fem as cp

NODES = b"id,x (mm),y\n1,0,0\n2,4.5,0\n3,2,3e0\n"
MEMBERS = b"id;node_i;node_j;area;modulus\n1;1;2;1,5;2\n2;2;3;2;\n3;3;1;1;3\n"
LOADS, TARGET = b"node,fx,fy\n3,0.5,-1\n", b"step,x,y\n1,0,0\n1,5,0\n2,2,2.5\n"
PROBLEM = b"""format = 1
units = { length = "mm", force = "N", stress = "kPa" }
[lattice]
nodes = "nodes.csv"
members = { file = "members.csv", decimal = "," }
[material]
law = "linear"
modulus = "2 MPa"
expansion = 1e-5
[[support]]
nodes = { box = [[-1, -1], [9, "0.1 cm"]] }
fix = ["x"]
move = { y = 0.25 }
[[load]]
file = "loads.csv"
[[load]]
nodes = [3]
force = [0, "1 kN"]
[[load]]
traction = 0.5
[solve]
steps = 2
[target]
trajectory = "target.csv"
nodes = "boundary"
[design]
variable = "modulus"
bounds = [1, 10]
tolerance = 0.01
"""
FOLDER = {"nodes.csv": NODES, "members.csv": MEMBERS, "loads.csv": LOADS, "target.csv": TARGET}
FOLDER["problem.toml"] = PROBLEM


def drawing():
    document = ezdxf.new("R12", units=0)
    document.blocks.new("b").add_polyline2d([(0, 0), (4, 0), (2, 3)], close=True)
    document.modelspace().add_blockref("b", (1, 1), {"rotation": 30})
    document.write(text := io.StringIO())
    # Without the long header, so that most changes fall on the shapes.
    return ("0\nSECTION\n2\nBLOCKS" + text.getvalue().partition("BLOCKS")[2]).encode()


def workbook():
    book = openpyxl.Workbook()
    for row in [("stretch", "stress"), (1, 0), (1.5, 0.2), (2, 0.3)]:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def box(kind):
    saved = trimesh.creation.box().export(file_type=kind)
    return saved.encode() if isinstance(saved, str) else saved


def lattice(path):
    return cp.Lattice.read(path, area=1.0).lengths


def curve(path):
    return cp.read_curves(path, length=20, area=4)[0].stress


def outline(path):
    return cp.Outline.read(path).points


def surface(path):
    return cp.Surface.read(path).points


def problem(path):
    return cp.Problem.read(path.parent / "problem.toml")._model.cases[0].loading.forces


SAMPLES = {
    "curve.csv": (curve, b"Run;4\nTime;Strain;Load\n(s);(%);(N)\n0;0;0\n1;5,5;2\n2;9;3\n3;4;0\n"),
    "curve.txt": (curve, b"# a b\n-0.3 0.8\n0 1\n0.2 1.3\n0.3 1.6\n0 1\n0.2 1.3\n0.3 1.5\n"),
    "curve.xlsx": (curve, workbook()),
    "truss.inp": (
        lattice,
        b"*NODE,NSET=a\n1,0,0\n2,4.5,0\n3,2,3,1\n*ELEMENT,TYPE=T3D2,ELSET=b\n1,1,2\n2,2,3\n"
        b"*NSET,NSET=c,GENERATE\n1,3,1\n*ELSET,ELSET=d\nb,1\n*SOLID SECTION,ELSET=d\n2.\n",
    ),
    "truss.bdf": (
        lattice,
        b"BEGIN BULK\nGRID,1,,0.,0.\nGRID    2               4.5+1   0.\nGRID*,3,,2.,3.\n*,1.\n"
        b"CROD,1,1,1,2\nCONROD,2,2,3,1,2.\nPROD,1,1,2.\nENDDATA\n",
    ),
    "truss.geo": (lattice, b"Point(1)={0,0,0};Point(2)={4,0,0};\nLine(1)={1,2}; // a\n"),
    "truss.msh": (
        lattice,
        b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 4 0 0\n$EndNodes\n"
        b"$Elements\n1\n1 1 2 1 1 1 2\n$EndElements\n",
    ),
    "truss.vtk": (
        lattice,
        b"# vtk DataFile Version 2.0\na\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 3 float\n"
        b"0 0 0\n4 0 0\n2 3 0\nCELLS 1 4\n3 0 1 2\nCELL_TYPES 1\n5\n",
    ),
    "truss.dxf": (lattice, drawing()),
    "truss.obj": (lattice, box("obj")),
    "shape.dxf": (outline, drawing()),
    "shape.svg": (
        outline,
        b'<svg width="9mm" height="9mm" viewBox="0 0 9 9"><rect width="9" height="9" fill="none"/>'
        b'<g transform="scale(2 1)"><path d="M0 0H4a1 1 0 010 2C3 3 1 3 0 2z"/></g></svg>',
    ),
    "shape.csv": (outline, b"x,y,ring\n0,0,1\n9,0,1\n0,9,1\n1,1,2\n2,1,2\n1,2,2\n"),
    "shape.dat": (outline, b"FOIL\n3. 3.\n0 0\n.5 .1\n1 0\n\n0 0\n.5 -.1\n1 0\n"),
    "solid.stl": (surface, box("stl")),
    "solid.ply": (surface, box("ply")),
    "solid.off": (surface, box("off")),
    **{name: (problem, content) for name, content in FOLDER.items()},
}
PIECES = b'0 1 -1 9e99 1e308 1e-320 nan inf 99999999999999999999 , ; . " % # ( ] = * - e \xff \0'
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999),
        st.integers(0, 4) | st.just(10_000),
        st.sampled_from([*PIECES.split(), b"", b" ", b"\n"]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def changed(content, edits):
    for at, length, piece in edits:
        start = at % (len(content) + 1)
        content = content[:start] + piece + content[start + length :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_result_or_our_own_error(tmp_path, name):
    (read, valid), path = SAMPLES[name], tmp_path / name
    for other, content in {**FOLDER, name: valid}.items():
        (tmp_path / other).write_bytes(content)
    assert read(path).any()

    # Gmsh starts a process for each file.
    @settings(max_examples=8 if name.endswith((".geo", ".msh")) else 80)
    @given(EDITS.map(lambda edits: changed(valid, edits)) | st.binary(max_size=200))
    def check(content):
        path.write_bytes(content)
        with contextlib.suppress(cp.InputError):
            assert np.isfinite(read(path)).all()

    check()
