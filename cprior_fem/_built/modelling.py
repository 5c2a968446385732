"""From a lattice's model and a mesh of its part to the model of that solid."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import InputError
from .._base.units import force_per_stress_area
from .._geometry.graph import Graph
from .._materials.marlow import Bulk, Marlow, PlaneStress
from .._model.elements.quadratic import Quadratic, ThickPlate
from .._model.loads.base import Load, Loading
from .._model.loads.over_joints import Couples, Guides
from .._model.loads.pressure import Walls
from .._model.loads.restraints import Restraint
from .._model.loads.weight import BodyForce, Heaviness
from .._model.members import Members
from .._model.mesh import Mesh
from .._model.model import LoadCase, Model, Stepping
from .._part.build import Build
from .._part.meshes import PartMesh
from .driving import on_sides, on_solid

THICK = 2.5  # a plate that is thicker than this many typical widths is not in plane stress
_GUIDE = 300  # a guide's stiffness, over its joint's modulus


def is_thick(build: Build) -> bool:
    typical = np.average(build.widths, weights=build.lengths)
    return bool(build.is_plate and build.thickness > THICK * typical)


def _check_in_plane(build: Build) -> None:
    for loading in (case.loading for case in build.model.cases):
        if build.is_plate and loading.graph.dimension == 3:
            pushes = np.abs(build.model.forces(loading)) + np.abs(loading.shifts)
            twists = np.abs(loading.moments) + np.abs(loading.moves[:, 3:])
            if pushes[:, build.normal].any() or (twists.size and twists[:, build.axes[:2]].any()):
                raise InputError(
                    "a flat part is solved as built only under loads in its plane. Leave out "
                    "`as_built`, and weld its joints."
                )


class Solid:
    """The part on one mesh. Its axes are those that it is exported in."""

    def __init__(self, build: Build, cells: PartMesh, thick: bool) -> None:
        _check_in_plane(build)
        self.build, self.cells, self.thick = build, cells, thick
        self.depth = build.thickness / build.scale if build.is_plate else 1.0
        inside = np.flatnonzero(cells.joints >= 0)
        self._joint_volumes = self.depth * np.bincount(cells.joints[inside], cells.volumes[inside])
        shares = self.depth * cells.volumes[inside] / self._joint_volumes[cells.joints[inside]]
        shape = len(build.nodes), len(cells.joints)
        of_cells = scipy.sparse.csr_array((shares, (cells.joints[inside], inside)), shape)
        self._means = of_cells @ cells.means

    def in_part(self, vectors: Floats) -> Floats:
        """From the lattice's axes."""
        padded = np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
        return padded[:, self.build.axes[: self.cells.dimension]]

    def in_space(self, vectors: Floats) -> Floats:
        """To the lattice's axes, all three."""
        return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))[:, np.argsort(self.build.axes)]

    def in_lattice(self, vectors: Floats) -> Floats:
        return self.in_space(vectors)[:, : self.build.lattice.dimension]

    def joint_motion(self, unknowns: Floats) -> Floats:
        return self.in_lattice(self._means @ unknowns[:, : self.cells.dimension])

    def joint_sums(self, forces: Floats) -> Floats:
        """Of forces on the points."""
        sums = np.zeros((len(self.build.nodes) + 1, self.cells.dimension))
        np.add.at(sums, self._point_joints, forces[:, : self.cells.dimension])
        return self.in_lattice(sums[:-1])

    @cached_property
    def _point_joints(self) -> Ints:
        """Where two joints touch, a held one has the points between them."""
        held = np.zeros(len(self.build.nodes) + 1, int)
        held[-1] = -1
        for case in self.build.model.cases:
            held[case.loading.shown_held] = 1
        order = np.argsort(held[self.cells.joints], kind="stable")
        joints = np.empty(len(self.cells.points), int)
        joints[self.cells.cells[order]] = self.cells.joints[order, None]
        return joints

    @cached_property
    def law(self) -> Marlow:
        model, is_thin = self.build.model, self.build.is_plate and not self.thick
        volume = PlaneStress(model.poisson) if is_thin else Bulk(model.poisson)
        return Marlow(model.law, self.build.materials.parameters, volume)

    def mesh(self, width: int) -> Mesh:
        """Its edges run along the members, so a path is judged by those and not by its corners."""
        cells, ends = self.cells, self.in_part(self.build.lattice.nodes)[self.build.lattice.ends]
        marks = ends[:, :1] + np.linspace(0, 1, 4)[:, None] * np.diff(ends, axis=1)
        chains = KDTree(cells.points).query(marks)[1]
        edges = np.column_stack([chains[:, :-1].ravel(), chains[:, 1:].ravel()])
        sizes, owners = cells.volumes ** (1 / cells.dimension), np.arange(len(cells.joints))
        shape = cells.points, len(cells.points), cells.cells, cells.dimension + 1
        return Mesh(*shape, owners, sizes, edges[edges[:, 0] != edges[:, 1]], np.ones(width))

    @property
    def width(self) -> int:
        """How many unknowns a point has."""
        return 6 if self.thick else self.cells.dimension

    @cached_property
    def element(self) -> Quadratic:
        return (ThickPlate if self.thick else Quadratic)(self.mesh(self.width))

    def model(self, case: LoadCase, end: float = 1.0) -> Model:
        """A support that turns is exactly in place at the load factor `end`."""
        lattice, of = self.build.model, self.cells.materials
        mesh = self.element.cells
        graph = Graph(mesh.points, mesh.edges, np.arange(mesh.joints), mesh.owners, mesh.sizes)
        expansion, ones = self.build.materials.expansion[of], np.ones(len(of))
        fixed, moves = self._supports(case.loading, mesh, end)
        loads = [load for load in self._loads(case.loading) if load.values.any()]
        materials, given = self.build.materials, case.loading
        loading = Loading(
            graph, fixed, fixed, moves, loads, (), self.restraints(given), given.amounts
        )
        loading = replace(
            loading, strains=(0 * lattice.members.area + given.strains)[materials.first[of]]
        )
        if given.springs is not None:
            springs = self._springs(given, mesh)
            loading = replace(loading, fixed=fixed & (springs == 0), springs=springs)
        shares = materials.parameters[of, : len(lattice.stock.names)]
        control = "downhill" if lattice.stepping.control == "load" else lattice.stepping.control
        return replace(
            lattice,
            graph=graph,
            element=self.element,
            law=self.law,
            members=Members.of(np.column_stack([of, shares]), expansion, self.depth * ones),
            cases=[LoadCase(case.name, loading)],
            stepping=Stepping(1, lattice.stepping.snap, control),
            forbids_buckling=False,
        )

    def restraints(self, loading: Loading) -> list[Restraint]:
        return [on_solid(each, self.build, self.cells, self._means) for each in loading.restraints]

    def _springs(self, loading: Loading, mesh: Mesh) -> Floats:
        """A joint's are spread over its points by their volume."""
        assert loading.springs is not None
        shares = abs(self._means) + scipy.sparse.csr_array(
            (
                1e-6 * (self._point_joints >= 0),
                (self._point_joints.clip(0), np.arange(mesh.joints)),
            ),
            self._means.shape,
        )
        each = self.in_part(loading.springs[:, : loading.graph.dimension])
        return mesh.padded(shares.T @ (each / shares.sum(axis=1)[:, None]))

    def _turns(self, values: Floats) -> Floats:
        """From a lattice's columns for rotations to vectors in the part's axes."""
        padded = np.pad(values, ((0, 0), (3 - values.shape[1], 0)))
        return padded[:, self.build.axes] * np.linalg.det(np.eye(3)[self.build.axes])

    def _held(self, loading: Loading) -> Bools:
        held = self.in_part(loading.supported[:, : loading.graph.dimension].astype(float)) != 0
        if self.cells.dimension > loading.graph.dimension:
            held[loading.held, 2] = True
        return held

    def _supports(self, loading: Loading, mesh: Mesh, end: float) -> tuple[Bools, Floats]:
        size, joints = mesh.dimension, self._point_joints
        fixed, moves, rows = np.zeros(mesh.shape, bool), np.zeros(mesh.shape), joints >= 0
        fixed[rows, :size] = self._held(loading)[joints[rows]]
        if self.thick:
            fixed[:, 2:4] = fixed[:, :2]
        arms = mesh.points[rows] - self.in_part(loading.graph.nodes)[joints[rows]]
        turns = self._turns(loading.moves[:, loading.graph.dimension :])[joints[rows]]
        swung = Rotation.from_rotvec(end * turns).apply(np.pad(arms, ((0, 0), (0, 3 - size))))
        moves[rows, :size] = self.in_part(loading.shifts)[joints[rows]]
        moves[rows, :size] += (swung[:, :size] - arms) / end
        return fixed, moves * fixed

    def _loads(self, loading: Loading) -> list[Load]:
        def spread(values: Floats) -> Floats:
            return np.vstack([values, 0 * values[:1]])[self.cells.joints]

        model, materials = self.build.model, self.build.materials
        densities = model.stock.of("density", materials.parameters)[self.cells.materials, None]
        weight = sum(
            each.values * (densities if isinstance(each, Heaviness) else 1)
            for each in loading.loads
            if isinstance(each, BodyForce)
        )
        walls = [on_sides(self.build, self.cells, e) for e in loading.loads if isinstance(e, Walls)]
        at_joints = replace(loading, loads=[e for e in loading.loads if len(e.joints())])
        density = 1 / self._joint_volumes[:, None]
        forces = self.in_part(spread(at_joints.forces * density) + weight)
        moments = spread(self._turns(loading.moments) * density)
        held = self._turns(loading.supported[:, loading.graph.dimension :].astype(float)) != 0
        held &= ~self._held(loading).all(axis=1, keepdims=True)
        if self.build.is_plate:
            moments, held[:, :2] = moments[:, 2:], False
        stiff = _GUIDE * model.initial_moduli.max() * force_per_stress_area(model.units)
        turns = spread(self._turns(loading.moves[:, loading.graph.dimension :]))
        return [BodyForce(forces), Couples(moments), Guides(spread(stiff * held), turns), *walls]
