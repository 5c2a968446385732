"""Whether a loaded plate would buckle out of its plane."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._base.arrays import Floats, Ints
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._materials.laws import Response
from .._materials.marlow import Marlow
from .._model.elements.quadratic import Sideways
from .._model.loads.base import Loading
from .._model.loads.tendon import Cord
from .._model.model import LoadCase
from .._model.states import State
from .adapting import Loaded
from .modelling import Solid

_MOST_STATES = 6


@dataclass
class _Stiffness:
    """A linear law, with a matrix for each quadrature point."""

    matrices: Floats

    def bind(self, parameters: Floats) -> Response:
        return lambda strain: (np.einsum("nij,nj->ni", self.matrices, strain), self.matrices)

    def sensitivity(self, strain: Floats, parameters: Floats) -> Floats:
        return np.zeros((*strain.shape, 1))


def _matrices(law: Marlow, strain: Floats, materials: Ints) -> Floats:
    """The second variation of the solid's energy, for F₁₃, F₂₃ = θ and F₃₁, F₃₂ = ∇w.

    Bending takes the tangent in the plane, less any negative part, which is of the order of the
    strain and would only show the creases at corners.
    """
    gradient, cofactor, slope, _, swell, _ = law.parts(strain, materials)
    values, axes = np.linalg.eigh(
        law.bind(materials[:, None].astype(float))(strain)[1].reshape(-1, 4, 4)
    )
    area = np.linalg.det(gradient).clip(law.volume.least)
    thinning = np.sqrt((-swell * area / 2).clip(0, area**-2 + 1))
    coupling = (thinning / area)[:, None, None] * cofactor
    is_creased = np.linalg.det(gradient) < law.volume.least
    matrices = np.zeros((len(strain), 8, 8))
    matrices[:, :4, :4] = axes * values.clip(0)[:, None] @ axes.mT / 12
    matrices[:, 4:6, 6:] = np.where(is_creased[:, None, None], 0, coupling)
    matrices[:, 6:, 4:6] = matrices[:, 4:6, 6:].mT
    matrices[:, 4:, 4:] = 2 * slope[:, None, None] * (matrices[:, 4:, 4:] + np.eye(4))
    return matrices


def _taut(flat: Equilibrium, state: State) -> scipy.sparse.csr_array:
    """A tendon runs in the part, so its tension resists a deflection as a string's does."""
    mesh, restraints = state.mesh, flat.loading.restraints
    found = scipy.sparse.csr_array((len(mesh.points), len(mesh.points)))
    for each, tension in zip(
        restraints, flat.efforts(state)[:, 0] if restraints else (), strict=True
    ):
        if isinstance(each, Cord):
            steps = (probes := each.probes(mesh))[1:] - probes[:-1]
            lengths = np.linalg.norm(steps @ (mesh.points + state.unknowns), axis=1)
            found += steps.T @ scipy.sparse.diags_array(tension / lengths) @ steps
    return scipy.sparse.kron(found, scipy.sparse.csr_array(np.diag([0.0, 0, 1])), "csr")


def sideways_onset(solved: Loaded) -> tuple[float, float] | None:
    """The load factors between which it starts to, with every held joint clamped."""
    plate = Solid(solved.first.build, solved.first.cells, thick=False)
    (flat,), mesh = equilibria_of(plate.model(solved.case)), plate.mesh(3)
    model, law = flat.model, _Stiffness(np.empty(0))
    fixed = flat.loading.holding.any(axis=1, keepdims=True).repeat(3, axis=1)
    case = LoadCase("", Loading(model.graph, fixed, fixed, np.zeros(mesh.shape)))
    (tilted,) = equilibria_of(replace(model, element=Sideways(mesh), law=law, cases=[case]))
    states, before = solved.path.visited, 0.0
    for number in np.unique(np.linspace(len(states) - 1, 0, _MOST_STATES).round().astype(int)):
        state = replace(states[number], mesh=flat.mesh, unknowns=states[number].unknowns[:, :2])
        strain = flat.strains(state)[tilted.partition.cells]
        materials = plate.cells.materials[tilted.partition.cells].repeat(strain.shape[1])
        law.matrices = _matrices(plate.law, strain.reshape(-1, 2, 2), materials)
        if not tilted.is_definite(model.members, _taut(flat, state)):
            return before, state.load_factor
        before = state.load_factor
    return None
