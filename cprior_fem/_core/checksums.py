"""A digest that tells whether two values are the same. It is never stored for a later release."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def fingerprint(*values: Any) -> str:
    """Of dataclasses, containers, arrays and plain values. Floats count to single precision."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if callable(value):  # a user's function, whose text would tell where it is in memory
        value = getattr(value, "__qualname__", type(value).__name__)
    elif dataclasses.is_dataclass(value):
        yield type(value).__name__.encode()
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    elif type(value).__repr__ is object.__repr__:  # which would tell only where it is in memory
        yield type(value).__name__.encode()
        value = vars(value)
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda pair: str(pair[0]))
    if isinstance(value, list | tuple):
        yield from (b"[", *(piece for each in value for piece in _pieces(each)), b"]")
    elif isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        yield repr(value.tolist()).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind != "f":
        yield value.astype("<i8").tobytes()
    elif isinstance(value, np.ndarray | float):
        with np.errstate(over="ignore"):
            yield np.asarray(value, "<f4").tobytes()
    else:
        yield value if isinstance(value, bytes) else str(value).encode(errors="replace")
