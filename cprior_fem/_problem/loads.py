"""Loads as users give them, and the terms of the weak form that they come to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, finite, number
from .._base.errors import InputError
from .._base.units import Units, factor
from .._geometry.boundary import outward_areas
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .._model.loads.at_joints import Forces, Moments
from .._model.loads.kinds import Load
from .._model.loads.restraints import Restraint
from .._model.loads.stored_energy import StoredEnergy
from .._model.loads.weight import BodyForce, Heaviness

#: A term of the weak form, a restraint with its amount, or each member's free strain.
type Term = Load | tuple[Restraint, float] | Floats


class GivenLoad(Protocol):
    def _term(self, graph: Graph, element: Element, units: Units) -> Term: ...


def term_of(load: GivenLoad, graph: Graph, element: Element, units: Units) -> Any:
    return load._term(graph, element, units)


def boundary_between(graph: Graph, nodes: Selection) -> Ints:
    facets = graph.facets[np.isin(graph.facets, graph.rows(nodes)).all(axis=1)]
    if not len(facets):
        raise InputError("no part of the boundary lies between these nodes. Select more.")
    return facets


def vectors_of(name: str, values: ArrayLike, graph: Graph, count: int = 1) -> Floats:
    vectors = finite(name, values)
    if graph.was_3d and vectors.shape[-1:] == (3,) and not vectors[..., 2].any():
        vectors = vectors[..., :2]
    if vectors.shape not in ((graph.dimension,), (count, graph.dimension)):
        flat = graph.dimension == 3 and graph.flat_axes
        hint = ' A flat lattice becomes 2D with a `plane`, such as "xz".' if flat else ""
        raise InputError(
            f"the lattice is {graph.dimension}D, so a {name} needs as many numbers.{hint}"
        )
    return vectors


@dataclass(frozen=True)
class Force:
    """The same force on each of the nodes, or one row for each."""

    nodes: Selection
    force: ArrayLike

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        rows, forces = graph.rows(self.nodes), np.zeros_like(graph.nodes)
        forces[rows] = vectors_of("force", self.force, graph, len(rows))
        return Forces(forces)


@dataclass(frozen=True)
class Traction:
    """An outward force per reference length of the boundary (per area in 3D).

    `nodes` limits it to the part of the boundary between those nodes.
    """

    value: float
    nodes: Selection = "all"

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        facets = boundary_between(graph, self.nodes)
        share = number("a traction", self.value) / facets.shape[1]
        forces = np.zeros_like(graph.nodes)
        np.add.at(forces, facets, share * outward_areas(graph.nodes, facets)[:, None])
        return Forces(forces, is_spread=True)


@dataclass(frozen=True)
class Moment:
    """The same moment on each of the welded nodes, or one for each. It keeps its axis in space.

    In 2D it is a number, anticlockwise if positive. In 3D it is a vector.
    """

    nodes: Selection
    moment: ArrayLike

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        if not element.bends:
            raise InputError('only a welded joint takes a moment. Set joints = "welded".')
        rows, given = graph.rows(self.nodes), finite("moment", self.moment)
        moments = np.zeros((len(graph.nodes), 1 if graph.dimension == 2 else 3))
        if graph.dimension == 3:
            moments[rows] = vectors_of("moment", given, graph, len(rows))
        elif given.size in (1, len(rows)):
            moments[rows] = given.reshape(-1, 1)
        elif given.shape == (3,) and not given[:2].any():
            moments[rows] = given[2]
        else:
            raise InputError("the lattice is 2D, so a moment is one number. Give that.")
        return Moments(moments)


@dataclass(frozen=True)
class Weight:
    """Self-weight: density times gravity, as a vector of force per volume."""

    per_volume: ArrayLike

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        return BodyForce(vectors_of("weight", self.per_volume, graph).ravel())


@dataclass(frozen=True)
class Gravity:
    """Self-weight from the materials' densities. The acceleration is a vector in m/s²."""

    acceleration: ArrayLike

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        scale = factor(units.length, "m") ** 3 * factor("N", units.force)
        return Heaviness(scale * vectors_of("gravity", self.acceleration, graph).ravel())


class _Token:
    """Equal only to itself."""


@dataclass(frozen=True, eq=False)
class Energy:
    """A further energy `density(u, x, load_factor)` in UFL, per length of the members at rest.

    With `nodes` it is the energy of each of those. It must exert no force at rest.
    """

    density: Callable[..., Any]
    nodes: Selection | None = None
    _token: _Token = field(default_factory=_Token, init=False, repr=False)

    def _term(self, graph: Graph, element: Element, units: Units) -> Load:
        if not callable(self.density):
            raise InputError("an Energy takes a function, as density(u, x, load_factor).")
        rows = None if self.nodes is None else np.sort(graph.rows(self.nodes))
        return StoredEnergy(np.ones(1), self.density, rows, self._token)
