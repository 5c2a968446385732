"""The small tables inside a problem file: a file with its reader's options, and a shape."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, create_model

from .._core.keys import inputs_of
from .._geometry.placement import Placement
from .._io.reader_options import CurveOptions, Dialect
from .values import Number, Numbers, Rows, accepting, as_table, is_number, is_row, listed


class FileTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: getattr(self, key) for key in sorted(self.model_fields_set - {*without})}


def _reader_section(options: Any, base: Any) -> Any:
    """The table of a file, with a key for each of its reader's options."""
    types = {"number": Number, "vector": Numbers, "rows": Rows}
    keys: Any = {e.name: (types.get(e.kind, e.annotation), e.default) for e in inputs_of(options)}
    return create_model(f"{options.__name__}Section", __base__=base, **keys)


class _NamedFile(FileTable):
    file: str


FileSection = _reader_section(Dialect, _NamedFile)
ShapeSection = _reader_section(Placement, FileSection)
CurveSection = _reader_section(CurveOptions, FileSection)
File: Any = Annotated[FileSection, BeforeValidator(as_table)]
Shape: Any = Annotated[ShapeSection, BeforeValidator(as_table)]
_Curve: Any = Annotated[CurveSection, BeforeValidator(as_table)]
Curves: Any = Annotated[list[_Curve], BeforeValidator(listed)]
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
