"""What the readers of files hand on, before it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse.csgraph
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .boundary import adjacency, edges_of
from .profile import Profile

MAX_MEMBERS = 20_000_000
MAX_POINTS = 5_000_000  # in a drawing, with its curves flattened and its blocks expanded
MAX_NESTING = 100


@dataclass
class RawMesh:
    """Nodes and members under a file's own numbers. `cells` are triangles or tetrahedra."""

    node_ids: Ints
    nodes: Floats
    members: Ints  # pairs of node ids
    member_ids: Ints | None = None
    groups: dict[str, Ints] = field(default_factory=dict)
    cells: Ints | None = None
    areas: Floats | None = None  # NaN where the file gives none
    unit: str | None = None
    profiles: Sequence[Profile] = ()  # each one that the file gives to a beam

    def add_cells(self, cells: Sequence[Ints]) -> None:
        """Make the edges of these triangles and tetrahedra members too."""
        cells = [block for block in cells if len(block)]
        if cells:
            self.members = edges_of(np.vstack([self.members, *map(edges_of, cells)]))
            self.member_ids = self.areas = None
            most = max(block.shape[1] for block in cells)
            self.cells = np.vstack([block for block in cells if block.shape[1] == most])


@dataclass
class Drawing:
    """Curves as rows of points. A closed one ends where it starts."""

    curves: list[Floats]
    unit: str | None = None


def merged(points: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """The first of each cluster of points that touch, and each point's cluster, in file order."""
    if not np.abs(points).max(initial=0) < 1e100:
        raise InputError("has a coordinate that is not finite, or is absurdly large. Correct it.")
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(tolerance, output_type="ndarray")
    labels = scipy.sparse.csgraph.connected_components(adjacency(len(distinct), pairs))[1][inverse]
    first = np.unique(labels, return_index=True)[1]
    return np.sort(first), np.argsort(np.argsort(first))[labels]
