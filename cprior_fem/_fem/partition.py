"""A distributed mesh, a 1D manifold for a lattice, and the way to and from the user's order."""

from typing import Any

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import common, cpp, fem, mesh
from petsc4py import PETSc

from .._core.arrays import Floats, Ints
from .._core.parallel import communicator
from .._model.mesh import Mesh
from .communicators import free_unused, watch

SHAPES = {2: "interval", 3: "triangle", 4: "tetrahedron"}
_OF_A_MESH = "points", "cells", "owners", "sizes", "edges", "scales"
_MOST_KEPT = 20_000  # cells
_last: list["Partition"] = []


class Partition:
    """This rank's slab of cells. A *whole* array has every row, in the order of the `Mesh`.

    The topology is built directly. `mesh.create_mesh` is slow where many members meet, cuts
    such joints between ranks by default, and hangs with more ranks than members.
    """

    def __init__(self, whole: Mesh, degree: int) -> None:
        self.whole, self.comm, width = whole, communicator(), len(whole.scales)
        free_unused(self.comm)
        corners = whole.cells[:, : whole.corners]
        self._ranks = _slabs(whole.points, corners, self.comm.size)
        #: The rows of the cells on this rank.
        self.cells: Ints = np.flatnonzero(self._ranks == self.comm.rank)
        self.mesh = self._mesh(whole.points[: corners.max() + 1], corners, self._ranks)
        watch(self.comm, self, self.mesh.comm)
        self.space = unknowns_space(self.mesh, degree, width)
        self.is_kept, self.spares = False, dict[Any, Any]()
        self._cellwise: dict[tuple[int, ...], Any] = {}
        index_map = self.space.dofmap.index_map
        assert index_map.size_global == len(whole.points), "the partition has cut a joint"
        nodes = np.empty(index_map.size_local + index_map.num_ghosts, np.int64)
        nodes[self.space.dofmap.list] = whole.cells[self.cells]
        #: Where each local unknown, ghosts last, stands in a flat whole array.
        self.dofs: Ints = np.ravel(nodes[:, None] * width + np.arange(width))
        self.owned: Ints = self.dofs[: index_map.size_local * width]
        self._all_dofs = np.concatenate(self.comm.allgather(self.owned))
        #: The rows of the cells of rank after rank.
        self.all_cells: Ints = np.concatenate(self.comm.allgather(self.cells))

    def cellwise(self, shape: tuple[int, ...]) -> Any:
        """The space with a value of this shape in each cell."""
        if shape not in self._cellwise:
            self._cellwise[shape] = fem.functionspace(self.mesh, ("DG", 0, shape))
        return self._cellwise[shape]

    def corners_at(self, joints: Ints) -> Ints:
        """This rank's share of the joints, each as a local cell and its corner."""
        corners = self.whole.cells[:, : self.whole.corners]
        places = np.empty(len(self.whole.points), np.int64)
        places[corners.ravel()] = np.arange(corners.size)
        cells, corner = np.divmod(places[joints], self.whole.corners)
        mine = self._ranks[cells] == self.comm.rank
        return np.column_stack([np.searchsorted(self.cells, cells[mine]), corner[mine]])

    def sides_at(self, places: Ints) -> Ints:
        """This rank's share of some cells' sides, each as a local cell and the corner it faces."""
        size = self.mesh.topology.dim
        self.mesh.topology.create_connectivity(size - 1, size)
        cells, corner = places[self._ranks[places[:, 0]] == self.comm.rank].T
        return np.column_stack([np.searchsorted(self.cells, cells), corner])

    def _mesh(self, points: Floats, every_cell: Ints, ranks: Ints) -> mesh.Mesh:
        comm, shape = self.comm, SHAPES[every_cell.shape[1]]
        owners = np.empty(len(points), np.int32)
        for rank in reversed(range(comm.size)):
            owners[every_cell[ranks == rank]] = rank
        numbers = np.argsort(np.argsort(owners, kind="stable"))
        ends = every_cell[self.cells]
        used = np.flatnonzero(np.bincount(ends.ravel(), minlength=len(owners)))
        mine, ghosts = used[owners[used] == comm.rank], used[owners[used] != comm.rank]
        nodes = np.concatenate([mine, ghosts])
        local = np.empty(len(owners), np.int32)
        local[nodes] = np.arange(len(nodes))
        cells = local[ends]
        vertices = common.IndexMap(comm, len(mine), numbers[ghosts], owners[ghosts], 1)
        topology = cpp.mesh.Topology(
            mesh.to_type(shape),
            vertices,
            common.IndexMap(comm, len(cells)),
            cpp.graph.AdjacencyList_int32(cells),
            self.cells,
        )
        element = basix.ufl.element("Lagrange", shape, 1, shape=points.shape[1:])
        geometry = mesh.create_geometry(
            vertices,
            cells,
            fem.coordinate_element(element.basix_element),
            points[nodes],
            nodes,
        )
        built = cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
        return mesh.Mesh(built, ufl.Mesh(element))

    def whole_dofs(self, owned: Floats) -> Floats:
        """From rows for the unknowns that this rank owns."""
        return self._gather(owned, self._all_dofs)

    def whole_cells(self, local: Floats) -> Floats:
        return self._gather(local, self.all_cells)

    def _gather(self, local: Floats, places: Ints) -> Floats:
        whole = np.empty((len(places), *local.shape[1:]))
        if self.comm.size > 1:
            stacked = np.empty_like(whole)
            counts = self.comm.allgather(local.size)
            self.comm.Allgatherv(np.ascontiguousarray(local), [stacked, counts])
            local = stacked
        whole[places] = local
        return whole

    def _own_rows(self, whole: Any) -> tuple[Ints, Ints, Floats]:
        """Of a sparse matrix between all unknowns, in PETSc's numbering."""
        rows = scipy.sparse.csr_array(whole)[self.owned][:, self._all_dofs].sorted_indices()
        return rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data

    def own_rows_of(self, matrix: Any) -> scipy.sparse.csr_array:
        """Of PETSc's matrix between the unknowns, with its columns in the order of the whole."""
        starts, columns, entries = matrix.getValuesCSR()
        shape = len(self.owned), len(self._all_dofs)
        return scipy.sparse.csr_array((entries, self._all_dofs[columns], starts), shape)

    def add_to(self, matrix: Any, whole: Any) -> None:
        matrix.setValuesCSR(*self._own_rows(whole), addv=True)
        matrix.assemble()

    def matrix_like(self, matrix: Any, whole: Any) -> Any:
        """PETSc's form of a sparse matrix between all unknowns, in the layout of `matrix`."""
        return PETSc.Mat().createAIJ(
            matrix.sizes, matrix.getBlockSize(), csr=self._own_rows(whole), comm=matrix.comm
        )

    def widen(self, matrix: Any, pattern: Any) -> None:
        """Add to an assembled matrix, and make room for the entries that it lacks."""
        more = self.matrix_like(matrix, pattern)
        matrix.axpy(1.0, more, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        more.destroy()

    def summed(self, local: Floats) -> Floats:
        """Over the ranks."""
        return local if self.comm.size == 1 else np.asarray(self.comm.allreduce(local))

    def largest(self, *local: Floats) -> Any:
        """The largest magnitude in each array over all ranks. NaN counts as infinite."""
        sizes = np.array([np.abs(values).max(initial=0.0) for values in local])
        sizes[np.isnan(sizes)] = np.inf
        return sizes if self.comm.size == 1 else np.max(self.comm.allgather(sizes), axis=0)


def partition_of(whole: Mesh, degree: int) -> Partition:
    """A small one on one rank is kept, since the next solve is often of the same lattice."""
    comm = communicator()
    for last in _last:
        same = (np.array_equal(getattr(last.whole, k), getattr(whole, k)) for k in _OF_A_MESH)
        if last.comm is comm and last.whole.joints == whole.joints and all(same):
            return last
    partition = Partition(whole, degree)
    if comm.size == 1 and len(whole.cells) <= _MOST_KEPT:
        for last in _last:
            last.is_kept, last.spares = False, {}
        _last[:], partition.is_kept = [partition], True
    return partition


def unknowns_space(domain: Any, degree: int, width: int) -> Any:
    even = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", domain.basix_cell(), degree, even, shape=(width,))
    return fem.functionspace(domain, element)


def _slabs(points: Floats, cells: Ints, size: int) -> Ints:
    """Each cell's rank: equal shares along the lattice's longest side."""
    ranks = np.zeros(len(cells), np.int32)
    if size > 1:
        along = points[:, np.ptp(points, axis=0).argmax()]
        order = np.argsort(along[cells].sum(axis=1), kind="stable")
        ranks[order] = np.arange(len(ranks)) * size // len(ranks)
    return ranks
