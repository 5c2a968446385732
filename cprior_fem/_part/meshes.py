"""The part in cells that follow its materials and its joints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
import shapely

from .._core.arrays import Floats, Ints
from .._core.errors import NoSolidError
from .._core.parallel import on_root
from .._geometry.solid_meshing import Shapes, tetrahedra_in, triangles_in
from .._model.elements.continuum import volumes
from .build import Build
from .plate import faces_of
from .struts import struts_of

MOST_MEMBERS = {2: 5000, 3: 100}
_MOST_SLENDER = {2: 100_000, 3: 2000}  # the sum of the members' lengths over their widths
_ALONG_STRUTS, _ON_BALLS = 1.2, 0.7  # the size of a cell, over a width and over a radius
#: The corners at the ends of each edge, in Basix's order.
EDGES = {2: [[1, 2], [0, 2], [0, 1]], 3: [[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]]}


def shape_functions(shares: Floats) -> Floats:
    """Of a quadratic cell's points, at places with these barycentric coordinates."""
    on_edges = 4 * shares[:, EDGES[shares.shape[1] - 1]].prod(axis=2)
    return np.hstack([shares * (2 * shares - 1), on_edges])


@dataclass(frozen=True, eq=False)
class PartMesh:
    """In the problem's units. Each cell has a material, and the joint that it is part of or −1."""

    corners: Floats
    simplices: Ints
    materials: Ints
    joints: Ints

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @cached_property
    def _quadratic(self) -> tuple[Floats, Ints]:
        count, pairs = len(self.corners), np.sort(self.simplices[:, EDGES[self.dimension]])
        keys, rows = np.unique(pairs @ [count, 1], return_inverse=True)
        middles = (self.corners[keys // count] + self.corners[keys % count]) / 2
        cells = np.hstack([self.simplices, count + rows.reshape(len(pairs), -1)])
        return np.vstack([self.corners, middles]), cells

    @property
    def points(self) -> Floats:
        """The corners, and then the middles of the edges."""
        return self._quadratic[0]

    @property
    def cells(self) -> Ints:
        return self._quadratic[1]

    @cached_property
    def volumes(self) -> Floats:
        return volumes(self.corners, self.simplices)

    @cached_property
    def centres(self) -> Floats:
        return self.corners[self.simplices].mean(axis=1)

    @cached_property
    def share_slopes(self) -> Floats:
        """The gradient of each corner's barycentric coordinate, as cells × corners × axes."""
        sides = self.corners[self.simplices[:, 1:]] - self.corners[self.simplices[:, :1]]
        slopes = np.linalg.inv(sides).mT
        return np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)

    @cached_property
    def sides(self) -> Ints:
        """The corners of each cell's sides, which face its own corners in turn."""
        count = self.dimension + 1
        return np.stack([np.delete(self.simplices, k, axis=1) for k in range(count)], axis=1)

    @cached_property
    def side_pairs(self) -> Ints:
        """Those that meet. Sides are numbered cell by cell."""
        keys = np.sort(self.sides.reshape(-1, self.dimension))
        order = np.lexsort(keys.T)
        same = ~np.diff(keys[order], axis=0).any(axis=1)
        return np.column_stack([order[:-1][same], order[1:][same]])

    @cached_property
    def free_sides(self) -> Ints:
        return np.setdiff1d(np.arange(self.simplices.size), self.side_pairs)

    @cached_property
    def outline(self) -> tuple[Ints, Ints, Ints]:
        """For each free side of a plate: its cell, the corner that it faces, and its two ends.

        From the first end to the second, the solid is on the left.
        """
        owners, facing = np.divmod(self.free_sides, 3)
        ends, outward = self.sides[owners, facing], -self.share_slopes[owners, facing]
        along = np.diff(self.corners[ends], axis=1)[:, 0]
        is_reversed = along[:, 1] * outward[:, 0] < along[:, 0] * outward[:, 1]
        ends[is_reversed] = ends[is_reversed, ::-1]
        return owners, facing, ends

    @property
    def half_edges(self) -> Ints:
        """The two halves of each side in the `outline`, in order, as pairs of `points`."""
        owners, facing, ends = self.outline
        middles = self.cells[owners, 3 + facing]
        return np.column_stack([ends[:, 0], middles, middles, ends[:, 1]]).reshape(-1, 2)

    @cached_property
    def skin(self) -> Ints:
        """The points on the surface."""
        count, edges = self.dimension + 1, np.array(EDGES[self.dimension])
        is_on = np.hstack([~np.eye(count, dtype=bool), [(edges != k).all(1) for k in range(count)]])
        cells, sides = np.divmod(self.free_sides, count)
        return np.unique(self.cells[cells][is_on[sides]])

    def values_at(self, values: Floats, places: Floats, cells: Ints) -> Floats:
        """Of a field on the `points`, at places that lie in these cells."""
        shares = np.einsum("cki,ci->ck", self.share_slopes[cells], places - self.centres[cells])
        shares += 1 / (self.dimension + 1)
        return np.einsum("ck,ckv->cv", shape_functions(shares), values[self.cells[cells]])

    @cached_property
    def means(self) -> scipy.sparse.csr_array:
        """What takes a field on the `points` to its mean over each cell."""
        corner, edge = (0, 1 / 3) if self.dimension == 2 else (-1 / 20, 1 / 5)
        count, width = self.cells.shape
        weights = np.tile(np.where(np.arange(width) <= self.dimension, corner, edge), count)
        return scipy.sparse.csr_array((weights, self.cells.ravel(), width * np.arange(count + 1)))

    def corner_gradients(self, values: Floats) -> Floats:
        """Of a field on the `points`, as cells × corners × values × axes."""
        own, count = values[self.cells], self.dimension + 1
        pairs = np.zeros((len(own), count, count, own.shape[2]))
        first, second = np.transpose(EDGES[self.dimension])
        pairs[:, first, second] = pairs[:, second, first] = 4 * own[:, count:]
        pairs[:, range(count), range(count)] = 4 * own[:, :count]
        return (pairs - own[:, None, :count]).mT @ self.share_slopes[:, None]

    @cached_property
    def _patches(self) -> Ints:
        """A number for each corner of each cell, which the cells of one material share there."""
        keys = self.simplices * (self.materials.max() + 1) + self.materials[:, None]
        return np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)

    def smoothed(self, values: Floats) -> tuple[Floats, Ints]:
        """Means over the cells of one material that meet at a corner, of values at their corners.

        Gives those means, and for each corner of each cell the row of its own.
        """
        rows, weights = self._patches.ravel(), self.volumes.repeat(self.dimension + 1)
        sums = [np.bincount(rows, weights * each) for each in values.reshape(len(rows), -1).T]
        means = np.transpose(sums / np.bincount(rows, weights))
        return means.reshape(-1, *values.shape[2:]), self._patches

    def split(self, corners: Floats, simplices: Ints, parents: Ints) -> "PartMesh":
        return PartMesh(corners, simplices, self.materials[parents], self.joints[parents])


def too_large(build: Build) -> str | None:
    """Why the part is too large to mesh, if it is."""
    dimension, count = 2 if build.is_plate else 3, len(build.lengths)
    kind, slender = "a plate" if build.is_plate else "a part in 3D", build.lengths / build.widths
    if count > MOST_MEMBERS[dimension]:
        return f"{kind} is meshed up to {MOST_MEMBERS[dimension]:,} members, and it has {count:,}"
    if slender.sum() > _MOST_SLENDER[dimension]:
        return (
            f"its members' lengths add up to {slender.sum():.3g} widths, and {kind} is meshed up "
            f"to {_MOST_SLENDER[dimension]:,}"
        )
    return None


def mesh_of(build: Build) -> PartMesh:
    mesh = on_root(lambda: _of_plate(build) if build.is_plate else _of_struts(build))
    if len(lost := np.setdiff1d(np.arange(len(build.nodes)), mesh.joints)):
        node = build.lattice.node_ids[lost[0]]
        raise NoSolidError(f"node {node} lies wholly inside a neighbouring joint")
    return replace(mesh, corners=mesh.corners / build.scale)


def _of_plate(build: Build) -> PartMesh:
    faces = faces_of(build)
    lines = shapely.STRtree(shapely.linestrings(build.nodes[build.lattice.ends]))
    sizes = np.full(len(faces.polygons), build.widths.max())
    touched, members = lines.query(faces.polygons, "intersects")
    np.minimum.at(sizes, touched, build.widths[members])
    found = triangles_in(faces.polygons, sizes)
    regions = found.regions
    return PartMesh(found.points, found.cells, faces.materials[regions], faces.joints[regions])


def _of_struts(build: Build) -> PartMesh:
    """A joint's own ball outranks every material, so that cells follow it too."""
    struts, count = struts_of(build), len(build.materials.names)
    joints = count + np.arange(len(build.nodes))
    # Flat facets lie inside their sphere, by about a twelfth of their size squared.
    balls = np.column_stack([build.in_space, build.hub_radii * (1 + _ON_BALLS**2 / 12)])
    cores = [] if build.is_round else [*zip(build.joint_radii * 13 / 12, joints, strict=True)]
    ranks = np.append(build.materials.of, build.hub_materials if cores else joints)
    sizes = np.append(_ALONG_STRUTS * np.sqrt(build.widths * build.depths), _ON_BALLS * balls[:, 3])
    found = tetrahedra_in(
        Shapes(struts.rings, struts.spans, struts.bore, balls, sizes, ranks, cores)
    )
    materials = np.append(np.arange(count), build.hub_materials)[found.regions]
    return PartMesh(found.points, found.cells, materials, (found.regions - count).clip(-1))
