"""The shape that a design should take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import number
from .._base.errors import InputError, check_choice
from .._geometry.graph import Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .._measure.demands import ForceBound, MovesLess
from .._measure.gauges import gauge_of
from .._measure.goals.curve import OpenCurve
from .._measure.goals.displacements import Displacements
from .._measure.goals.force import ForceCurve
from .._measure.goals.points import Points, Trajectory
from .._measure.goals.shape import Shape
from .._model.goal import Demand, Goal, Request
from .._model.loads.base import Loading

GOALS: dict[str, Any] = {
    kind.key: kind for kind in (Points, Shape, OpenCurve, Trajectory, Displacements, ForceCurve)
}


@dataclass(frozen=True, kw_only=True)
class Target:
    """One of six things for `nodes` to match.

    - `points`: a cloud, in no order.
    - `outline`: an `Outline`, or a `Surface` in 3D.
    - `curve`: points in order along an open curve, which one edge is to lie on.
    - `trajectory`: a cloud for each of some load steps, counted from 1.
    - `displacements`: a row for each of the nodes, with NaN where a direction is free.
    - `force`: rows of travel and force, for nodes that a support moves. Next to a force of NaN,
      the curve is free. One number is the force under the full load. In place of `nodes`, it
      may be the force `of` something, such as "obstacle 1" or "tendon 1".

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
    curve: ArrayLike | None = None
    of: str | None = None


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """What must hold under the full load, beside or in place of a target.

    Each of the `nodes` moves less than a length, in all or `along` some axes, such as "y". Or the
    force `of` something, such as "obstacle 1", "tendon 1" or "support 2", is within bounds.
    """

    nodes: Selection | None = None
    moves_less_than: float | None = None
    along: str | None = None
    of: str | None = None
    force_at_least: float | None = None
    force_at_most: float | None = None


def demands_of(given: Requirement, loading: Loading) -> list[Demand]:
    graph, bounds = loading.graph, {}
    for name in ("moves_less_than", "force_at_least", "force_at_most"):
        if (value := getattr(given, name)) is not None:
            bounds[name] = number(name, value)
            if not bounds[name] > 0:
                raise InputError(f"{name} is {value}. Give a positive number.")
    if [*bounds] == ["moves_less_than"] and given.nodes is not None and given.of is None:
        for axis in (axes := given.along or "xyz"[: graph.dimension]):
            check_choice("an axis in `along`", axis, "xyz"[: graph.dimension])
        counted = 1.0 * np.array([axis in axes for axis in "xyz"[: graph.dimension]])
        return [MovesLess(graph.rows(given.nodes), counted, bounds["moves_less_than"])]
    has_more = "moves_less_than" in bounds or given.nodes is not None or given.along
    if has_more or not bounds or given.of is None:
        raise InputError(
            "give `nodes` with `moves_less_than`, or `of` with `force_at_least` or `force_at_most`."
        )
    if bounds.get("force_at_least", 0) >= bounds.get("force_at_most", np.inf):
        raise InputError("force_at_least is not under force_at_most. Correct one of them.")
    gauge, senses = gauge_of(loading, given.of), {"force_at_least": -1, "force_at_most": 1}
    return [ForceBound(given.of, gauge, bound, senses[name]) for name, bound in bounds.items()]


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
    if target.of is not None and not kind.takes_of:
        raise InputError("only a force is `of` something. Leave that out.")
    asked = Request(value, target.nodes, target.start, loading.graph, loading, steps, target.of)
    return kind(asked)
