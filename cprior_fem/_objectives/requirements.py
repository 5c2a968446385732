"""Requirements: that some joints move less than so far, or a force or its work is in range."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import scipy.sparse

from .._core.arrays import Floats, Ints
from .._core.units import Units
from .._model.goal import RequirementValue
from .._model.loads.gap_constraints import blocks
from .._model.readings import JointView, Observation, Reading, Residuals
from .._model.states import Frame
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


class StateRequirement(ABC):
    """One that each state meets or misses by itself."""

    @property
    @abstractmethod
    def holds_on_the_way(self) -> bool: ...

    @abstractmethod
    def value_at(self, view: JointView, units: Units) -> RequirementValue: ...

    def value(self, path: Sequence[tuple[Frame, JointView]], units: Units) -> RequirementValue:
        values = [
            replace(self.value_at(view, units), load_factor=frame.load_factor)
            for frame, view in path[0 if self.holds_on_the_way else -1 :]
        ]
        return max(reversed(values), key=lambda each: round(each.excess, 9))


@dataclass(frozen=True, eq=False)
class MovesLess(StateRequirement):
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

    def value_at(self, view: JointView, units: Units) -> RequirementValue:
        usage = float(self._usage(view.displacements(self.rows).values)[0].max())
        axes = "" if self.axes.all() else " in " + "".join(compress("xyz", self.axes))
        asked = f"moves less than {self.most:g} {units.length}{axes}"
        return RequirementValue(asked, usage * self.most, units.length, usage - 1)


@dataclass(frozen=True, eq=False)
class ForceBound(StateRequirement):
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

    def value_at(self, view: JointView, units: Units) -> RequirementValue:
        force, side = self.gauge.force(self.gauge.read(view).values)[0], ("least", "most")
        asked = f"force of {self.name} at {side[self.sense > 0]} {self.bound:g} {units.force}"
        return RequirementValue(asked, force, units.force, self.sense * (force / self.bound - 1))


@dataclass(frozen=True, eq=False)
class WorkBound:
    """The work of a force over its travel, by the trapezoidal rule over the load steps.

    It is the sum of the forces that `observe` reads at some times, each times its entry in
    `shares`.
    """

    name: str
    gauge: Gauge
    least: float
    shares: Mapping[float, float]

    holds_on_the_way = False

    @classmethod
    def over(cls, name: str, gauge: Gauge, least: float, times: Sequence[float]) -> "WorkBound":
        travels = gauge.travel * np.array([0, *map(gauge.history.at, [*times, times[-1]])])
        return cls(
            name,
            gauge,
            least,
            dict(zip(times, ((travels[2:] - travels[:-2]) / 2).tolist(), strict=True)),
        )

    def joints(self) -> Ints:
        return self.gauge.rows

    def observe(self, view: JointView) -> Observation:
        """One state has no residual by itself."""
        return Observation(
            self.gauge.read(view), lambda e: (e[:0], scipy.sparse.csr_array((0, len(e))))
        )

    def value(self, path: Sequence[tuple[Frame, JointView]], units: Units) -> RequirementValue:
        views = {frame.time: view for frame, view in path}
        work = sum(
            share * self.gauge.read(views[at]).values[0] for at, share in self.shares.items()
        )
        unit = f"{units.force} {units.length}"
        asked = f"work of {self.name} at least {self.least:g} {unit}"
        return RequirementValue(asked, float(work), unit, self.usage(work)[0] - 1)

    def usage(self, work: float) -> tuple[float, float]:
        """As a share of what is allowed, with its slope."""
        return 2 - work / self.least, -1 / self.least
