"""What is read off the cells of a loaded part: its peaks of stress, its bonds and its bodies."""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .._geometry.boundary import adjacency
from .._geometry.nearest import nearest_segments
from .._model.built import Bonds
from .solid import Solid

_CLEAR = 0.25  # of a member's width: nearer to a singular point, a stress means nothing
_BENT = 0.02  # the sine of the least angle that makes a corner
_LEAST_BOND = 0.25  # of the softer member's section


class Features:
    """`clamps` are the joints that a support holds whole."""

    def __init__(self, solid: Solid, clamps: Ints) -> None:
        self._is_clamped = np.isin(solid.cells.joints, clamps)
        self._solid, self._cells, self._build = solid, solid.cells, solid.build
        cells = self._cells
        self._sides, self._pairs, self._free = cells.sides, cells.side_pairs, cells.free_sides
        self._count = cells.dimension + 1

    @cached_property
    def _areas(self) -> Floats:
        """Each side's outward normal times its area."""
        cells = self._cells
        sizes = -cells.dimension * self._solid.depth * cells.volumes[:, None, None]
        return (sizes * cells.share_slopes).reshape(-1, cells.dimension)

    @cached_property
    def _nodes(self) -> Floats:
        return self._build.in_part(self._build.lattice.nodes)

    @cached_property
    def owners(self) -> Ints:
        """For each cell, the nearest member of its material."""
        ends, owners = self._nodes[self._build.lattice.ends], np.empty_like(self._cells.materials)
        for material in np.unique(self._cells.materials):
            rows, own = (
                np.flatnonzero(self._build.materials.of == material),
                self._cells.materials == material,
            )
            owners[own] = rows[nearest_segments(ends[rows], self._cells.centres[own])]
        return owners

    def islands(self) -> int:
        """How many separate bodies the materials form."""
        cells, materials = self._pairs // self._count, self._cells.materials
        links = adjacency(len(materials), cells[np.ptp(materials[cells], axis=1) == 0])
        return int(connected_components(links)[0])

    @cached_property
    def widths(self) -> Floats:
        """Of each cell's member."""
        return self._build.widths[self.owners] / self._build.scale

    @cached_property
    def _singular(self) -> Floats:
        """Where the stress grows without end as the mesh is refined.

        That is at a notch of the surface, and where a bond or a clamp's edge bends or meets it.
        """
        cells, sides = self._cells, self._sides.reshape(-1, self._count - 1)
        kinds = (2 * cells.materials + self._is_clamped)[self._pairs // self._count]
        seams = self._pairs[np.ptp(kinds, axis=1) > 0, 0]

        def bends(rows: Ints) -> tuple[Ints, Floats]:
            """Each corner of these sides, and the sine of the angle to each side that it meets."""
            own = sides[rows]
            entries = np.ones(own.size), (np.arange(own.size), own.ravel())
            meeting = scipy.sparse.csr_array(entries, (own.size, len(cells.corners)))
            first, second = scipy.sparse.coo_array(meeting @ meeting.T).coords
            corners, normals = own.ravel()[first], self._areas[rows[first // own.shape[1]]]
            away = cells.corners[own[second // own.shape[1]]].mean(axis=1) - cells.corners[corners]
            sizes = np.linalg.norm(away, axis=1) * np.linalg.norm(normals, axis=1)
            return corners, (away * normals).sum(axis=1) / sizes

        (outer, outward), (inner, either_way) = bends(self._free), bends(seams)
        notches = outer[outward > _BENT]
        if (
            radii := self._build.hole_radii / self._build.scale
        ).any():  # whose sides stand for arcs
            gaps, joints = KDTree(self._nodes).query(cells.corners[notches])
            notches = notches[gaps > 1.02 * radii[joints]]
        found = notches, inner[np.abs(either_way) > _BENT], inner[np.isin(inner, outer)]
        return cells.corners[np.unique(np.concatenate(found))]

    @cached_property
    def _distances(self) -> Floats:
        return KDTree(self._singular).query(self._cells.corners)[0]

    def clearances(self, touched: Floats) -> Floats:
        """For each corner of each cell, how much further than it must be from a singular point.

        So are the places that are `touched` by a force on single points, as an obstacle's is.
        """
        distances, cells = self._distances, self._cells
        if len(touched):
            distances = np.minimum(distances, KDTree(touched).query(cells.corners)[0])
        clear = distances.clip(max=1e100)[cells.simplices] - _CLEAR * self.widths[:, None]
        return np.where(self._is_clamped[:, None], -1.0, clear)

    def greatest(self, values: Floats, clearances: Floats) -> tuple[Floats, Ints]:
        """In each member, away from singular points, and the cell in which that is.

        `values` are not negative, and linear between the corners of each cell. So the greatest
        lies at a corner that is clear, or where an edge enters the region that is left out.
        """
        most = np.where(clearances >= 0, values, 0).max(axis=1)
        cut = np.flatnonzero((clearances.min(axis=1) < 0) & (clearances.max(axis=1) >= 0))
        near, far = clearances[cut, :, None], clearances[cut, None]
        crosses = (near < 0) & (far >= 0)
        shares = np.divide(near, near - far, np.zeros(crosses.shape), where=crosses)
        between = (1 - shares) * values[cut, :, None] + shares * values[cut, None]
        most[cut] = np.maximum(most[cut], (between * crosses).max(axis=(1, 2)))
        count, volumes = len(self._build.widths), self._cells.volumes * ~self._is_clamped
        # A member may lie wholly beside singular points. Its mean then stands for it.
        found = np.bincount(self.owners, volumes * values.mean(axis=1), count)
        found /= np.bincount(self.owners, volumes, count).clip(1e-300)
        np.maximum.at(found, self.owners, most)
        places, order = np.zeros(count, int), np.argsort(most, kind="stable")
        places[self.owners[order]] = order
        return found, places

    def bonds(self, gradients: Floats, stress: Floats) -> Bonds:
        """From each cell's mean F and P."""
        materials = self._cells.materials[self._pairs // self._count]
        is_bond = materials[:, 0] != materials[:, 1]
        sides = np.take_along_axis(self._pairs, np.argsort(materials), axis=1)[is_bond]
        soft, stiff = (sides // self._count).T
        areas = self._areas[sides[:, 0]]
        forces = np.einsum("nij,nj->ni", (stress[soft] + stress[stiff]) / 2, areas)
        normals = np.einsum("nji,nj->ni", np.linalg.pinv(gradients[stiff]), areas)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        pulls = (forces * normals).sum(axis=1)
        shears = np.linalg.norm(forces - pulls[:, None] * normals, axis=1)
        joints = KDTree(self._nodes).query(self._cells.centres[soft])[1]
        keys, places = np.unique(
            np.column_stack([self.owners[soft], joints]), axis=0, return_inverse=True
        )
        area, pull, shear = (
            np.bincount(places, each, len(keys))
            for each in (np.linalg.norm(areas, axis=1), pulls, shears)
        )
        other = np.zeros(len(keys), int)
        np.maximum.at(other, places, self._cells.materials[stiff])
        kept = area > _LEAST_BOND * self._build.model.members.area[keys[:, 0]]
        rows = keys[:, 0], keys[:, 1], other, area, pull / area, shear / area
        return Bonds(*(each[kept] for each in rows))
