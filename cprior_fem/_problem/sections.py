"""The small tables inside a problem file: a file with its reader's options, and a shape."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from .values import Number, Numbers, accepting, as_table, is_number, is_row, is_rows, listed


class FileTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: getattr(self, key) for key in sorted(self.model_fields_set - {*without})}


class FileSection(FileTable):
    """A file, with overrides for what its reader would guess."""

    file: str
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class ShapeSection(FileSection):
    layer: str | None = None
    select: int | None = None
    holes: bool = True
    file_unit: str | None = None
    scale: Number = None
    width: Number = None
    rotate: Number = 0.0
    center: Numbers = None
    crop: Annotated[Any, accepting(is_rows, "two corners, as [[x0, y0], [x1, y1]]")] = None


class CurveSection(FileSection):
    name: str | None = None
    setting: Number = None
    x: Number = None
    y: Number = None
    x_is: str | None = None
    y_is: str | None = None
    x_unit: str | None = None
    y_unit: str | None = None
    length: Number = None
    area: Number = None
    test: str | None = None
    shift: Number = None
    keep_rupture: bool = False
    keep_unloading: bool = False


File = Annotated[FileSection, BeforeValidator(as_table)]
Shape = Annotated[ShapeSection, BeforeValidator(as_table)]
Curves = Annotated[
    list[Annotated[CurveSection, BeforeValidator(as_table)]], BeforeValidator(listed)
]
Code = Annotated[Any, accepting(lambda v: is_number(v) or is_row(v), "a number or a name")]


def _number_or_table(value: Any) -> Any:
    """A string is a file's name if it has an extension, as no unit does."""
    if isinstance(value, dict) or re.search(r"\.[A-Za-z]\w{0,4}$", str(value)):
        return FileSection.model_validate(as_table(value))
    if isinstance(value, str) and not re.match(r"\s*[-+.\d]", value):
        return FileSection(file=value)
    if not is_number(value):
        raise ValueError("should be a number, or the file of a table")
    return value


NumberOrTable = Annotated[Any, PlainValidator(_number_or_table)]


class PlaneSection(FileTable):
    point: Numbers
    normal: Numbers


class CircleSection(FileTable):
    center: Numbers
    radius: Number
    axis: Numbers = None
