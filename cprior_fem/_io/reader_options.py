"""The options of the file readers. Each overrides something that a reader would work out itself.

They are the same in Python, in a problem file and on the command line.
"""

from dataclasses import dataclass
from typing import Annotated

from .._core.errors import check_choice
from .._core.keys import PYTHON_ONLY, Key, documented

X_KINDS = ("stretch", "strain", "percent", "true-strain", "travel", "position")
Y_KINDS = ("stress", "true-stress", "force")


@documented
@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How a table is written. Whatever is not given is worked out from the file."""

    separator: Annotated[str | None, Key('Between cells: one character, "tab" or "space".')] = None
    decimal: Annotated[str | None, Key('The decimal mark, "." or ",".')] = None
    encoding: Annotated[str | None, Key('Of the text, such as "cp1250".')] = None
    sheet: Annotated[
        str | None, Key("The sheet of a workbook. It is needed if several hold numbers.")
    ] = None


@documented
@dataclass(frozen=True, kw_only=True)
class CurveOptions(Dialect):
    """How to read a measured curve."""

    name: Annotated[str | None, Key("The material's name. By default it is the file's stem.")] = (
        None
    )
    setting: Annotated[
        float | None,
        Key("The process setting that made the material, such as its share of thinner.", ""),
    ] = None
    x: Annotated[
        str | int | None,
        Key(
            "The column of stretch, strain or travel: its heading, the start of that, or its "
            "number from 1."
        ),
    ] = None
    y: Annotated[str | int | None, Key("The column of stress or force, named in the same way.")] = (
        None
    )
    x_is: Annotated[
        str | None,
        Key(
            'What that first column holds: "stretch", "strain" (a fraction), "percent", '
            '"true-strain", "travel", or "position" (travel counted from the first row).'
        ),
    ] = None
    y_is: Annotated[
        str | None, Key('What the second holds: "stress", "true-stress" or "force".')
    ] = None
    x_unit: Annotated[str | None, Key('The unit of a travel, such as "mm".')] = None
    y_unit: Annotated[str | None, Key('The unit of the stress or force, such as "kPa" or "N".')] = (
        None
    )
    length: Annotated[
        float | str | None,
        Key(
            "The specimen's gauge length, which is needed for a travel and is never taken from "
            "the file. A bare number is in mm, or in a problem file in its own unit.",
            kind="number",
        ),
    ] = None
    area: Annotated[
        float | str | None,
        Key(
            "The specimen's section, which is needed for a force. A bare number is in the square "
            "of that unit.",
            kind="number",
        ),
    ] = None
    test: Annotated[str | None, Key('"tension" or "compression".')] = None
    shift: Annotated[
        float | None,
        Key(
            "Slack to remove, as a strain. The stretch 1 + `shift` becomes the unloaded length.", ""
        ),
    ] = None
    keep_rupture: Annotated[bool, Key("Whether to keep the rows after a rupture.")] = False
    keep_unloading: Annotated[
        bool, Key("Whether to keep the rows of unloading and of later cycles.")
    ] = False
    raw: Annotated[
        bool, Key("Whether to convert every row, and drop or add none.", table=PYTHON_ONLY)
    ] = False

    def __post_init__(self) -> None:
        tests = ("tension", "compression")
        for key, choices in (("x_is", X_KINDS), ("y_is", Y_KINDS), ("test", tests)):
            if getattr(self, key) is not None:
                check_choice(f"`{key}`", getattr(self, key), choices)
