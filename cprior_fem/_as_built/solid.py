"""From a lattice's model and a mesh of its part to the model of that solid."""

from dataclasses import replace
from enum import StrEnum
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from .._core.arrays import Floats, Ints
from .._geometry.graph import Graph
from .._geometry.nearest import nearest_segments
from .._materials.marlow import Bulk, Marlow, PlaneStress
from .._materials.solid_law import CompressionTerm, PartLaw
from .._model.elements.quadratic import Quadratic, ThickPlate
from .._model.loads.base import Load
from .._model.loads.gap_constraints import GapConstraint
from .._model.loads.load_case import Loading, summed
from .._model.loads.self_contact import ContactSurface
from .._model.members import Members
from .._model.mesh import Mesh
from .._model.model import OWN_LAW, LoadCase, Model
from .._part.build import Build
from .._part.meshes import PartMesh
from .contact_surface import contact_surface
from .drives import on_sides, on_solid
from .supports import Supports

THICK = 2.5  # a plate that is thicker than this many typical widths is not in plane stress
_DEEP = 8  # likewise: one that is nearly in plane strain
_OWN_LAW_DOWN_TO = 0.5  # the stretch down to which the solid follows a user's own law
_UNLIMITED = 1e-3  # a least tested stretch that stands for a law with no tests
_QUICK_POINTS = 3000  # a thick plate with no more is quick to solve


class Theory(StrEnum):
    PLANE_STRESS = "plane stress"
    THICK_PLATE = "thick plate"
    PLANE_STRAIN = "plane strain, corrected as a thick plate"
    TETRAHEDRA = "tetrahedra"


def _depth_in_widths(build: Build) -> float:
    return float(build.thickness / np.average(build.widths, weights=build.lengths))


def is_thick(build: Build) -> bool:
    return bool(build.is_plate) and _depth_in_widths(build) > THICK


def theory_of(build: Build, cells: PartMesh) -> Theory:
    """The theory that the part's load path is solved in.

    A large, deep plate takes plane strain, which is quick but a few percent too stiff. Its forces
    can be corrected afterwards only if its motion is prescribed, so it must be driven by a travel.
    """
    if not is_thick(build):
        return Theory.PLANE_STRESS if build.is_plate else Theory.TETRAHEDRA
    is_deep = _depth_in_widths(build) > _DEEP and len(cells.points) > _QUICK_POINTS
    return (
        Theory.PLANE_STRAIN if is_deep and build.model.is_driven_by_travel else Theory.THICK_PLATE
    )


class Solid:
    """The part on one mesh. Its axes are those that it is exported in.

    `first` is the mesh that `cells` was refined from, if it was.
    """

    def __init__(
        self, build: Build, cells: PartMesh, theory: Theory, first: PartMesh | None = None
    ) -> None:
        self.build, self.cells, self.theory, self.first = build, cells, theory, first or cells
        self.depth = build.thickness / build.scale if build.is_plate else 1.0
        inside = np.flatnonzero(cells.joints >= 0)
        self._joint_volumes = self.depth * np.bincount(cells.joints[inside], cells.volumes[inside])
        shares = self.depth * cells.volumes[inside] / self._joint_volumes[cells.joints[inside]]
        shape = len(build.nodes), len(cells.joints)
        of_cells = scipy.sparse.csr_array((shares, (cells.joints[inside], inside)), shape)
        #: What takes a field on the points to its mean over each joint.
        self.means = of_cells @ cells.means

    @cached_property
    def point_joints(self) -> Ints:
        """Each point's joint, or −1. Where two touch, a held one has the points between them."""
        held = np.zeros(len(self.build.nodes) + 1, int)
        held[-1] = -1
        for case in self.build.model.cases:
            held[case.loading.shown_held] = 1
        order = np.argsort(held[self.cells.joints], kind="stable")
        joints = np.empty(len(self.cells.points), int)
        joints[self.cells.cells[order]] = self.cells.joints[order, None]
        return joints

    @cached_property
    def law(self) -> PartLaw:
        model, parameters = self.build.model, self.build.materials.parameters
        volume = PlaneStress() if self.theory is Theory.PLANE_STRESS else Bulk()
        base = Marlow(model.law, parameters, model.material_set.of("poisson", parameters), volume)
        least = np.full(len(parameters), _OWN_LAW_DOWN_TO if model.law_name == OWN_LAW else 1.0)
        if model.is_tested:  # a classical law beside tested ones has no limit, and needs no term
            tested = model.tested(replace(model.members, parameters=parameters))[0]
            least = np.where(tested > _UNLIMITED, tested, 1.0)
        return PartLaw(base, CompressionTerm(model.law, parameters, least, base))

    def mesh(self, width: int) -> Mesh:
        """Its edges run along the members, so a path is judged by those and not by its corners."""
        cells, lattice = self.cells, self.build.lattice
        ends = self.build.in_part(lattice.nodes)[lattice.ends]
        marks = ends[:, :1] + np.linspace(0, 1, 4)[:, None] * np.diff(ends, axis=1)
        chains = KDTree(cells.points).query(marks)[1]
        edges = np.column_stack([chains[:, :-1].ravel(), chains[:, 1:].ravel()])
        sizes, owners = cells.volumes ** (1 / cells.dimension), np.arange(len(cells.joints))
        shape = cells.points, len(cells.points), cells.cells, cells.dimension + 1
        return Mesh(*shape, owners, sizes, edges[edges[:, 0] != edges[:, 1]], np.ones(width))

    @property
    def width(self) -> int:
        """How many unknowns a point has."""
        return 6 if self.theory is Theory.THICK_PLATE else self.cells.dimension

    @property
    def unknowns(self) -> int:
        return len(self.cells.points) * self.width

    @cached_property
    def element(self) -> Quadratic:
        kind = ThickPlate if self.theory is Theory.THICK_PLATE else Quadratic
        return kind(self.mesh(self.width))

    def supports(self, loading: Loading) -> Supports:
        return Supports(self.build, self.element.cells, self.point_joints, self.means, loading)

    def model(self, case: LoadCase) -> Model:
        lattice, materials, given = self.build.model, self.build.materials, case.loading
        mesh, of, supports = self.element.cells, self.cells.materials, self.supports(given)
        graph = Graph(mesh.points, mesh.edges, np.arange(mesh.joints), mesh.owners, mesh.sizes)
        constraints, members = supports.constraints(), materials.first[of]
        loads = [
            replace(e, history=load.history) for load in given.loads for e in load.on_solid(self)
        ]
        loading = Loading(
            graph,
            supports.held,
            supports.fixed,
            supports.moves,
            summed(loads),
            gap_constraints=self.gap_constraints(given),
            amounts=given.amounts,
            strains=(0 * lattice.members.area + given.strains)[members],
            constraints=constraints,
            contact_surface=self._contact_surface,
            friction=lattice.friction,
            history=given.history,
            move_histories=supports.move_histories,
            strain_histories=given.strain_histories.rearranged(lambda numbers: numbers[members]),
        )
        parameters = np.column_stack(
            [of, materials.parameters[of, : len(lattice.material_set.names)]]
        )
        control = "energy" if lattice.stepping.control == "load" else lattice.stepping.control
        return replace(
            lattice,
            graph=graph,
            element=self.element,
            law=self.law,
            members=Members.of(parameters, materials.expansion[of], np.full(len(of), self.depth)),
            cases=[LoadCase(case.name, loading)],
            stepping=replace(lattice.stepping, steps=1, control=control),
            forbids_buckling=False,
        )

    @cached_property
    def _contact_surface(self) -> ContactSurface | None:
        if not self.build.model.touches_itself:
            return None
        return contact_surface(self.build, self.first, self.cells.points)

    def gap_constraints(self, loading: Loading) -> list[GapConstraint]:
        return [
            on_solid(each, self.build, self.cells, self.means) for each in loading.gap_constraints
        ]

    @property
    def densities(self) -> Floats:
        material_set, materials = self.build.model.material_set, self.build.materials
        return material_set.of("density", materials.parameters)[self.cells.materials]

    def in_part(self, vectors: Floats) -> Floats:
        return self.build.in_part(vectors)

    def axial_in_part(self, moments: Floats) -> Floats:
        return self.build.as_axial(moments)[:, 2 * self.build.is_plate :]

    def spread(self, at_joints: Floats) -> Floats:
        per_volume = at_joints / self._joint_volumes[:, None]
        return np.vstack([per_volume, 0 * at_joints[:1]])[self.cells.joints]

    def along_members(self, per_length: Floats) -> Floats:
        """Each member's total is spread evenly over the cells that lie nearest to it."""
        lattice, cells = self.build.lattice, self.cells
        nodes, totals = self.build.in_part(lattice.nodes), per_length * lattice.lengths[:, None]
        owners = nearest_segments(ends := nodes[lattice.ends], cells.centres)
        volumes = self.depth * np.bincount(owners, cells.volumes, len(totals))
        per_volume = totals[owners] / volumes[owners, None]
        buried = np.flatnonzero(volumes == 0)  # in others, so that no cell is nearest to them
        rows = KDTree(cells.centres).query(ends[buried].mean(axis=1))[1]
        np.add.at(per_volume, rows, totals[buried] / (self.depth * cells.volumes[rows, None]))
        return per_volume

    def on_sides(self, pressures: Floats) -> Load:
        return on_sides(self.build, self.cells, pressures)
