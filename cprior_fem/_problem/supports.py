"""Supports as users give them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from .._base.arrays import number
from .._base.errors import InputError, check_choice, check_type
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element

ROTATIONS = "rx", "ry", "rz"


@dataclass(frozen=True)
class Support:
    """Holds the nodes in the directions `fix`, and moves them by `move`, such as {"y": 0.25}.

    With neither, it holds them in every direction. Welded joints also have the rotations "rz", and
    in 3D "rx" and "ry", in radians. With a `give`, each node yields by that length per force.
    """

    nodes: Selection
    fix: Sequence[str] | None = None
    move: Mapping[str, float] = field(default_factory=dict)
    give: float = 0.0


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
