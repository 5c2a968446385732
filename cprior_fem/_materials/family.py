"""What the priors for members and for solids share: named materials with codes, and a file."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import safetensors.numpy
import torch
from numpy.typing import ArrayLike

from .._base.arrays import Floats, finite
from .._base.errors import InputError, check_choice, listing, located
from .._base.files import PathLike, read_bytes, write_atomically
from .._base.parallel import on_root
from .code_space import CodeSpace
from .picnn import Weights

FORMAT = 1


class Family(ABC):
    _kind: ClassVar[str]
    _deformations: ClassVar[tuple[tuple[int, ...], ...]]  # the shapes that the energy may take

    def __init__(self, weights: Weights, codes: Floats, names: Sequence[str]) -> None:
        self._weights, self._names = weights, tuple(names)
        self._codes = codes  # (materials, numbers in a code)
        self._space = CodeSpace(codes)

    @property
    def names(self) -> list[str]:
        return list(self._names)

    @property
    def code_size(self) -> int:
        """How many numbers a code has."""
        return self._space.size

    @property
    def codes(self) -> dict[str, Any]:
        """Each measured material's code: a number, or a list for a vector code."""
        rows = self._codes[:, 0] if self.code_size == 1 else self._codes
        return dict(zip(self.names, rows.tolist(), strict=True))

    @property
    def code_range(self) -> tuple[float, float]:
        """The least and the greatest code, or first number of a vector code."""
        return float(self._codes[:, 0].min()), float(self._codes[:, 0].max())

    def _checked(self, code: ArrayLike | str) -> Floats:
        if isinstance(code, str):
            check_choice("the material", code, self.names)
            code = self.codes[code]
        codes, size = finite("code", code), self.code_size
        if size > 1 and codes.shape[-1:] != (size,):
            raise InputError(f"a code of this prior has {size} numbers. Give that many.")
        rows = codes.reshape(-1, size)
        # The margin is room for a code that was copied with few digits.
        for outside in rows[self._space.reach(rows) > 1.0002][:1]:
            cure = "Choose one from {:.6g} to {:.6g}." if size == 1 else "Choose one between them."
            raise InputError(
                f"the code {listing([f'{part:g}' for part in outside])} lies outside the trained "
                f"materials. {cure.format(*self.code_range)}"
            )
        return codes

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
        header = json.dumps({"format": FORMAT, "kind": self._kind, "names": self.names, **facts})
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
            if header["format"] == FORMAT and header["kind"] == cls._kind:
                return cls._restored({k: finite(k, v) for k, v in arrays.items()}, header)
        except Exception:  # the parsers raise many kinds
            raise InputError(
                "is not a whole prior file. It may be cut off, or another kind of file. "
                "Make it again with `cprior fit`."
            ) from None
        if header["format"] == FORMAT:
            raise InputError(f"is a prior for {header['kind']}. Give one for {cls._kind}.")
        raise InputError(
            f"is a prior of format {header['format']}, and this version reads format {FORMAT}. "
            "Update cprior_fem."
        )


def stored_weights(arrays: Mapping[str, Floats], shapes: Mapping[str, tuple[int, ...]]) -> Weights:
    return {name: torch.tensor(arrays[f"weights.{name}"].reshape(s)) for name, s in shapes.items()}
