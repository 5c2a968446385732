"""The one kind of file that holds a prior, a checkpoint or a result's state.

It is a safetensors file. Its arrays are named, and its metadata holds JSON with the file's `kind`,
its `format`, a checksum and the facts of that kind. Reading it runs no code.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import safetensors.numpy

from .._core.errors import InputError

_KEY = "cprior_fem"


@dataclass(frozen=True)
class Stored:
    """`kind` is None in the first format of a checkpoint and of a state, which did not name it."""

    kind: str | None
    format: int
    facts: Mapping[str, Any]
    arrays: Mapping[str, Any]

    def to_bytes(self) -> bytes:
        arrays = {name: np.ascontiguousarray(each) for name, each in self.arrays.items()}
        header = json.loads(json.dumps({"format": self.format, "kind": self.kind, **self.facts}))
        header["checksum"] = _checksum(arrays, header)
        return safetensors.numpy.save(arrays, metadata={_KEY: json.dumps(header)})

    @classmethod
    def from_bytes(cls, content: bytes, newest: int) -> "Stored":
        """Call it inside `reading`. `newest` is the latest format that is known of this kind."""
        arrays = safetensors.numpy.load(content)
        metadata = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        text = metadata.get("__metadata__", {}).get(_KEY) or arrays.pop("facts").tobytes()
        header = json.loads(text)
        if (version := header["format"]) not in range(1, newest + 1):
            raise _LaterFormat(f"is of format {version}, from a later release. Update cprior_fem.")
        # The first release wrote no checksums.
        stated = header.pop("checksum", None) if version == 1 else header.pop("checksum")
        if stated not in (None, _checksum(arrays, header)):
            raise ValueError
        return cls(header.pop("kind", None), header.pop("format"), header, arrays)


class _LaterFormat(InputError):
    pass


@contextmanager
def reading(damaged: str) -> Iterator[None]:
    """Whatever goes wrong inside means that the file is damaged, and gives this message."""
    try:
        yield
    except _LaterFormat as error:
        raise InputError(str(error)) from None
    except Exception:  # the parsers raise many kinds
        raise InputError(damaged) from None


def _checksum(arrays: Mapping[str, Any], header: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name]).tobytes())
    return digest.hexdigest()


def is_container(content: bytes) -> bool:
    """Whether a file is of this kind, even if it is cut off or damaged."""
    header = content[8 : 8 + int.from_bytes(content[:8], "little")]
    return header.startswith(b'{"') and any(e in header for e in (b'"cprior_fem":', b'"facts":'))
