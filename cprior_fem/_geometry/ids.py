"""The user's names for nodes and members: whole numbers, or else text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Ids = NDArray[Any]

_WHOLE = re.compile(r"[-+]?\d{1,18}(?:[.,]0{1,2})?")


def _unscientific(text: str) -> str:
    """NumPy saves the id 12 as 1.2000e+01."""
    is_float = re.fullmatch(r"\d\.\d+[eE]\+0\d", text)
    return f"{float(text):.0f}" if is_float and float(text).is_integer() else text


def key(label: object) -> str:
    """One spelling for an id, so that 7, "007" and a spreadsheet's "7.0" all match."""
    text = str(label)
    return str(int(re.split("[.,]", text)[0])) if _WHOLE.fullmatch(text) else text


def as_ids(labels: Sequence[Any] | Ids) -> Ids:
    """Integers where that loses nothing, or else the text as it is."""
    array = np.asarray(labels)
    if array.dtype.kind in "iu":
        return array.astype(np.int64)
    texts = array.astype(str)
    try:
        numbers = texts.astype(np.int64)
        if (numbers.astype(str) == texts).all():
            return numbers
    except (ValueError, OverflowError):
        pass
    texts = np.array([_unscientific(text) for text in texts.ravel().tolist()]).reshape(array.shape)
    if texts.ndim == 1 and all(
        _WHOLE.fullmatch(text) and not re.match(r"0\d", text) for text in texts.tolist()
    ):
        return np.array([int(key(text)) for text in texts.tolist()], dtype=np.int64)
    return texts


def _comparable(*lists: Ids) -> list[Ids]:
    if all(ids.dtype.kind == "i" for ids in lists):
        return list(lists)
    return [np.array([key(label) for label in ids.tolist()], dtype=str) for ids in lists]


def positions(ids: Ids, wanted: Sequence[Any] | Ids) -> NDArray[np.int64]:
    """Where each wanted id stands among `ids`, or −1."""
    known, asked = _comparable(ids, as_ids(wanted))
    order = np.argsort(known, kind="stable")
    found = order[np.searchsorted(known[order], asked).clip(max=len(known) - 1)]
    return np.where(known[found] == asked, found, -1)


def first_repeat(ids: Ids) -> int | None:
    """The position of the first id that has been used before."""
    repeats = np.flatnonzero(positions(ids, ids) != np.arange(len(ids)))
    return int(repeats[0]) if len(repeats) else None
