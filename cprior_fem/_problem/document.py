"""A problem file's text, with the overrides from `--set`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from .._core.errors import InputError, located
from .._io.files import PathLike, read_bytes
from .._io.text_files import decode
from .validation import validated

MAX_PROBLEM_BYTES = 64 << 20
_LONG_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.){0,999}+"|'[^'\n]{0,999}+')[ \t]*+){40}"""
)


def read_document(path: PathLike, overrides: Mapping[str, Any]) -> Any:
    content = read_bytes(path, MAX_PROBLEM_BYTES)
    with located(path):
        text = decode(content)
        try:
            tables = _loads(text)
        except tomllib.TOMLDecodeError as error:
            _blame_lookalike(text, str(error))
            raise InputError(
                f"is not valid TOML: {error}. Put text in quotes, and write paths with /."
            ) from None
        except (RecursionError, ValueError):
            raise InputError(
                "is nested too deeply, or has too long a number. Simplify it."
            ) from None
        for key, value in overrides.items():
            _override(tables, key, value)
        return validated(tables)


def _loads(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):  # the parser's memory grows as the square of its parts
        raise ValueError
    return tomllib.loads(text)


def _blame_lookalike(text: str, error: str) -> None:
    """Text that is pasted from a page or a word processor looks right, and is not."""
    if place := re.search(r"line (\d+), column (\d+)", error):
        line = text.split("\n")[int(place[1]) - 1]
        for letter in (each for each in line[int(place[2]) - 1 :][:1] if not each.isascii()):
            name = unicodedata.name(letter, "special character").lower()
            raise InputError(f"line {place[1]}, column {place[2]} has a {name}. Type a plain one.")


def _override(tables: dict[str, Any], key: str, value: Any) -> None:
    """`load.2.traction` is in the second [[load]]. A lone one needs no number."""
    here: Any = tables
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if isinstance(here, list) and len(here) == 1 and not part.isdecimal():
            here = here[0]
        place: str | int = part
        if isinstance(here, list):
            if not part.isdecimal() or not 1 <= int(part) <= len(here):
                name = ".".join(parts[:depth])
                raise InputError(
                    f"cannot set {key}: there are {len(here)} of {name}. Count from 1, as {name}.1"
                )
            place = int(part) - 1
        elif not isinstance(here, dict):
            raise InputError(f"cannot set {key}: {parts[depth - 1]} is a value. Set it as a whole.")
        if depth < len(parts) - 1:
            here = here[place] if isinstance(place, int) else here.setdefault(place, {})
        elif value is not None:
            here[place] = value
        elif isinstance(place, int) or place in here:
            del here[place]


def parse_value(text: str) -> Any:
    """As TOML if it is that, or else as text. No text at all removes the key."""
    try:
        return _loads(f"value = {text}")["value"] if text else None
    except (ValueError, RecursionError):
        return text


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write it as key=value, such as solve.steps=20.")
        overrides[key.strip()] = parse_value(text.strip())
    return overrides
