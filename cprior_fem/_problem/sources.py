"""What every part of a problem file's reader needs: its folder, its units and its files."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._core.arrays import Floats
from .._core.errors import InputError, located
from .._core.keys import inputs_of
from .._core.units import Units, convert
from .._geometry.filling import read_shape
from .._geometry.graph import Box
from .._geometry.outline import Outline
from .._geometry.outline_files import read_curve
from .._geometry.placement import Placement
from .._geometry.surface import Surface
from .._io.reader_options import Dialect
from .._io.tables import Table, read_table
from . import sections


def one_of(section: sections.FileTable, *keys: str) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        found = f"It has {' and '.join(given)}" if given else "It has none"
        raise InputError(f"give exactly one of {', '.join(keys)}. {found}.")
    return given[0]


def refuse(section: sections.FileTable, reason: str, *keys: str) -> None:
    for key in sorted(section.model_fields_set.intersection(keys)):
        raise InputError(f"`{key}` has no use with {reason}. Leave it out.")


def dialect(section: Any) -> Dialect:
    return Dialect(**{field.name: getattr(section, field.name) for field in fields(Dialect)})


def number(section: sections.FileTable, key: str, unit: str = "dimensionless") -> Any:
    """The key's number or list of numbers in this unit, or None."""
    with located(key):
        return converted(getattr(section, key), unit)


def converted(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [converted(each, unit) for each in value]
    return None if value is None else convert(value, unit)


class Sources:
    def __init__(self, path: Path, units: Units) -> None:
        self.folder, self.units, self.inputs = path.parent, units, [path]
        self.dimension = 3  # of the lattice, once that has been read

    def path(self, name: str) -> Path:
        if not os.path.lexists(self.folder / name):
            name = name.replace("\\", "/")  # as written on Windows
        self.inputs.append(self.folder / name)
        return self.inputs[-1]

    def table(self, section: Any, needed: list[str], *optional: str) -> Table:
        return read_table(self.path(section.file), needed, optional, dialect(section))

    def placement(self, section: Any) -> dict[str, Any]:
        units = {e.name: e.key.unit for e in inputs_of(Placement) if e.key.unit is not None}
        return section.given("file") | {
            key: number(section, key, unit.format(**vars(self.units)) or "dimensionless")
            for key, unit in units.items()
        }

    def selection(self, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return Box(*converted(given["box"], self.units.length))

    def shape(self, section: Any) -> Outline | Surface:
        return read_shape(self.path(section.file), self.units.length, self.placement(section))

    def curve(self, section: Any) -> Floats:
        return read_curve(
            self.path(section.file), self.units.length, Placement.of(self.placement(section))
        )
