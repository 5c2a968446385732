"""The joints that a design may move, and the coordinates that it moves them in."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from .._core.arrays import Ints
from .._core.errors import InputError, listing, located
from .._geometry.symmetry import mirror_images
from .._model.loads.nodal import Forces
from .._model.model import Model
from .._model.properties import POSITION
from .._model.scales import Affine
from .._objectives.goals.force import ForceCurve
from .._objectives.goals.placing import Placing
from .._problem.options import Options

_REACH = 0.4  # of the median member's length: how far a joint may move, unless bounds are given


def _placed(model: Model) -> list[Ints]:
    """The joints whose places a target reads. It measures them from where they were drawn."""
    goals = [goal for goal in model.goals.values() if not isinstance(goal, ForceCurve)]
    return [e.objective(e.points).rows if isinstance(e, Placing) else e.rows for e in goals]


def needed_joints(model: Model) -> Ints:
    """Those that are held, loaded or measured."""
    rows = [case.loading.fastened for case in model.cases]
    rows += [each.unit.fastened for case in model.cases for each in case.loading.drives.values()]
    rows += [goal.rows for goal in model.goals.values()] + _placed(model)
    rows += [each.joints() for case in model.cases for each in case.requirements]
    return np.unique(np.concatenate(rows))


def _free_joints(model: Model, options: Options) -> Ints:
    graph = model.graph
    if options.free_nodes is None:
        locked = graph.ends[[] if options.lock is None else graph.member_rows(options.lock)]
        rows = np.setdiff1d(np.arange(len(graph.nodes)), np.union1d(needed_joints(model), locked))
        if not len(rows):
            raise InputError(
                "every node is held, loaded or part of the target, so none is free to move. Name "
                "some with `free_nodes`, or give the target fewer `nodes`."
            )
        return rows
    with located("free_nodes"):
        rows = graph.rows(options.free_nodes)
        placed = _placed(model)
        loads = [load for case in model.cases for load in case.loading.loads]
        placed += [each.joints() for each in loads if isinstance(each, Forces) and each.is_spread]
        if len(fixed := np.intersect1d(rows, np.concatenate([rows[:0], *placed]))):
            raise InputError(
                f"node {listing(graph.node_ids[fixed])} is placed by the target or bears a "
                "traction, so it stays where it is. Leave it out."
            )
    return rows


def position_scale(model: Model, options: Options, bounds: Sequence[float] | None) -> Affine:
    """The bounds are on each joint's move along each axis."""
    graph, size = model.graph, model.graph.dimension
    low, high = bounds or np.array([-_REACH, _REACH]) * np.median(graph.lengths)
    if not low <= 0 <= high or (options.symmetry and low != -high):
        raise InputError("the bounds of `position` are on a node's move. Give them as [-2, 2].")
    is_free = np.zeros(graph.nodes.shape, bool)
    is_free[_free_joints(model, options)] = True
    is_free[:, graph.flat_axes if size == 3 else []] = False
    leaders, signs = np.arange(is_free.size).reshape(-1, size), 1.0 * is_free
    for axis in options.symmetry:
        twins = mirror_images(graph, axis)[0]
        images = (
            leaders[twins],
            signs[twins] * np.where(np.arange(size) == "xyz".index(axis), -1, 1),
        )
        is_stuck = (images[0] == leaders) & (images[1] != signs) | (images[1] == 0)
        signs = np.where(
            is_stuck | (signs == 0), 0, np.where(images[0] < leaders, images[1], signs)
        )
        leaders = np.minimum(leaders, images[0])
    rows = np.flatnonzero(signs)
    columns = np.unique(leaders.ravel()[rows], return_inverse=True)[1]
    shape = signs.size, int(columns.max(initial=-1)) + 1
    matrix = scipy.sparse.csr_array((signs.ravel()[rows], (rows, columns)), shape)
    start = np.full(shape[1], -low / (high - low))
    matrix *= high - low
    return Affine(POSITION, -(matrix @ start), matrix, start)
