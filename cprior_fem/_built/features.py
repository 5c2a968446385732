"""What is read off the cells of a loaded part: its members' stretches, its bonds, its bodies."""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._base.arrays import Floats, Ints
from .._geometry.boundary import adjacency
from .._model.built import Bonds
from .modelling import Solid

_CLEAR = 0.25  # of a member's width: nearer to a singular corner, a stretch means nothing
_CONCAVE = 0.3  # the sine of the least angle that makes a corner; a hole's sides turn by less
_LEAST_BOND = 0.25  # of the softer member's section


class Features:
    def __init__(self, solid: Solid) -> None:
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
        return self._solid.in_part(self._build.lattice.nodes)

    @cached_property
    def owners(self) -> Ints:
        """For each cell, the nearest member of its material."""
        ends, owners = self._nodes[self._build.lattice.ends], np.empty_like(self._cells.materials)
        marks = ends[:, :1] + np.linspace(0.01, 0.99, 25)[:, None] * np.diff(ends, axis=1)
        for material in np.unique(self._cells.materials):
            rows, own = (
                np.flatnonzero(self._build.materials.of == material),
                self._cells.materials == material,
            )
            nearest = KDTree(marks[rows].reshape(-1, ends.shape[2])).query(self._cells.centres[own])
            owners[own] = rows[nearest[1] // marks.shape[1]]
        return owners

    def islands(self) -> int:
        """How many separate bodies the materials form."""
        cells, materials = self._pairs // self._count, self._cells.materials
        links = adjacency(len(materials), cells[np.ptp(materials[cells], axis=1) == 0])
        return int(connected_components(links)[0])

    def _singular(self, held: Ints) -> Floats:
        """Where the surface has a notch, or meets a bond or the edge of a support."""
        cells, sides = self._cells, self._sides.reshape(-1, self._count - 1)
        free = sides[self._free]
        entries = np.ones(free.size), (np.arange(free.size), free.ravel())
        meeting = scipy.sparse.csr_array(entries)
        first, second = scipy.sparse.coo_array(meeting @ meeting.T).coords
        corners, normals = free.ravel()[first], self._areas[self._free[first // free.shape[1]]]
        away = cells.corners[free[second // free.shape[1]]].mean(axis=1) - cells.corners[corners]
        sizes = np.linalg.norm(away, axis=1) * np.linalg.norm(normals, axis=1)
        notches = corners[(away * normals).sum(axis=1) > _CONCAVE * sizes]
        kinds = (2 * cells.materials + np.isin(cells.joints, held))[self._pairs // self._count]
        seams = np.intersect1d(sides[self._pairs[np.ptp(kinds, axis=1) > 0, 0]], free)
        return cells.corners[np.union1d(notches, seams)]

    def greatest(self, stretches: Floats, held: Ints, at_rest: float) -> Floats:
        """In each member, from a stretch or a stress at each corner of each cell."""
        cells, singular = self._cells, self._singular(held)
        gaps = KDTree(singular).query(cells.corners)[0][cells.simplices].min(axis=1)
        clear = gaps > _CLEAR * self._build.widths[self.owners] / self._build.scale
        count, most = len(self._build.widths), stretches.max(axis=1)
        # A member may be all corners. Its mean then stands for it.
        volumes = np.bincount(self.owners, cells.volumes, count)
        found = np.bincount(self.owners, cells.volumes * stretches.mean(axis=1), count)
        found = np.where(volumes > 0, found / volumes.clip(1e-300), at_rest)
        np.maximum.at(found, self.owners[clear], most[clear])
        return found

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
