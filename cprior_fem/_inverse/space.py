"""The design variables of each member, side by side."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from .._base.arrays import Floats
from .._model.members import Members
from .._model.model import Model
from .._model.scales import Scale
from .._problem.options import Options


class Space:
    """Coordinates are flat, member after member."""

    def __init__(self, base: Members, scales: Sequence[Scale]) -> None:
        self._base, self.scales = base, scales
        self.variables = [scale.variable for scale in scales]
        self.spans: Floats = np.concatenate([scale.spans for scale in scales])
        self._cuts = np.cumsum([len(scale.spans) for scale in scales])[:-1]

    @classmethod
    def of(cls, model: Model, options: Options) -> "Space":
        names = options.variables or [model.parameters[0].name]
        bounds = options.bounds_of(names)
        return cls(model.members, [model.parameter(n).scale(model, bounds.get(n)) for n in names])

    def split(self, coordinates: Floats) -> list[Floats]:
        return np.split(coordinates.reshape(-1, len(self.spans)), self._cuts, axis=1)

    def coordinates(self, members: Members) -> Floats:
        rows = len(members.area), -1
        parts = [s.coordinates(members.values(s.variable).reshape(rows)) for s in self.scales]
        return np.hstack(parts).ravel()

    def members(self, coordinates: Floats) -> Members:
        members = self._base
        for scale, part in zip(self.scales, self.split(coordinates), strict=True):
            members = members.changed(scale.variable, scale.values(part))
        return members

    def slopes(self, coordinates: Floats) -> list[Floats]:
        return [
            s.slopes(part) for s, part in zip(self.scales, self.split(coordinates), strict=True)
        ]


def unsquashed(shares: Floats) -> Floats:
    """What the sigmoid takes to these shares, short of where it has no slope."""
    return logit(shares.clip(0.01, 0.99))
