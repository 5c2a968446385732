"""One declaration for each input, on the field of its Python class.

It serves the problem file's schema, reading, saving, the class's docstring and the reference.
"""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

PYTHON_ONLY = "Python"  # the `table` of an argument that no key of the file stands for
_UNIT_WORDS = {
    "length": "length",
    "force": "force",
    "stress": "stress",
    "face": "length, or force/length^2 in 3D",
    "error": "that of the target's error",
}


@dataclass(frozen=True)
class Key:
    """Give it as `Annotated[float, Key(...)]`.

    `unit` may name the problem's {length}, {force} and {stress}, and "" is a pure number. `kind` is
    an entry of `KINDS`, which says how the value is written in a file. It defaults to "number" if
    there is a unit, and else the field's own bool, int or str is written as it is. `name` is the
    key in the file if that differs, and `table` is its table if the class spans several. A load's
    `is_size` key is what a design scales, and tells a file's kinds of load apart.
    """

    doc: str
    unit: str | None = None
    kind: str | None = None
    name: str | None = None
    table: str | None = None
    is_size: bool = False


@dataclass(frozen=True)
class Input:
    """A field with its `Key`. The `default` is `dataclasses.MISSING` if it must be given."""

    field: str
    key: Key
    annotation: Any
    default: Any

    @property
    def name(self) -> str:
        return self.key.name or self.field

    @property
    def kind(self) -> str:
        return self.key.kind or ("plain" if self.key.unit is None else "number")

    @property
    def is_required(self) -> bool:
        return self.default is dataclasses.MISSING

    @property
    def description(self) -> str:
        """With its unit and its default."""
        text, unit, default = self.key.doc, self.key.unit, self.default
        if unit:
            text += f" Unit: {unit.format(**_UNIT_WORDS)}."
        is_shown = isinstance(default, bool | int | float | str) and default != ""
        shown = f'"{default}"' if isinstance(default, str) else default
        return f"{text} Default: {shown}." if is_shown else text


def inputs_of(owner: Any, table: str | None = None) -> Iterator[Input]:
    """Those of a dataclass or of an instance that belong in this table. "*" gives them all."""
    # As in the class's signature, those that are keywords alone come last.
    for each in sorted(dataclasses.fields(owner), key=lambda each: bool(each.kw_only)):
        for key in getattr(each.type, "__metadata__", ()):
            if isinstance(key, Key) and table in ("*", key.table):
                factory: Any = each.default_factory
                default = factory() if callable(factory) else each.default
                yield Input(each.name, key, each.type.__origin__, default)  # type: ignore[union-attr]


def documented[T: type](owner: T) -> T:
    """Add the list of parameters to a dataclass's docstring."""
    lines = [inspect.cleandoc(owner.__doc__ or ""), "", "Parameters", "----------"]
    for each in inputs_of(owner, "*"):
        lines += [each.field, textwrap.indent(textwrap.fill(each.description, 92), "    ")]
    owner.__doc__ = "\n".join(lines)
    return owner
