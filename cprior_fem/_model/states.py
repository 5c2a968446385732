"""Equilibria, and the path that leads through them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import SolveError
from .friction import Friction
from .members import Members
from .mesh import Mesh
from .properties import MemberProperties


@dataclass(frozen=True, eq=False)
class State:
    """An equilibrium, at the end of one load increment. It never changes.

    `time` is a share of the whole history, and `rate` is the slope of the unknowns in it.
    At a turning point that is the slope ahead, and `rate_behind` is the other. `exact` is false
    where Newton's method stopped early. `touching` tells which gaps are closed, and a step of more
    than `stride` in time might jump through an obstacle.

    A law with memory has `internal` variables, with a row for each quadrature point. They were
    updated from those of the `previous` state, so the states of a path form a chain.
    """

    mesh: Mesh
    members: Members
    time: float
    load_factor: float
    unknowns: Floats
    rate: Floats
    stable: bool
    exact: bool = True
    touching: Bools = field(default_factory=lambda: np.zeros(0, bool))
    stride: float = np.inf
    internal: Floats | None = None
    previous: "State | None" = field(default=None, repr=False)
    friction: Friction | None = field(default=None, repr=False)  # as it was in this increment
    #: The points of a solid that touch another part of it.
    self_contacts: Ints = field(default_factory=lambda: np.zeros(0, int))
    rate_behind: Floats | None = None

    @property
    def arriving_rate(self) -> Floats:
        """The rate at the end of the step that led here."""
        return self.rate if self.rate_behind is None else self.rate_behind

    def is_across_a_kink_from(self, other: "State") -> bool:
        """Whether a gap has opened or closed in between, so that the rate has jumped."""
        is_same = np.array_equal(self.self_contacts, other.self_contacts)
        return not (is_same and np.array_equal(self.touching, other.touching))

    @property
    def displacement(self) -> Floats:
        """Of the joints."""
        return self.unknowns[: self.mesh.joints, : self.mesh.dimension]


class Event(StrEnum):
    BUCKLED = "bifurcation"  # from which the path follows the branch that bends away
    UNSTABLE = "unstable"  # a bifurcation, from which the path goes straight on
    LIMIT = "limit"  # where the load has a maximum or a minimum


@dataclass(frozen=True)
class Critical:
    event: Event
    state: State


@dataclass(frozen=True)
class Step:
    load_factor: float
    newton_iterations: int
    largest_displacement: float


@dataclass
class EquilibriumPath:
    """What was met on the way. `states` holds those that are worth a picture, in order.

    `stops` has some of them by time: the wanted ones, and some of the problem's steps.
    """

    last: State
    states: list[State] = field(default_factory=list)
    stops: dict[float, State] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    criticals: list[Critical] = field(default_factory=list)
    failure: SolveError | None = None

    def met(self, event: Event) -> bool:
        return any(each.event is event for each in self.criticals)

    @property
    def sound(self) -> bool:
        return self.failure is None and not self.met(Event.UNSTABLE) and self.last.stable

    @property
    def visited(self) -> list[State]:
        return [*dict.fromkeys(e for e in self.states if e is not self.last), self.last]

    def record(self, newton_iterations: int) -> None:
        """That a step has ended at `last`."""
        reach = float(np.sqrt((self.last.displacement**2).sum(axis=1).max()))
        self.steps.append(Step(self.last.load_factor, newton_iterations, reach))


@dataclass(frozen=True)
class CellState:
    """What the law sees and gives, as cells × quadrature points × the strain's own shape.

    The stress is a force per length squared, and `cells` is what each cell is made of.
    """

    cells: MemberProperties
    strain: Floats
    stress: Floats


@dataclass(frozen=True)
class Frame:
    """A state as users read it, in their order and units. A solid's is read along its members."""

    load_factor: float
    stable: bool
    exact: bool
    motion: Floats  # of every point of the mesh, so that members can be drawn bent
    displacement: Floats
    rotation: Floats  # with no columns where joints have none
    reaction: Floats  # on each of the joints that are held, for each freedom
    resultants: Mapping[str, Floats]  # for each member, under the headings of members.csv
    extremes: tuple[Floats, Floats]  # the least and the most elastic stretch in each member
    imbalance: float  # the residual over the largest force
    #: The force, smallest gap and resultant of each contact or tendon.
    constraint_forces: Floats
    history_time: float | None = None  # where the problem has a history

    @property
    def time(self) -> float:
        """As a share of the whole history. With no history, it is the load factor."""
        return self.load_factor if self.history_time is None else self.history_time

    def reaction_at_all(self, held: Ints) -> Floats:
        """With a row for every joint, of which these are held."""
        reaction = np.zeros((len(self.displacement), self.reaction.shape[1]))
        reaction[held] = self.reaction
        return reaction

    @property
    def stretch(self) -> Floats:
        return self.resultants["stretch"]

    @property
    def force(self) -> Floats:
        return self.resultants["force"]


@dataclass(frozen=True)
class CriticalPoint:
    """`rows` are the members that give way there, the worst first."""

    event: Event
    load_factor: float
    rows: Ints
    motion: str  # in words


@dataclass(frozen=True)
class PathRecord:
    """A path as users read it."""

    mesh: Mesh
    frames: Sequence[Frame]
    criticals: Sequence[CriticalPoint]
    sound: bool

    def at(self, time: float) -> Frame:
        return next(each for each in reversed(self.frames) if each.time == time)

    def on_the_way(self, history: Floats) -> str:
        """Where a value for each frame peaks before the end, since the tables do not show that."""
        if history[-1] >= history.max() - 1e-9 * abs(history.max()):
            return ""
        return f" on the way, at load factor {self.frames[int(history.argmax())].load_factor:.3g}"
