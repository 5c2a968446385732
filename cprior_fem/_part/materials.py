"""The few materials that a part is made of."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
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
    first: Ints  # a member of each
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
            f"the members are graded, and the part is made of {count} material{'s' * (count > 1)} "
            "that they are rounded to. Design with a `catalogue` to choose those."
        )


def _by_law(model: Model) -> tuple[Floats, list[str], bool]:
    """Each member's parameters as they are built, their name, and whether they were rounded."""
    parameters, library = model.members.parameters, model.library
    if named := model.material_set.names:
        rows: Ints = parameters.argmax(axis=1)
        return np.eye(len(named))[rows], [named[row] for row in rows], False
    if library:
        rows, is_exact = library.space.nearest(parameters), library.is_measured(parameters).all()
        return library.codes[rows], [library.names[row] for row in rows], not is_exact
    if titles := model.members.columns:
        columns, rounded = zip(*map(banded, parameters.T), strict=True)
        values = np.column_stack(columns)
    else:
        logarithms, is_banded = banded(np.log(parameters))
        values, titles, rounded = np.exp(logarithms), ("modulus",), (is_banded,)
    kinds, of = np.unique(values, axis=0, return_inverse=True)
    names = [" ".join(f"{t} {v:.5g}" for t, v in zip(titles, row, strict=True)) for row in kinds]
    return values, [names[row] for row in of], any(rounded)


def materials_of(model: Model) -> Materials:
    """Members that actuate are a material of their own for each way in which they are driven."""
    members, (parameters, laws, rounded) = model.members, _by_law(model)
    is_mixed = bool(np.ptp(members.expansion) and model.temperature_change)
    expansions, also = banded(
        members.expansion if is_mixed else 0 * members.area + members.expansion[0]
    )
    strains = np.column_stack([0 * members.area + case.loading.strains for case in model.cases])
    drives, is_driven = np.zeros(len(members), int), strains.any(axis=1)
    histories = (0 * drives + case.loading.strain_histories.numbers for case in model.cases)
    strains = np.column_stack([strains, *histories])
    drives[is_driven] = 1 + np.unique(strains[is_driven], axis=0, return_inverse=True)[1]
    keys = np.column_stack([-drives, parameters, expansions])
    first, of = np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]
    names = [
        laws[row]
        + f" expansion {expansions[row]:.5g}" * is_mixed
        + f" actuator {drives[row]}" * bool(drives[row])
        for row in first
    ]
    moduli = np.bincount(of, model.initial_moduli) / np.bincount(of)
    order = np.argsort(np.log(moduli).round(9), kind="stable")
    first, ranked = first[order], [names[place] for place in order]
    return Materials(
        ranked, np.argsort(order)[of], parameters[first], expansions[first], first, rounded or also
    )


def banded(column: Floats) -> tuple[Floats, bool]:
    """In a few bands, if there are too many different values, and whether there were."""
    if len(np.unique(column)) <= _MOST_MATERIALS:
        return column, False
    step = np.ptp(column) / _BINS
    return column.min() + step * (((column - column.min()) // step).clip(max=_BINS - 1) + 0.5), True
