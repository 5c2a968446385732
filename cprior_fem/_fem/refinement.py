"""Splitting some of a mesh's triangles or tetrahedra, with no hanging node."""

import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

from .._core.arrays import Floats, Ints
from .partition import SHAPES


def bisected(points: Floats, cells: Ints, chosen: Ints) -> tuple[Floats, Ints, Ints]:
    """The new points and cells, and each cell's parent. Every rank does the same work."""
    size = points.shape[1]
    element = basix.ufl.element("Lagrange", SHAPES[size + 1], 1, shape=(size,))
    coarse = mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), points)
    rows = coarse.topology.original_cell_index
    coarse.topology.create_entities(1)
    coarse.topology.create_connectivity(size, 1)
    local = np.flatnonzero(np.isin(rows, chosen)).astype(np.int32)
    edges = mesh.compute_incident_entities(coarse.topology, local, size, 1)
    fine, parents, _ = mesh.refine(coarse, edges, None, mesh.RefinementOption.parent_cell)
    simplices = fine.geometry.dofmaps[0].astype(np.int64)
    return (
        fine.geometry.x[:, :size].copy(),
        simplices,
        rows[parents[fine.topology.original_cell_index]],
    )
