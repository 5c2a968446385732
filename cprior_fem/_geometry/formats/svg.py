"""SVG drawings. The file's y points down, so it is reversed."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import svgelements

from ..._core.arrays import Floats
from ..._core.errors import InputError
from ..._core.progress import log
from ..._core.units import convert
from ..._io.files import read_bytes
from ..raw import MAX_NESTING, MAX_POINTS, Drawing
from .svg_tree import prepare, settings_of
from .xml_files import parsed

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "in": 25.4, "pt": 25.4 / 72, "pc": 25.4 / 6, "m": 1000.0}
_PIECES = 96  # of a curve
_MOST_BYTES = 64 << 20


def read_drawing(path: Path) -> Drawing:
    root = parsed(read_bytes(path, _MOST_BYTES))
    by_id = {element.get("id"): element for element in root.iter()}
    if _count(root, by_id, {}, 0) * _PIECES > MAX_POINTS:
        raise InputError("holds too many shapes. Keep only the outline.")
    root.attrib.update(settings_of(root))
    root.attrib.pop("style", None)
    scale, page = _take_page(root)
    prepare(path, root, page)
    try:
        drawn = svgelements.SVG.parse(
            io.BytesIO(ElementTree.tostring(root)), False, on_error="raise"
        )
        shapes = [(each, _curves(each)) for each in drawn.elements() if _shows(each)]
        shapes = _painted(path, _foreground(path, shapes, page))
        curves = [curve for _, parts in shapes for curve in parts]
    except Exception as error:  # svgelements raises many kinds
        raise InputError(
            f"has a shape that cannot be read ({error!r:.60}). Export it again."
        ) from None
    factors = np.array([1, -1]) * (1 if scale is None else scale)
    return Drawing([curve * factors for curve in curves], None if scale is None else "mm")


def _count(element: Any, by_id: dict[Any, Any], known: dict[int, int], depth: int) -> int:
    """The elements that it stands for, with each <use> written out."""
    if depth > MAX_NESTING:
        raise InputError(f"is nested over {MAX_NESTING} deep, or uses itself. Ungroup it.")
    if id(element) not in known:
        links = [value[1:] for key, value in element.attrib.items() if key.endswith("href")]
        inner = [*element, *(by_id[link] for link in links if link in by_id)]
        known[id(element)] = 1 + sum(_count(each, by_id, known, depth + 1) for each in inner)
    return known[id(element)]


def _take_page(root: Any) -> tuple[Floats | None, Floats]:
    """Millimetres per unit in x and y, if the page has a physical size, and the page's spans.

    The page is then set to leave the file's own coordinates as they are.
    """
    box = [convert(n, "") for n in re.split(r"[\s,]+", root.attrib.pop("viewBox", "").strip()) if n]
    if box and (len(box) != 4 or min(box[2:]) <= 0):
        raise InputError("has a viewBox that is not four numbers with a positive size. Correct it.")
    sizes, page = [], []
    for key, span in zip(("width", "height"), box[2:] or (None, None), strict=True):
        stated = re.fullmatch(r"\s*([-+.\deE]+)\s*([a-z]*)\s*", root.attrib.pop(key, "").lower())
        page.append(span or (convert(stated[1], "") if stated else 1000.0))
        if stated and stated[2] in _MILLIMETRES:
            length = convert(stated[1], "") * _MILLIMETRES[stated[2]]
            sizes.append(length / span if span else 25.4 / 96)
            page[-1] = span or length / sizes[-1]
        root.set(key, repr(page[-1]))
    root.set("viewBox", f"0 0 {page[0]!r} {page[1]!r}")  # what percentages refer to
    if not sizes:
        return None, np.array(page)
    fitting = root.attrib.pop("preserveAspectRatio", "")
    uniform = (max if "slice" in fitting else min)(sizes)
    return np.array(sizes if "none" in fitting else uniform), np.array(page)


def _shows(element: Any) -> bool:
    if not isinstance(element, svgelements.Shape):
        return False
    style = element.values
    is_clear = re.fullmatch(r"\s*0*\.?0+%?\s*", str(style.get("opacity", 1)))
    return style.get("visibility") not in ("hidden", "collapse") and not is_clear


def _painted(path: Path, shapes: list[tuple[Any, list[Floats]]]) -> list[tuple[Any, list[Floats]]]:
    """Without those that have neither fill nor stroke, unless there are no others."""

    def shows(shape: Any) -> bool:
        by_link = any("url(" in str(shape.values.get(key)) for key in ("fill", "stroke"))
        return by_link or bool(_colour(shape.fill) or _colour(shape.stroke))

    painted = [each for each in shapes if shows(each[0])]
    if 0 < len(painted) < len(shapes):
        log.info(f"{path}: left out {len(shapes) - len(painted)} shapes with no fill and no stroke")
    return painted or shapes


def _colour(paint: Any) -> str | None:
    return None if paint is None or paint.value is None or not paint.alpha else paint.hexrgb


def _foreground(
    path: Path, shapes: list[tuple[Any, list[Floats]]], page: Floats
) -> list[tuple[Any, list[Floats]]]:
    """Without a rectangle that only colours the page, or marks its size."""
    if len(shapes) < 2:
        return shapes
    for number, (shape, curves) in enumerate(shapes):
        if len(curves) != 1 or _colour(shape.stroke) or (number and _colour(shape.fill)):
            continue
        spans = np.ptp(curves[0], axis=0)
        on_corners = np.isclose(np.abs(2 * (curves[0] - curves[0].min(axis=0)) - spans), spans)
        others = shapes[:number] + shapes[number + 1 :]
        # White shapes on a colour, or shapes of the same colour, are rather holes in a plate.
        is_plate = _colour(shape.fill) not in (None, "#ffffff") and any(
            _colour(other.fill) in (_colour(shape.fill), "#ffffff") for other, _ in others
        )
        if on_corners.all() and (spans > 0.999 * page).all() and not is_plate:
            log.info(f"{path}: left out the rectangle that covers the page")
            return others
    return shapes


def _curves(shape: Any) -> list[Floats]:
    """Sampled before they are transformed, since a skewed arc is no longer an arc."""
    subpaths: list[list[Floats]] = []
    for segment in shape.segments(transformed=False):
        if isinstance(segment, svgelements.Move):
            subpaths.append([])
        elif subpaths:
            straight = isinstance(segment, svgelements.Linear)
            pieces = 1 if straight else _PIECES * (4 if isinstance(segment, svgelements.Arc) else 1)
            points = np.array(segment.npoint(np.linspace(0, 1, pieces + 1)), float)
            subpaths[-1].append(points)
            if isinstance(segment, svgelements.Close):
                subpaths.append([])
    m = shape.transform
    curves = [
        np.vstack(parts) @ [[m.a, m.b], [m.c, m.d]] + [m.e, m.f] for parts in subpaths if parts
    ]
    filled = shape.fill is not None and shape.fill.value is not None
    # SVG closes a filled path. A line has no area, so it may instead be one side of a shape.
    return [np.vstack([c, c[:1]]) if filled and len(c) > 2 else c for c in curves]
