"""Pressure as users give it, and the walls that it acts on."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Floats, Ints, finite, number
from .._core.errors import InputError
from .._core.keys import Key, documented
from .._core.units import Units, force_per_stress_area
from .._geometry.boundary import adjacency, edges_of, outward_areas
from .._geometry.graph import Box, Graph, Selection
from .._geometry.ids import positions
from .._model.elements.base import Element
from .._model.loads.pressure import SkinPressure, WallPressure
from .._model.sections import Rectangle
from .loads import GivenLoad, ResolvedLoad, boundary_between


@documented
@dataclass(frozen=True)
class Pressure(GivenLoad):
    """A stress that stays normal to the deformed wall. In 2D it acts over the `thickness`."""

    value: Annotated[
        float, Key("It is outward if positive.", "{stress}", name="pressure", is_size=True)
    ]
    nodes: Annotated[
        Selection | None,
        Key("It acts on the boundary between these nodes. By default, on all of it.", kind="nodes"),
    ] = None
    inside: Annotated[
        ArrayLike | None,
        Key(
            "A point, or a list of points. The closed cell around each is inflated.",
            "{length}",
            "points",
        ),
    ] = None

    def _term(self, graph: Graph, element: Element, units: Units) -> ResolvedLoad:
        value = number("a pressure", self.value) * force_per_stress_area(units)
        if self.nodes is not None and self.inside is not None:
            raise InputError(
                "a pressure acts on `nodes`, or in the cell around `inside`. Give one."
            )
        if graph.dimension == 3:
            return self._skin(graph), value
        section = getattr(element, "section", None)
        if type(section) is not Rectangle:
            raise InputError("a pressure on a flat lattice acts over its `thickness`. Give one.")
        if self.inside is None:
            sides = -_outer_sides(graph, "all" if self.nodes is None else self.nodes)
        else:
            sides = np.array([_sides_around(graph, each) for each in self._points(graph)]).max(0)
        return WallPressure(value * section.size * sides, graph.ends)

    def _points(self, graph: Graph) -> Floats:
        points = np.atleast_2d(finite("`inside`", self.inside))  # type: ignore[arg-type]
        if points.shape[1:] != (graph.dimension,):
            raise InputError(
                f"`inside` is a point of {graph.dimension} numbers, or a list of those."
            )
        return points

    def _skin(self, graph: Graph) -> SkinPressure:
        facets = boundary_between(graph, "all" if self.nodes is None else self.nodes)
        if self.inside is not None:
            walls = [_wall_around(graph, facets, point) for point in self._points(graph)]
            facets = np.vstack([*{each.tobytes(): each for each in walls}.values()])
        return SkinPressure(facets, is_forced=True)


def _wall_around(graph: Graph, facets: Ints, point: Floats) -> Ints:
    """The boundary's facets that close the cavity or the hollow shell around a point.

    They face away from it.
    """
    corners = graph.nodes[facets] - point
    a, b, c = np.moveaxis(corners / np.linalg.norm(corners, axis=2)[..., None], 1, 0)
    angles = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    shells = connected_components(adjacency(len(graph.nodes), edges_of(facets)))[1][facets[:, 0]]
    windings = np.bincount(shells, angles) / (2 * np.pi)  # −1 for a cavity that holds the point
    if windings.min() < -0.5 and abs(windings.sum()) < 0.5:
        return facets[shells == windings.argmin(), ::-1]
    if len(np.unique(facets)) == len(graph.nodes) and windings.sum() > 0.5:
        return facets[shells == windings.argmax()]
    raise InputError(
        f"{point.tolist()} is in no closed cell. In 3D that is a cavity in a filled shape, or the "
        "inside of a hollow shell of members. Leave out `inside` to load the boundary."
    )


def _outer_sides(graph: Graph, nodes: Selection) -> Floats:
    """For each member, whether the outside is on its left, and on its right."""
    facets, count = boundary_between(graph, nodes), len(graph.nodes)
    sides = np.zeros((len(graph.ends), 2))
    members = positions(np.sort(graph.ends) @ [count, 1], np.sort(facets) @ [count, 1])
    if (members < 0).any():
        first, second = graph.node_ids[facets[members.argmin()]]
        raise InputError(
            f"no member closes the boundary between the nodes {first} and {second}, so it holds "
            "no pressure. Add one, or set lattice.rim = true."
        )
    sides[members, (graph.ends[members, 0] == facets[:, 0]).astype(int)] = 1
    if (sides[:, 0] != sides[:, 1]).any():
        return sides
    # An open chain, as an arch, has the outside on both sides. The order of its nodes then tells.
    rows = np.empty(0, int) if isinstance(nodes, str | Box) else graph.rows(nodes)
    places = positions(rows, graph.ends.ravel()).reshape(-1, 2) if len(rows) else 0 * graph.ends
    steps = np.diff(places)[:, 0] * sides[:, 0]
    if np.abs(steps).sum() != sides[:, 0].sum() or np.abs(steps).max() != 1:
        raise InputError(
            "these members have the outside on both sides, so the pressure would cancel. List "
            "their `nodes` by id in order along them. Outward is then to the left of that way."
        )
    return np.column_stack([steps > 0, steps < 0]).astype(float)


def _sides_around(graph: Graph, point: Floats) -> Floats:
    """For each member, whether the cell around the point is on its left, and on its right."""
    cells = shapely.get_parts(shapely.polygonize(shapely.linestrings(graph.nodes[graph.ends])))
    around = cells[shapely.contains_xy(cells, *point)]
    middles, right = graph.nodes[graph.ends].mean(axis=1), outward_areas(graph.nodes, graph.ends)
    beside = middles[:, None] + 1e-6 * right[:, None] * [[-1], [1]]
    sides = 1.0 * shapely.contains_xy(around[0] if len(around) else None, *beside.T).T
    surplus = np.bincount(graph.ends.ravel(), np.outer(np.diff(sides), [1, -1]).ravel())
    if len(around) != 1 or surplus.any() or not sides.any():
        raise InputError(
            f"{point.tolist()} is in no closed cell. Give a point between members that enclose it "
            "and do not cross."
        )
    return sides
