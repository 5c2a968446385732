"""Whether a flat part that is solved in its plane would buckle out of it.

The second variation of its energy is formed for a small motion out of the plane, about each state
of its path, with every held joint clamped. It buckles where that stops being positive definite.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Bools, Floats, Ints
from .._core.units import force_per_stress_area
from .._fem.partition import Partition
from .._geometry.boundary import adjacency
from .._materials.laws import Response
from .._materials.solid_law import PartLaw
from .._model.elements.base import Element
from .._model.elements.beam import GAUSS_SLOPES, GAUSS_VALUES, Beam
from .._model.elements.out_of_plane import OutOfPlaneBeam, OutOfPlanePlate
from .._model.loads.load_case import Loading
from .._model.loads.tendon import TendonConstraint
from .._model.mesh import Mesh
from .._model.model import LoadCase, Model
from .._model.states import EquilibriumPath, State
from .._solvers.equilibrium import Equilibrium, equilibria_of
from .load_path import LoadedSolid
from .solid import Solid, Theory

_MOST_STATES = 4
_HALVINGS = 8
_RIGID = 1e6  # times the stiffness in the plane: any more would be lost in round-off


@dataclass
class _LinearLaw:
    """A linear law, with a matrix for each quadrature point."""

    matrices: Floats

    def bind(self, parameters: Floats) -> Response:
        return lambda strain: (np.einsum("nij,nj->ni", self.matrices, strain), self.matrices)

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return np.zeros((*strain.shape, 1))


def _of_plate(law: PartLaw, strain: Floats, materials: Ints) -> Floats:
    """The second variation of the solid's energy, for F₁₃, F₂₃ = θ and F₃₁, F₃₂ = ∇w.

    Bending takes the tangent in the plane, less any negative part, which is of the order of the
    strain and would only show the creases at corners.
    """
    gradient, cofactor, slope, _, swell, _ = law.base.parts(strain, materials)
    values, axes = np.linalg.eigh(
        law.bind(materials[:, None].astype(float))(strain)[1].reshape(-1, 4, 4)
    )
    area = np.linalg.det(gradient).clip(law.base.volume.least)
    thinning = np.sqrt((-swell * area / 2).clip(0, area**-2 + 1))
    coupling = (thinning / area)[:, None, None] * cofactor
    is_creased = np.linalg.det(gradient) < law.base.volume.least
    matrices = np.zeros((len(strain), 8, 8))
    matrices[:, :4, :4] = axes * values.clip(0)[:, None] @ axes.mT / 12
    matrices[:, 4:6, 6:] = np.where(is_creased[:, None, None], 0, coupling)
    matrices[:, 6:, 4:6] = matrices[:, 4:6, 6:].mT
    matrices[:, 4:, 4:] = 2 * slope[:, None, None] * (matrices[:, 4:, 4:] + np.eye(4))
    if law.compression.is_needed.any():  # its stress acts on a slope as a membrane's does
        rows = np.flatnonzero(~is_creased)
        stress = law.compression.response(strain[rows], materials[rows])[0]
        matrices[rows, 6:, 6:] += np.linalg.solve(gradient[rows], stress)
    return matrices


def _taut(flat: Equilibrium, state: State) -> scipy.sparse.csr_array:
    """A tendon runs in the part, so its tension resists a deflection as a string's does."""
    mesh, gap_constraints = state.mesh, flat.loading.gap_constraints
    found = scipy.sparse.csr_array((len(mesh.points), len(mesh.points)))
    for each, tension in zip(
        gap_constraints, flat.constraint_forces(state)[:, 0] if gap_constraints else (), strict=True
    ):
        if isinstance(each, TendonConstraint):
            steps = (probes := each.probes(mesh))[1:] - probes[:-1]
            lengths = np.linalg.norm(steps @ (mesh.points + state.unknowns[:, :2]), axis=1)
            found += steps.T @ scipy.sparse.diags_array(tension / lengths) @ steps
    return scipy.sparse.kron(found, scipy.sparse.csr_array(np.diag([0.0, 0, 1])), "csr")


def _wall_lengths(model: Model) -> Floats:
    """For each member, the length of the chain that it is in, from one branching to the next."""
    ends, others = model.graph.meeting_ends
    is_plain = np.bincount(ends, minlength=model.cells.size)[ends] == 1
    links = adjacency(len(model.cells), np.column_stack([ends, others])[is_plain] // 2)
    chains = connected_components(links)[1]
    return np.bincount(chains, model.graph.lengths)[chains]


def _of_beams(flat: Equilibrium, state: State) -> Floats:
    """The second variation of the beams' energy, for the rotation θ, its slope θ′ and w′.

    With the section's axes t and n, the tangent x′, the force f and the moment M, it is
        EI (n·θ′)² + GJ (t·θ′)² + GA (w′ − θ × x′)² + f·θ × (θ × x′ − 2 w′ z) − M θ × θ′.
    """
    inside, mesh, element = flat.internals(state), state.mesh, flat.model.element
    assert isinstance(element, Beam)
    cells, section, own = inside.cells, element.section, state.unknowns[mesh.cells]
    rest = np.diff(mesh.points[mesh.cells[:, :2]] @ [1, 1j]) / mesh.sizes[:, None]
    along = rest * np.exp(1j * own[..., 2] @ GAUSS_VALUES.T / mesh.scales[-1])
    tangent = rest + (own[..., :2] @ [1, 1j]) @ GAUSS_SLOPES.T / mesh.sizes[:, None]
    area, swell = cells.area[:, None], 1 + cells.free_strain[:, None]
    shear = cells.shear_ratio[:, None] * section.shear_factor()
    force = area / swell * (inside.stress[..., 0] + 1j * shear**0.5 * inside.stress[..., 2]) * along
    moment = area * section.gyration(area, section.size)[0] ** 0.5 * inside.stress[..., 1]
    axial = inside.strain[..., 0].mean(axis=1)
    rigidity = area * (flat.model.law.bind(cells.parameters)(axial)[1] * cells.stiffness)[:, None]
    rigidity /= cells.span[:, None]

    def rows(turn: Any, bend: Any, rise: float = 0.0) -> Floats:
        """A linear form in the five strains, from complex numbers for its vectors in the plane."""
        first, second, third, _ = np.broadcast_arrays(turn, bend, rise, along)
        return np.stack([first.real, first.imag, second.real, second.imag, third], axis=-1)

    bending, twist, slip = rows(0, 1j * along), rows(0, along), rows(1j * tangent, 0, 1)
    across_width, across_depth = section.gyration(area, section.size)
    # A deep wall also resists a twist by bending its edges, the more so the shorter it is.
    warping = (
        across_width * across_depth * (np.pi / _wall_lengths(flat.model)[mesh.owners, None]) ** 2
    )
    torsion = cells.shear_ratio[:, None] * section.torsion(area, section.size)
    torsion = np.minimum(torsion + warping * (across_depth > 4 * across_width), _RIGID * torsion)
    products = [
        (rigidity * np.minimum(across_depth, _RIGID * across_width), bending, bending),
        (rigidity * torsion, twist, twist),
        (rigidity * shear, slip, slip),
        (-np.ones_like(area), rows(1j * force, 0), rows(1j * tangent, 0, 2)),
        (-moment, rows(1, 0), rows(0, 1j)),
        (moment, rows(1j, 0), rows(0, 1)),
    ]
    matrices = sum(k[..., None, None] * a[..., None] * b[..., None, :] for k, a, b in products)
    scale = 2 * area * force_per_stress_area(flat.model.units)  # the form multiplies by these
    return (matrices + np.swapaxes(matrices, -1, -2)) / scale[..., None, None]


def _onset(
    flat: Equilibrium,
    element: Element,
    mesh: Mesh,
    held: Bools,
    states: Sequence[State],
    matrices_of: Callable[[State], Floats],
) -> float | None:
    """The load factor at which it buckles. Between two states the stiffness is taken as linear."""
    model, law, fixed = flat.model, _LinearLaw(np.empty(0)), held[:, None].repeat(3, axis=1)
    loading = Loading(model.graph, fixed, fixed, np.zeros(fixed.shape))
    model = replace(model, element=element, law=law, cases=[LoadCase("", loading)])
    tilted = Equilibrium(model, loading, Partition(mesh, element.degree))

    def stiffness(state: State) -> tuple[Floats, scipy.sparse.csr_array]:
        own = matrices_of(state)[tilted.partition.cells]
        return own.reshape(-1, *own.shape[2:]), _taut(flat, state)

    def is_stable(matrices: Floats, tendons: scipy.sparse.csr_array) -> bool:
        law.matrices = matrices
        return tilted.is_definite(model.members, tendons)

    rest = replace(states[0], time=0.0, load_factor=0.0, unknowns=0 * states[0].unknowns)
    every, low = [rest, *states], 0
    for high in np.unique(np.linspace(len(states), 1, _MOST_STATES).round().astype(int)).tolist():
        if is_stable(*stiffness(every[high])):
            low = high
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_stable(*stiffness(every[middle])) else (low, middle)
        before, after, share = stiffness(every[low]), stiffness(every[high]), 0.5
        for step in 0.5 ** np.arange(2, 2 + _HALVINGS):
            mixed = (a + share * (b - a) for a, b in zip(before, after, strict=True))
            share += step if is_stable(*mixed) else -step
        return float((1 - share) * every[low].load_factor + share * every[high].load_factor)
    return None


def onset_in_plate(solved: LoadedSolid) -> float | None:
    plate = Solid(solved.first.solid.build, solved.first.solid.cells, Theory.PLANE_STRESS)
    (flat,), mesh = equilibria_of(plate.model(solved.case)), plate.mesh(3)

    def matrices_of(state: State) -> Floats:
        strain, properties = flat.strains(state), flat.assembler.properties
        materials = plate.cells.materials.repeat(strain.shape[1])
        softening = properties.at(state.time).stiffness / properties.at(0.0).stiffness
        matrices = _of_plate(plate.law, strain.reshape(-1, 2, 2), materials)
        return matrices.reshape(*strain.shape[:2], 8, 8) * softening[:, None, None, None]

    states = [
        replace(e, mesh=flat.mesh, unknowns=e.unknowns[:, :2], friction=None)
        for e in solved.path.visited
    ]
    held = np.isin(plate.point_joints, solved.case.loading.shown_held)
    return _onset(flat, OutOfPlanePlate(mesh), mesh, held, states, matrices_of)


def onset_in_beams(flat: Equilibrium, path: EquilibriumPath) -> float | None:
    element, held = flat.model.element, flat.loading.supported.any(axis=1)
    assert isinstance(element, Beam)
    tilted = OutOfPlaneBeam(element.section)
    return _onset(flat, tilted, flat.mesh, held, path.visited, lambda e: _of_beams(flat, e))
