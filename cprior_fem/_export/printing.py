"""STL and 3MF, for printers and moulds."""

import glob
import io
import re
import zipfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from .._base.errors import listing
from .._base.progress import log
from .._geometry.boundary import outward_areas
from .build import Build
from .solids import Solid, solids, volume

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_OPEN_XML = "http://schemas.openxmlformats.org/package/2006"
_PACKAGING = {
    "[Content_Types].xml": f'<Types xmlns="{_OPEN_XML}/content-types"><Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default '
    'Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    "</Types>",
    "_rels/.rels": f'<Relationships xmlns="{_OPEN_XML}/relationships"><Relationship Id="model" '
    'Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>'
    "</Relationships>",
}


def printable(text: object) -> str:
    """Without the control characters that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", str(text))


def _parts(build: Build) -> dict[int, Solid]:
    made = dict(enumerate(solids(build)))
    total, bars = sum(map(volume, made.values())), build.area @ build.lengths
    log.info(
        f"the parts hold {total:.6g} mm³; area × length, which counts joints again, is {bars:.6g}"
    )
    for place in [place for place, solid in made.items() if not len(solid[1])]:
        log.warning(f"warning: '{build.materials.names[place]}' lies wholly inside stiffer members")
        del made[place]
    return made


def stl(build: Build, to: Path) -> dict[Path, bytes]:
    files = {}
    for place, (points, triangles) in _parts(build).items():
        facets, normals = np.zeros(len(triangles), _FACET), outward_areas(points, triangles)
        facets["corners"] = points[triangles]
        facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        header = b"cprior_fem, mm".ljust(80) + len(facets).to_bytes(4, "little")
        files[to.with_stem(f"{to.stem}_{build.materials.plain_names[place]}")] = (
            header + facets.tobytes()
        )
    others = sorted({*to.parent.glob(glob.escape(to.stem) + "_*" + to.suffix)} - {*files})
    if others:
        log.warning(f"warning: {listing(others)}: is there from before, and is not of this part")
    return files


def three_mf(build: Build, to: Path) -> dict[Path, bytes]:
    """One object made of a part for each material, so that a slicer keeps them together."""
    names, parts = [quoteattr(printable(name)) for name in build.materials.names], _parts(build)
    model = [
        '<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">',
        '<resources><basematerials id="1">',
        *(
            f'<base name={n} displaycolor="{c.upper()}"/>'
            for n, c in zip(names, build.materials.colours, strict=True)
        ),
        "</basematerials>",
    ]
    for place, (points, triangles) in parts.items():
        model += [
            f'<object id="{place + 2}" type="model" name={names[place]} pid="1" pindex="{place}">',
            "<mesh><vertices>",
            *(f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>' for x, y, z in points.tolist()),
            "</vertices><triangles>",
            *(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in triangles.tolist()),
            "</triangles></mesh></object>",
        ]
    whole = len(names) + 2
    model += [
        f'<object id="{whole}" type="model" name="lattice"><components>',
        *(f'<component objectid="{place + 2}"/>' for place in parts),
        f'</components></object></resources><build><item objectid="{whole}"/></build></model>',
    ]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (_PACKAGING | {"3D/3dmodel.model": "\n".join(model)}).items():
            archive.writestr(name, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}')
    return {to: buffer.getvalue()}
