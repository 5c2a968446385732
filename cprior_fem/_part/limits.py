"""What a printer, a mould or a cutter cannot make."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core.arrays import Floats
from .._model.findings import Finding, Verdict, worst_first
from .._model.model import Model
from .._model.sections import Tube
from .build import Build

_ROUND_OFF = 1e-5  # a size that was written with five digits still meets its limit


def thinnest(build: Build) -> Floats:
    """Each member's least size, which in a tube is its wall."""
    section, sizes = build.element.section, np.minimum(build.widths, build.depths)
    is_hollow = isinstance(section, Tube) and section.size and not build.is_plate
    return sizes * (1 - section.size) / 2 if is_hollow else sizes


def misfits(
    build: Build, least: float | None, most: float | None, bed: Sequence[float] | None
) -> Iterator[Finding]:
    """The limits are in mm."""
    model, sizes = build.model, thinnest(build)
    if least and len(rows := worst_first(least / sizes, 1 + _ROUND_OFF)):
        cure = "Raise their area" + (", or change the thickness." if build.is_plate else ".")
        text = f"would be thinner than the printer's {least:g} mm, down to {sizes.min():.3g} mm."
        yield Finding("part", Verdict.UNCHECKED, f"{model.named(rows)} {text} {cure}", rows)
    if most and len(rows := worst_first(build.widths / most, 1 + _ROUND_OFF)):
        text = f"would be wider than {most:g} mm, up to {build.widths.max():.3g} mm."
        yield Finding(
            "part", Verdict.UNCHECKED, f"{model.named(rows)} {text} Lower their area.", rows
        )
    if bed is not None:
        reach = build.hub_radii[:, None] * (
            (build.hole_radii[:, None] > 0) | (not model.part.flush)
        )
        box = (build.nodes + reach).max(axis=0) - (build.nodes - reach).min(axis=0)
        size = [*box, build.thickness][:3]
        if (np.sort(size[:2]) > np.sort(bed[:2])).any() or (len(bed) > 2 and size[2] > bed[2]):
            part, room = (" × ".join(f"{side:.4g}" for side in each) for each in (size, bed))
            text = f"the part is {part} mm, and does not fit the bed of {room} mm."
            yield Finding("part", Verdict.UNCHECKED, text)


def misfits_of(model: Model) -> list[Finding]:
    """Against the problem's own [part]."""
    part = model.part
    if not (part.min_width or part.max_width or part.bed is not None):
        return []
    build = Build(model)
    least, most = (size and build.scale * size for size in (part.min_width, part.max_width))
    bed = None if part.bed is None else [build.scale * side for side in part.bed]
    return list(misfits(build, least, most, bed))


def area_bounds(model: Model) -> tuple[float | None, float | None]:
    """The areas at which a member has the least and the greatest width."""
    build, part = Build(model), model.part
    power = 1 if build.is_plate else 2
    area, widths = model.members.area[0], (build.widths, thinnest(build))
    narrow, wide = (each[0] / build.scale for each in (widths[not build.is_plate], widths[0]))
    return (
        part.min_width and area * (part.min_width / narrow) ** power,
        part.max_width and area * (part.max_width / wide) ** power,
    )
