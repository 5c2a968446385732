"""What the decks of a lattice and of a solid share."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._core.arrays import Ints
from .._core.progress import log
from .._geometry.ids import Ids
from .._io.files import SIGNATURE
from .._model.model import Model


def row(*values: object) -> str:
    # CalculiX reads only the first 20 characters of a number.
    return ", ".join(f"{v:.12e}" if isinstance(v, float) else str(v) for v in values)


def labels_of(ids: Ids, kind: str) -> Ints:
    if ids.dtype.kind == "i" and 0 < ids.min() <= ids.max() < 10_000_000:
        return ids
    log.warning(f"warning: a deck needs small positive ids, so the {kind}s are numbered from 1")
    return np.arange(len(ids)) + 1


def step_end(model: Model, load_factor: float) -> Iterator[str]:
    if heating := model.temperature_change:
        yield from ("*TEMPERATURE", row("NALL", float(load_factor * heating)))
    yield from ("*NODE PRINT, NSET=JOINTS", "U", "*END STEP")


def deck(model: Model, what: str, load_factor: float, lines: Iterable[str]) -> bytes:
    heading = [
        f"** {SIGNATURE}: {what}.",
        f"** The load factor is {load_factor:g}.",
        f"** Lengths are in {model.units.length} and forces in {model.units.force}.",
        "** Each law is its tangent at rest and the steps are linear: it holds at small strain.",
    ]
    return "\n".join([*heading, *lines, ""]).encode()
