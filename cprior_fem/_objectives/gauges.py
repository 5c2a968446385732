"""The force of a support, an obstacle or a tendon, as one number that a target can name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, suggestion
from .._model.history import History
from .._model.loads.load_case import Loading, Stroke
from .._model.readings import JointView, Reading

_DRAW = 10.0  # a gap of the lattice's size counts as minus this many times the wanted force


def drive_name(text: str) -> str:
    """Both "tendon 1" and "tendon.1" name it, and so does "tendon" for the first."""
    kind, _, number = text.strip().replace(".", " ").rpartition(" ")
    return f"{kind}.{number}" if number.isdecimal() else f"{text.strip()}.1"


@dataclass(frozen=True)
class SupportGauge:
    """The supports' forces on some joints, along their move."""

    rows: Ints
    weights: Floats
    travel: float
    history: History

    @classmethod
    def along_move(cls, loading: Loading, rows: Ints) -> "SupportGauge":
        moves, weights = loading.shifts[rows], np.zeros_like(loading.shifts)
        if not moves.any() or (moves != moves[0]).any():
            raise InputError(
                "a force needs `nodes` that one support moves together. Name those, or say what "
                'it is the force `of`, as "obstacle 1".'
            )
        travel = float(np.linalg.norm(moves[0]))
        weights[rows] = moves[0] / travel
        strokes = (e for e in loading.actuators if not e.turns and rows[0] in e.rows)
        return cls(rows, weights, travel, next((e.history for e in strokes), loading.history))

    @classmethod
    def of_stroke(cls, loading: Loading, stroke: Stroke) -> "SupportGauge":
        """Another support may move the same joints in another direction."""
        weights = np.zeros_like(loading.shifts)
        weights[stroke.rows] = stroke.direction[: weights.shape[1]]
        return cls(stroke.rows, weights, stroke.travel, stroke.history)

    def read(self, view: JointView) -> Reading:
        return view.reaction(self.weights)

    def force(self, values: Floats, wanted: float = 0.0) -> tuple[float, Floats]:
        """From the values that were read, with its slopes in them."""
        return float(values[0]), np.ones(1)


@dataclass(frozen=True)
class GapGauge:
    """Where a force is `wanted`, an open gap counts as a negative one, which shows the way."""

    rows: Ints
    number: int
    travel: float
    size: float
    history: History

    def read(self, view: JointView) -> Reading:
        return view.constraint_force(self.number)

    def force(self, values: Floats, wanted: float = 0.0) -> tuple[float, Floats]:
        slopes = np.array([1, -_DRAW * wanted / self.size * (values[0] <= 0 < values[1])])
        return float(slopes @ values), slopes


@dataclass(frozen=True)
class SumGauge:
    """Several that move as one, such as a support and the platen that it stands on."""

    parts: Sequence[SupportGauge | GapGauge]

    @property
    def rows(self) -> Ints:
        return np.concatenate([each.rows for each in self.parts])

    @property
    def travel(self) -> float:
        return self.parts[0].travel

    @property
    def history(self) -> History:
        return self.parts[0].history

    def read(self, view: JointView) -> Reading:
        readings, by_variable = [each.read(view) for each in self.parts], dict[str, Any]()
        for name, slope in (pair for each in readings for pair in each.by_variable.items()):
            by_variable[name] = by_variable.get(name, 0) + slope[:1]
        by_unknowns: Any = sum(each.by_unknowns[:1] for each in readings)
        return Reading(
            np.sum([each.values[:1] for each in readings], axis=0), by_unknowns, by_variable
        )

    def force(self, values: Floats, wanted: float = 0.0) -> tuple[float, Floats]:
        return float(values[0]), np.ones(1)


type Gauge = SupportGauge | GapGauge | SumGauge


def _gap_gauge(loading: Loading, number: int) -> GapGauge:
    travel, history = float(loading.amounts[number]), loading.gap_constraints[number].history
    return GapGauge(np.empty(0, int), number, travel, loading.graph.size, history)


def with_platens(loading: Loading, gauge: SupportGauge) -> Gauge:
    """If the gauge has all the joints of a support, it also reads that support's platens."""
    platens = [
        _gap_gauge(loading, number)
        for stroke in loading.actuators
        if stroke.platens
        and np.allclose(SupportGauge.of_stroke(loading, stroke).weights, gauge.weights)
        for number in stroke.platens
    ]
    return SumGauge([gauge, *platens]) if platens else gauge


def gauge_of(loading: Loading, name: str) -> Gauge:
    known: dict[str, Gauge] = {
        f"support.{each.support}": with_platens(loading, SupportGauge.of_stroke(loading, each))
        for each in loading.actuators
        if not each.turns
    }
    for number, each in enumerate(loading.gap_constraints):
        if not each.is_forced:
            known[drive_name(each.name)] = _gap_gauge(loading, number)
    if not isinstance(name, str) or drive_name(name) not in known:
        hint = suggestion(str(name), (each.replace(".", " ") for each in known))
        raise InputError(
            f"there is no '{name}' with a force to read. That takes an obstacle, a tendon with a "
            f"`pull`, or a support with a `move`. {hint}"
        )
    return known[drive_name(name)]
