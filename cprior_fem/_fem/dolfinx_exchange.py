"""Lattices from DOLFINx meshes, and results as DOLFINx meshes and Functions."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import dolfinx.io
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from .._core.arrays import Floats, Ints
from .._core.errors import InputError, check_each, check_type
from .._geometry.graph import Graph
from .._geometry.meshing import ENTITIES
from .._model.mesh import Mesh
from .partition import Partition


def _corners(mesh: Any, dimension: int, entities: Ints) -> Ints:
    """Of some local entities, as rows of the nodes that the mesh was made from."""
    mesh.topology.create_connectivity(dimension, mesh.topology.dim)
    mesh.topology.create_connectivity(mesh.topology.dim, dimension)
    local = dolfinx.mesh.entities_to_geometry(mesh, dimension, np.asarray(entities, np.int32))
    return np.asarray(mesh.geometry.input_global_indices)[local]


def graph_from(mesh: Any, area: Any, tags: Any, names: Mapping[int, str]) -> Graph:
    check_type("the mesh", mesh, dolfinx.mesh.Mesh)
    topology, comm = mesh.topology, mesh.comm
    topology.create_entities(1)

    def gathered(local: Any) -> Any:
        return np.concatenate(comm.allgather(local))

    count = topology.index_map(1).size_local
    ends = gathered(_corners(mesh, 1, np.arange(count)))
    if ends.shape[1] != 2:
        raise InputError("the mesh has curved cells. Give one whose geometry is of degree 1.")
    order = np.lexsort(np.sort(ends).T[::-1])
    if topology.dim == 1:
        order = np.argsort(gathered(np.asarray(topology.original_cell_index)[:count]))
    numbers, places = np.unique(gathered(mesh.geometry.input_global_indices), return_index=True)
    nodes = gathered(mesh.geometry.x)[places, : max(mesh.geometry.dim, 2)]
    groups: dict[str, Any] = {}
    tagged = np.full(count, -1)
    given = tags if isinstance(tags, list | tuple) else [tags] * (tags is not None)
    check_each("the tags", given, dolfinx.mesh.MeshTags)
    lowest: dict[int, int] = {}  # each dimension has its own values
    for each in sorted(given, key=lambda each: each.dim):
        corners, values = gathered(_corners(mesh, each.dim, each.indices)), gathered(each.values)
        for value in np.unique(values).tolist():
            is_first = lowest.setdefault(value, each.dim) == each.dim
            name = names.get(value, str(value)) if is_first else f"{ENTITIES[each.dim]} {value}"
            groups[name] = np.union1d(
                groups.get(name, corners[:0, 0]), corners[values == value] + 1
            )
        if each.dim == 1:
            tagged[each.indices[each.indices < count]] = each.values[each.indices < count]
    if isinstance(area, Mapping):
        if missing := {*gathered(tagged).tolist()} - {*area}:
            what = (
                "some members have no tag" if -1 in missing else f"tag {min(missing)} has no area"
            )
            raise InputError(f"{what}. Tag every edge, and give each tag an area.")
        area = np.array([area[tag] for tag in gathered(tagged).tolist()])[order]
    elif isinstance(area, fem.Function):
        dofs = area.function_space.dofmap.list
        if topology.dim != 1 or dofs.shape[1] != 1 or area.ufl_shape:
            raise InputError("an area as a Function is scalar and DG0, on a mesh of intervals.")
        area = gathered(area.x.array[dofs[:count, 0]])[order]
    return Graph.checked(nodes, ends[order] + 1, area=area, node_ids=numbers + 1, groups=groups)


class Fields:
    """Functions on a mesh of straight intervals. A member that bends is several of those."""

    def __init__(self, whole: Mesh) -> None:
        edges, self._owners, scales = whole.edges, whole.edge_owners, np.ones(whole.dimension)
        lines = Mesh(
            whole.points, whole.joints, edges, 2, self._owners, whole.edge_lengths, edges, scales
        )
        self._partition = Partition(lines, 1)
        self.mesh = self._partition.mesh
        self.functions = {"displacement": fem.Function(self._partition.space, name="displacement")}

    def fill(self, motion: Floats, of_members: Mapping[str, Floats]) -> None:
        partition = self._partition
        self.functions["displacement"].x.array[:] = motion.ravel()[partition.dofs]
        for name, values in of_members.items():
            if name not in self.functions:
                self.functions[name] = fem.Function(partition.cellwise(()), name=name)
            self.functions[name].x.array[:] = values[self._owners[partition.cells]]


def write_steps(
    path: Path, mesh: Any, functions: Mapping[str, Any], steps: Iterable[float]
) -> None:
    """Each of the `steps` is a time, and comes once the functions have their values for it."""
    if path.suffix.lower() == ".xdmf":
        with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
            file.write_mesh(mesh)
            for time in steps:
                for each in functions.values():
                    file.write_function(each, time)
    else:
        with dolfinx.io.VTXWriter(mesh.comm, path, [*functions.values()]) as writer:
            for time in steps:
                writer.write(time)
