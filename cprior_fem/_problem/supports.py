"""Supports as users give them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from .._core.arrays import number
from .._core.errors import InputError, check_choice, check_type
from .._core.keys import Key, documented
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .histories import OwnHistory

ROTATIONS = "rx", "ry", "rz"


@documented
@dataclass(frozen=True)
class Support:
    """Nodes that are held or moved. Several supports on one node act side by side."""

    nodes: Annotated[Selection, Key("The nodes that it holds.", kind="nodes")]
    fix: Annotated[
        Sequence[str] | None,
        Key(
            'Directions, as ["x", "y"]. With neither `fix` nor `move`, all of them. Welded joints '
            'also have the rotation "rz", and in 3D "rx" and "ry".',
            kind="names",
        ),
    ] = None
    move: Annotated[
        Mapping[str, float],
        Key(
            "Prescribed displacements by direction. A rotation is in radians.",
            "{length}",
            "moves",
            is_size=True,
        ),
    ] = field(default_factory=dict)
    give: Annotated[
        float,
        Key(
            "Makes it a spring: each node yields by this much. Rotations stay rigid.",
            "{length}/{force}",
        ),
    ] = 0.0
    history: OwnHistory = field(default=None, kw_only=True)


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
