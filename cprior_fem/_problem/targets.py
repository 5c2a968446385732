"""The shape that a design should take."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .._base.arrays import Floats, Ints, finite, point_rows
from .._base.errors import InputError, check_choice, listing
from .._geometry.boundary import adjacency
from .._geometry.lattice import Lattice, Selection
from .._geometry.outline import Outline
from .._geometry.surface import Surface
from .conditions import Loading

KINDS = ("points", "outline", "trajectory", "displacements", "force")


@dataclass(frozen=True, kw_only=True)
class Target:
    """One of five things for `nodes` to match.

    - `points`: a cloud, in no order.
    - `outline`: an `Outline`, or a `Surface` in 3D.
    - `trajectory`: a cloud for each of some load steps, counted from 1.
    - `displacements`: a row for each of the nodes, with NaN where a direction is free.
    - `force`: rows of travel and force, for nodes that a support moves.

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


@dataclass(frozen=True)
class Goal:
    """A target checked against its lattice.

    `clouds` maps load factors to points, and `facets` joins an outline's points. For a force,
    they map to the force wanted along `direction`.
    """

    kind: str
    rows: Ints
    clouds: dict[float, Floats]
    facets: Ints | None = None
    start: Floats | None = None
    direction: Floats | None = None

    @property
    def follows_path(self) -> bool:
        return self.kind in ("trajectory", "force")


def as_target(target: Any) -> Target:
    if isinstance(target, Target):
        return target
    return (
        Target(outline=target) if isinstance(target, Outline | Surface) else Target(points=target)
    )


def resolve_target(target: Target, lattice: Lattice, loading: Loading, steps: int) -> Goal:
    kinds = [kind for kind in KINDS if getattr(target, kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(KINDS)}.")
    if target.start is not None and kinds[0] not in ("points", "outline"):
        raise InputError(f"a target of {kinds[0]} needs no `start`. Leave that out.")
    if target.force is not None:
        return _force_goal(target, lattice, loading, steps)
    rows = lattice._rows("boundary" if target.nodes is None else target.nodes)
    if target.trajectory is not None:
        return Goal("trajectory", rows, _frames(target.trajectory, lattice, steps))
    if target.displacements is not None:
        moves = np.array(target.displacements, dtype=float)
        if (
            moves.shape != (len(rows), lattice.dimension)
            or np.isinf(moves).any()
            or np.isnan(moves).all()
        ):
            raise InputError(f"give {lattice.dimension} displacements for each of the `nodes`.")
        start = lattice.nodes[rows]
        return Goal("displacements", rows, {1.0: start + moves}, start=start)
    points, facets = (target.points, None) if target.outline is None else target.outline._mesh
    final = _cloud("the target", points, lattice)
    if facets is not None:
        _check_holes(lattice, final, facets)
    goal = Goal(kinds[0], rows, {1.0: final}, facets)
    if target.start is None or isinstance(target.start, str):
        check_choice("start", target.start or "affine", ["affine"])
        return goal
    start = _cloud("the start", target.start, lattice)
    if len(start) != len(final):
        raise InputError(
            f"the start has {len(start)} points and the target {len(final)}. They pair up in "
            "order, so give as many, or leave the start out."
        )
    return replace(goal, start=start)


def _check_holes(lattice: Lattice, points: Floats, facets: Ints) -> None:
    def loops(sides: Ints) -> int:
        labels = connected_components(adjacency(int(sides.max()) + 1, sides[:, :2]))[1]
        return len(np.unique(labels[sides[:, 0]]))

    ours = loops(lattice._facets)
    if points.shape[1] == 2 and (theirs := loops(facets)) > ours:
        raise InputError(
            f"the outline has {theirs - 1} holes and the lattice {ours - 1}, and loading cannot "
            "open one. Set `holes = false` on the outline, or choose one curve with `select`."
        )


def _cloud(name: str, values: Any, lattice: Lattice) -> Floats:
    points = point_rows(name, values)
    if points.shape[1] != lattice.dimension:
        raise InputError(
            f"{name} is {points.shape[1]}D and the lattice is {lattice.dimension}D. "
            "Give both in the same dimension."
        )
    return points


def _frames(clouds: Mapping[int, ArrayLike], lattice: Lattice, steps: int) -> dict[float, Floats]:
    wrong = [step for step in clouds if step not in range(1, steps + 1)]
    if wrong or not clouds:
        raise InputError(
            f"the trajectory's steps must be whole numbers from 1 to {steps}, not "
            f"{listing(wrong)}. Set solve.steps to its number of steps."
        )
    return {n / steps: _cloud("the trajectory", clouds[n], lattice) for n in sorted(clouds)}


def _force_goal(target: Target, lattice: Lattice, loading: Loading, steps: int) -> Goal:
    moved = np.flatnonzero(loading.moves.any(axis=1))
    rows = moved if target.nodes is None else lattice._rows(target.nodes)
    moves = loading.moves[rows]
    if not moves.any() or (moves != moves[0]).any():
        raise InputError("a force needs `nodes` that one support moves together. Name those.")
    travel, curve = float(np.linalg.norm(moves[0])), finite("the force", np.asarray(target.force))
    if curve.ndim != 2 or curve.shape[1] != 2 or not curve[:, 1].any():
        raise InputError("the force must be rows of travel and force, not all zero.")
    if curve[:, 0].max() <= 0:  # both are written along the axis, against the move
        curve = -curve
    if curve[:, 1].max() <= 0:
        raise InputError("the force opposes the travel. Give both the same sign.")
    curve = curve[np.argsort(curve[:, 0])]
    if curve[0, 0] < 0 or curve[-1, 0] < travel * (1 - 1e-9):
        raise InputError(
            f"the force is given for a travel from {curve[0, 0]:g} to {curve[-1, 0]:g}, and the "
            f"support moves from 0 to {travel:g}. Extend the curve, or shorten the move."
        )
    curve = np.vstack([[0, 0], curve]) if curve[0, 0] else curve
    shares = [step / steps for step in range(1, steps + 1)]
    wanted = {share: np.interp([share * travel], *curve.T) for share in shares}
    return Goal("force", rows, wanted, direction=moves[0] / travel)
