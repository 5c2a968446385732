"""Choosing a shape from a file, and scaling and placing it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from .._core.arrays import Floats, finite
from .._core.errors import InputError, check_choice
from .._core.keys import Key, documented
from .._core.progress import log
from .._core.units import factor
from .._io.reader_options import Dialect


@documented
@dataclass(frozen=True, kw_only=True)
class Placement(Dialect):
    """How to choose, scale and place a drawing, surface or mesh. They apply in this order."""

    layer: Annotated[str | None, Key("Read only this layer of a DXF file.")] = None
    select: Annotated[int | None, Key("The outline to take, counted from 1.")] = None
    holes: Annotated[bool, Key("Whether to keep the outline's holes.")] = True
    file_unit: Annotated[
        str | None,
        Key(
            'The unit of the file\'s numbers, such as "inch" or "px". By default it is the one '
            "that the file states, or else the problem's."
        ),
    ] = None
    rotate: Annotated[float, Key("Anticlockwise about z, through the origin.", "degree")] = 0.0
    scale: Annotated[
        float | None,
        Key("A factor on all lengths. The areas and sections in a mesh file are scaled too.", ""),
    ] = None
    width: Annotated[
        float | None, Key("In place of `scale`, the extent in x to scale to.", "{length}")
    ] = None
    center: Annotated[
        Sequence[float] | None,
        Key("Where the middle of its bounding box goes.", "{length}", "vector"),
    ] = None
    crop: Annotated[
        Sequence[Sequence[float]] | None,
        Key(
            "Keep only the part of an outline in the box [[x0, y0], [x1, y1]]. That part must be "
            "one piece.",
            "{length}",
            "rows",
        ),
    ] = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Placement":
        for key in options:
            check_choice("an option", key, (field.name for field in fields(cls)))
        return cls(**options)

    def __post_init__(self) -> None:
        sizes = [size for size in (self.scale, self.width) if size is not None]
        if len(sizes) > 1 or not (finite("the scale or width", sizes) > 0).all():
            raise InputError("give a positive `scale` or a positive `width`, and not both.")

    def unit_factor(self, path: Path, stated: str | None, unit: str) -> float:
        source = self.file_unit or stated or unit
        if stated and source != unit and not self.file_unit and self.width is None:
            log.info(f"{path}: converted from {source} to {unit}; `file_unit` overrides the file")
        per_inch = {"px": 96, "pt": 72, "pc": 6}.get(source)
        return factor("inch", unit) / per_inch if per_inch else factor(source, unit)

    def _turned(self, points: Floats) -> Floats:
        if not self.rotate:
            return points
        angle, turn = np.radians(finite("rotate", self.rotate)), np.eye(points.shape[1])
        turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        return points @ turn

    def growth(self, points: Floats) -> float:
        """What `scale` or `width` multiplies the lengths of this shape by."""
        if self.width is None:
            return self.scale or 1.0
        if not (width := np.ptp(self._turned(points)[:, 0])) > 0:
            raise InputError("has no width in x. Give a `scale` in place of `width`.")
        return float(self.width / width)

    def placed(self, points: Floats, crops: bool = False) -> Floats:
        """Turned about z by degrees, scaled about the origin, and then centred."""
        if self.crop is not None and not crops:
            raise InputError("only an outline can be cropped. Leave out `crop`.")
        points = self._turned(points) * self.growth(points)
        if self.center is None:
            return points
        if finite("center", self.center).shape != points.shape[1:]:
            raise InputError(f"`center` needs {points.shape[1]} numbers. Give one for each axis.")
        return points - (points.min(axis=0) + points.max(axis=0)) / 2 + np.array(self.center)
