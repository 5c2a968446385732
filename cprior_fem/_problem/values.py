"""The kinds of value that a key of a problem file takes."""

from typing import Annotated, Any

from pydantic import PlainValidator


def is_number(value: object) -> bool:
    return isinstance(value, int | float | str) and not isinstance(value, bool)


def accepting(test: Any, wanted: str) -> PlainValidator:
    def check(value: Any) -> Any:
        if not test(value):
            raise ValueError(f"should be {wanted}")
        return value

    return PlainValidator(check)


def is_row(value: object) -> bool:
    return isinstance(value, list) and all(map(is_number, value))


def is_selection(value: object) -> bool:
    if isinstance(value, dict):
        box = value.get("box")
        return len(value) == 1 and isinstance(box, list) and [*map(is_row, box)] == [True, True]
    return isinstance(value, str) or is_row(value)


def is_bounds(value: object) -> bool:
    return all(map(is_row, value.values())) if isinstance(value, dict) else is_row(value)


def is_rows(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(map(is_row, value))


def listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def as_table(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


Number = Annotated[Any, accepting(is_number, 'a number, or one with a unit such as "2 mm"')]
Numbers = Annotated[Any, accepting(is_row, "a list of numbers")]
Rows = Annotated[Any, accepting(is_rows, "a list of rows of numbers")]
SwitchOrList = Annotated[
    Any,
    accepting(
        lambda v: isinstance(v, bool) or is_row(v),
        "true, false, or a plain list of names or numbers",
    ),
]
Nodes = Annotated[
    Any,
    accepting(
        is_selection,
        'a list of ids, "all", "boundary", a group\'s name or { box = [[x0, y0], [x1, y1]] }',
    ),
]
Members = Annotated[
    Any,
    accepting(
        is_selection, "a list of members' ids, a group's name or { box = [[x0, y0], [x1, y1]] }"
    ),
]
