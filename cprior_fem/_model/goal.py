"""A target that has been checked against its lattice, and the figure that reports its error."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from .._core.arrays import Floats, Ints
from .._core.units import Units
from .._geometry.graph import Graph, Selection
from .loads.load_case import Loading
from .readings import JointView, Measure
from .states import Frame


@dataclass(frozen=True)
class Figure:
    """How an objective, which is a squared length, is shown: as a length to this `power`.

    With the power 0 it is a length over the lattice's size.
    """

    name: str
    label: str
    power: int

    def of(self, objective: float, size: float) -> float:
        return objective if self.power == 2 else objective**0.5 / (1 if self.power else size)

    def objective(self, figure: float, size: float) -> float:
        return figure if self.power == 2 else (figure * (1 if self.power else size)) ** 2

    def unit(self, length: str) -> str:
        return ("of the largest force", length, f"{length}²")[self.power]


@dataclass(frozen=True)
class Score:
    """The error from a target.

    `worst` is the largest single miss: a length, or a share of the largest force. `measured` is the
    error with the measured curves in place of their fit, and `mesh` is what the mesh may add.
    """

    figure: Figure
    value: float
    worst: float | None = None
    measured: float | None = None
    mesh: float = 0.0

    @property
    def bound(self) -> float:
        """What the tolerance applies to: the larger of the two errors, with that of the mesh."""
        error = max(self.value, self.measured or 0.0)
        return (error**0.5 + self.mesh) ** 2 if self.figure.power == 2 else error + self.mesh


@dataclass(frozen=True)
class RequirementValue:
    """What a requirement asks for, in words, and the value that comes nearest to missing it.

    `excess` is how far it is missed, as a share of its limit. It is not positive if it is met.
    """

    asked: str
    value: float
    unit: str
    excess: float
    load_factor: float = 1.0

    @property
    def is_met(self) -> bool:
        return self.excess <= 0


class RequirementMeasure(Measure, Protocol):
    """A requirement. Its observation's `excess` is how far it is missed."""

    @property
    def holds_on_the_way(self) -> bool:
        """Whether it must hold all through the loading, and not only under the full load."""

    def joints(self) -> Ints: ...

    def value(self, path: Sequence[tuple[Frame, JointView]], units: Units) -> RequirementValue:
        """Where it comes nearest to being missed, along a path of frames and their joints."""


SHAPE_ERROR = Figure("shape_error", "shape error", 1)
CHAMFER = Figure("chamfer", "Chamfer distance", 2)
NODE_ERROR = Figure("node_error", "node error", 1)
FORCE_ERROR = Figure("force_error", "force error", 0)
MIXED = Figure("objective", "objective", 2)
FIGURES = (SHAPE_ERROR, CHAMFER, NODE_ERROR, FORCE_ERROR, MIXED)


def common_figure(figures: set[Figure]) -> Figure:
    """Targets of mixed kinds have only the mean of their objectives."""
    return next(iter(figures)) if len(figures) == 1 else MIXED


@dataclass(frozen=True)
class TargetRequest:
    """What the user gave for a target, and what it is for."""

    value: Any
    nodes: Selection | None
    start: Any
    graph: Graph
    loading: Loading
    steps: int
    of: str | None = None

    def rows(self) -> Ints:
        return self.graph.rows("boundary" if self.nodes is None else self.nodes)


class Goal(ABC):
    """`wanted` maps load factors to what the joints `rows` should give there."""

    key: ClassVar[str]  # under [target]
    figure: ClassVar[Figure]
    follows_path: ClassVar[bool] = False
    takes_start: ClassVar[bool] = False
    takes_of: ClassVar[bool] = False

    rows: Ints
    wanted: Mapping[float, Floats]
    given_start: Floats | None = None

    @abstractmethod
    def measures(self, stage: float) -> Mapping[float, Measure]:
        """By load factor, when continuation has come this far."""

    @abstractmethod
    def columns(self) -> Mapping[str, Any]:
        """The target as a table that a problem file can name."""

    def picture(self) -> tuple[Floats, Ints] | None:
        """The points of a target that has a shape, and the lines between them."""
        return None

    def notes(self, displacement: Floats) -> list[str]:
        """What a user needs to know to make sense of the error."""
        return []

    def first_objective(self) -> float | None:
        """What is left at stage 0, where the start had to be found by registration."""
        return None
