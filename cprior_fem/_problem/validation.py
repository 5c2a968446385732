"""From the tables of a problem file to its schema, with a plain message for each fault."""

import typing
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from .._core.errors import InputError, suggestion
from .schema import FORMAT, Document
from .sections import FileSection, FileTable


def validated(content: Mapping[str, Any]) -> Any:
    if isinstance(content.get("format"), str):
        raise InputError(f"format is a number, and here it is text. Write format = {FORMAT}.")
    if content.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"has format = {content['format']!r}, and this version reads format = {FORMAT}. "
            "Correct it, or update cprior_fem."
        )
    try:
        return Document.model_validate(
            {"material": {}, **content} if "materials" in content else content
        )
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is the news.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_message(fault)) from None


def _message(fault: Mapping[str, Any]) -> str:
    path = fault["loc"]
    place = "".join(f" {p + 1}" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a known key. {_nearest_key(path)}"
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "list_type" and isinstance(fault["input"], dict):
        return f"{place} can be given several times, so write it as [[{place}]]."
    wanted = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["type"] == "model_type":
        wanted = "should be a table"
    return f"{place} {wanted}, not {fault['input']!r:.60}."


def _nearest_key(path: tuple[str | int, ...]) -> str:
    section: Any = Document
    keys = path[:1] + path[2:-1] if path[0] == "materials" else path[:-1]
    for key in (key for key in keys if isinstance(key, str)):
        section = _section_in(section.model_fields[key].annotation) or FileSection
    hint = suggestion(str(path[-1]), section.model_fields)
    for name, entry in Document.model_fields.items():
        other = _section_in(entry.annotation)
        if other and path[-1] in other.model_fields:
            return f"{hint} Or does it belong under [{name}]?"
    return hint


def _section_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, FileTable):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
