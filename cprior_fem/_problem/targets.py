"""The shape that a design should take."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, point_rows
from .._base.errors import InputError, check_choice
from .._geometry.lattice import Lattice, Selection
from .._geometry.outline import Outline


@dataclass(frozen=True, kw_only=True)
class Target:
    """One of `points`, `outline` or `trajectory`, for `nodes` to match.

    A trajectory maps load steps, from 1, to points. `start` is where continuation sets out from:
    a cloud with a point for each of the target's, or "affine". By default it is chosen for you.
    """

    points: ArrayLike | None = None
    outline: Outline | None = None
    trajectory: Mapping[int, ArrayLike] | None = None
    nodes: Selection = "boundary"
    start: ArrayLike | str | None = None


@dataclass(frozen=True)
class Goal:
    """A target checked against its lattice. `clouds` maps load factors to points."""

    rows: Ints
    clouds: dict[float, Floats]
    outline: Outline | None
    start: Floats | str | None
    is_trajectory: bool = False


def as_target(target: Target | Outline | ArrayLike) -> Target:
    if isinstance(target, Target):
        return target
    return Target(outline=target) if isinstance(target, Outline) else Target(points=target)


def resolve_target(target: Target, lattice: Lattice, steps: int) -> Goal:
    def cloud(name: str, values: ArrayLike) -> Floats:
        points = point_rows(name, values)
        if points.shape[1] != lattice.dimension:
            raise InputError(
                f"{name} is {points.shape[1]}D and the lattice is {lattice.dimension}D. "
                "Give both the same columns."
            )
        return points

    if sum(kind is not None for kind in (target.points, target.outline, target.trajectory)) != 1:
        raise InputError("give exactly one of `points`, `outline` and `trajectory`.")
    goal = Goal(lattice._rows(target.nodes), {}, target.outline, None)
    if target.trajectory is not None:
        wrong = [step for step in target.trajectory if step not in range(1, steps + 1)]
        if wrong or not target.trajectory:
            raise InputError(
                f"the trajectory's steps must be whole numbers from 1 to {steps}, not {wrong}. "
                "Set solve.steps to its number of steps."
            )
        if target.start is not None:
            raise InputError("a trajectory needs no `start`. Leave that out.")
        frames = sorted(target.trajectory.items(), key=lambda frame: frame[0])
        clouds = {step / steps: cloud("the trajectory", points) for step, points in frames}
        return replace(goal, clouds=clouds, is_trajectory=True)
    if target.points is not None:
        final = cloud("the target", target.points)
        goal = replace(goal, clouds={1.0: final})
    elif target.outline is not None:
        final = cloud("the outline", np.vstack(target.outline._rings))
    if isinstance(target.start, str):
        check_choice("start", target.start, ["affine"])
        return replace(goal, start=target.start)
    if target.start is None:
        return goal
    start = cloud("the start", target.start)
    if len(start) != len(final):
        raise InputError(
            f"the start has {len(start)} points and the target {len(final)}. They pair up in "
            "order, so give as many, or leave the start out."
        )
    return replace(goal, start=start)
