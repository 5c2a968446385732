"""Self-contact of a solid, by the barrier of incremental potential contact (Li et al., 2020).

The barrier's energy grows without bound as two facets close, and Newton's method never steps
further than `free_share` allows. So nothing passes through a wall, however thin it is. The library
ipctk finds the pairs, and gives the barrier's derivatives and the time of the first collision.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations

import ipctk
import numpy as np
import scipy.sparse

from .._core.arrays import Bools, Floats, Ints
from .._geometry.boundary import adjacency
from .._model.friction import ContactPoints
from .._model.loads.gap_constraints import Matrix
from .._model.loads.self_contact import ContactSurface
from .._model.readings import equal_rows
from .partition import Partition
from .terms import SelfContactTerm

_JOINED = 2  # reaches: facets that are nearer than this at rest never push on each other


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads would sum in any order, and every rank must get the same digits."""
    before = ipctk.get_num_threads()
    ipctk.set_num_threads(1)
    try:
        yield
    finally:
        ipctk.set_num_threads(before)


class SolidContactTerm(SelfContactTerm):
    """Its lengths are in units of the reach, so that ipctk's tolerances suit any size of part."""

    is_steep = True

    def __init__(self, surface: ContactSurface, partition: Partition, fixed: Bools) -> None:
        super().__init__(partition, fixed)
        mesh, self._surface, facets = partition.whole, surface, surface.facets.astype(np.int32)
        self._rows = (surface.points[:, None] * mesh.shape[1] + range(mesh.dimension)).ravel()
        self._rest = self._places = mesh.points[surface.points] / surface.reach
        parts = (facets,) if mesh.dimension == 2 else (ipctk.edges(facets), facets)
        self._mesh = ipctk.CollisionMesh(self._rest, *parts)
        self._barrier, self._pairs = ipctk.BarrierPotential(1.0, 1.0), ipctk.NormalCollisions()
        self._ignore_neighbours()

    def _ignore_neighbours(self) -> None:
        """Small facets, and those in a sharp notch, are within each other's reach at rest."""
        near, ignored = ipctk.NormalCollisions(), dict[tuple[int, int], bool]()
        edges, faces, count = self._mesh.edges, self._mesh.faces, len(self._rest)
        rings = adjacency(count, edges) + scipy.sparse.eye_array(count)
        with _one_thread():
            near.build(self._mesh, self._rest, _JOINED)
        stencils = (near[number].vertex_ids(edges, faces) for number in range(len(near)))
        if pairs := [e for ids in stencils for e in combinations({*ids} - {-1}, 2)]:
            around = scipy.sparse.triu(rings @ adjacency(count, np.array(pairs)) @ rings)
            ignored = dict.fromkeys(map(tuple, np.transpose(around.coords).tolist()), False)
        self._mesh.can_collide = ipctk.make_sparse_filter(ignored, True)

    def _places_of(self, unknowns: Floats) -> Floats:
        return self._rest + unknowns[self._rows].reshape(self._rest.shape) / self._surface.reach

    def evaluate(self, unknowns: Floats, time: float) -> None:
        self._pairs.clear()
        if self.is_on:
            self._places, candidates = self._places_of(unknowns), ipctk.Candidates()
            with _one_thread():
                candidates.build(self._mesh, self._places, 0.5)
                self._pairs.build(candidates, self._mesh, self._places, 1.0)

    def free_share(self, start: Floats, end: Floats) -> float:
        places, candidates = (self._places_of(start), self._places_of(end)), ipctk.Candidates()
        with _one_thread():
            candidates.build(self._mesh, *places)
            return float(
                candidates.compute_collision_free_stepsize(
                    self._mesh, *places, narrow_phase_ccd=ipctk.AdditiveCCD()
                )
            )

    @property
    def is_active(self) -> bool:
        return len(self._pairs) > 0

    def _gradient(self) -> Floats:
        if not self.is_active:
            return np.zeros(len(self._rows))
        with _one_thread():
            return np.ravel(self._barrier.gradient(self._pairs, self._mesh, self._places))

    def touched(self) -> Ints:
        return self._surface.points[self._gradient().reshape(self._rest.shape).any(axis=1)]

    def residual(self) -> Floats:
        forces = np.zeros(len(self._fixed))
        forces[self._rows] = self._surface.stiffness * self._surface.reach * self._gradient()
        return forces

    def tangent(self) -> Matrix:
        ways = ipctk.PSDProjectionMethod
        projection = ways.CLAMP if self.is_projected else ways.NONE
        with _one_thread():
            own = self._barrier.hessian(self._pairs, self._mesh, self._places, projection).tocoo()
        entries = self._surface.stiffness * own.data, (self._rows[own.row], self._rows[own.col])
        return scipy.sparse.csr_array(entries, (len(self._fixed),) * 2)

    def contact_points(self) -> list[ContactPoints]:
        """One for each pair. The barrier's gradient on a pair's corners lies along its normal."""
        found, edges, faces = [], self._mesh.edges, self._mesh.faces
        size, scale = self._rest.shape[1], self._surface.stiffness * self._surface.reach
        for pair in (self._pairs[number] for number in range(len(self._pairs))):
            pushes = self._barrier.gradient(pair, pair.dof(self._places, edges, faces))
            pushes = pushes.reshape(-1, size)
            if pushes.any():
                normal = np.linalg.svd(pushes)[2][:1]
                shares, corners = pushes @ normal[0], pair.vertex_ids(edges, faces)[: len(pushes)]
                force, columns = (
                    np.abs(shares).sum(keepdims=True) / 2,
                    self._surface.points[corners],
                )
                weights = equal_rows(
                    shares / force, columns[None], len(self._partition.whole.points)
                )
                found.append(ContactPoints(weights, normal, scale * force, np.array([-1])))
        return found
