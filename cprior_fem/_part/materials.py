"""The few materials that a part is made of."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.model import Model

_MOST_MATERIALS = 32
_BINS = 8


@dataclass(frozen=True)
class Materials:
    """From soft to stiff. `of` is each member's place among them.

    They are `rounded` if the members were graded, and so had to be changed.
    """

    names: list[str]
    of: Ints
    parameters: Floats
    expansion: Floats
    rounded: bool

    @property
    def plain_names(self) -> list[str]:
        """Fit for a file or a layer, and still distinct."""
        distinct: dict[str, str] = {}  # by lower case, as some file systems and DXF see them
        for name in self.names:
            plain = re.sub(r"[^\w.+-]+", "_", name).strip("._") or "material"
            plain = plain.encode()[:100].decode(errors="ignore")
            choices = itertools.chain([plain], (f"{plain}_{n}" for n in itertools.count(2)))
            free = next(each for each in choices if each.lower() not in distinct)
            distinct[free.lower()] = free
        return list(distinct.values())

    @property
    def rounding(self) -> str:
        count = len(self.names)
        return (
            f"the members are graded, and are rounded here to {count} material{'s' * (count > 1)}. "
            "The part will not deform as the lattice does. Design with a `catalogue` for one that "
            "will."
        )


def materials_of(model: Model) -> Materials:
    members, library = model.members, model.library
    if library:
        keys = library.space.nearest(members.parameters)[:, None].astype(float)
        rounded = not library.is_measured(members.parameters).all()
    else:
        keys, rounded = banded(np.log(members.parameters))
    is_mixed = bool(np.ptp(members.expansion) and model.temperature_change)
    expansions, also = banded(members.expansion[:, None] if is_mixed else 0 * keys)
    kinds, of = np.unique(np.hstack([keys, expansions]), axis=0, return_inverse=True)
    if library:
        rows = kinds[:, 0].astype(int)
        names, parameters = [library.names[row] for row in rows], library.codes[rows]
    else:
        parameters = np.exp(kinds[:, :1])
        names = [f"modulus {modulus:.5g}" for modulus in parameters[:, 0]]
    expansion = kinds[:, 1] if is_mixed else np.full(len(kinds), members.expansion[0])
    if is_mixed:
        names = [f"{name} expansion {k:.5g}" for name, k in zip(names, expansion, strict=True)]
    order = np.argsort(np.bincount(of, model.initial_moduli) / np.bincount(of), kind="stable")
    ranked = [names[place] for place in order]
    return Materials(
        ranked, np.argsort(order)[of], parameters[order], expansion[order], rounded or also
    )


def banded(column: Floats) -> tuple[Floats, bool]:
    """In a few bands, if there are too many different values, and whether there were."""
    if len(np.unique(column)) <= _MOST_MATERIALS:
        return column, False
    step = np.ptp(column) / _BINS
    return column.min() + step * (((column - column.min()) // step).clip(max=_BINS - 1) + 0.5), True
