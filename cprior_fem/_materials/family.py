"""What the priors for members and for solids share: named materials with codes, and a file."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import safetensors.numpy
import torch

from .._base.arrays import Floats, finite
from .._base.checksums import checksum, is_whole
from .._base.errors import InputError, listing, located
from .._base.files import PathLike, read_bytes, write_atomically
from .._base.parallel import on_root
from .library import Library
from .picnn import Weights

FORMAT = 1


class Family(ABC):
    _kind: ClassVar[str]
    _deformations: ClassVar[tuple[tuple[int, ...], ...]]  # the shapes that the energy may take

    def __init__(self, weights: Weights, library: Library) -> None:
        self._weights, self._library, self._codes = weights, library, library.codes

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.names)} materials: {listing(self.names)})"

    @property
    def names(self) -> list[str]:
        return list(self._library.names)

    @property
    def code_size(self) -> int:
        """How many numbers a code has."""
        return self._library.space.size

    @property
    def codes(self) -> dict[str, Any]:
        """Each measured material's code: a number, or a list for a vector code."""
        rows = self._codes[:, 0] if self.code_size == 1 else self._codes
        return dict(zip(self.names, rows.tolist(), strict=True))

    @property
    def code_range(self) -> tuple[float, float]:
        """The least and the greatest code, or first number of a vector code."""
        return self._library.code_range

    @abstractmethod
    def _derivative(self, deformations: Floats, codes: Floats, by: str) -> Floats:
        """Of the energy, by "F", "FF" or "Fz", for rows of deformations F and codes z."""

    @abstractmethod
    def _stored(self) -> tuple[dict[str, Floats], dict[str, Any]]:
        """The arrays and the facts that its file holds beside the weights, codes and names."""

    @classmethod
    @abstractmethod
    def _restored(cls, arrays: Mapping[str, Floats], header: Mapping[str, Any]) -> Self: ...

    def save(self, path: PathLike) -> None:
        on_root(lambda: write_atomically(path, self._to_bytes()))

    def _to_bytes(self) -> bytes:
        arrays, facts = self._stored()
        arrays |= {f"weights.{name}": value.numpy() for name, value in self._weights.items()}
        packed = {k: np.ascontiguousarray(v) for k, v in (arrays | {"codes": self._codes}).items()}
        facts = json.loads(
            json.dumps({"format": FORMAT, "kind": self._kind, "names": self.names, **facts})
        )
        header = json.dumps(facts | {"checksum": checksum(packed, facts)})
        return safetensors.numpy.save(packed, metadata={"cprior_fem": header})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        content = read_bytes(path)
        with located(path):
            return cls._from_bytes(content)

    @classmethod
    def _from_bytes(cls, content: bytes) -> Self:
        try:
            arrays = safetensors.numpy.load(content)
            size = int.from_bytes(content[:8], "little")
            header = json.loads(json.loads(content[8 : 8 + size])["__metadata__"]["cprior_fem"])
            if header["format"] == FORMAT and not is_whole(arrays, header):
                raise ValueError
            if header["format"] == FORMAT and header["kind"] == cls._kind:
                return cls._restored({k: finite(k, v) for k, v in arrays.items()}, header)
        except Exception:  # the parsers raise many kinds
            raise InputError(
                "is not a whole prior file. It may be damaged or cut off, or another kind of file. "
                "Make it again with `cprior fit`."
            ) from None
        if header["format"] == FORMAT:
            raise InputError(f"is a prior for {header['kind']}. Give one for {cls._kind}.")
        raise InputError(
            f"is a prior of format {header['format']}, and this version reads format {FORMAT}. "
            "Update cprior_fem."
        )


def library_of(prior: Family) -> Library:
    return prior._library


def weights_of(prior: Family) -> Weights:
    return prior._weights


def stored_weights(arrays: Mapping[str, Floats], shapes: Mapping[str, tuple[int, ...]]) -> Weights:
    return {name: torch.tensor(arrays[f"weights.{name}"].reshape(s)) for name, s in shapes.items()}
