"""Loads as users give them, and the terms of the weak form that they come to."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, finite, number
from .._base.errors import InputError
from .._geometry.boundary import outward_areas
from .._geometry.graph import Graph, Selection
from .._model.elements.base import Element
from .._model.loads.at_joints import Forces, Moments
from .._model.loads.base import Load
from .._model.loads.weight import BodyForce


class GivenLoad(Protocol):
    def _term(self, graph: Graph, element: Element) -> Load: ...


def term_of(load: GivenLoad, graph: Graph, element: Element) -> Load:
    return load._term(graph, element)


def _vectors(name: str, values: ArrayLike, graph: Graph, count: int = 1) -> Floats:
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

    def _term(self, graph: Graph, element: Element) -> Load:
        rows, forces = graph.rows(self.nodes), np.zeros_like(graph.nodes)
        forces[rows] = _vectors("force", self.force, graph, len(rows))
        return Forces(forces)


@dataclass(frozen=True)
class Traction:
    """An outward force per reference length of the boundary (per area in 3D).

    `nodes` limits it to the part of the boundary between those nodes.
    """

    value: float
    nodes: Selection = "all"

    def _term(self, graph: Graph, element: Element) -> Load:
        facets = graph.facets
        facets = facets[np.isin(facets, graph.rows(self.nodes)).all(axis=1)]
        if not len(facets):
            raise InputError("no part of the boundary lies between these nodes. Select more.")
        share = number("a traction", self.value) / facets.shape[1]
        forces = np.zeros_like(graph.nodes)
        np.add.at(forces, facets, share * outward_areas(graph.nodes, facets)[:, None])
        return Forces(forces)


@dataclass(frozen=True)
class Moment:
    """The same moment on each of the welded nodes, or one for each. It keeps its axis in space.

    In 2D it is a number, anticlockwise if positive. In 3D it is a vector.
    """

    nodes: Selection
    moment: ArrayLike

    def _term(self, graph: Graph, element: Element) -> Load:
        if not element.bends:
            raise InputError('only a welded joint takes a moment. Set joints = "welded".')
        rows, given = graph.rows(self.nodes), finite("moment", self.moment)
        moments = np.zeros((len(graph.nodes), 1 if graph.dimension == 2 else 3))
        if graph.dimension == 3:
            moments[rows] = _vectors("moment", given, graph, len(rows))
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

    def _term(self, graph: Graph, element: Element) -> Load:
        return BodyForce(_vectors("weight", self.per_volume, graph).ravel())
