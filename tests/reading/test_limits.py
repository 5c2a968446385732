"""What is too large, too deep or able to run a program is refused before any work is done."""

import zipfile

import ezdxf
import pytest

import cprior_fem as cp
from helpers import SQUARE

BAR = "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2};\n"
PLATE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};\n'


def save(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("included", [False, True])
@pytest.mark.parametrize(
    "order",
    [
        'System "touch MARK";',
        'SystemCall "touch MARK";',
        'NonBlockingSystemCall StrCat("touch ", "MARK");',
        'x = 1;SystemCall/* hidden */"touch MARK";',
        'Printf("// a"); SystemCall "touch MARK";',
        'If (0) SystemCall "touch MARK"; EndIf',
        'Printf("a") > "MARK";',
        'Printf("%g", (1 > 0)) >> "MARK";',
        'Printf("%g", Sqrt(2]) > "MARK";',
        'Printf("a") Include "other.geo";',
        'Save StrCat("MARK", ".msh");',
        'CreateDir "MARK";',
        'Merge "other.geo";',
        'Include StrCat("other", ".geo");',
        'OnelabRun("a", "touch MARK");',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch MARK";',
        'General.LogFileName = "MARK";',
        'S2N["General"].LogFileName = "MARK";',
    ],
)
def test_script_that_reaches_outside_is_refused(tmp_path, order, included):
    script = save(tmp_path / "inner.geo", BAR + order.replace("MARK", str(tmp_path / "mark")))
    if included:
        script = save(tmp_path / "outer.geo", 'Include "inner.geo";')
    with pytest.raises(cp.InputError, match=r"inner\.geo: line 2: .* is refused"):
        cp.Lattice.read(script, area=1.0)
    assert not list(tmp_path.glob("mark*"))


def test_plain_order_to_save_and_options_beside_the_file_are_not_run(tmp_path):
    save(tmp_path / "bar.geo.opt", f'SystemCall "touch {tmp_path}/mark";')
    save(tmp_path / "points.geo", BAR)
    script = save(
        tmp_path / "bar.geo", f'Include "points.geo"; Mesh 1; Save "{tmp_path}/mark.msh";'
    )
    assert cp.Lattice.read(script, area=1.0).lengths.tolist() == [1]
    assert not list(tmp_path.glob("mark*"))


def test_printing_cannot_go_on_in_the_including_file(tmp_path):
    save(tmp_path / "inner.geo", BAR + 'Printf("a")')
    script = save(tmp_path / "outer.geo", f'Include "inner.geo"; > "{tmp_path}/mark";')
    with pytest.raises(cp.InputError, match="ends inside a Printf"):
        cp.Lattice.read(script, area=1.0)


def test_text_that_gmsh_would_cut_short_is_refused(tmp_path):
    with pytest.raises(cp.InputError, match="line 2: has a stray"):
        cp.Lattice.read(save(tmp_path / "a.geo", f'{BAR}Printf("{"長" * 400}");'), area=1.0)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.geo", 'Include "a.geo";'),
        ("a.inp", "*INCLUDE, INPUT=a.inp"),
        ("a.bdf", "INCLUDE 'a.bdf'"),
    ],
)
def test_file_that_includes_itself(tmp_path, name, text):
    with pytest.raises(cp.InputError, match="includes itself"):
        cp.Lattice.read(save(tmp_path / name, text), area=1.0)


def test_script_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("cprior_fem._geometry.meshing.SECONDS_FOR_A_FILE", 1)
    with pytest.raises(cp.InputError, match="run for over 1 s"):
        cp.Lattice.read(save(tmp_path / "a.geo", "For k In {0:1e15}\nEndFor\n"), area=1.0)


@pytest.mark.parametrize("size", ["Mesh.MeshSizeMax = 1e-9;", "MeshSize{:} = 1e-9; Mesh 2;"])
def test_tiny_size_in_a_script(tmp_path, size):
    with pytest.raises(cp.InputError, match="size of 1e-09 .* 20,000,000 members"):
        cp.Lattice.read(save(tmp_path / "a.geo", PLATE + size), area=1.0)


@pytest.mark.parametrize("pattern", ["gmsh", "squares"])
@pytest.mark.parametrize("size", [1e-9, 1e-300])
def test_tiny_size(pattern, size):
    with pytest.raises(cp.InputError, match="over the limit of 20,000,000"):
        cp.Lattice.fill(SQUARE, size, area=1.0, pattern=pattern)


@pytest.mark.parametrize(
    ("name", "read", "size"),
    [
        ("a.csv", cp.read_curves, 1024),
        ("a.stl", cp.Surface.read, 1024),
        ("a.svg", cp.Outline.read, 64),
        ("a.geo", cp.Lattice.read, 64),
        ("a.toml", cp.Problem.read, 64),
    ],
)
def test_huge_file(tmp_path, name, read, size):
    with (tmp_path / name).open("wb") as file:
        file.truncate((size << 20) + 1)  # a hole, which takes no room
    with pytest.raises(cp.InputError, match=f"over the limit of {size} MiB"):
        read(tmp_path / name)


def test_workbook_that_unpacks_to_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr("cprior_fem._io.workbooks.MAX_FILE_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 << 20))
    with pytest.raises(cp.InputError, match="unpacks to over"):
        cp.read_curves(tmp_path / "a.xlsx")


@pytest.mark.parametrize("entity", ['"9"', 'SYSTEM "secret.txt"'])
@pytest.mark.parametrize(("name", "read"), [("a.svg", cp.Outline.read), ("a.vtu", cp.Lattice.read)])
def test_xml_entities_are_not_expanded(tmp_path, name, read, entity):
    save(tmp_path / "secret.txt", "9")
    text = f'<!DOCTYPE svg [<!ENTITY e {entity}>]><svg><circle r="1"/><desc>&e;</desc></svg>'
    with pytest.raises(cp.InputError, match="XML entities"):
        read(save(tmp_path / name, text))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<g>" * 5000 + "</g>" * 5000, "nested over 100 deep"),
        ('<g id="a"><use href="#a"/></g>', "uses itself"),
        (
            "".join(f'<g id="g{n}">' + f'<use href="#g{n + 1}"/>' * 9 + "</g>" for n in range(12)),
            "too many shapes",
        ),
    ],
    ids=["deep", "circular", "multiplying"],
)
def test_svg_nesting(tmp_path, body, cause):
    with pytest.raises(cp.InputError, match=cause):
        cp.Outline.read(save(tmp_path / "a.svg", f"<svg>{body}</svg>"))


def test_dxf_blocks_that_multiply(tmp_path):
    document = ezdxf.new()
    document.blocks.new("b").add_line((0, 0), (1, 0))
    document.modelspace().add_blockref("b", (0, 0)).grid((9000, 9000), (2, 2))
    document.saveas(tmp_path / "a.dxf")
    with pytest.raises(cp.InputError, match="over 5,000,000 entities"):
        cp.Lattice.read(tmp_path / "a.dxf", area=1.0)


def test_problem_nested_too_deeply(tmp_path):
    with pytest.raises(cp.InputError, match="nested too deeply"):
        cp.Problem.read(save(tmp_path / "a.toml", "a = " + "[" * 5000 + "]" * 5000))
