"""Solving a part on ever finer meshes, which tells the error of the mesh as well."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints
from .._fem.equilibrium import Equilibrium, equilibria_of
from .._fem.paths import load
from .._fem.refining import bisected
from .._model.built import Joints
from .._model.model import LoadCase
from .._model.states import Path, State
from .._part.build import Build
from .._part.meshes import mesh_of
from .modelling import Solid, is_thick

_MARKED = {2: 0.7, 3: 0.4}  # the cells that are split hold this share of the estimated error
_ACCURACY = {2: 4e-3, 3: 1e-2}  # of the motion
_MOST_LEVELS = 4
_MOST_UNKNOWNS = {2: 500_000, 3: 150_000, 6: 250_000}  # by those of a point


@dataclass(frozen=True, eq=False)
class Loaded:
    """One case on one mesh. `path` is that on the `first` mesh, and `states` are by load factor.

    `error` estimates how far the joints are from where an infinitely fine mesh would put them, and
    `force_error` the same for the reactions, as a share of them.
    """

    case: LoadCase
    first: Solid
    solid: Solid
    path: Path
    states: Mapping[float, State]
    joints: Mapping[float, Joints]
    stress: Floats  # in the last state, at each cell's quadrature points
    swell: Floats  # each cell's free stretch there
    iterations: int
    error: float | None = None
    force_error: float | None = None

    @property
    def last(self) -> State:
        return self.states[max(self.states)]


def loaded(build: Build) -> list[Loaded]:
    """Each case from rest, on the first mesh."""
    solid = Solid(build, mesh_of(build), is_thick(build))
    return [_from_rest(solid, case) for case in build.model.cases]


def _turns(case: LoadCase) -> bool:
    return any(each.turns for each in case.loading.actuators)


def _from_rest(solid: Solid, case: LoadCase) -> Loaded:
    wanted, found, iterations = sorted(case.wanted), [], 0
    for stops in [[at] for at in wanted] if _turns(case) else [wanted]:
        (equilibrium,) = equilibria_of(solid.model(case, max(stops)))
        path = load(equilibrium, equilibrium.model.members, stops)
        reached = [path.stops[at] for at in stops if at in path.stops]
        found += [(equilibrium, each) for each in ([path.last] if path.failure else reached)]
        iterations += equilibrium.iterations
        if path.failure:
            break
    return _read(solid, case, path, found, iterations)


def _read(
    solid: Solid, case: LoadCase, path: Path, found: list[tuple[Equilibrium, State]], work: int
) -> Loaded:
    joints = {}
    for equilibrium, state in found:
        reaction = solid.joint_sums(equilibrium.imbalance(state)[0] * equilibrium.loading.holding)
        sizes, resultants = np.hsplit(equilibrium.efforts(state), [2])
        efforts = np.hstack([sizes, solid.in_lattice(resultants)])
        joints[state.load_factor] = Joints(solid.joint_motion(state.unknowns), reaction, efforts)
    inside = equilibrium.internals(state)
    stress, swell = solid.element.total(inside.stress), 1 + inside.cells.free_strain
    states = {state.load_factor: state for _, state in found}
    return Loaded(case, solid, solid, path, states, joints, stress, swell, work)


def _indicators(solved: Loaded) -> Floats:
    """The energy in the jumps of F between neighbours of one material (Zienkiewicz and Zhu)."""
    cells, size = solved.solid.cells, solved.solid.cells.dimension
    gradients = cells.corner_gradients(solved.last.unknowns[:, :size])
    keys = cells.simplices * (cells.materials.max() + 1) + cells.materials[:, None]
    places, weights = (
        np.unique(keys.ravel(), return_inverse=True)[1],
        cells.volumes.repeat(size + 1),
    )
    values = gradients.reshape(len(places), -1)
    means = np.column_stack([np.bincount(places, weights * each) for each in values.T])
    jumps = ((values - means[places] / np.bincount(places, weights)[places, None]) ** 2).sum(axis=1)
    stretching = ((gradients.mean(axis=1) + np.eye(size)) ** 2).sum(axis=(1, 2)) - size
    moduli = solved.solid.law.slopes(stretching, cells.materials)[0]
    return jumps.reshape(len(moduli), -1).sum(axis=1) * cells.volumes * moduli


def _worst(indicators: Floats, share: float) -> Ints:
    order = np.argsort(-indicators, kind="stable")
    return order[: 1 + np.searchsorted(np.cumsum(indicators[order]), share * indicators.sum())]


def refined(coarse: Loaded) -> Loaded | None:
    """On the next mesh, from its present states. None if that is too large, or finds no rest."""
    before, cells = _indicators(coarse), coarse.solid.cells
    corners, simplices, parents = bisected(
        cells.corners, cells.simplices, _worst(before, _MARKED[cells.dimension])
    )
    solid = Solid(coarse.solid.build, cells.split(corners, simplices, parents), coarse.solid.thick)
    if (
        coarse.error is not None
        and len(solid.cells.points) * solid.width > _MOST_UNKNOWNS[solid.width]
    ):
        return None
    within = np.empty(len(solid.cells.points), int)
    within[solid.cells.cells] = parents[:, None]
    found: list[tuple[Equilibrium, State]] = []
    for at, state in coarse.states.items():
        if not found or _turns(coarse.case):
            (equilibrium,) = equilibria_of(solid.model(coarse.case, at))
        guess = cells.values_at(state.unknowns, solid.cells.points, within)
        settle = equilibrium.descend if state.stable else equilibrium.settle
        if (fine := settle(equilibrium.model.members, guess, at)) is None:
            return None
        found.append((equilibrium, fine))
    work = coarse.iterations + sum(each.iterations for each in {each for each, _ in found})
    fine_case = _read(solid, coarse.case, coarse.path, found, work)
    # Errors of displacement fall as the indicators do, so the changes form a geometric series.
    ratio = float(np.clip(_indicators(fine_case).sum() / (before.sum() or 1), 0.5, 0.8))
    pairs = [(fine_case.joints[at], coarse.joints[at]) for at in coarse.states]
    moved = max(rms(new.displacement - old.displacement) for new, old in pairs)
    changed = max(rms(new.reaction - old.reaction) for new, old in pairs)
    share = changed / (max(rms(new.reaction) for new, _ in pairs) or 1)
    for new, old in pairs:
        changes = np.abs(new.efforts - old.efforts)[:, 0] / new.efforts[:, 0].clip(1e-300)
        share = max(share, changes[new.efforts[:, 0] > 0].max(initial=0))
    left = ratio / (1 - ratio)
    return replace(fine_case, first=coarse.first, error=left * moved, force_error=left * share)


def rms(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def converged(solved: Loaded, length: float, share: float) -> Loaded:
    """Refined until the joints are right to this length, and the reactions to this share."""
    motion = max(rms(each.displacement) for each in solved.joints.values())
    accuracy = _ACCURACY[solved.solid.cells.dimension]
    loading = solved.case.loading
    reads_force = loading.shifts.any() or not all(each.is_forced for each in loading.restraints)
    for _ in range(_MOST_LEVELS if motion and not solved.path.failure else 0):
        if (finer := refined(solved)) is None:
            break
        solved = finer
        assert solved.error is not None and solved.force_error is not None
        is_placed = solved.error <= min(length, accuracy * motion)
        if is_placed and not (reads_force and solved.force_error > min(share, 2 * accuracy)):
            break
    return solved
