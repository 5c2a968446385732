"""A member between welds: a geometrically exact beam with shear (Reissner, 1972; Simo, 1985).

With the tangent t at rest, the displacement u and the rotation R, the strains in the section's own
axes are Γ = Rᵀ (t + u′) − t and κ = axial(Rᵀ R′). Both u and the rotation vector are cubic in a
cell. Three Gauss points, one fewer than the nodes, keep a slender member from locking.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._geometry.graph import Graph
from ..._materials.laws import ConstitutiveLaw
from ..members import Members
from ..mesh import Mesh
from ..states import CellState
from ..symbols import Expr, Symbols
from . import rotations
from .beam_law import BeamLaw
from .line import Line, elastic, free_strain

_POINTS = 0.5 + np.array([-1, 0, 1]) * 0.15**0.5
_WEIGHTS = np.array([5, 8, 5]) / 18
# From the Gauss points, where strains are accurate, to a cell's start, middle and end.
_STATIONS = np.vander([0, 0.5, 1], 3) @ np.linalg.inv(np.vander(_POINTS))
# From a cell's four points, in Basix's order, to the values and slopes at its Gauss points.
_TO_POWERS = np.linalg.inv(np.vander([0, 1, 1 / 3, 2 / 3]))
GAUSS_VALUES = np.vander(_POINTS, 4) @ _TO_POWERS
GAUSS_SLOPES = np.vander(_POINTS, 3) * [3, 2, 1] @ _TO_POWERS[:3]
_TURNING = {2: [1], 3: [1, 2, 5]}  # the parts of the strain that are bending or twist

# What one cell can take. With k = √(|N| / EI), a buckling load is off by (k h)⁶ / 100,000.
_WAVE = 1.8  # k h in compression
_LAYER = 6.0  # k h in tension, where bending dies out next to the joints
_MOST_FOR_LAYERS = 6  # in a cable the layers are thinner still, and no longer matter
_MOST_OUT_OF_PLANE = 4  # a member that needs more has buckled out of its plane long before
_TURN = 0.8  # radians


@dataclass(frozen=True, eq=False)
class Beam(Line):
    """A member that is welded at its ends, and that stretches, bends, shears and twists.

    Its rotations may be large, and it is split into as many cubic cells as it needs.
    """

    degree: ClassVar[int] = 3
    quadrature_degree: ClassVar[int] = 5
    bends: ClassVar[bool] = True
    buckles: ClassVar[bool] = True

    def freedoms(self, dimension: int) -> tuple[str, ...]:
        return ("x", "y", "rz") if dimension == 2 else ("x", "y", "z", "rx", "ry", "rz")

    def mesh(self, graph: Graph, splits: Ints | None = None) -> Mesh:
        splits = np.ones(len(graph.ends), int) if splits is None else splits
        owners, joints = np.arange(len(splits)).repeat(splits), len(graph.nodes)
        place = np.arange(len(owners)) - (np.cumsum(splits) - splits)[owners]
        inner = place > 0
        starts = np.where(inner, joints - 1 + np.cumsum(inner), graph.ends[owners, 0])
        ends = np.where(np.roll(inner, -1), np.roll(starts, -1), graph.ends[owners, 1])
        middles = joints + inner.sum() + np.arange(2 * len(owners)).reshape(-1, 2)
        shares = (place[:, None] + np.arange(3) / 3) / splits[owners, None]
        first, spans = graph.nodes[graph.ends[owners, 0]], graph.spans(graph.nodes)[owners]
        placed = first[:, None] + shares[..., None] * spans[:, None]
        points = np.vstack(
            [graph.nodes, placed[inner, 0], placed[:, 1:].reshape(-1, graph.dimension)]
        )
        cells = np.column_stack([starts, ends, middles])
        scales = np.ones(len(self.freedoms(graph.dimension)))
        scales[graph.dimension :] = np.median(graph.lengths)
        edges = cells[:, [0, 2, 2, 3, 3, 1]].reshape(-1, 2)
        return Mesh(
            points, joints, cells, 2, owners, (graph.lengths / splits)[owners], edges, scales
        )

    def data(self, mesh: Mesh) -> Mapping[str, Floats | float]:
        data: dict[str, Floats | float] = {
            "arm": float(mesh.scales[-1]),
            "section": self.section.size,
            "shear_factor": self.section.shear_factor(),
        }
        if mesh.dimension == 3:
            spans = np.diff(mesh.points[mesh.cells[:, :2]], axis=1)[:, 0]
            data["depth"] = (self.across if self.movable else self.depths)(spans, mesh.owners)
        return data

    def strain(self, symbols: Symbols) -> Expr:
        import ufl

        area, size = symbols.cellwise("area"), symbols.cellwise("section")
        modulus = symbols.cellwise("shear_ratio")
        kinematics = _in_space if symbols.dimension == 3 else _in_plane
        axial, shears, curvatures, twists = kinematics(self, symbols)
        # In tension the law sees the centre line's own stretch (Engesser), and in compression its
        # part across the section (Haringx). Either alone turns unstable in shear at large strain.
        pulled = (1 + ufl.tanh(10 * elastic(axial, symbols))) / 2
        axial += pulled * rotations.dot(shears, shears) / (2 + 2 * axial)
        squares = self.section.gyration(area, size)
        per_shear = ufl.sqrt(modulus * symbols.cellwise("shear_factor"))
        span = self.span(symbols)
        # Members bend mostly into an S, whose stiffness goes as the cube of the free length.
        return (1 / span) * ufl.as_vector(
            [
                elastic(axial, symbols),
                *(
                    ufl.sqrt(r2) * each / span
                    for r2, each in zip(squares, curvatures, strict=False)
                ),
                *(per_shear * each / (1 + free_strain(symbols)) for each in shears),
                *(ufl.sqrt(modulus * self.section.torsion(area, size)) * each for each in twists),
            ]
        )

    def law(self, material: ConstitutiveLaw) -> ConstitutiveLaw:
        return BeamLaw(material)

    def _levers(self, area: Floats, shear_ratio: Floats | float, dimension: int) -> Floats:
        """For each cell, the bending and twisting parts of the strain over their curvatures."""
        squares = [*self.section.gyration(area, self.section.size)][: dimension - 1]
        twist = shear_ratio * self.section.torsion(area, self.section.size)
        return np.sqrt(np.column_stack(squares + [twist] * (dimension == 3)))

    def gauges(self, mesh: Mesh, members: Members) -> tuple[Floats, Floats]:
        area, arm = members.area[mesh.owners], mesh.scales[-1]
        shares = np.ones((len(area), len(mesh.scales)))
        shares[:, _TURNING[mesh.dimension]] = self._levers(area, 0.4, mesh.dimension) / arm
        # A cubic's nodes are a third of a cell apart, and each is several times as stiff again.
        return area[:, None] * shares, (10 * area / mesh.sizes)[:, None] * shares**2

    def fibres(self, strain: Floats) -> tuple[Floats, Floats]:
        count, _, parts = strain.shape
        bent = slice(1, 1 + parts // 3)
        reach = self.section.reach(_STATIONS @ strain[..., bent])
        ways = np.zeros((count, 2, 3, parts))
        ways[..., 0], ways[:, 0, :, bent], ways[:, 1, :, bent] = 1, reach, -reach
        slopes = np.zeros((count, 7, 3, parts))
        slopes[:, 0, :, 0] = _WEIGHTS
        slopes[:, 1:] = (ways[:, :, :, None] * _STATIONS[:, :, None]).reshape(count, 6, 3, parts)
        return np.einsum("cfqk,cqk->cf", slopes, strain), slopes

    def _moments(self, inside: CellState, dimension: int) -> Floats:
        """As cells × stations × (bending moments, torque)."""
        cells = inside.cells
        arms = cells.area[:, None] * self._levers(cells.area, cells.shear_ratio, dimension)
        return arms[:, None] * (_STATIONS @ inside.stress[..., _TURNING[dimension]])

    def resultants(self, mesh: Mesh, inside: CellState) -> dict[str, Floats]:
        swell, moments = 1 + inside.cells.free_strain, self._moments(inside, mesh.dimension)
        means = {
            "stretch": swell * (1 + inside.strain[..., 0] @ _WEIGHTS),
            "force": inside.cells.area * (inside.stress[..., 0] @ _WEIGHTS) / swell,
        }
        peaks = {"moment": np.linalg.norm(moments[..., : mesh.dimension - 1], axis=2)}
        if mesh.dimension == 3:
            peaks["torque"] = np.abs(moments[..., 2])
        return {name: mesh.by_member(each) / mesh.splits for name, each in means.items()} | {
            name: mesh.by_member(each.max(axis=1), np.maximum) for name, each in peaks.items()
        }

    def reactions(self, turns: Floats, residual: Floats) -> Floats:
        forces, conjugates = np.hsplit(residual, [-turns.shape[1]])
        return np.hstack([forces, rotations.moments_in_space(turns, conjugates)])

    def splits(self, mesh: Mesh, inside: CellState, law: ConstitutiveLaw) -> Floats:
        """Enough for the way that a member bends, and for any way that it might buckle."""
        area, axial = inside.cells.area, inside.strain[..., 0] @ _WEIGHTS
        modulus = law.bind(inside.cells.parameters)(axial)[1] * inside.cells.stiffness
        levers = self._levers(area, inside.cells.shear_ratio, mesh.dimension)
        weakest = modulus * area * levers.min(axis=1) ** 2
        force = area[:, None] * inside.stress[..., 0]
        waves = np.sqrt(np.abs(force) * ((1 + axial) / weakest)[:, None])
        lengths = (mesh.sizes * mesh.splits[mesh.owners])[:, None]
        layers = np.minimum(lengths * waves / _LAYER, _MOST_FOR_LAYERS)
        turning = np.linalg.norm(self._moments(inside, mesh.dimension), axis=2) / weakest[:, None]
        # A moment in a layer bends the member only for the layer's own length.
        bent = lengths / np.maximum(1, lengths * waves * (force > 0) / _LAYER)
        needs = np.maximum(
            np.where(force < 0, lengths * waves / _WAVE, layers), bent * turning / _TURN
        )
        if mesh.dimension == 2:  # it is also checked for buckling out of its plane, by N or by M
            out_of_plane = modulus * area * self.section.gyration(area, self.section.size)[1]
            twist = (
                modulus
                * area
                * inside.cells.shear_ratio
                * self.section.torsion(area, self.section.size)
            )
            moments = np.abs(self._moments(inside, 2))[..., 0]
            squares = ((-force).clip(0) + moments**2 / twist[:, None]) / out_of_plane[:, None]
            needs = np.maximum(
                needs, np.minimum(lengths * squares**0.5 / _WAVE, _MOST_OUT_OF_PLANE)
            )
        return mesh.by_member(needs.max(axis=1), np.maximum)


type _Strains = tuple[Expr, list[Expr], list[Expr], list[Expr]]  # axial, shear, bending, twist


def _in_plane(beam: Beam, symbols: Symbols) -> _Strains:
    import ufl

    (x, y), slope = beam.along(symbols)
    forward, across = x * slope[0] + y * slope[1], x * slope[1] - y * slope[0]
    arm = symbols.cellwise("arm")
    turn = symbols.unknowns[2] / arm
    cos, sin = ufl.cos(turn), ufl.sin(turn)
    axial = forward * cos + across * sin - 2 * ufl.sin(turn / 2) ** 2
    return axial, [across * cos - (1 + forward) * sin], [slope[2] / arm], []


def _in_space(beam: Beam, symbols: Symbols) -> _Strains:
    direction, slope = beam.along(symbols)
    arm, depth = symbols.cellwise("arm"), symbols.cellwise("depth", (3,))
    if beam.movable:
        depth = depth - rotations.dot(depth, direction) * direction
        depth = depth / rotations.dot(depth, depth) ** 0.5
    turn, bend = ([each[k] / arm for k in (3, 4, 5)] for each in (symbols.unknowns, slope))
    back = rotations.turned_back(turn, [direction[k] + slope[k] for k in range(3)])
    strain, curvature = [slope[k] + back[k] for k in range(3)], rotations.spin(turn, bend, -1)
    axes = depth, rotations.cross(depth, direction)
    return (
        rotations.dot(strain, direction),
        [rotations.dot(strain, axis) for axis in axes],
        [rotations.dot(curvature, axis) for axis in axes],
        [rotations.dot(curvature, direction)],
    )
