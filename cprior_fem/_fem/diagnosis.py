"""Why no equilibrium was found, in the user's ids."""

import numpy as np

from .._base.arrays import Floats, extent
from .._base.errors import listing
from .._geometry.lattice import Lattice
from .equilibrium import Equilibrium, State


def motion_words(lattice: Lattice, mode: Floats) -> str:
    """The node that moves most in a mode, and which way."""
    sizes = np.linalg.norm(mode, axis=1)
    row = int(sizes.round(9 - int(np.log10(sizes.max() or 1))).argmax())
    return f"node {lattice.node_ids[row]} {_direction_words(mode[row])}"


def _direction_words(vector: Floats) -> str:
    main = np.abs(vector).argmax()
    unit = vector * np.sign(vector[main]) / (np.linalg.norm(vector) or 1)
    if unit[main] > 0.999:
        return f"in {'xyz'[main]}"
    return f"along ({', '.join(f'{round(part, 2) + 0:g}' for part in unit)})"


def mechanism(equilibrium: Equilibrium, mode: Floats) -> str:
    lattice, fixed = equilibrium.problem.lattice, equilibrium.loading.fixed
    opening = "no equilibrium at load factor 0: "
    free_axes = [axis for axis, held in zip("xyz", fixed.any(axis=0), strict=False) if not held]
    if free_axes:
        return (
            f"{opening}a support is missing. Nothing holds the lattice in {listing(free_axes)}, so "
            f"it is a mechanism that moves {motion_words(lattice, mode)}. Fix a node that way."
        )
    if _can_turn(lattice.nodes, fixed):
        return (
            f"{opening}a support is missing. The whole lattice can turn, as a mechanism that "
            f"moves {motion_words(lattice, mode)}. Fix another node."
        )
    sizes = np.linalg.norm(mode, axis=1)
    moving = lattice.node_ids[sizes > 1e-3 * sizes.max()]
    others = f" The nodes that move are {listing(moving)}." if len(moving) > 1 else ""
    return (
        f"{opening}the lattice is a mechanism. Nothing resists a move of "
        f"{motion_words(lattice, mode)}.{others} Add a member or a support there."
    )


def _can_turn(nodes: Floats, fixed: np.ndarray) -> bool:
    """Whether a rigid motion moves some node but no support."""
    points, axes = (nodes - nodes.mean(axis=0)) / extent(nodes), np.eye(nodes.shape[1])
    motions = [np.broadcast_to(axis, points.shape) for axis in axes]
    for a, b in zip(*np.triu_indices(len(axes), 1), strict=True):
        motions.append(np.outer(points[:, a], axes[b]) - np.outer(points[:, b], axes[a]))
    rigid = np.stack(motions, axis=-1)
    held, every = (
        np.linalg.matrix_rank(m, 1e-9) for m in (rigid[fixed], rigid.reshape(-1, len(motions)))
    )
    return bool(held < every)


def dead_end(equilibrium: Equilibrium, last: State) -> tuple[str, bool]:
    """The message for a path that goes no further, and whether that is a limit load."""
    lattice = equilibrium.problem.lattice
    opening = f"no equilibrium beyond load factor {last.load_factor:.6g}: "
    stretch = 1 + equilibrium.internals(last).strain
    if stretch.min() < 0.02:
        crushed = equilibrium.problem._element_ids[stretch < 0.02]
        cure = "Lower the load, or stiffen it."
        return f"{opening}member {listing(crushed)} is crushed to nothing. {cure}", False
    if not last.load_factor or stretch.max() > 1e3:
        cure = "Check the units of the loads, areas and moduli."
        return f"{opening}the load is far too large for the members. {cure}", False
    return (
        f"{opening}this is a limit load. The lattice snaps through or buckles there, moving "
        f"{motion_words(lattice, last.rate)}. Lower the load or stiffen that part; "
        "solve.snap = true lets it snap."
    ), True
