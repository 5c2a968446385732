"""STL and 3MF, for printers and moulds."""

import glob
import re
from pathlib import Path

import numpy as np

from .._core.errors import listing
from .._core.progress import log
from .._geometry.boundary import outward_areas
from .._io.files import SIGNATURE
from .._part.build import Build
from .._post.colours import colours_of
from .solids import TriangleBody, mould, solids, volume
from .three_mf import Volume, package

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def printable(text: object) -> str:
    """Without the control characters that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", str(text))


def _parts(build: Build) -> dict[int, TriangleBody]:
    made = dict(enumerate(solids(build)))
    total, bars = sum(map(volume, made.values())), build.area @ build.lengths
    log.info(
        f"the parts hold {total:.6g} mm³; area × length, which counts joints again, is {bars:.6g}"
    )
    for place in [place for place, solid in made.items() if not len(solid[1])]:
        log.warning(f"warning: '{build.materials.names[place]}' lies wholly inside stiffer members")
        del made[place]
    return made


def stl_bytes(solid: TriangleBody) -> bytes:
    points, triangles = solid
    facets, normals = np.zeros(len(triangles), _FACET), outward_areas(points, triangles)
    facets["corners"] = points[triangles]
    facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    return (
        f"{SIGNATURE}, mm".encode().ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()
    )


def stl(build: Build, to: Path) -> dict[Path, bytes]:
    names = build.materials.plain_names
    files = {to.with_stem(f"{to.stem}_{names[k]}"): stl_bytes(s) for k, s in _parts(build).items()}
    log.warning("note: the part was solved as solid. Set the slicer to fill it to 100%.")
    others = sorted({*to.parent.glob(glob.escape(to.stem) + "_*" + to.suffix)} - {*files})
    if others:
        log.warning(f"warning: {listing(others)}: is there from before, and is not of this part")
    return files


def three_mf(build: Build, to: Path, slicer: str) -> dict[Path, bytes]:
    names, colours = build.materials.names, colours_of(build.materials.names, build.model)
    volumes = [Volume(printable(names[k]), colours[k], *s) for k, s in _parts(build).items()]
    log.warning("note: the part was solved as solid. Check that the slicer fills it to 100%.")
    if len(volumes) > 1:
        extruders = ", ".join(f"{k} for '{each.name}'" for k, each in enumerate(volumes, 1))
        log.warning(
            f"note: it needs {len(volumes)} extruders: {extruders}. With fewer, a slicer prints "
            "the others in the first material and does not say so."
        )
    return {to: package(volumes, slicer)}


def mould_stl(build: Build, to: Path) -> dict[Path, bytes]:
    return {to: stl_bytes(mould(build))}


def mould_three_mf(build: Build, to: Path, slicer: str) -> dict[Path, bytes]:
    return {to: package([Volume("mould", "#b0b0b0", *mould(build))], slicer)}
