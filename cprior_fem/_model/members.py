"""What each member is made of. The members of a solid are its cells."""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._base.arrays import Floats, Ints, finite


@dataclass(frozen=True)
class Members:
    """Each field is a *slot* that forms read by name. `parameters` has a row for each member."""

    parameters: Floats
    expansion: Floats
    area: Floats
    stiffness: Floats  # a factor on the law's stress, as of a batch that differs from its test
    span: Floats  # the share of its length that its joints leave free

    @classmethod
    def of(cls, parameters: Floats, expansion: Floats, area: Floats) -> "Members":
        return cls(parameters, expansion, area, np.ones(len(area)), np.ones(len(area)))

    def __len__(self) -> int:
        return len(self.area)

    def values(self, variable: str) -> Floats:
        return getattr(self, slot_of(variable))

    def changed(self, variable: str, values: Floats) -> "Members":
        new = finite(variable, values).reshape(self.values(variable).shape)
        return replace(self, **{slot_of(variable): new})

    def at(self, rows: Ints) -> "Members":
        return Members(*(getattr(self, slot)[rows] for slot in SLOTS))


SLOTS = tuple(field.name for field in fields(Members))


def slot_of(variable: str) -> str:
    """Any other name is that of the law's own parameters."""
    return variable if variable in SLOTS else "parameters"
