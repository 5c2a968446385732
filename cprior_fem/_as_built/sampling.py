"""A state of the solid, read as that of a lattice: along its members and at its joints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._core.arrays import Floats, Ints
from .._core.units import force_per_stress_area
from .._geometry.boundary import outward_areas
from .._model.built import MeshErrors, SolidField
from .._model.elements.beam import Beam
from .._model.loads.load_case import Loading
from .._model.loads.tendon import TendonConstraint
from .._model.readings import equal_rows
from .._model.states import Frame, State
from .._part.meshes import EDGES
from .._solvers.equilibrium import Equilibrium
from .discs import mean_gradients
from .features import Features
from .solid import Solid

_SPLITS = 2  # cells along a member's centre line, of three edges each


@dataclass(frozen=True, eq=False)
class Sample:
    """`stress` is the first Piola-Kirchhoff stress at each corner of each cell, and `swell` each
    cell's free stretch. `peaks` has the cells in which each member's stress is greatest, and then
    those for its stretch. `contact_forces` act on the points.
    """

    state: State
    frame: Frame
    stress: Floats
    swell: Floats
    peaks: Ints
    contact_forces: Floats


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


class Sampler:
    """For one mesh of the solid under one load case. `lines` is a mesh of the centre lines."""

    def __init__(self, solid: Solid, loading: Loading) -> None:
        self.solid, self._loading, self._cells, build = solid, loading, solid.cells, solid.build
        self.features = Features(solid, clamps := solid.supports(loading).clamps)
        # A pivot, a roller or a tendon acts on some of a disc's points, and not on all of it.
        guides = (
            each.joints() for each in loading.gap_constraints if isinstance(each, TendonConstraint)
        )
        tied = np.setdiff1d(np.concatenate([loading.shown_held, *guides]), clamps)
        self._tied = np.flatnonzero(np.isin(solid.point_joints, tied))
        splits = np.full(len(build.lengths), _SPLITS)
        self.lines = Beam(build.element.section).mesh(build.lattice, splits)
        self._unit = force_per_stress_area(build.model.units)

    def sample(self, equilibrium: Equilibrium, state: State, is_step: bool) -> Sample:
        build, cells, size = self.solid.build, self._cells, self._cells.dimension
        inside, motion = equilibrium.internals(state), state.unknowns[:, :size]
        swell, shares = 1 + inside.cells.free_strain, equilibrium.assembler.quadrature_shares
        stress = self.solid.element.total(inside.stress) / swell[:, None, None, None]
        stress = np.einsum("kq,cqij->ckij", np.linalg.inv(shares), stress)
        slopes = cells.corner_gradients(motion)
        residual, imbalance = equilibrium.imbalance(state)
        sizes, resultants = np.hsplit(equilibrium.constraint_forces(state), [2])
        pressed = np.union1d(equilibrium.touched(state), self._tied)
        clearances = self.features.clearances(cells.points[pressed])
        (peak, at_peak), (least, _), (most, at_most) = (
            self.features.greatest(each, clearances) for each in self._sizes(stress, slopes, swell)
        )
        along = self._along_lines(motion, slopes)
        frame = Frame(
            state.load_factor,
            state.stable,
            is_step,
            build.from_part(along),
            build.from_part(along[: len(build.nodes)]),
            self._rotations(motion),
            self._reactions(motion, (residual * equilibrium.loading.holding)[:, :size]),
            self._resultants(motion, along, stress, shares) | {"peak_stress": peak / self._unit},
            (1 - least, 1 + most),
            imbalance,
            np.hstack([sizes, build.from_part(resultants)]),
            state.time if build.model.stepping.has_history else None,
        )
        return Sample(
            state,
            frame,
            stress,
            swell,
            np.array([at_peak, at_most]),
            equilibrium.contact_forces(state),
        )

    def _sizes(self, stress: Floats, slopes: Floats, swell: Floats) -> list[Floats]:
        """At each corner of each cell: the largest stress, compression and elongation.

        A side that only narrows, because the material is pulled along it, is not in compression.
        So each strain counts by the principal stress of its own sign, over the larger of the two.
        """
        cells, size = self._cells, self._cells.dimension
        stress, rows = cells.smoothed(stress)
        elastic = cells.smoothed((np.eye(size) + slopes) / swell[:, None, None, None])[0]
        stretches = np.sqrt(np.linalg.eigvalsh(elastic.mT @ elastic).clip(0))[:, [0, -1]]
        kirchhoff = stress[:, :size, :size] @ elastic.mT
        principal = np.linalg.eigvalsh(kirchhoff + kirchhoff.mT)[:, [0, -1]] * [-1, 1]
        shares = principal.clip(0) / principal.max(axis=1, keepdims=True).clip(1e-300)
        strains = ((stretches - 1) * [-1, 1]).clip(0) * shares
        largest = np.sqrt(np.linalg.eigvalsh(stress.mT @ stress)[:, -1].clip(0))
        return [each[rows] for each in (largest, *strains.T)]

    @cached_property
    def _nearest(self) -> tuple[Ints, Ints, Floats]:
        """For each point of the centre lines: the nearest cell, its nearest point, and the arm."""
        cells, places = self._cells, self.solid.build.in_part(self.lines.points)
        near = KDTree(cells.centres).query(places)[1]
        arms = places[:, None] - cells.points[cells.cells[near]]
        best = np.arange(len(places)), np.linalg.norm(arms, axis=2).argmin(axis=1)
        return near, cells.cells[near][best], arms[best]

    def _along_lines(self, motion: Floats, slopes: Floats) -> Floats:
        cells, points, arms = self._nearest
        along = motion[points] + np.einsum("nij,nj->ni", slopes[cells].mean(axis=1), arms)
        along[: self.lines.joints] = self.solid.means @ motion
        return along

    @cached_property
    def _joint_gradients(self) -> list[Floats]:
        return mean_gradients(self.solid.means, self._cells.points)

    def _rotations(self, motion: Floats) -> Floats:
        """Those of the joints' mean deformation gradients."""
        size, gradients = self._cells.dimension, np.tile(np.eye(3), (self.lines.joints, 1, 1))
        gradients[:, :size, :size] += np.stack([e @ motion for e in self._joint_gradients], axis=2)
        left, _, right = np.linalg.svd(gradients)
        left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
        return self.solid.build.from_axial(Rotation.from_matrix(left @ right).as_rotvec())

    def _reactions(self, motion: Floats, forces: Floats) -> Floats:
        build, joints, places = (
            self.solid.build,
            self.solid.point_joints,
            self._cells.points + motion,
        )
        arms = places - (self.solid.means @ places)[joints]
        wrenches = np.hstack([_in_space(forces), np.cross(_in_space(arms), _in_space(forces))])
        sums = np.zeros((self.lines.joints + 1, 6))
        np.add.at(sums, joints, wrenches)
        whole = np.hstack([build.from_part(sums[:-1, :3]), build.from_axial(sums[:-1, 3:])])
        return (whole * self._loading.holding)[self._loading.held]

    @cached_property
    def _sections(self) -> tuple[Ints, Floats]:
        """The cells that each member's middle section cuts, and their points that lie beyond."""
        cells, owners, lattice = self._cells, self.features.owners, self.solid.build.lattice
        starts, ends = np.moveaxis(
            self.solid.build.in_part(lattice.nodes)[lattice.ends[owners]], 1, 0
        )
        arms = cells.points[cells.cells] - (starts + ends)[:, None] / 2
        beyond = np.einsum("cpi,ci->cp", arms, ends - starts) > 0
        cut = np.flatnonzero(beyond.any(axis=1) & ~beyond.all(axis=1))
        return cut, 1.0 * beyond[cut]

    def _point_forces(self, rows: Ints, stress: Floats, shares: Floats) -> Floats:
        """∫ P ∇N over these cells, for each of their points."""
        cells, size = self._cells, self._cells.dimension
        slopes, (first, second) = cells.share_slopes[rows, None], np.transpose(EDGES[size])
        weights = 4 * shares[..., None]
        of_edges = (
            weights[:, first] * slopes[:, :, second] + weights[:, second] * slopes[:, :, first]
        )
        gradients = np.concatenate([(weights - 1) * slopes, of_edges], axis=2)
        forces = np.einsum("qk,ckij,cqpj->cpi", shares, stress[rows, :, :size, :size], gradients)
        return forces * (self.solid.depth * cells.volumes[rows] / len(shares))[:, None, None]

    def _resultants(
        self, motion: Floats, along: Floats, stress: Floats, shares: Floats
    ) -> dict[str, Floats]:
        """From the force and the moment that cross each member's middle section."""
        build, lines, (cut, beyond) = self.solid.build, self.lines, self._sections
        count, owners = len(build.lengths), self.features.owners[cut]
        chains = _in_space(build.in_part(lines.points) + along)[lines.edges].reshape(
            count, -1, 2, 3
        )
        spans, places = np.diff(chains, axis=2)[:, :, 0], chains.reshape(count, -1, 3)
        lengths = np.linalg.norm(spans, axis=2, keepdims=True)
        pulls = _in_space(self._point_forces(cut, stress, shares) * beyond[..., None])
        arms = _in_space((self._cells.points + motion)[self._cells.cells[cut]]) - places[owners, :1]
        force, moment = np.zeros((2, count, 1, 3))
        np.add.at(force[:, 0], owners, pulls.sum(axis=1))
        np.add.at(moment[:, 0], owners, np.cross(arms, pulls).sum(axis=1))
        moment, axes = moment + np.cross(places[:, :1] - places, force), spans / lengths
        torque = (moment * axes.repeat(2, axis=1)).sum(axis=2)
        bending = np.sqrt(((moment**2).sum(axis=2) - torque**2).clip(0))
        found = {
            "stretch": lengths.sum(axis=(1, 2)) / build.lattice.lengths,
            "force": (force * axes).sum(axis=2).mean(axis=1),
            "moment": bending.max(axis=1),
        }
        return found | ({"torque": np.abs(torque).max(axis=1)} if lines.dimension == 3 else {})

    def _contact_pressure(self, sample: Sample) -> Floats | None:
        """At each point, as a force over the deformed area. None if nothing touches.

        The forces on a quadratic side alternate in size, so they are gathered on its corners.
        """
        cells, size, forces = self._cells, self._cells.dimension, sample.contact_forces
        if not forces.any():
            return None
        count, ends = len(cells.corners), np.empty((len(cells.points), 2), int)
        ends[:count] = np.arange(count)[:, None]
        ends[cells.cells[:, size + 1 :]] = cells.simplices[:, EDGES[size]]
        from_corners = equal_rows(np.full(ends.shape, 0.5), ends, count)
        sides = cells.sides.reshape(-1, size)[cells.free_sides]
        places = cells.corners + sample.state.unknowns[:count, :size]
        areas = self.solid.depth * np.linalg.norm(outward_areas(places, sides), axis=1) / size
        shares = np.bincount(sides.ravel(), areas.repeat(size), count).clip(1e-300)
        at_corners = np.linalg.norm(from_corners.T @ forces, axis=1) / shares / self._unit
        return np.isin(np.arange(len(ends)), cells.skin) * (from_corners @ at_corners)

    def field(self, sample: Sample, errors: MeshErrors | None) -> SolidField:
        build, cells, size = self.solid.build, self._cells, self._cells.dimension
        motion = sample.state.unknowns[:, :size]
        gradients = np.eye(size) + cells.corner_gradients(motion).mean(axis=1)
        stress = sample.stress.mean(axis=1)[:, :size, :size] / self._unit
        kirchhoff = stress @ gradients.mT  # which is Cauchy's stress where the volume is kept
        squares = 1.5 * (kirchhoff**2).sum(axis=(1, 2)) - 0.5 * kirchhoff.trace(0, 1, 2) ** 2
        return SolidField(
            build.from_part(cells.points, 3),
            cells.cells,
            build.from_part(motion, 3),
            cells.materials,
            np.sqrt(np.linalg.eigvalsh(gradients.mT @ gradients)[:, -1]) / sample.swell,
            np.sqrt(squares.clip(0)),
            self.features.bonds(gradients, stress),
            errors,
            cells.joints,
            self._contact_pressure(sample),
        )
