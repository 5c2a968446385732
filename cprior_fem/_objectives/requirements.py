"""Requirements: that some joints move less than so far, or a force is in range."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._core.units import Units
from .._model.goal import RequirementValue
from .._model.loads.gap_constraints import blocks
from .._model.readings import JointView, Observation, Reading, Residuals
from .gauges import Gauge

MARGIN = 0.04  # of what is allowed: a penalty sets in this far inside a limit


def penalty(usage: Floats, margin: float = MARGIN) -> Residuals:
    """For shares of what is allowed."""
    over = (usage - 1 + margin).clip(0)
    rows = np.arange(len(over) + 1)
    return over, scipy.sparse.csr_array((np.sign(over), rows[:-1], rows), (len(over), len(over)))


def _observed(reading: Reading, usage_of: Callable[[Floats], Residuals]) -> Observation:
    def residuals(values: Floats) -> Residuals:
        usage, slopes = usage_of(values)
        over, steep = penalty(usage)
        return over, steep @ slopes

    return Observation(reading, residuals, max(usage_of(reading.values)[0].max() - 1, 0.0))


@dataclass(frozen=True, eq=False)
class MovesLess:
    """`axes` is 1 for each direction that counts."""

    rows: Ints
    axes: Floats
    most: float

    holds_on_the_way = True

    def joints(self) -> Ints:
        return self.rows

    def _usage(self, values: Floats) -> Residuals:
        moves = values.reshape(len(self.rows), -1) * self.axes / self.most
        sizes = np.linalg.norm(moves, axis=1)
        return sizes, blocks((moves / sizes.clip(1e-300)[:, None] / self.most)[:, None])

    def observe(self, view: JointView) -> Observation:
        return _observed(view.displacements(self.rows), self._usage)

    def value(self, view: JointView, units: Units) -> RequirementValue:
        usage = float(self._usage(view.displacements(self.rows).values)[0].max())
        axes = "" if self.axes.all() else " in " + "".join(compress("xyz", self.axes))
        asked = f"moves less than {self.most:g} {units.length}{axes}"
        return RequirementValue(asked, usage * self.most, units.length, usage - 1)


@dataclass(frozen=True, eq=False)
class ForceBound:
    """`sense` is 1 for a most, and −1 for a least."""

    name: str
    gauge: Gauge
    bound: float
    sense: int

    @property
    def holds_on_the_way(self) -> bool:
        """A force starts from nothing, so only a most can."""
        return self.sense > 0

    def joints(self) -> Ints:
        return self.gauge.rows

    def _usage(self, values: Floats) -> Residuals:
        force, slopes = self.gauge.force(values, self.bound)
        usage = 1 + self.sense * np.array([force / self.bound - 1])
        return usage, scipy.sparse.csr_array(self.sense / self.bound * slopes[None])

    def observe(self, view: JointView) -> Observation:
        return _observed(self.gauge.read(view), self._usage)

    def value(self, view: JointView, units: Units) -> RequirementValue:
        force, side = self.gauge.force(self.gauge.read(view).values)[0], ("least", "most")
        asked = f"force of {self.name} at {side[self.sense > 0]} {self.bound:g} {units.force}"
        return RequirementValue(asked, force, units.force, self.sense * (force / self.bound - 1))
