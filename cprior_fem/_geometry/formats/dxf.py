"""DXF drawings, as outlines and as lattices."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._core.arrays import Floats, Ints, extent
from ..._core.doubts import doubt
from ..._core.errors import InputError, suggestion
from ..._core.progress import log
from ..._io.files import read_bytes
from ..._io.text_files import plain_lines
from ..raw import MAX_NESTING, MAX_POINTS, Drawing, RawMesh, merged

_UNITS = {1: "inch", 2: "ft", 4: "mm", 5: "cm", 6: "m", 9: "thou", 10: "yd", 13: "um", 14: "dm"}
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_ANNOTATION = re.compile(
    r"M?TEXT|ATT\w+|\w*DIMENSION|\w*LEADER|TOLERANCE|HATCH|IMAGE|VIEWPORT|XLINE|RAY|ACAD_TABLE|LIGHT"
)
_CHAIN_LINES = re.compile(r"CENT(ER|RE)|DASH_?DOT|PHANTOM|DIVIDE|CHAIN|ACAD_ISO(0[4-689]|1[0-5])")
# Scripts often leave the version out, and ezdxf then takes the file for one of 1992.
_MODERN = b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n0\nENDSEC\n"
_FRAME = 16  # the flag of a vertex that steers a splined polyline, and is not on it
_TOUCHING = 1e-5  # of the drawing's size: ends that were snapped, then rounded in saving


@contextmanager
def _parsing() -> Iterator[None]:
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # ezdxf raises many kinds
        raise InputError(f"is not a whole DXF file ({error!s:.80}). Export it again.") from None


def _entities(path: Path, layer: str | None) -> tuple[list[tuple[str, Any]], str | None]:
    """The visible curves and points with their layers, and the drawing's unit."""
    import ezdxf.audit
    import ezdxf.filemanagement
    import ezdxf.recover

    content = read_bytes(path)
    if content.startswith(b"AutoCAD Binary DXF"):
        document = ezdxf.filemanagement.readfile(path)
    elif content.rstrip(b"\x1a \t\r\n").endswith(b"EOF"):
        header = _MODERN * (b"$ACADVER" not in content and b"AcDb" in content)
        document, auditor = ezdxf.recover.read(io.BytesIO(header + plain_lines(content)))
        for fault in auditor.errors[:1]:
            raise InputError(f"is damaged: {fault.message}. Repair it in the program that made it.")
        for fix in auditor.fixes:  # it drops a line type that the file uses and does not define
            if fix.code == ezdxf.audit.AuditError.UNDEFINED_LINETYPE and fix.entity is not None:
                fix.entity.dxf.linetype = fix.data
    else:
        raise InputError("does not end as a DXF file does. It may be cut off: export it again.")
    if _count(document.modelspace(), document, {}, 0) > MAX_POINTS:
        raise InputError(f"expands to over {MAX_POINTS:,} entities. Simplify it.")
    hidden = {
        each.dxf.name.lower() for each in document.layers if each.is_off() or each.is_frozen()
    }
    frozen = {each.dxf.name.lower() for each in document.layers if each.is_frozen()}
    found = list(_expanded(path, document.modelspace(), "0", frozen - {(layer or "").lower()}))
    chosen = [
        (n, e)
        for n, e in found
        if (n.lower() == layer.lower() if layer else n.lower() not in hidden)
        and not e.dxf.get("invisible", 0)
    ]
    if layer and not chosen:
        raise InputError(f"has nothing on a layer '{layer}'. {suggestion(layer, dict(found))}")
    drawn = [pair for pair in chosen if pair[1].dxftype() in (*_CURVES, "POINT")]
    if skipped := Counter(e.dxftype() for _, e in chosen) - Counter(e.dxftype() for _, e in drawn):
        text = f"{path}: left out {', '.join(f'{n} {kind}' for kind, n in skipped.items())}"
        if all(map(_ANNOTATION.fullmatch, skipped)):
            log.info(text)
        else:
            doubt(f"{text}. Explode whatever is part of the shape into lines.")
    stated = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in content else 0
    if stated and stated not in _UNITS:
        raise InputError(f"is in the unusual unit number {stated}. Export it in mm.")
    return drawn, _UNITS.get(stated)


def _count(entities: Any, document: Any, known: dict[str, int], depth: int) -> int:
    if depth > MAX_NESTING:
        raise InputError(f"has blocks nested over {MAX_NESTING} deep. Explode them.")
    total = 0
    for entity in entities:
        if entity.dxftype() == "INSERT":
            if (name := entity.dxf.name) not in known:
                known[name] = _count(document.blocks.get(name) or (), document, known, depth + 1)
            total += (known[name] + 1) * entity.mcount
        total += 1
    return total


def _expanded(
    path: Path, entities: Any, outer_layer: str, frozen: set[str]
) -> Iterator[tuple[str, Any]]:
    for entity in entities:
        layer = outer_layer if entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield layer, entity
            continue
        if layer.lower() in frozen or entity.dxf.get("invisible", 0):  # with all that is in it
            continue
        if (block := entity.block()) is None or block.block.is_xref:
            raise InputError(f"the block '{entity.dxf.name}' is not in this file. Bind it first.")
        if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
            doubt(f"{path}: the clipping of the block '{entity.dxf.name}' is ignored")
        for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _expanded(path, insert.virtual_entities(), layer, frozen)


def _points(entity: Any) -> tuple[Floats, bool]:
    """The entity as a polyline, and whether it is curved."""
    import ezdxf.path

    if entity.dxftype() == "POLYLINE":
        if entity.is_poly_face_mesh or entity.is_polygon_mesh:
            raise InputError("has a mesh of faces, which is not read. Explode it into lines.")
        entity = entity.copy()
        entity.vertices[:] = [each for each in entity.vertices if not each.dxf.flags & _FRAME]
    path = ezdxf.path.make_path(entity, segments=8)
    points = np.array([tuple(vertex) for vertex in path.control_vertices()]).reshape(-1, 3)
    if not np.abs(points).max(initial=0) < 1e100:
        raise InputError("has a coordinate that is not finite. Correct it.")
    if path.has_curves and (size := extent(points)) > 1e-9 * np.abs(points).max():
        curve = entity if entity.dxftype() == "SPLINE" and len(entity.control_points) else path
        points = np.array([tuple(vertex) for vertex in curve.flattening(1e-5 * size, segments=8)])
    return points, path.has_curves


def _is_centre_line(layer: str, entity: Any) -> bool:
    """By its line type, which in a technical drawing says that it is no edge."""
    kind = entity.dxf.linetype
    if kind.upper() == "BYLAYER" and entity.doc and entity.doc.layers.has_entry(layer):
        kind = entity.doc.layers.get(layer).dxf.linetype
    return bool(_CHAIN_LINES.match(kind.upper()))


def read_drawing(path: Path, layer: str | None) -> Drawing:
    with _parsing():
        entities, unit = _entities(path, layer)
        drawn = [(name, entity) for name, entity in entities if entity.dxftype() != "POINT"]
        edges = [pair for pair in drawn if not _is_centre_line(*pair)] or drawn
        if count := len(drawn) - len(edges):
            log.info(f"{path}: left out {count} curves that are drawn as centre or phantom lines")
        curves = [_points(entity)[0] for _, entity in edges]
    curves = [curve for curve in curves if len(curve) > 1]
    if curves and np.ptp(np.vstack(curves)[:, 2]) > _TOUCHING * extent(np.vstack(curves)):
        raise InputError("does not lie in the x-y plane. Flatten it, or choose one `layer`.")
    return Drawing([curve[:, :2] for curve in curves], unit)


def read_lines(path: Path, layer: str | None) -> RawMesh:
    """Each straight line is a member. Each layer is a group of nodes."""
    segments, marks = [], []
    with _parsing():
        entities, unit = _entities(path, layer)
        for name, entity in entities:
            if entity.dxftype() == "POINT":
                marks.append((name, tuple(entity.dxf.location)))
                continue
            points, curved = _points(entity)
            if curved:
                raise InputError(
                    f"has a curved {entity.dxftype()} on layer '{name}', and members are straight. "
                    "Remove it, or choose one `layer`."
                )
            segments += [(name, pair) for pair in zip(points, points[1:], strict=False)]
    if not segments:
        raise InputError("has no lines. Draw each member as a LINE.")
    ends = np.array([pair for _, pair in segments]).reshape(-1, 3)
    tolerance = _TOUCHING * extent(ends)
    first, cluster = merged(ends, tolerance)
    nodes, lines = ends[first], cluster.reshape(-1, 2)
    members = _split(nodes, lines[lines[:, 0] != lines[:, 1]], tolerance)
    members = members[np.sort(np.unique(np.sort(members), axis=0, return_index=True)[1])]
    if len(members) != len(lines) or (members != lines).any():
        log.info(
            f"{path}: {len(lines)} lines give {len(members)} members: a line is split where "
            "another ends on it, and one that is repeated or has no length is left out"
        )
    groups: dict[str, list[int]] = {}
    for (name, _), pair in zip(segments, lines.tolist(), strict=True):
        groups.setdefault(name, []).extend(pair)
    tree = KDTree(nodes)
    for name, point in marks:
        groups.setdefault(name, []).extend(tree.query_ball_point(point, tolerance))
    named = {name: np.unique(np.array(rows, int)) + 1 for name, rows in groups.items()}
    return RawMesh(np.arange(len(nodes)) + 1, nodes, members + 1, groups=named, unit=unit)


def _split(nodes: Floats, lines: Ints, tolerance: float) -> Ints:
    """Each line, cut at the nodes that lie on it."""
    sides = nodes[lines[:, 1]] - nodes[lines[:, 0]]
    lengths, tree = np.linalg.norm(sides, axis=1), KDTree(nodes)
    members: list[tuple[int, int]] = []
    for (start, end), side, length in zip(lines.tolist(), sides, lengths, strict=True):
        near = np.array(
            tree.query_ball_point(nodes[start] + side / 2, length / 2 - tolerance / 2), int
        )
        along = (nodes[near] - nodes[start]) @ side / length**2
        on = np.linalg.norm(nodes[near] - nodes[start] - np.outer(along, side), axis=1) < tolerance
        chain = [start, *near[on][np.argsort(along[on])], end]
        members += zip(chain, chain[1:], strict=False)
    return np.array(members, np.int64).reshape(-1, 2)
