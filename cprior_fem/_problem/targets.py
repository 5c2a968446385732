"""The shape that a design should take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import number
from .._core.errors import InputError, check_choice
from .._core.keys import Key, documented
from .._geometry.graph import Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .._model.goal import Goal, RequirementMeasure, TargetRequest
from .._model.loads.load_case import Loading
from .._objectives.gauges import gauge_of
from .._objectives.goals.curve import OpenCurve
from .._objectives.goals.displacements import Displacements
from .._objectives.goals.force import ForceCurve
from .._objectives.goals.points import Points, Trajectory
from .._objectives.goals.shape import Shape
from .._objectives.requirements import ForceBound, MovesLess, WorkBound

GOALS: dict[str, Any] = {
    kind.key: kind for kind in (Points, Shape, OpenCurve, Trajectory, Displacements, ForceCurve)
}


@documented
@dataclass(frozen=True, kw_only=True)
class Target:
    """What the loaded lattice should match, in the problem's units.

    Give one of `points`, `outline`, `curve`, `trajectory`, `displacements` and `force`. In Python
    each is an array, and in a problem file it is the name of a file.
    """

    points: Annotated[ArrayLike | None, Key("Rows of x, y[, z], in no order.", kind="file")] = None
    outline: Annotated[
        Outline | Surface | None, Key("An `Outline`, or a `Surface` in 3D.", kind="shape")
    ] = None
    trajectory: Annotated[
        Mapping[int, ArrayLike] | None,
        Key(
            "Points for some of the load steps, counted from 1. A file has rows of step, x, y[, "
            "z].",
            kind="file",
        ),
    ] = None
    displacements: Annotated[
        ArrayLike | None,
        Key(
            "A row for each of the `nodes`, with NaN where a direction is free. A file has rows "
            "of node, ux, uy[, uz], with empty cells for NaN.",
            kind="file",
        ),
    ] = None
    force: Annotated[
        ArrayLike | None,
        Key(
            "The force under the full load, or rows of travel and force. A force that is empty or "
            "NaN leaves the curve free, up to the rows on either side.",
            kind="number or file",
        ),
    ] = None
    nodes: Annotated[
        Selection | None,
        Key(
            "The nodes to match. By default they are the boundary, or for a `force` the moved "
            "nodes. A `curve` has no default.",
            kind="nodes",
        ),
    ] = None
    start: Annotated[
        ArrayLike | str | None,
        Key(
            "The shape that continuation sets out from: a point for each of the target's, or "
            '"affine". By default it is chosen for you.',
            kind="file",
        ),
    ] = None
    curve: Annotated[
        ArrayLike | None,
        Key(
            "Points in order along an open curve, for the `nodes` of one edge to lie on. A file "
            "may also be an SVG or DXF drawing of it.",
            kind="shape",
        ),
    ] = None
    of: Annotated[
        str | None, Key('Whose `force` it is, as "obstacle 1", "tendon 1" or "support 2".')
    ] = None


@documented
@dataclass(frozen=True, kw_only=True)
class Requirement:
    """A limit on a motion, a force or a work, beside a target or in place of one."""

    nodes: Annotated[Selection | None, Key("The nodes whose motion is limited.", kind="nodes")] = (
        None
    )
    moves_less_than: Annotated[
        float | None, Key("The limit on each, all along the path.", "{length}")
    ] = None
    along: Annotated[
        str | None, Key('Counts only the motion along these axes, as "y" or "xz".')
    ] = None
    of: Annotated[
        str | None,
        Key(
            "Whose force is limited: an obstacle, a tendon with a `pull`, or a support with a "
            '`move`, as "obstacle 1".'
        ),
    ] = None
    force_at_least: Annotated[
        float | None, Key("The least force, under the full load.", "{force}")
    ] = None
    force_at_most: Annotated[
        float | None, Key("The largest force, all along the path.", "{force}")
    ] = None
    work_at_least: Annotated[
        float | None,
        Key(
            "The least work of that force over its travel, which is the energy absorbed.",
            "{force}*{length}",
        ),
    ] = None


def requirement_measures(
    given: Requirement, loading: Loading, times: Sequence[float]
) -> list[RequirementMeasure]:
    """`times` are those of the load steps."""
    graph, bounds = loading.graph, {}
    for name in ("moves_less_than", "force_at_least", "force_at_most", "work_at_least"):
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
            "give `nodes` with `moves_less_than`, or `of` with `force_at_least`, `force_at_most` "
            "or `work_at_least`."
        )
    if bounds.get("force_at_least", 0) >= bounds.get("force_at_most", np.inf):
        raise InputError("force_at_least is not under force_at_most. Correct one of them.")
    gauge, senses = gauge_of(loading, given.of), {"force_at_least": -1, "force_at_most": 1}
    found: list[RequirementMeasure] = [
        ForceBound(given.of, gauge, bounds[name], sense)
        for name, sense in senses.items()
        if name in bounds
    ]
    if "work_at_least" in bounds:
        if not gauge.travel or any(each.unit.has_strokes for each in loading.drives.values()):
            raise InputError("`work_at_least` needs a travel that is given, and is not designed.")
        found.append(WorkBound.over(given.of, gauge, bounds["work_at_least"], times))
    return found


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
    asked = TargetRequest(
        value, target.nodes, target.start, loading.graph, loading, steps, target.of
    )
    return kind(asked)
