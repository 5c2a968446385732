"""Why no equilibrium was found, in the user's ids."""

import numpy as np

from .._core.arrays import Bools, Floats, extent
from .._core.errors import listing
from .._model.mesh import Mesh
from .._model.model import Model
from .._model.states import State
from .._model.stepping import Stepping
from .equilibrium import Equilibrium

_NEARLY_A_TURN = 5.9  # radians


def motion_words(model: Model, mesh: Mesh, mode: Floats) -> str:
    """What moves most in a mode, and which way."""
    shifts, turns = np.hsplit(mode, [mesh.dimension])
    spins = model.element.bends and np.abs(shifts).max() < 1e-6 * np.abs(turns).max(initial=0)
    sizes = np.linalg.norm(turns if spins else shifts, axis=1)
    sizes[mesh.joints :] *= 0.9  # a joint is easier to find
    row = int(sizes.round(9 - int(np.log10(sizes.max() or 1))).argmax())
    way = _direction_words(shifts[row])
    if spins:
        way = "around its axis " + _direction_words(np.pad(turns[row], (3 - turns.shape[1], 0)))
    if row < mesh.joints:
        return f"node {model.graph.node_ids[row]} {way}"
    member = mesh.owners[np.argwhere(mesh.cells == row)[0, 0]]
    return f"the inside of member {model.ids[member]} {way}"


def _direction_words(vector: Floats) -> str:
    main = np.abs(vector).argmax()
    unit = vector * np.sign(vector[main]) / (np.linalg.norm(vector) or 1)
    if unit[main] > 0.999:
        return f"in {'xyz'[main]}"
    return f"along ({', '.join(f'{round(part, 2) + 0:g}' for part in unit)})"


def mechanism(equilibrium: Equilibrium, mode: Floats) -> str:
    model, fixed = equilibrium.model, equilibrium.loading.holding
    graph, body = model.graph, model.element.body
    opening, motion = (
        "no equilibrium at load factor 0: ",
        motion_words(model, equilibrium.mesh, mode),
    )
    held = fixed[:, : graph.dimension].any(axis=0)
    if free_axes := [axis for axis, is_held in zip("xyz", held, strict=False) if not is_held]:
        return (
            f"{opening}a support is missing. Nothing holds the {body} in {listing(free_axes)}, so "
            f"it is a mechanism that moves {motion}. Fix a node that way."
        )
    if _can_turn(graph.nodes, fixed if model.element.bends else fixed[:, : graph.dimension]):
        return (
            f"{opening}a support is missing. The whole {body} can turn, as a mechanism that "
            f"moves {motion}. Fix another node{', or a rotation' * model.element.bends}."
        )
    sizes = np.linalg.norm(mode[: len(graph.nodes)], axis=1)
    moving = graph.node_ids[sizes > 1e-3 * sizes.max()]
    others = f" The nodes that move are {listing(moving)}." if len(moving) > 1 else ""
    is_pinned = body == "lattice" and not model.element.bends
    weld = ' If its joints resist bending, set joints = "welded".' * is_pinned
    return (
        f"{opening}the {body} is a mechanism. Nothing resists a move of "
        f"{motion}.{others} Add a member or a support there.{weld}"
    )


def _can_turn(nodes: Floats, fixed: Bools) -> bool:
    """Whether a rigid motion moves some node but no support."""
    count, dimension = nodes.shape
    points = np.pad((nodes - nodes.mean(axis=0)) / extent(nodes), ((0, 0), (0, 3 - dimension)))
    rigid = np.tile(np.eye(6), (count, 1, 1))
    rigid[:, :3, 3:] = np.cross(np.eye(3), points[:, None]).mT
    parts = [0, 1, 5] if dimension == 2 else [*range(6)]
    rigid = rigid[:, parts[: fixed.shape[1]]][..., parts]
    held, every = (
        np.linalg.matrix_rank(m, 1e-9) for m in (rigid[fixed], rigid.reshape(-1, len(parts)))
    )
    return bool(held < every)


def beyond(last: State, stepping: Stepping) -> str:
    where = f"{last.time * stepping.duration:.6g} s of the history"
    where = where if stepping.has_history else f"load factor {last.load_factor:.6g}"
    return f"no equilibrium beyond {where}: "


def breakdown(equilibrium: Equilibrium, last: State) -> str | None:
    """Why a path goes no further, unless that is a limit load."""
    model, mesh = equilibrium.model, last.mesh
    stretch = 1 + model.element.fibres(equilibrium.strains(last))[0]
    if len(crushed := model.ids[mesh.by_member(stretch.min(axis=1), np.minimum) < 0.02]):
        cure = "Lower the load, or stiffen it."
        return f"{model.element.part} {listing(crushed)} is crushed to nothing. {cure}"
    if not last.time or stretch.max() > 1e3:
        cure = "Check the units of the loads, areas and moduli."
        return f"the load is far too large for the members. {cure}"
    turns = (last.unknowns / mesh.scales)[:, 3:]
    if model.element.bends and np.linalg.norm(turns, axis=1).max() > _NEARLY_A_TURN:
        return (
            "a member has made nearly a whole turn, which is as far as rotations go in 3D. Lower "
            "the load, or solve a plane problem in 2D."
        )
    return None


def limit_load(equilibrium: Equilibrium, last: State) -> str:
    model = equilibrium.model
    mode = equilibrium.softest_mode(last)
    return (
        f"this is a limit load. The {model.element.body} snaps through or buckles there, moving "
        f"{motion_words(model, last.mesh, mode)}. Lower the load or stiffen that part; "
        'solve.snap = true lets it snap, and solve.control = "arc-length" follows it on.'
    )
