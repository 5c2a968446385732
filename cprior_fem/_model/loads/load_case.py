"""The supports and loads of one load case."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._geometry.graph import Graph
from ..history import PROPORTIONAL, Histories, History
from ..states import Frame
from .base import Load
from .gap_constraints import GapConstraint, Matrix
from .nodal import Forces, Moments
from .self_contact import ContactSurface
from .stored_energy import StoredEnergy

FORCES, MOVES = "forces", "moves"  # variables that are added to those of the joints


@dataclass(frozen=True)
class Stroke:
    """A support that moves its joints by `travel` along a unit `direction` of their freedoms.

    Its `platens` are the numbers of the planes that move with it, and face the way that it moves. A
    testing machine would read their forces and the support's as one.
    """

    support: int  # counted from 1
    rows: Ints
    direction: Floats
    travel: float
    turns: bool  # the travel is an angle, and what it takes is a moment
    history: History = PROPORTIONAL
    platens: Sequence[int] = ()

    def travel_at(self, time: float) -> float:
        return self.travel * self.history.at(time)

    def force_in(self, frame: Frame, held: Ints) -> float:
        """The force or moment that it takes, along its move. The frame has the `held` joints."""
        reaction = frame.reaction[np.searchsorted(held, self.rows)].sum(axis=0)
        return float(reaction @ self.direction + frame.constraint_forces[[*self.platens], 0].sum())


@dataclass(frozen=True)
class Constraints:
    """Linear conditions C u = d on the flat unknowns, each held by a spring of this `stiffness`.

    `at` gives C and d at a time. C changes with it only if the conditions `turn`.
    """

    stiffness: Floats
    at: Callable[[float], tuple[Matrix, Floats]]
    turn: bool


@dataclass(frozen=True)
class Drive:
    """A load or a stroke that is designed. `unit` is what one more of its `size` adds."""

    size: float
    unit: "Loading"
    measured_in: str = ""


@dataclass(frozen=True, eq=False)
class Loading:
    """One load case, with every load at its full size. The arrays have a row for each joint.

    `supported` is what the user holds. `fixed` also has what keeps a flat problem in its plane.
    A flexible support is not `fixed`, and has `springs`. `amounts` drive the `gap_constraints`,
    and `strains` are the free strains of the members that actuate. A joint is `clamped` if a
    support holds all of its disc. The other supports of a solid are its `constraints`.

    Each load, gap constraint, move and free strain has a history. Most have the problem's
    `history`.
    """

    graph: Graph
    supported: Bools
    fixed: Bools
    moves: Floats
    loads: Sequence[Load] = ()
    actuators: Sequence[Stroke] = ()
    gap_constraints: Sequence[GapConstraint] = ()
    amounts: Floats = field(default_factory=lambda: np.zeros(0))
    strains: Floats | float = 0.0
    springs: Floats | None = None
    drives: Mapping[str, Drive] = field(default_factory=dict)
    clamped: Bools = field(default_factory=lambda: np.zeros(0, bool))
    constraints: Constraints | None = None
    contact_surface: ContactSurface | None = None  # of a solid that may touch itself
    members_touch: bool = False  # whether the members of a lattice push on each other
    friction: float = 0.0  # Coulomb's coefficient
    history: History = PROPORTIONAL
    move_histories: Histories = field(default_factory=Histories)
    strain_histories: Histories = field(default_factory=Histories)

    def at(self, time: float) -> "Loading":
        """With the loads and the gap constraints at the sizes that they have at this time."""
        loads = [replace(e, values=e.history.at(time) * e.values) for e in self.loads]
        return replace(self, loads=loads, amounts=self.amounts_at(time))

    def moves_at(self, time: float) -> Floats:
        return self.moves * self.move_histories.at(time)

    def amounts_at(self, time: float) -> Floats:
        return self.amounts * [each.history.at(time) for each in self.gap_constraints]

    @property
    def has_self_contact(self) -> bool:
        return self.members_touch or self.contact_surface is not None

    @property
    def has_friction(self) -> bool:
        """Whether there is also something for it to act on."""
        has_obstacles = any(each.kind == "obstacle" for each in self.gap_constraints)
        return bool(self.friction) and (has_obstacles or self.has_self_contact)

    @property
    def holding(self) -> Bools:
        return self.fixed | self.supported

    @property
    def has_own_terms(self) -> bool:
        """Whether a load comes from outside the package."""
        return any(each.is_own for each in self.loads) or any(
            e.is_own for e in self.gap_constraints
        )

    @property
    def has_unknown_directions(self) -> bool:
        """Whether a user's own load may push out of the plane of a flat lattice."""
        return any(each.is_own and not isinstance(each, StoredEnergy) for each in self.loads)

    @property
    def actuates(self) -> bool:
        return any(np.any(e.strains) for e in (self, *(d.unit for d in self.drives.values())))

    @property
    def actuated(self) -> Ints:
        return np.flatnonzero(self.strains)

    @property
    def is_symmetric(self) -> bool:
        loads = [*self.loads, *(load for each in self.drives.values() for load in each.unit.loads)]
        term = all(each.is_symmetric() for each in self.gap_constraints)
        return term and all(load.is_symmetric(self.fixed) for load in loads)

    @property
    def has_strokes(self) -> bool:
        """Whether anything is driven by its travel, and so shows a force."""
        pairs = zip(self.gap_constraints, self.amounts, strict=True)
        return bool(self.moves.any() or any(size and not each.is_forced for each, size in pairs))

    @property
    def fastened(self) -> Ints:
        """The joints that are held, or that a load or a tendon acts on directly."""
        loaded = [each.joints() for each in self.loads] + [e.joints() for e in self.gap_constraints]
        return np.unique(np.concatenate([self.shown_held, *loaded]))

    @cached_property
    def held(self) -> Ints:
        return np.flatnonzero(self.supported.any(axis=1))

    @property
    def shown_held(self) -> Ints:
        """Without the joints that are held only in the plane of a flat lattice."""
        flat = self.graph.flat_axes if self.graph.dimension == 3 else []
        return np.flatnonzero(np.delete(self.supported, flat, axis=1).any(axis=1))

    @property
    def twisted(self) -> Ints:
        """The joints that a moment acts on, or that a support turns."""
        turns = self.moves[:, self.graph.dimension :]
        return np.flatnonzero(turns.any(axis=1) | self.moments.any(axis=1))

    @property
    def moments(self) -> Floats:
        none = np.zeros_like(self.moves[:, self.graph.dimension :])
        return sum((load.values for load in self.loads if isinstance(load, Moments)), none)

    @property
    def shifts(self) -> Floats:
        """The moves without the turns."""
        return self.moves[:, : self.graph.dimension]

    @cached_property
    def forces(self) -> Floats:
        return sum(
            (load.forces(self.graph) for load in self.loads), np.zeros_like(self.graph.nodes)
        )

    def scaled(self, factor: float) -> "Loading":
        """With the loads, but not the strokes, multiplied."""
        loads = [replace(load, values=factor * load.values) for load in self.loads]
        forced = [each.is_forced for each in self.gap_constraints]
        return replace(self, loads=loads, amounts=self.amounts * np.where(forced, factor, 1))

    def plus(self, other: "Loading", times: float) -> "Loading":
        """The other has the same supports and gap constraints."""
        moves = self.moves + times * other.moves
        return replace(
            self,
            moves=moves,
            loads=summed([*self.loads, *other.scaled(times).loads]),
            actuators=[
                replace(each, travel=float(moves[each.rows[0]] @ each.direction))
                for each in self.actuators
            ],
            amounts=self.amounts + times * other.amounts,
            strains=self.strains + times * other.strains,
        )

    def driven(self, shared: Mapping[str, Floats]) -> "Loading":
        """With the sizes that these variables give its drives, forces and moves."""
        loading = self
        for name, drive in self.drives.items():
            if name in shared and (size := shared[name].item()) != drive.size:
                drives = {**loading.drives, name: replace(drive, size=size)}
                loading = replace(loading.plus(drive.unit, size - drive.size), drives=drives)
        if FORCES in shared:
            forces = Forces(shared[FORCES], history=self.history)
            loading = replace(loading, loads=summed([*loading.loads, forces]))
        if MOVES in shared:
            more = np.pad(shared[MOVES], ((0, 0), (0, self.moves.shape[1] - self.graph.dimension)))
            loading = replace(loading, moves=loading.moves + more * self.supported)
        return loading


def summed(loads: Sequence[Load]) -> list[Load]:
    """One of each kind and history, and none that is zero."""
    kinds: dict[Hashable, Load] = {}
    for load in loads:
        before = kinds.get(key := (load.kind, load.history))
        leader = before if before and getattr(before, "is_spread", False) else load
        kinds[key] = replace(leader, values=load.values + before.values) if before else load
    return [load for load in kinds.values() if load.values.any()]
