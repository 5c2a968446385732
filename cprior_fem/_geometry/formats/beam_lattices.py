"""Lattices of round beams: 3MF's beam lattice extension, and nTop's .ltcx."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..._core.arrays import Floats, Ints, extent
from ..._core.doubts import doubt
from ..._core.errors import InputError
from ..._io.files import MAX_FILE_BYTES, read_bytes
from ..profile import Profile
from ..raw import MAX_NESTING, MAX_POINTS, RawMesh, merged
from .xml_files import parsed

_UNITS = {"micron": "um", "millimeter": "mm", "centimeter": "cm", "foot": "ft", "meter": "m"}
_PATH = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"
_ROUND = (Profile("round"),)
_DAMAGED = "has a point, beam or object that is damaged or missing. Export it again."

type Piece = tuple[Floats, Ints, Floats]  # points, the ends of beams, and the radius at each end


def _areas(path: Path, radii: Floats) -> Floats:
    """A cone is as stiff along its axis as a cylinder of π r₁ r₂."""
    if (np.abs(radii[:, 0] - radii[:, 1]) > 1e-6 * radii[:, 0]).any():
        doubt(f"{path}: tapered beams are taken as even ones of the same stiffness")
    return np.pi * radii.prod(axis=1)


def read_ltcx(path: Path) -> RawMesh:
    root = parsed(read_bytes(path))
    nodes, beams = (root.findall(f".//{{*}}{name}") for name in ("node", "beam"))
    try:
        ids = np.array([int(node.attrib["id"]) for node in nodes], np.int64)
        points = np.array([[node.attrib[axis] for axis in "xyz"] for node in nodes], float)
        ends = np.array([[int(b.attrib[key]) for key in ("n1", "n2")] for b in beams], np.int64)
        radius = {label: float(n.get("r", "nan")) for label, n in zip(ids, nodes, strict=True)}
        radii = np.array([[radius[label] for label in pair] for pair in ends]).reshape(-1, 2)
        labels = np.array([int(beam.get("id", k + 1)) for k, beam in enumerate(beams)], np.int64)
    except (KeyError, ValueError, OverflowError):
        raise InputError(_DAMAGED) from None
    if root.find(".//{*}face") is not None:
        doubt(f"{path}: its faces are left out, and only its beams are read")
    return RawMesh(
        ids,
        points,
        ends,
        labels,
        areas=_areas(path, radii),
        unit=root.get("units"),
        profiles=_ROUND,
    )


def _models_in(path: Path) -> tuple[str, dict[str, Any]]:
    """The name of the root model, and each model by its name in the archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError("unpacks to over 1 GiB. Export a smaller lattice.")
            names = [e for e in archive.namelist() if e.lower().endswith((".model", "_rels/.rels"))]
            contents = {_part_name(name): archive.read(name) for name in names}
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways
        raise InputError("is not a 3MF archive that can be opened. Export it again.") from None
    links = parsed(contents.pop("_rels/.rels", b"<none/>"))
    roots = {_part_name(each.get("Target", "")) for each in links} & {*contents} or {*contents}
    if len(roots) != 1:
        raise InputError(f"holds {len(roots)} root models. Export the lattice as a single one.")
    models = {name: parsed(content) for name, content in contents.items()}
    if len({each.get("unit", "millimeter") for each in models.values()}) > 1:
        raise InputError("holds models in different units. Export the lattice as a single one.")
    return roots.pop(), models


def _part_name(name: str) -> str:
    return unquote(name).lstrip("/").lower()


def read_3mf(path: Path) -> RawMesh:
    root, models = _models_in(path)
    model, pieces = models[root], list[Any]()
    objects = {
        (name, each.get("id")): each
        for name, own in models.items()
        for each in own.iterfind("{*}resources/{*}object")
    }
    try:
        for item in model.iterfind("{*}build/{*}item"):
            pieces += _pieces(path, objects, (root, item), np.eye(4), [0])
    except (KeyError, ValueError, OverflowError, TypeError) as error:
        raise error if isinstance(error, InputError) else InputError(_DAMAGED) from None
    if not any(len(piece[1]) for piece in pieces):
        raise InputError(
            "holds no beam lattice. To fill a solid, give it as an STL under `outline`."
        )
    starts = np.cumsum([0, *(len(piece[0]) for piece in pieces)])
    ends = np.vstack([piece[1] + start for piece, start in zip(pieces, starts, strict=False)])
    points, radii = (np.vstack([piece[k] for piece in pieces]) for k in (0, 2))
    first, cluster = merged(points, 1e-7 * extent(points))
    ids, labels, unit = np.arange(len(first)) + 1, np.arange(len(ends)) + 1, model.get("unit", "mm")
    areas = _areas(path, radii)
    return RawMesh(
        ids,
        points[first],
        cluster[ends] + 1,
        labels,
        areas=areas,
        unit=_UNITS.get(unit, unit),
        profiles=_ROUND,
    )


def _pieces(
    path: Path,
    objects: dict[tuple[str, str], Any],
    used_in: tuple[str, Any],
    outer: Floats,
    count: list[int],
    depth: int = 0,
) -> Iterator[Piece]:
    """Of a model's build item or component. `count` tallies the work, which repeats multiply."""
    model, use = used_in
    given = np.array(use.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), float).reshape(4, 3)
    model = _part_name(use.get(_PATH, model))
    placed = np.column_stack([given, [0, 0, 0, 1]]) @ outer
    used = objects[model, use.attrib["objectid"]]
    count[0] += 10 + sum(1 for _ in used.iter())
    if depth > MAX_NESTING or count[0] > MAX_POINTS:
        raise InputError("has components that are too many, or nested too deep. Merge them.")
    for component in used.iterfind("{*}components/{*}component"):
        yield from _pieces(path, objects, (model, component), placed, count, depth + 1)
    if used.find("{*}mesh/{*}triangles/*") is not None:
        doubt(f"{path}: its triangles are left out, and only its beams are read")
    if (lattice := used.find("{*}mesh/{*}beamlattice")) is None:
        return
    if lattice.get("clippingmode", lattice.get("clipping", "none")) != "none":
        raise InputError("clips its beams by a mesh, which is not read. Apply the clipping first.")
    vertices, beams = used.findall("{*}mesh/{*}vertices/*"), lattice.findall("{*}beams/*")
    points = np.array([[*(v.attrib[a] for a in "xyz"), 1] for v in vertices], float)
    ends = np.array([[int(b.attrib["v1"]), int(b.attrib["v2"])] for b in beams], int).reshape(-1, 2)
    if ends.size and not 0 <= ends.min() <= ends.max() < len(points):
        raise InputError(_DAMAGED)
    firsts = [beam.get("r1", lattice.attrib["radius"]) for beam in beams]
    radii = np.array([[r, b.get("r2", r)] for r, b in zip(firsts, beams, strict=True)], float)
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    kept, scales = lengths >= float(lattice.get("minlength", 0)), np.linalg.svdvals(placed[:3, :3])
    if np.ptp(scales) > 1e-4 * scales[0]:
        doubt(f"{path}: it is scaled unevenly, so its areas are only means")
    yield (
        (points @ placed)[:, :3],
        ends[kept],
        radii.reshape(-1, 2)[kept] * scales.prod() ** (1 / 3),
    )
