"""The shape that a design should take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._geometry.graph import Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .._measure.goals.displacements import Displacements
from .._measure.goals.force import ForceCurve
from .._measure.goals.points import Points, Trajectory
from .._measure.goals.shape import Shape
from .._model.goal import Goal, Request
from .._model.loads.base import Loading

GOALS: dict[str, Any] = {
    kind.key: kind for kind in (Points, Shape, Trajectory, Displacements, ForceCurve)
}


@dataclass(frozen=True, kw_only=True)
class Target:
    """One of five things for `nodes` to match.

    - `points`: a cloud, in no order.
    - `outline`: an `Outline`, or a `Surface` in 3D.
    - `trajectory`: a cloud for each of some load steps, counted from 1.
    - `displacements`: a row for each of the nodes, with NaN where a direction is free.
    - `force`: rows of travel and force, for nodes that a support moves. Next to a force of NaN,
      the curve is free.

    `start` is where continuation sets out from: a cloud with a point for each of the target's,
    or "affine". By default it is chosen for you.
    """

    points: ArrayLike | None = None
    outline: Outline | Surface | None = None
    trajectory: Mapping[int, ArrayLike] | None = None
    displacements: ArrayLike | None = None
    force: ArrayLike | None = None
    nodes: Selection | None = None
    start: ArrayLike | str | None = None


def as_target(target: Any) -> Target:
    if isinstance(target, Target):
        return target
    return (
        Target(outline=target) if isinstance(target, Outline | Surface) else Target(points=target)
    )


def goal_of(target: Target, loading: Loading, steps: int) -> Goal:
    keys = [key for key in GOALS if getattr(target, key) is not None]
    if len(keys) != 1:
        raise InputError(f"give exactly one of {', '.join(GOALS)}.")
    kind, value = GOALS[keys[0]], getattr(target, keys[0])
    if target.start is not None and not kind.takes_start:
        raise InputError(f"a target of {kind.key} needs no `start`. Leave that out.")
    return kind(Request(value, target.nodes, target.start, loading.graph, loading, steps))
