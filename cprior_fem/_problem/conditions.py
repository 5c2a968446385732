"""Supports and loads, and what they come to at the nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Bools, Floats, finite
from .._base.errors import InputError, check_choice, located
from .._geometry.boundary import outward_areas
from .._geometry.lattice import Lattice, Selection


@dataclass(frozen=True)
class Support:
    """Holds the nodes in the directions `fix`, and moves them by `move`, such as {"y": 0.25}.

    With neither, it holds them in every direction.
    """

    nodes: Selection
    fix: Sequence[str] | None = None
    move: Mapping[str, float] = field(default_factory=dict)


class Load(Protocol):
    def _on_nodes(self, lattice: Lattice) -> Floats:
        """The dead force on every node."""


def _vectors(name: str, values: ArrayLike, lattice: Lattice, count: int = 1) -> Floats:
    vectors = finite(name, values)
    if lattice._was_3d and vectors.shape[-1:] == (3,) and not vectors[..., 2].any():
        vectors = vectors[..., :2]
    if vectors.shape not in ((lattice.dimension,), (count, lattice.dimension)):
        flat = lattice.dimension == 3 and lattice._flat_axes
        hint = ' A flat lattice becomes 2D with a `plane`, such as "xz".' if flat else ""
        raise InputError(
            f"the lattice is {lattice.dimension}D, so a {name} needs as many numbers.{hint}"
        )
    return vectors


@dataclass(frozen=True)
class Force:
    """The same force on each of the nodes, or one row for each."""

    nodes: Selection
    force: ArrayLike

    def _on_nodes(self, lattice: Lattice) -> Floats:
        rows, forces = lattice._rows(self.nodes), np.zeros_like(lattice.nodes)
        forces[rows] = _vectors("force", self.force, lattice, len(rows))
        return forces


@dataclass(frozen=True)
class Traction:
    """An outward force per reference length of the boundary (per area in 3D).

    `nodes` limits it to the part of the boundary between those nodes.
    """

    value: float
    nodes: Selection = "all"

    def _on_nodes(self, lattice: Lattice) -> Floats:
        facets = lattice._facets
        facets = facets[np.isin(facets, lattice._rows(self.nodes)).all(axis=1)]
        if not len(facets):
            raise InputError("no part of the boundary lies between these nodes. Select more.")
        share = finite("traction", self.value) / facets.shape[1]
        forces = np.zeros_like(lattice.nodes)
        np.add.at(forces, facets, share * outward_areas(lattice.nodes, facets)[:, None])
        return forces


@dataclass(frozen=True)
class Weight:
    """Self-weight: density times gravity, as a vector of force per volume."""

    per_volume: ArrayLike

    def _on_nodes(self, lattice: Lattice) -> Floats:
        halves = np.repeat(lattice.area * lattice.lengths / 2, 2)
        volumes = np.bincount(lattice.ends.ravel(), halves)
        return volumes[:, None] * _vectors("weight", self.per_volume, lattice)


@dataclass(frozen=True)
class Loading:
    """One load case at load factor 1. Each array is nodes × directions."""

    fixed: Bools
    moves: Floats
    forces: Floats


def resolve(lattice: Lattice, supports: Sequence[Support], loads: Sequence[Load]) -> Loading:
    if not supports:
        raise InputError("the lattice has no support, so it is free to drift. Add a [[support]].")
    axes = list("xyz"[: lattice.dimension])
    fixed, moves = np.zeros(lattice.nodes.shape, bool), np.zeros_like(lattice.nodes)
    for number, support in enumerate(supports, 1):
        with located(f"support {number}"):
            rows = lattice._rows(support.nodes)
            held = (axes if not support.move else []) if support.fix is None else support.fix
            if not held and not support.move:
                raise InputError("it holds nothing. List directions under `fix` or `move`.")
            for axis, distance in {**dict.fromkeys(held, 0.0), **support.move}.items():
                if lattice._was_3d and (axis, distance) == ("z", 0):
                    continue
                check_choice(f"in {lattice.dimension}D, a direction", axis, axes)
                column = axes.index(axis)
                for row in rows[fixed[rows, column] & (moves[rows, column] != distance)][:1]:
                    raise InputError(
                        f"it puts node {lattice.node_ids[row]} at {axis} = {distance:+g}, and an "
                        f"earlier support at {moves[row, column]:+g}. Leave it out of one."
                    )
                fixed[rows, column], moves[rows, column] = True, finite("move", distance)
    forces = np.zeros_like(lattice.nodes)
    for number, load in enumerate(loads, 1):
        with located(f"load {number}"):
            forces += load._on_nodes(lattice)
    flat = lattice._flat_axes
    if (
        lattice.dimension == 3
        and len(flat) == 1
        and not np.hstack([forces[:, flat], moves[:, flat]]).any()
    ):
        fixed[:, flat] = True  # a plane problem, whichever plane it is drawn in
    return Loading(fixed, moves, forces)
