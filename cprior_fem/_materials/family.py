"""What the priors for members and for solids share: named materials with codes, and a file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import torch

from .._core.arrays import Floats, finite
from .._core.errors import InputError, listing, located
from .._core.parallel import on_root
from .._io.container import Stored, is_container, reading
from .._io.files import PathLike, check_replaceable, read_bytes, write_atomically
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
        """Write the prior to a file.

        Parameters
        ----------
        path
            The file. It may replace an earlier prior, and no other kind of file.
        """

        def write() -> None:
            check_replaceable(path, is_container, "a prior")
            write_atomically(path, self._to_bytes())

        on_root(write)

    def _to_bytes(self) -> bytes:
        arrays, facts = self._stored()
        arrays |= {f"weights.{name}": value.numpy() for name, value in self._weights.items()}
        facts, arrays = {"names": self.names, **facts}, arrays | {"codes": self._codes}
        return Stored(self._kind, FORMAT, facts, arrays).to_bytes()

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a prior. The file holds only numbers and text, so no code is run.

        Parameters
        ----------
        path
            A file from `save` or from `cprior fit`.
        """
        content = read_bytes(path)
        with located(path):
            return cls._from_bytes(content)

    @classmethod
    def _from_bytes(cls, content: bytes) -> Self:
        with reading(
            "is not a whole prior file. It may be damaged or cut off, or another kind of file. "
            "Make it again with `cprior fit`."
        ):
            stored = Stored.from_bytes(content, FORMAT)
            if stored.kind == cls._kind:
                arrays = {name: finite(name, each) for name, each in stored.arrays.items()}
                return cls._restored(arrays, stored.facts)
            if "names" not in stored.facts:
                raise ValueError
        raise InputError(f"is a prior for {stored.kind}. Give one for {cls._kind}.")


def library_of(prior: Family) -> Library:
    return prior._library


def weights_of(prior: Family) -> Weights:
    return prior._weights


def stored_weights(arrays: Mapping[str, Floats], shapes: Mapping[str, tuple[int, ...]]) -> Weights:
    return {name: torch.tensor(arrays[f"weights.{name}"].reshape(s)) for name, s in shapes.items()}
