"""The design variables side by side: those of each member, and then those that they share."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from scipy.special import logit

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, located
from .._model.loads.gap_constraints import Matrix
from .._model.members import Members
from .._model.model import Model
from .._model.properties import POSITION
from .._model.scales import Affine, Scale
from .._problem.options import Options
from .positions import position_scale


class DesignSpace:
    """Coordinates are flat: the first `head` go member after member. `locked` members stay."""

    def __init__(
        self,
        base: Members,
        scales: Sequence[Scale],
        shared: Sequence[Affine] = (),
        locked: Ints | Sequence[int] = (),
    ) -> None:
        self.base, self.scales, self.shared = base, scales, shared
        self.variables = [each.variable for each in scales] + [each.variable for each in shared]
        self.spans: Floats = np.concatenate([np.zeros(0), *(scale.spans for scale in scales)])
        self.head = len(base) * len(self.spans)
        self.is_free = ~np.isin(np.arange(len(base)), locked)
        places = np.arange(self.head).reshape(len(base), -1)
        self._places = np.split(places, np.cumsum([len(each.spans) for each in scales]), axis=1)
        self._starts = self.head + np.cumsum([0, *(len(each.start) for each in shared)])
        self.size = int(self._starts[-1])

    @classmethod
    def of(cls, model: Model, options: Options) -> "DesignSpace":
        names = options.variables or [model.parameters[0].name]
        bounds, own = options.bounds_of(names), [n for n in names if n not in model.members.shared]
        shared = [
            position_scale(model, options, bounds.get(name))
            if name == POSITION
            else _drive_scale(model, name, bounds.get(name))
            for name in names
            if name not in own
        ]
        with located("lock"):
            locked = () if options.lock is None else model.graph.member_rows(options.lock)
            if len(locked) == len(model.members) and not shared:
                raise InputError("every member is locked, so nothing is left to design.")
        scales = [model.parameter(name).scale(model, bounds.get(name)) for name in own]
        return cls(model.members, scales, shared, locked)

    def coordinates(self, members: Members) -> Floats:
        """The shared ones are those of the start."""
        found = np.concatenate([np.zeros(self.head), *(each.start for each in self.shared)])
        for scale, places in zip(self.scales, self._places, strict=False):
            found[places] = scale.coordinates(
                members.values(scale.variable).reshape(len(places), -1)
            )
        return found

    def with_values(self, members: Members, variable: str, values: Floats) -> Members:
        """But for the locked members."""
        kept = self.base.values(variable).reshape(values.shape)
        return members.changed(variable, np.where(self.is_free[:, None], values, kept))

    def members(self, coordinates: Floats) -> Members:
        members = self.base
        for scale, places in zip(self.scales, self._places, strict=False):
            members = self.with_values(members, scale.variable, scale.values(coordinates[places]))
        for each, start in zip(self.shared, self._starts, strict=False):
            own = coordinates[start : start + len(each.start)]
            members = members.changed(each.variable, each.offset + each.matrix @ own)
        return members

    def slopes(self, coordinates: Floats) -> list[Matrix]:
        """Of each variable's flat values."""
        found = []
        for scale, places in zip(self.scales, self._places, strict=False):
            entries = scale.slopes(coordinates[places]) * self.is_free[:, None, None]
            columns, width = np.broadcast_to(places[:, None], entries.shape), places.shape[1]
            layout = entries.ravel(), columns.ravel(), np.arange(0, entries.size + 1, width)
            found.append(scipy.sparse.csr_array(layout, (entries.size // width, self.size)))
        for each, start in zip(self.shared, self._starts, strict=False):
            layout = each.matrix.data, each.matrix.indices + start, each.matrix.indptr
            found.append(scipy.sparse.csr_array(layout, (len(each.offset), self.size)))
        return found


def _drive_scale(model: Model, name: str, bounds: Sequence[float] | None) -> Affine:
    if bounds is None:
        raise InputError(
            f'{name} has no natural range. Give bounds = {{ "{name}" = [low, high] }}.'
        )
    (low, high), size = bounds, model.members.shared[name]
    for loading in (case.loading for case in model.cases if name in case.loading.drives):
        least = loading.driven({name: np.array([low])})
        is_tendon = [each.is_forced and each.kind == "tendon" for each in least.gap_constraints]
        if np.min(least.strains) <= -1 or (least.amounts[is_tendon] < 0).any():
            raise InputError(f"{name} cannot be as low as {low:g}. Raise its lower bound.")
    start = ((size - low) / (high - low)).clip(0, 1)
    return Affine(name, np.array([low]), scipy.sparse.csr_array([[high - low]]), start)


def unsquashed(shares: Floats) -> Floats:
    """What the sigmoid takes to these shares, short of where it has no slope."""
    return logit(shares.clip(0.01, 0.99))
