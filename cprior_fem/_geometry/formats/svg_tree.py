"""An SVG's elements made ready for svgelements: only what is drawn, and where it is drawn."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._core.arrays import Floats
from ..._core.doubts import doubt
from ..._core.errors import InputError, listing
from .xml_files import tag_of

_NAMESPACE = "{http://www.w3.org/2000/svg}"
_DRAWN = {"svg", "g", "a", "use", "defs", "symbol", "switch", "style", "path", "rect", "circle"}
_DRAWN |= {"ellipse", "line", "polyline", "polygon"}
_NO_OUTLINE = re.compile(
    r"clipPath|mask|pattern|marker|metadata|text|image|title|desc|flowRoot|foreignObject|filter"
    r"|\w+Gradient|font.*|view|cursor|color-profile|solidColor|meshgradient"
)
_MOVING_STYLE = re.compile(r"display|visibility|opacity|transform|clip-path|mask|\bd\s*:")


def settings_of(element: Any) -> dict[str, str]:
    """Its attributes, with those that are written in its style."""
    pairs = re.findall(r"(?:^|;)\s*([a-z][a-z-]*)\s*:([^;]*)", element.get("style", ""))
    return dict(element.attrib) | {key: value.strip() for key, value in pairs}


def prepare(path: Path, root: Any, page: Floats) -> None:
    """Take out what is not drawn, and refuse what svgelements would place wrongly."""
    styles = [element for element in root.iter() if tag_of(element) == "style"]
    sheet = re.sub(r"/\*.*?\*/", "", " ".join(each.text or "" for each in styles), flags=re.DOTALL)
    links = " ".join([sheet, *(value for each in root.iter() for value in each.attrib.values())])
    used = {*re.findall(r"#([^\s'\")]+)", links)}
    _warn_of_rules(path, sheet)
    unread: list[str] = []
    pending = [root]
    while pending:
        element = pending.pop()
        _check(element, used)
        for child in element:
            name = tag_of(child)
            if name in ("clipPath", "mask") and child.get("id") in used and _cuts(child, page):
                doubt(f"{path}: a {name} is ignored, so shapes are not cut")
            if _is_svg(child) and name not in _DRAWN and not _NO_OUTLINE.fullmatch(name):
                unread.append(f"<{name}>")
        children = [each for each in element if _is_svg(each) and _applies(each)]
        if tag_of(element) == "switch":
            element.tag = element.tag.removesuffix("switch") + "g"
            children = [each for each in children if tag_of(each) not in ("title", "desc")][:1]
        children = [each for each in children if tag_of(each) in _DRAWN - {"style"}]
        pending += children
        element[:] = [_placed(path, child, page) for child in children]
    root[:0] = styles  # a style holds wherever it stands, and svgelements applies it from there on
    if unread:
        doubt(f"{path}: {listing(sorted({*unread}))} is not read, and is left out")


def _is_svg(element: Any) -> bool:
    return not element.tag.startswith("{") or element.tag.startswith(_NAMESPACE)


def _applies(element: Any) -> bool:
    language = element.get("systemLanguage", "en")
    return "requiredExtensions" not in element.attrib and "en" in re.split(r"[\s,-]+", language)


def _check(element: Any, used: set[str]) -> None:
    settings = settings_of(element)
    if "transform" in settings and settings.get("transform-origin", "0").strip("0px% "):
        raise InputError("uses a transform-origin, which is not read. Save it as plain SVG.")
    if tag_of(element) == "symbol" and "viewBox" in settings and element.get("id") in used:
        raise InputError("uses a symbol with a viewBox, which is not scaled. Unlink it.")
    link = next((value for key, value in element.attrib.items() if key.endswith("href")), "#")
    if tag_of(element) == "use" and not link.startswith("#"):
        raise InputError(f"uses '{link:.60}' from another file, which is not read. Embed it.")
    if re.search(
        r"inset|circle|ellipse|polygon|path", settings.get("clip-path", "").partition("(")[0]
    ):
        raise InputError("is clipped by a shape in its style, which is not read. Cut the shape.")


def _warn_of_rules(path: Path, sheet: str) -> None:
    for rule in sheet.split("}"):
        selectors, _, body = rule.rpartition("{")
        is_plain = all(re.fullmatch(r"\s*(\*|[.#]?[\w-]+)\s*", s) for s in selectors.split(","))
        if "@import" in rule or (not is_plain and _MOVING_STYLE.search(body)):
            doubt(f"{path}: the style '{rule.strip():.60}' is not applied")


def _length(text: str, whole: float) -> float:
    found = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(px|%)?\s*", text)
    if not found:
        raise InputError(f"has the length '{text:.20}' where a plain number is read. Ungroup it.")
    return float(found[1]) * (whole / 100 if found[2] == "%" else 1)


def _cuts(clip: Any, page: Floats) -> bool:
    """Many programs clip the whole drawing to its page, which changes nothing."""
    if len(clip) != 1 or tag_of(clip[0]) != "rect" or "transform" in clip[0].attrib:
        return True
    try:
        sides = [
            _length(clip[0].get(k, "0"), n) for k, n in zip(("width", "height"), page, strict=True)
        ]
    except InputError:
        return True
    return bool((np.array(sides) < 0.999 * page).any())


def _placed(path: Path, element: Any, page: Floats) -> Any:
    name = tag_of(element)
    space = element.tag.removesuffix(name)
    if name == "symbol":  # drawn only where it is used
        wrapper = ElementTree.Element(space + "defs")
        wrapper.append(element)
        return wrapper
    if name == "svg":
        element.set("transform", f"{element.get('transform', '')} {_viewport(path, element, page)}")
    if name in ("svg", "a"):
        element.tag = space + "g"
    return element


def _viewport(path: Path, element: Any, page: Floats) -> str:
    """The transform of a drawing within the drawing."""
    given = element.attrib
    is_cut = {"width", "height"} & {*given} and settings_of(element).get("overflow") != "visible"
    corner, size = (
        np.array(
            [_length(given.pop(key, usual), span) for key, span in zip(keys, page, strict=True)]
        )
        for keys, usual in ((("x", "y"), "0"), (("width", "height"), "100%"))
    )
    box = np.array([_length(n, 0) for n in given.pop("viewBox", "").replace(",", " ").split()])
    if is_cut:
        doubt(f"{path}: shapes are not cut at the edge of an inner <svg>")
    if len(box) != 4 or box[2:].min() <= 0:
        return f"translate({corner[0]},{corner[1]})"
    fitting, scale = given.pop("preserveAspectRatio", "xMidYMid"), size / box[2:]
    if "none" not in fitting:
        scale[:] = scale.max() if "slice" in fitting else scale.min()
    shares = [0 if f"{a}Min" in fitting else 1 if f"{a}Max" in fitting else 0.5 for a in "xY"]
    x, y = corner + shares * (size - scale * box[2:]) - scale * box[:2]
    return f"translate({x},{y}) scale({scale[0]},{scale[1]})"
