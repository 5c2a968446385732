"""The values that a design may change. The members of a solid are its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .._core.arrays import Floats, finite

_OWN = "expansion", "area", "stiffness"


@dataclass(frozen=True)
class Members:
    """What each member is made of, with a row of the law's `parameters` for each.

    `shared` holds the variables that belong to no one member, such as the size of a drive or how
    far each joint has been moved. `columns` names the parameters, where they vary one by one.
    """

    parameters: Floats
    expansion: Floats
    area: Floats
    stiffness: Floats  # a factor on the law's stress, as of a batch that differs from its test
    shared: Mapping[str, Floats] = field(default_factory=dict)
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, parameters: Floats, expansion: Floats, area: Floats) -> "Members":
        return cls(parameters, expansion, area, np.ones(len(area)))

    def __len__(self) -> int:
        return len(self.area)

    def values(self, variable: str) -> Floats:
        """Any name that is not otherwise known is that of all the law's parameters."""
        if variable in self.shared:
            return self.shared[variable]
        if variable in self.columns:
            return self.parameters[:, self.columns.index(variable)]
        return getattr(self, variable) if variable in _OWN else self.parameters

    def changed(self, variable: str, values: Floats) -> "Members":
        new = finite(variable, values).reshape(self.values(variable).shape)
        if variable in self.shared:
            return self.sharing({variable: new})
        if variable in self.columns:
            is_it = np.equal(self.columns, variable)
            return replace(self, parameters=np.where(is_it, new[:, None], self.parameters))
        return replace(self, **{variable if variable in _OWN else "parameters": new})  # type: ignore[arg-type]

    def sharing(self, more: Mapping[str, Floats]) -> "Members":
        return replace(self, shared={**self.shared, **more})
