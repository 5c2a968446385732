"""From a case's supports and loads to its `Loading`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Bools, Floats, Ints, number
from .._core.errors import InputError, check_each, located
from .._core.units import Units
from .._geometry.graph import Graph
from .._model.elements.base import Element
from .._model.history import Histories, History
from .._model.loads.base import Load
from .._model.loads.gap_constraints import GapConstraint
from .._model.loads.load_case import Loading, Stroke, summed
from .._model.loads.obstacles import HalfSpace, ObstacleContact
from .._model.loads.self_weight import BodyForce
from .._model.stepping import Stepping
from .drives import Actuation, Obstacle, Tendon
from .histories import history_of
from .line_load import LineLoad
from .loads import Energy, Force, GivenLoad, Gravity, Moment, Traction, Weight, term_of
from .pressure import Pressure
from .supports import Support, prescribed

#: Every kind of load. A problem file's schema, its reader and its writer all go by this list.
LOADS: tuple[type[GivenLoad], ...] = (
    Force, Moment, Traction, Weight, Gravity, LineLoad, Pressure, Energy,
    Tendon, Obstacle, Actuation,
)  # fmt: skip
#: The kinds in each table of a problem file.
TABLES = {kind.table: [each for each in LOADS if each.table == kind.table] for kind in LOADS}


def names_of(loads: Sequence[GivenLoad]) -> list[str]:
    """As "load 2" or "tendon 1"."""
    tables = [getattr(each, "table", "load") for each in loads]
    return [f"{name} {tables[: place + 1].count(name)}" for place, name in enumerate(tables)]


def check_entries(supports: Sequence[Support], loads: Sequence[GivenLoad]) -> None:
    check_each("supports", supports, Support)
    check_each("loads", loads, *LOADS, Load, GapConstraint)


def given_history(entry: Any) -> Any:
    """Of a support or a load. A user's own term follows the problem's history."""
    return entry.history if isinstance(entry, Support | GivenLoad) else None


def loading_of(
    graph: Graph,
    element: Element,
    units: Units,
    supports: Sequence[Support],
    loads: Sequence[GivenLoad],
    stepping: Stepping = Stepping(),  # noqa: B008
) -> Loading:
    check_entries(supports, loads)
    if not supports:
        raise InputError("the lattice has no support, so it is free to drift. Add a [[support]].")
    freedoms = element.freedoms(graph.dimension)
    actuators: list[Stroke] = []
    moves = np.zeros((len(graph.nodes), len(freedoms)))
    fixed, springs = np.zeros(moves.shape, bool), np.zeros(moves.shape)
    clamped, common = np.zeros(len(graph.nodes), bool), Histories([stepping.history])
    move_histories = common
    for place, support in enumerate(supports, 1):
        with located(f"support {place}"):
            rows, move = graph.rows(support.nodes), np.zeros(len(freedoms))
            clamped[rows] |= support.fix is None and not support.move
            if support.history is not None and not support.move:
                raise InputError("a support's `history` is that of its `move`. Give it one.")
            history, is_moved = history_of(support.history, stepping), np.zeros(moves.shape, bool)
            held = prescribed(support, graph, element)
            is_moved[np.ix_(rows, [name in support.move for name in freedoms])] = True
            move_histories = _joined(move_histories, history, is_moved, moves != 0)
            for name, distance in held.items():
                column = freedoms.index(name)
                for row in rows[fixed[rows, column] & (moves[rows, column] != distance)][:1]:
                    raise InputError(
                        f"it puts node {graph.node_ids[row]} at {name} = {distance:+g}, and an "
                        f"earlier support at {moves[row, column]:+g}. Leave it out of one."
                    )
                fixed[rows, column], moves[rows, column], move[column] = True, distance, distance
                springs[rows, column] += _spring(support) if column < graph.dimension else np.inf
            actuators += _actuators(place, rows, move, graph.dimension, history)
    # Supports on one node act side by side, so springs add up and a rigid support outweighs them.
    springs[np.isinf(springs)] = 0
    clamped = (clamped | (element.bends & fixed.all(axis=1))) & ~springs.any(axis=1)
    loading = Loading(graph, fixed, fixed & (springs == 0), moves, actuators=actuators)
    loading = replace(loading, springs=springs if springs.any() else None, clamped=clamped)
    loading = replace(
        loading, history=stepping.history, move_histories=move_histories, strain_histories=common
    )
    # A user's own constraints come last, so that a saved problem, which lacks them, has the others
    # in the same places.
    named = zip(names_of(loads), loads, strict=True)
    for name, load in sorted(named, key=lambda pair: isinstance(pair[1], GapConstraint)):
        with located(name):
            history = history_of(given_history(load), stepping)
            loading = _with_term(loading, name, term_of(load, graph, element, units), history)
    if np.min(loading.strains) <= -1:
        raise InputError("the actuators together shrink a member to nothing. Leave it out of one.")
    loading = replace(loading, actuators=[_with_platens(each, loading) for each in actuators])
    # Pins cannot resist a move out of a plane. Welds can, and may buckle that way.
    if graph.dimension == 3 and len(flat := graph.flat_axes) == 1 and not element.bends:
        ways = [loading.forces, moves, *(each.ways(graph) for each in loading.gap_constraints)]
        ways += [each.values[None] for each in loading.loads if isinstance(each, BodyForce)]
        in_plane = not (loading.has_unknown_directions or any(e[:, flat].any() for e in ways))
        return replace(loading, fixed=loading.fixed | (in_plane & (np.arange(3) == flat[0])))
    return loading


def _spring(support: Support) -> float:
    """Its stiffness, which is infinite if it has no give."""
    if (give := number("the give", support.give)) < 0:
        raise InputError(f"the give is {give:g}. It is a length per force, from 0 up.")
    return 1 / give if give else np.inf


def _joined(histories: Histories, history: History, is_new: Bools, is_taken: Bools) -> Histories:
    """With this history for the new entries. Those that are taken must have it already."""
    is_other = np.take([each != history for each in histories.distinct], histories.numbers)
    if (is_new & is_taken & is_other).any():
        raise InputError("an earlier entry drives the same place by another `history`. Merge them.")
    return histories.with_one(history, is_new)


def _with_term(loading: Loading, name: str, term: Any, history: History) -> Loading:
    if isinstance(term, tuple):
        gap_constraints = [*loading.gap_constraints, replace(term[0], name=name, history=history)]
        return replace(
            loading, gap_constraints=gap_constraints, amounts=np.append(loading.amounts, term[1])
        )
    if isinstance(term, np.ndarray):
        is_taken = np.asarray(loading.strains) != 0
        histories = _joined(loading.strain_histories, history, term != 0, is_taken)
        return replace(loading, strains=loading.strains + term, strain_histories=histories)
    return replace(loading, loads=summed([*loading.loads, replace(term, history=history)]))


def _with_platens(stroke: Stroke, loading: Loading) -> Stroke:
    way = stroke.direction[: loading.graph.dimension]
    platens = [
        number
        for number, each in enumerate(loading.gap_constraints)
        if isinstance(each, ObstacleContact)
        and isinstance(each.form, HalfSpace)
        and each.history == stroke.history
        and np.allclose(each.form.normal, way)
        and np.allclose(each.direction * loading.amounts[number], stroke.travel * way, atol=0)
    ]
    return replace(stroke, platens=platens)


def _actuators(
    place: int, rows: Ints, move: Floats, dimension: int, history: History
) -> Iterator[Stroke]:
    for turns in (False, True):
        part = move * ((np.arange(len(move)) >= dimension) == turns)
        if travel := float(np.linalg.norm(part)):
            yield Stroke(place, rows, part / travel, travel, turns, history)
