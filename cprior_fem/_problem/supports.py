"""Supports, and what a load case comes to at the joints."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.arrays import Floats, Ints, number
from .._base.errors import InputError, check_choice, check_each, check_type, located
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .._model.loads.base import Actuator, Loading, summed
from .loads import Force, GivenLoad, Moment, Traction, Weight, term_of

ROTATIONS = "rx", "ry", "rz"


@dataclass(frozen=True)
class Support:
    """Holds the nodes in the directions `fix`, and moves them by `move`, such as {"y": 0.25}.

    With neither, it holds them in every direction. Welded joints also have the rotations "rz", and
    in 3D "rx" and "ry", in radians.
    """

    nodes: Selection
    fix: Sequence[str] | None = None
    move: Mapping[str, float] = field(default_factory=dict)


def prescribed(support: Support, graph: Graph, element: Element) -> dict[str, float]:
    """Where the support puts each freedom that it holds."""
    freedoms = element.freedoms(graph.dimension)
    check_type("move", support.move, Mapping)
    check_type("fix", support.fix, Iterable, type(None))
    held = (freedoms if not support.move else ()) if support.fix is None else support.fix
    held = [held] if isinstance(held, str) and held in ROTATIONS else held
    if not held and not support.move:
        raise InputError("it holds nothing. List directions under `fix` or `move`.")
    found = {}
    for name, distance in {**dict.fromkeys(held, 0.0), **support.move}.items():
        if name in ROTATIONS and not element.bends:
            raise InputError(f'only a welded joint has the rotation {name}. Set joints = "welded".')
        if not (graph.was_3d and name in ("z", "rx", "ry") and distance == 0):
            check_choice(f"in {graph.dimension}D, a direction", name, freedoms)
            found[name] = number("a move", distance)
    return found


def loading_of(
    graph: Graph, element: Element, supports: Sequence[Support], loads: Sequence[GivenLoad]
) -> Loading:
    check_each("supports", supports, Support)
    check_each("loads", loads, Force, Moment, Traction, Weight)
    if not supports:
        raise InputError("the lattice has no support, so it is free to drift. Add a [[support]].")
    freedoms, terms = element.freedoms(graph.dimension), []
    actuators: list[Actuator] = []
    moves = np.zeros((len(graph.nodes), len(freedoms)))
    fixed = np.zeros(moves.shape, bool)
    for place, support in enumerate(supports, 1):
        with located(f"support {place}"):
            rows, move = graph.rows(support.nodes), np.zeros(len(freedoms))
            for name, distance in prescribed(support, graph, element).items():
                column = freedoms.index(name)
                for row in rows[fixed[rows, column] & (moves[rows, column] != distance)][:1]:
                    raise InputError(
                        f"it puts node {graph.node_ids[row]} at {name} = {distance:+g}, and an "
                        f"earlier support at {moves[row, column]:+g}. Leave it out of one."
                    )
                fixed[rows, column], moves[rows, column], move[column] = True, distance, distance
            actuators += _actuators(place, rows, move, graph.dimension)
    for place, load in enumerate(loads, 1):
        with located(f"load {place}"):
            terms.append(term_of(load, graph, element))
    loading, flat = Loading(graph, fixed, fixed, moves, summed(terms), actuators), graph.flat_axes
    # Pins cannot resist a move out of a plane. Welds can, and may buckle that way.
    if graph.dimension == 3 and len(flat) == 1 and not element.bends:
        in_plane = not loading.forces[:, flat].any() and not moves[:, flat].any()
        return replace(loading, fixed=fixed | (in_plane & (np.arange(3) == flat[0])))
    return loading


def _actuators(place: int, rows: Ints, move: Floats, dimension: int) -> Iterator[Actuator]:
    for turns in (False, True):
        part = move * ((np.arange(len(move)) >= dimension) == turns)
        if travel := float(np.linalg.norm(part)):
            yield Actuator(place, rows, part / travel, travel, turns)
