"""A 3MF of one object, with a volume and an extruder for each material.

The standard has no extruders, and the slicers disagree on volumes. PrusaSlicer takes them to be
runs of one mesh's triangles, and makes separate objects of components. OrcaSlicer and Bambu Studio
take them to be components, and read a file of their own for the extruders.
"""

import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

from .._core.arrays import Floats, Ints
from .._io.files import SIGNATURE

_OPEN_XML = "http://schemas.openxmlformats.org/package/2006"
_PACKAGING = {
    "[Content_Types].xml": f'<Types xmlns="{_OPEN_XML}/content-types"><Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default '
    'Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    '<Default Extension="config" ContentType="application/xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_OPEN_XML}/relationships"><Relationship Id="model" '
    'Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>'
    "</Relationships>",
}
#: The settings that fill an object wholly. Slicers refuse 100% with most other patterns.
_SOLID = {
    "prusa": {"fill_density": "100%", "fill_pattern": "rectilinear"},
    "orca": {"sparse_infill_density": "100%", "sparse_infill_pattern": "zig-zag"},
    "bambu": {"sparse_infill_density": "100%", "sparse_infill_pattern": "zig-zag"},
}
_WHOLE = 2  # the id of the object that is built; that of the materials is 1


@dataclass(frozen=True)
class Volume:
    name: str
    colour: str
    points: Floats
    triangles: Ints


def _mesh(number: int, name: str, volumes: dict[int, Volume]) -> Iterator[str]:
    """An object of these volumes, which are given by their places among the materials."""
    first, start = min(volumes), 0
    yield f'<object id="{number}" type="model" name={quoteattr(name)} pid="1" pindex="{first}">'
    yield "<mesh><vertices>"
    for volume in volumes.values():
        yield from (
            f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>' for x, y, z in volume.points.tolist()
        )
    yield "</vertices><triangles>"
    for place, volume in volumes.items():
        own = "" if place == first else f' pid="1" p1="{place}"'
        corners, start = (start + volume.triangles).tolist(), start + len(volume.points)
        yield from (f'<triangle v1="{a}" v2="{b}" v3="{c}"{own}/>' for a, b, c in corners)
    yield "</triangles></mesh></object>"


def _settings(volume: Volume, place: int, kind: str = "") -> str:
    entries = {"name": quoteattr(volume.name), "extruder": f'"{place + 1}"'}
    return "".join(f'<metadata {kind}key="{key}" value={value}/>' for key, value in entries.items())


def _as_one_mesh(volumes: Sequence[Volume]) -> tuple[list[str], str, list[str]]:
    settings, first = [], 0
    for place, volume in enumerate(volumes):
        last = first + len(volume.triangles) - 1
        entries = _settings(volume, place, 'type="volume" ')
        settings.append(f'<volume firstid="{first}" lastid="{last}">{entries}</volume>')
        first = last + 1
    objects = [*_mesh(_WHOLE, "lattice", dict(enumerate(volumes)))]
    return objects, "Metadata/Slic3r_PE_model.config", settings


def _as_components(volumes: Sequence[Volume]) -> tuple[list[str], str, list[str]]:
    objects, components, settings = [], [], []
    for place, volume in enumerate(volumes):
        number = _WHOLE + 1 + place
        objects += [*_mesh(number, volume.name, {place: volume})]
        components.append(f'<component objectid="{number}"/>')
        settings.append(
            f'<part id="{number}" subtype="normal_part">{_settings(volume, place)}</part>'
        )
    objects += [f'<object id="{_WHOLE}" type="model" name="lattice"><components>', *components]
    return [*objects, "</components></object>"], "Metadata/model_settings.config", settings


def package(volumes: Sequence[Volume], slicer: str) -> bytes:
    objects, place, settings = (_as_one_mesh if slicer == "prusa" else _as_components)(volumes)
    model = [
        '<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">',
        '<resources><basematerials id="1">',
        *(f'<base name={quoteattr(v.name)} displaycolor="{v.colour.upper()}"/>' for v in volumes),
        "</basematerials>",
        *objects,
        f'</resources><build><item objectid="{_WHOLE}"/></build></model>',
    ]
    name = '<metadata type="object" key="name" value="lattice"/>'
    filled = [f'<metadata type="object" key="{k}" value="{v}"/>' for k, v in _SOLID[slicer].items()]
    config = [f'<config><object id="{_WHOLE}">', name, *filled, *settings, "</object></config>"]
    files, buffer = {"3D/3dmodel.model": "\n".join(model), place: "\n".join(config)}, io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = SIGNATURE.encode()
        for path, text in (_PACKAGING | files).items():
            archive.writestr(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}')
    return buffer.getvalue()
