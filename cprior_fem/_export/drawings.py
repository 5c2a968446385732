"""SVG and DXF, with a layer for each material and a line for each member."""

import io
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from .._base.errors import InputError
from .build import Build
from .printing import printable


def svg(build: Build, to: Path) -> dict[Path, bytes]:
    """At full size, with each line as wide as its member."""
    if not build.is_flat:
        raise InputError("an SVG is flat, and this lattice is 3D. Export .dxf, .stl or .3mf.")
    nodes, materials, margin = build.nodes * [1, -1], build.materials, build.widths.max()
    (left, top), (width, height) = nodes.min(axis=0) - margin, np.ptp(nodes, axis=0) + 2 * margin
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        f'width="{width}mm" height="{height}mm" viewBox="{left} {top} {width} {height}">'
    ]
    for place, (name, colour) in enumerate(zip(materials.names, materials.colours, strict=True)):
        lines.append(
            f'<g id="material{place + 1}" inkscape:groupmode="layer" '
            f'inkscape:label={quoteattr(printable(name))} stroke="{colour}" stroke-linecap="round">'
        )
        for member in np.flatnonzero(materials.of == place):
            (x1, y1), (x2, y2) = nodes[build.lattice.ends[member]]
            lines.append(
                f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" '
                f'stroke-width="{build.widths[member]:.6g}"/>'
            )
        lines.append("</g>")
    return {to: "\n".join([*lines, "</svg>\n"]).encode()}


def dxf(build: Build, to: Path) -> dict[Path, bytes]:
    """The members' centre lines."""
    import ezdxf.filemanagement

    document, layers = ezdxf.filemanagement.new("R2010", units=4), build.materials.plain_names
    for name, colour in zip(layers, build.materials.colours, strict=True):
        layer = document.layers.get(name) if name in document.layers else document.layers.add(name)
        layer.dxf.true_color = int(colour[1:], 16)
    space = document.modelspace()
    for (start, end), place in zip(
        build.nodes[build.lattice.ends].tolist(), build.materials.of, strict=True
    ):
        space.add_line(start, end, dxfattribs={"layer": layers[place]})
    text = io.StringIO()
    document.write(text)
    return {to: text.getvalue().encode()}
