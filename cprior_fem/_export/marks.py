"""The marks by which a flat part is measured in photographs."""

from pathlib import Path

import numpy as np
from manifold3d import Manifold

from .._core.arrays import Floats
from .._core.progress import log
from .._io.files import SIGNATURE
from .._part.build import Build
from .printing import stl_bytes

_DOT = 0.7  # of the smallest joint's radius
_CORNER = 2.5  # times a dot's radius
_HEIGHT = 0.4  # mm
_ROOM = 0.6  # of the part's size, on each side of it


def _radius(build: Build) -> float:
    return _DOT * float(build.joint_radii.min())


def _corners(build: Build) -> Floats:
    """Anticlockwise, and a whole number of centimetres apart."""
    spans = np.ptp(build.nodes, axis=0)
    sides = 10 * np.ceil((spans + 2 * _ROOM * spans.max()) / 10)
    centre = build.nodes.min(axis=0) + spans / 2
    return centre + sides / 2 * [[-1, -1], [1, -1], [1, 1], [-1, 1]]


def stl(build: Build, to: Path) -> dict[Path, bytes]:
    """A thin disc on top of each joint that has no hole, for a filament that stands out."""
    disc = Manifold.cylinder(_HEIGHT, _radius(build), _radius(build), 24).to_mesh()
    nodes = build.nodes[build.hole_radii == 0]
    places = np.column_stack([nodes, np.full(len(nodes), build.thickness)])
    points = places[:, None] + np.asarray(disc.vert_properties)[:, :3]
    triangles = points.shape[1] * np.arange(len(nodes))[:, None, None] + np.asarray(disc.tri_verts)
    return {to: stl_bytes((points.reshape(-1, 3), triangles.reshape(-1, 3)))}


def svg(build: Build, to: Path) -> dict[Path, bytes]:
    """At full size: four corner marks for the backdrop, and the joints' dots as a stencil."""
    corners, radius = _corners(build) * [1, -1], _radius(build)
    margin, (width, height) = 4 * _CORNER * radius, np.ptp(corners, axis=0)
    left, top = corners.min(axis=0) - margin
    box = width + 2 * margin, height + 2 * margin
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{box[0]}mm" height="{box[1]}mm" '
        f'viewBox="{left} {top} {box[0]} {box[1]}">'
    ]
    for name, points, size in (
        ("corners", corners, _CORNER * radius),
        ("joints", build.nodes * [1, -1], radius),
    ):
        circles = (f'<circle cx="{x}" cy="{y}" r="{size}"/>' for x, y in points.tolist())
        lines += [f'<g id="{name}" fill="black">', *circles, "</g>"]
    log.info(f"the corner marks are for: cprior measure --corners {width:g}x{height:g}")
    return {to: "\n".join([*lines, f"<!-- {SIGNATURE} -->", "</svg>\n"]).encode()}
