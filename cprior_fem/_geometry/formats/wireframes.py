"""Lines and the edges of polygons, in OBJ, OFF, PLY and legacy VTK files."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._core.arrays import Floats, extent
from ..._core.errors import InputError
from ..._io.files import read_bytes
from ..._io.text_files import decode, plain_lines
from ..boundary import edges_of
from ..raw import RawMesh, merged

type Runs = list[Sequence[int]]  # rows of points, counted from 0


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # the parsers raise many kinds
        raise InputError("is damaged, or may be cut off. Export it again.") from None


def _wireframe(points: Floats, lines: Runs, polygons: Runs) -> RawMesh:
    """A polygon gives its sides, and no diagonal. Points that touch are one node."""
    runs = [*lines, *([*each, each[0]] for each in polygons if len(each))]
    pairs = np.array([pair for run in runs for pair in zip(run, run[1:], strict=False)], np.int64)
    if not len(pairs) or not np.abs(points).max() < 1e100:
        raise InputError(
            "holds no lines or faces that can be read. It may be cut off: export it again."
        )
    if pairs.min() < 0 or pairs.max() >= len(points):
        raise InputError("has a line or face with a point that it lacks. Export it again.")
    first, cluster = merged(points, 1e-7 * extent(points))
    pairs = cluster[pairs].astype(np.int64) + 1
    raw = RawMesh(
        np.arange(len(first)) + 1, points[first], edges_of(pairs[pairs[:, 0] != pairs[:, 1]])
    )
    if not lines and {*map(len, polygons)} == {3}:
        triangles = cluster[np.array(polygons)] + 1
        raw.add_cells([triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]])
    return raw


def _text(path: Path) -> str:
    return "\n".join(decode(read_bytes(path)).splitlines())


def read_obj(path: Path) -> RawMesh:
    points: list[list[float]] = []
    runs: dict[str, Runs] = {"l": [], "f": []}
    with _parsing():
        for line in re.sub(r"\\[ \t]*\n", " ", _text(path)).splitlines():
            kind, *words = line.partition("#")[0].split() or [""]
            if kind == "v":
                points.append([float(words[axis]) for axis in range(3)])
            elif kind in runs:
                numbers = (int(word.partition("/")[0]) for word in words)
                runs[kind].append([n - 1 if n >= 0 else len(points) + n for n in numbers])
            elif kind in ("curv", "surf", "call"):
                raise InputError(f"has a '{kind}', which is not read. Export lines or faces.")
        return _wireframe(np.array(points), runs["l"], runs["f"])


def read_off(path: Path) -> RawMesh:
    with _parsing():
        text = re.sub(r"^\s*(?:ST)?C?N?OFF", "", re.sub(r"#.*", "", _text(path)))
        counts, *rows = (line.split() for line in text.splitlines() if line.strip())
        count, faces = map(int, counts[:2])
        polygons: Runs = [
            [int(rows[count + k][n + 1]) for n in range(int(rows[count + k][0]))]
            for k in range(faces)
        ]
        return _wireframe(np.array([row[:3] for row in rows[:count]], float), [], polygons)


def read_ply(path: Path) -> RawMesh:
    from trimesh.exchange.ply import load_ply

    with _parsing():
        loaded = load_ply(
            io.BytesIO(plain_lines(read_bytes(path))), fix_texture=False, skip_materials=True
        )
        elements = {
            name: each.get("data")
            for name, each in loaded["metadata"]["_ply_raw"].items()
            if each["length"]
        }
        for name in sorted({"tristrips"} & {*elements}):
            raise InputError(f"has {name}, which are not read. Export plain faces or edges.")
        lines: Runs = []
        polygons: Runs = []
        if (edges := elements.get("edge")) is not None:
            lines = np.column_stack([edges["vertex1"], edges["vertex2"]]).astype(int).tolist()
        if (faces := elements.get("face")) is not None:
            names = faces.keys() if isinstance(faces, dict) else faces.dtype.names
            lists = faces[next(name for name in names if name.startswith("vertex_ind"))]
            polygons = [[*map(int, row)] for row in (lists["f1"] if lists.dtype.names else lists)]
        return _wireframe(np.array(loaded["vertices"], float), lines, polygons)


def read_polydata(path: Path) -> RawMesh:
    if b"BINARY" in read_bytes(path)[:600].upper().split(b"\n", 2)[-1]:
        raise InputError("is binary POLYDATA, which is not read. Save it as ASCII, or as .vtu.")
    with _parsing():
        words = re.split(r"POINT_DATA|CELL_DATA", _text(path).upper().split("\n", 2)[2])[0].split()
        if "TRIANGLE_STRIPS" in words:
            raise InputError("has triangle strips, which are not read. Export lines or polygons.")
        start = words.index("POINTS") + 3
        points = np.array(words[start : start + 3 * int(words[start - 2])], float).reshape(-1, 3)
        return _wireframe(points, _vtk_runs(words, "LINES"), _vtk_runs(words, "POLYGONS"))


def _vtk_runs(words: list[str], kind: str) -> Runs:
    if kind not in words:
        return []
    at = words.index(kind) + 3
    count, size = map(int, words[at - 2 : at])
    if words[at] == "OFFSETS":  # since version 5.1
        start = at + count + 4
        offsets, rows = words[at + 2 : at + 2 + count], [int(words[start + k]) for k in range(size)]
        return [rows[int(a) : int(b)] for a, b in zip(offsets, offsets[1:], strict=False)]
    runs: Runs = []
    for _ in range(count):
        runs.append([int(words[at + 1 + k]) for k in range(int(words[at]))])
        at += 1 + len(runs[-1])
    return runs
