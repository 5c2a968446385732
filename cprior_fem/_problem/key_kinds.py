"""The kinds of value that a key takes: what the schema accepts, and how each is read and saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from .._core.errors import InputError, check_choice, located
from .._core.keys import inputs_of
from .._core.units import convert
from .._geometry.graph import Graph
from .._model.loads.stored_energy import not_stored
from . import sections, values
from .sources import Sources, converted, number
from .supports import ROTATIONS
from .values import accepting, is_number, is_row, is_rows


@dataclass(frozen=True)
class Kind:
    """`read` takes a file's value, its unit and the file's `Sources`, and gives the Python value.

    `write` takes the Python value and the lattice, and gives the value to save.
    """

    schema: Any
    read: Callable[[Any, str, Sources], Any] = lambda value, unit, sources: value
    write: Callable[[Any, Graph], Any] = lambda value, graph: value


def _accepting(test: Callable[[Any], bool], wanted: str) -> Any:
    return Annotated[Any, accepting(test, wanted)]


def _quantity(value: Any, unit: str, sources: Sources) -> Any:
    return converted(value, unit)


def _selection(value: Any, unit: str, sources: Sources) -> Any:
    return converted(value, sources.units.length) if is_rows(value) else sources.selection(value)


def _node_ids(selection: Any, graph: Graph) -> Any:
    """A saved problem names nodes by id, since a design may have moved them out of a box."""
    is_keyword = isinstance(selection, str) and selection in {"all", "boundary"} - {*graph.groups}
    return selection if is_keyword else graph.select(selection)


def _member_ids(selection: Any, graph: Graph) -> Any:
    return graph.member_ids[graph.member_rows(selection)]


def _moves(value: Mapping[str, Any], unit: str, sources: Sources) -> Any:
    return {k: convert(each, "radian" if k in ROTATIONS else unit) for k, each in value.items()}


def _travel(value: Any, unit: str, sources: Sources) -> Any:
    if isinstance(value, dict):
        for axis in value:
            check_choice("a direction", axis, "xyz"[: sources.dimension])
        value = [value.get(axis, 0.0) for axis in "xyz"[: sources.dimension]]
    return converted(value, unit)


def _tuple_of(section: Any, *lengths: str) -> Kind:
    """A small table in a file, and a tuple of its values in Python."""

    def read(table: Any, unit: str, sources: Sources) -> Any:
        units = dict.fromkeys(lengths, sources.units.length)
        found = (number(table, e, units.get(e, "dimensionless")) for e in section.model_fields)
        return tuple(each for each in found if each is not None)

    return Kind(
        section, read, lambda value, _: dict(zip(section.model_fields, value, strict=False))
    )


def _own(value: str, unit: str, sources: Sources) -> Any:
    check_choice("its value", value, ["own"])
    return not_stored


KINDS = {
    "plain": Kind(None),
    "number": Kind(values.Number, _quantity),
    "vector": Kind(values.Numbers, _quantity),
    "rows": Kind(values.Rows, _quantity),
    "points": Kind(_accepting(lambda v: is_row(v) or is_rows(v), "a point or several"), _quantity),
    "moment": Kind(
        _accepting(lambda v: is_number(v) or is_row(v) or is_rows(v), "a number, or three in 3D"),
        _quantity,
    ),
    "moves": Kind(dict[str, values.Number], _moves),
    "travel": Kind(
        _accepting(
            lambda v: is_row([*v.values()] if isinstance(v, dict) else v), "[x, y] or { y = -2 }"
        ),
        _travel,
    ),
    "nodes": Kind(values.Nodes, _selection, _node_ids),
    "members": Kind(values.Members, _selection, _member_ids),
    "groups": Kind(
        list[values.Members],
        lambda value, unit, sources: [*map(sources.selection, value)],
        lambda value, graph: [_member_ids(each, graph) for each in value],
    ),
    "route": Kind(
        _accepting(lambda v: values.is_selection(v) or is_rows(v), "a list of ids or of points"),
        _selection,
    ),
    "plane": _tuple_of(sections.PlaneSection, "point"),
    "circle": _tuple_of(sections.CircleSection, "center", "radius"),
    "shape": Kind(sections.Shape, lambda value, unit, sources: sources.shape(value)),
    "own": Kind(str, _own, lambda value, graph: "own"),
    "names": Kind(Annotated[list[str], BeforeValidator(values.listed)]),
    # What the rest mean depends on other keys, so the readers of their tables convert them.
    "bounds": Kind(_accepting(values.is_bounds, "[low, high], or a table of those")),
    "switch or list": Kind(values.SwitchOrList),
    "code": Kind(sections.Code),
    "file": Kind(sections.File),
    "curves": Kind(sections.Curves),
    "number or file": Kind(sections.NumberOrTable),
}


def read_keys(
    owner: Any, section: Any, sources: Sources, table: str | None = None, **units: str
) -> dict[str, Any]:
    """Keywords for the class `owner`, from those of its keys that a table of the file gives."""
    length, found = sources.units.length, {}
    units |= vars(sources.units) | {"face": f"{length}^{sources.dimension - 1}"}
    for each in inputs_of(owner, table):
        if (value := getattr(section, each.name)) is None and each.is_required:
            raise InputError(f"this {owner.__name__.lower()} needs `{each.name}`. Add that.")
        if value is not None and each.name in section.model_fields_set:
            unit = (each.key.unit or "dimensionless").format(**units)
            with located(each.name):
                found[each.field] = KINDS[each.kind].read(value, unit, sources)
    return found


def written_keys(given: Any, graph: Graph, table: str | None = None) -> dict[str, Any]:
    """The table that saves an input. It leaves out what is None, and defaults that are empty."""
    found = {}
    for each in inputs_of(given, table):
        value = getattr(given, each.field)
        is_empty = isinstance(value, bool | int | float | dict | tuple) and not value
        if value is not None and not (is_empty and value == each.default):
            found[each.name] = KINDS[each.kind].write(value, graph)
    return found
