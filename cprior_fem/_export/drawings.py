"""SVG and DXF, with a layer for each material: of centre lines, or of the outline to cut."""

import io
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely

from .._core.arrays import Floats
from .._core.errors import InputError
from .._io.files import SIGNATURE
from .._part.build import Build
from .._part.plate import faces_of
from .._post.colours import colours_of
from .printing import printable


def svg(build: Build, to: Path) -> dict[Path, bytes]:
    """At full size. A plate is its filled outline, and any other member a line of its width."""
    if build.model.is_part and build.is_plate:
        paths = (" ".join(f"M {_points(ring)} Z" for ring in rings) for rings in _cuts(build))
        style = 'fill="currentColor" fill-rule="evenodd" stroke="none"'
        return _svg(build, to, [[f'<path d="{each}" {style}/>'] for each in paths])
    if not build.is_flat:
        raise InputError("an SVG is flat, and this lattice is 3D. Export .dxf, .stl or .3mf.")
    layers: list[list[str]] = [[] for _ in build.materials.names]
    members = zip(
        (build.nodes * [1, -1])[build.lattice.ends], build.widths, build.materials.of, strict=True
    )
    for ((x1, y1), (x2, y2)), width, place in members:
        layers[place].append(
            f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke-width="{width:.6g}"/>'
        )
    return _svg(build, to, layers)


def _cuts(build: Build) -> list[list[Floats]]:
    """The closed outlines of each material."""
    faces = faces_of(build)
    regions = (
        faces.region(place).simplify(1e-5 * build.widths.min())
        for place in range(len(build.materials.names))
    )
    return [
        [np.array(r.coords)[:-1] for r in shapely.get_rings(shapely.get_parts(each))]
        for each in regions
    ]


def _points(ring: Floats) -> str:
    return " ".join(f"{x:.5f},{-y:.5f}" for x, y in ring)


def cut_svg(build: Build, to: Path) -> dict[Path, bytes]:
    def polygon(ring: Floats) -> str:
        return f'<polygon points="{_points(ring)}" fill="none" stroke-width="0.02"/>'

    return _svg(build, to, [[*map(polygon, rings)] for rings in _cuts(build)])


def _svg(build: Build, to: Path, layers: list[list[str]]) -> dict[Path, bytes]:
    nodes, names = build.nodes * [1, -1], build.materials.names
    margin = build.widths.max() + build.hole_radii.max()
    (left, top), (width, height) = nodes.min(axis=0) - margin, np.ptp(nodes, axis=0) + 2 * margin
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        f'width="{width}mm" height="{height}mm" viewBox="{left} {top} {width} {height}">'
    ]
    colours = colours_of(names, build.model)
    for place, (name, colour, layer) in enumerate(zip(names, colours, layers, strict=True)):
        lines.append(
            f'<g id="material{place + 1}" inkscape:groupmode="layer" '
            f'inkscape:label={quoteattr(printable(name))} stroke="{colour}" color="{colour}" '
            'stroke-linecap="round">'
        )
        lines += [*layer, "</g>"]
    return {to: "\n".join([*lines, f"<!-- {SIGNATURE} -->", "</svg>\n"]).encode()}


def dxf(build: Build, to: Path) -> dict[Path, bytes]:
    """The members' centre lines."""
    document, layers = _drawing(build), build.materials.plain_names
    members = zip(build.nodes[build.lattice.ends].tolist(), build.materials.of, strict=True)
    for (start, end), place in members:
        document.modelspace().add_line(start, end, dxfattribs={"layer": layers[place]})
    return {to: _written(document)}


def cut_dxf(build: Build, to: Path) -> dict[Path, bytes]:
    document = _drawing(build)
    for layer, rings in zip(build.materials.plain_names, _cuts(build), strict=True):
        for ring in rings:
            document.modelspace().add_lwpolyline(
                ring.tolist(), close=True, dxfattribs={"layer": layer}
            )
    return {to: _written(document)}


def _drawing(build: Build) -> Any:
    import ezdxf.filemanagement

    document = ezdxf.filemanagement.new("R2010", units=4)
    document.header.custom_vars.append("written by", SIGNATURE)
    colours = colours_of(build.materials.names, build.model)
    for name, colour in zip(build.materials.plain_names, colours, strict=True):
        layer = document.layers.get(name) if name in document.layers else document.layers.add(name)
        layer.dxf.true_color = int(colour[1:], 16)
    return document


def _written(document: Any) -> bytes:
    text = io.StringIO()
    document.write(text)
    return text.getvalue().encode()
