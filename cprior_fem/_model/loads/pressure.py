"""Pressure that follows the wall: on members in 2D, on a plate's sides, or on a skin in 3D."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..._core.arrays import Bools, Floats, Ints
from ..._geometry.boundary import outward_areas
from ..._geometry.graph import Graph
from ..elements.base import Element
from ..elements.line import Line
from ..elements.quadratic import pushed_side
from ..mesh import Mesh
from ..symbols import Symbols
from .base import Load, SolidBody
from .gap_constraints import GapConstraint, Gaps, Matrix


def _is_closed(ends: Ints, pressures: Floats, fixed: Bools) -> bool:
    """Then the work is that of an enclosed area. So it is, too, where the open ends are held."""
    surplus = np.bincount(ends.ravel(), np.outer(pressures, [1, -1]).ravel(), len(fixed))
    is_free = ~fixed[:, :2].any(axis=1)
    return bool(np.abs(surplus[is_free]).max(initial=0) <= 1e-12 * np.abs(pressures).max())


@dataclass(frozen=True, eq=False)
class WallPressure(Load):
    """δW = γ ∫ q (t + u′)⊥ · v dx, with q the pressure on the right less that on the left.

    `values` has those two for each member, times the thickness.
    """

    ends: Ints
    is_own = False

    @property
    def _net(self) -> Floats:
        return self.values[:, 1] - self.values[:, 0]

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        assert isinstance(element, Line)
        (direction, slope), test = element.along(symbols), symbols.test
        work = (direction[0] + slope[0]) * test[1] - (direction[1] + slope[1]) * test[0]
        return symbols.cellwise("load_factor") * symbols.cellwise("pressure") * work * symbols.dx

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        return {"pressure": self._net[mesh.owners]}

    def forces_along(self, graph: Graph) -> Floats:
        return -self._net[:, None] * outward_areas(graph.nodes, graph.ends)

    def is_symmetric(self, fixed: Bools) -> bool:
        return _is_closed(self.ends, self._net, fixed)

    def on_solid(self, solid: SolidBody) -> list[Load]:
        return [solid.on_sides(self.values)]


@dataclass(frozen=True, eq=False)
class EdgePressure(WallPressure):
    """δW = −γ ∫ p cof F N · v ds on a plate. `ends` are the sides with the solid on their left.

    `values` holds their pressures, and `places` the cell of each and the corner that it faces.
    """

    places: Ints

    def virtual_work(self, symbols: Symbols, element: Element) -> Any:
        work = pushed_side(symbols, symbols.cellwise("side_pressure", (3,)))
        return symbols.cellwise("load_factor") * work * symbols.on_sides

    def data(self, mesh: Mesh) -> Mapping[str, Floats]:
        pressures = np.zeros((len(mesh.cells), 3))
        pressures[tuple(self.places.T)] = self.values
        return {"side_pressure": pressures}

    def joints(self) -> Ints:
        return self.places

    def forces(self, graph: Graph) -> Floats:
        return np.zeros_like(graph.nodes)

    def is_symmetric(self, fixed: Bools) -> bool:
        return _is_closed(self.ends, self.values, fixed)


@dataclass(frozen=True, eq=False)
class SkinPressure(GapConstraint):
    """Triangles between joints, each of which hands a third of its force to each corner.

    If they are closed, the one gap is the volume inside.
    """

    facets: Ints
    is_own, acts_on_solid = False, True

    def joints(self) -> Ints:
        return np.unique(self.facets)

    def couplings(self) -> Matrix:
        corners = np.searchsorted(self.joints(), self.facets)
        layout = corners.repeat(3, axis=1).ravel(), np.tile(corners, 3).ravel()
        return scipy.sparse.csr_array((np.ones(3 * corners.size), layout))

    def ways(self, graph: Graph) -> Floats:
        return outward_areas(graph.nodes, self.facets)

    def is_symmetric(self) -> bool:
        sides = np.sort(np.stack([self.facets, np.roll(self.facets, 1, 1)], -1).reshape(-1, 2))
        return bool((np.unique(sides, axis=0, return_counts=True)[1] % 2 == 0).all())

    def gaps(self, rest: Floats, places: Floats) -> Gaps:
        corners = np.searchsorted(self.joints(), self.facets)
        areas, forces = outward_areas(places, corners), np.zeros_like(places)
        np.add.at(forces, corners, areas[:, None] / 3)
        opposite = places[np.roll(corners, 1, axis=1)] - places[np.roll(corners, -1, axis=1)]
        turning = np.cross(np.eye(3), opposite[:, :, None]) / 6  # facets × moved corner × 3 × 3
        unknowns = 3 * corners[:, :, None] + range(3)
        entries, rows, columns = np.broadcast_arrays(
            turning[:, None], unknowns[:, :, None, :, None], unknowns[:, None, :, None]
        )
        layout = entries.ravel(), (rows.ravel(), columns.ravel())
        return Gaps(
            np.array([np.vdot(forces, places) / 3]),
            scipy.sparse.csr_array(forces.reshape(1, -1)),
            lambda pressure: pressure[0] * scipy.sparse.csr_array(layout),
        )
