"""Solving a few states of the solid on ever finer meshes, which also tells the mesh's error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import OutOfMemoryError
from .._fem.refinement import bisected
from .._model.built import MeshErrors
from .._model.findings import worst_first
from .._model.loads.load_case import Loading
from .._model.model import Model
from .._model.states import Frame, State
from .._part.meshes import EDGES, PartMesh
from .._solvers.equilibrium import Equilibrium, equilibria_of
from .._solvers.friction import minimise_with_friction
from .load_path import LoadedSolid, Refinement
from .sampling import Sample, Sampler
from .solid import Solid, Theory

# By the solid's dimension:
_MARKED = {2: 0.7, 3: 0.4}  # the cells that are split hold this share of the estimated error
_AFTERWARDS = 0.1  # that share, once the motion and the forces are good enough
_ACCURACY = {2: 4e-3, 3: 1e-2}  # of the motion
_FORCE_ACCURACY = {2: 0.015, 3: 0.02}
_STRESS_ACCURACY = {2: 0.02, 3: 0.08}
_AT_PEAKS = {2: 0.08, 3: 0.2}  # of a member's width: the size of the cells around a peak of stress
_MOST_PEAKS = {2: 12, 3: 2}  # of each kind
_NEAR_PEAK = 0.8  # of the greatest: a member's peak that may yet turn out to be the greatest
_MOST_LEVELS, _LEVELS_AFTER_COLLAPSE = 6, 2
_MOST_ITERATIONS = {False: 100, True: 40}  # for one state, by whether the part has collapsed
_EASY = 2e6  # load steps times the unknowns of a thick plate
_MOST_UNKNOWNS = {2: 500_000, 3: 150_000, 6: 250_000}  # by those of a point


def rms(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def _usage(model: Model, frame: Frame) -> Floats:
    """Two rows, which rank the members by their stress and their stretch against the limits."""
    strength = model.material_set.of("strength", model.members.parameters)
    stress = frame.resultants["peak_stress"] / (strength if np.isfinite(strength).any() else 1)
    room = model.tested(model.members, (1e-6, 1e3))[1] - 1 if model.is_tested else 1
    return np.array([stress, (frame.extremes[1] - 1) / room])


def _indicators(sampler: Sampler, sample: Sample) -> Floats:
    """The energy in the jumps of F between neighbours of one material (Zienkiewicz and Zhu)."""
    solid, cells, size = sampler.solid, sampler.solid.cells, sampler.solid.cells.dimension
    gradients = cells.corner_gradients(sample.state.unknowns[:, :size])
    means, rows = cells.smoothed(gradients)
    stretching = ((gradients.mean(axis=1) + np.eye(size)) ** 2).sum(axis=(1, 2)) - size
    moduli = solid.law.base.slopes(stretching, cells.materials)[0]
    return ((gradients - means[rows]) ** 2).sum(axis=(1, 2, 3)) * cells.volumes * moduli


def _worst(indicators: Floats, share: float) -> Ints:
    order = np.argsort(-indicators, kind="stable")
    return order[: 1 + np.searchsorted(np.cumsum(indicators[order]), share * indicators.sum())]


def _states_to_refine(solved: LoadedSolid) -> dict[int, Sample]:
    """Those that are read, and those in which the stress and the stretch come nearest a limit."""
    model, samples, chosen = solved.first.solid.build.model, solved.samples, set[int]()
    peaks = np.array(
        [_usage(model, each.frame).max(axis=1) * each.state.stable for each in samples]
    )
    for history in peaks.T:
        chosen |= {int(history.argmax())} if history.max() > 1.01 * history[-1] else set()
    read = [solved.path.stops[at] for at in {*solved.case.wanted, *model.stepping.turning_points}]
    if solved.has_collapsed:
        # Such states are slow to solve, so two stand for all. They are from before walls meet.
        stops = [*solved.path.stops.values()]
        apart = [each for each in stops if not len(each.self_contacts)] or stops[:1]
        chosen, read = set(), [apart[len(apart) // 2], apart[-1]]
    return {k: each for k, each in enumerate(samples) if k in chosen or each.state in read}


def _clear_of_contacts(sampler: Sampler, samples: list[Sample]) -> Bools:
    """Whether each cell is far enough from any self-contact to be refined.

    Contact forces act only at the first mesh's points, and would dent smaller cells beside them.
    """
    cells, touched = sampler.solid.cells, np.concatenate([e.state.self_contacts for e in samples])
    return KDTree(cells.points[touched]).query(cells.centres)[0] > sampler.features.widths


def _finer_cells(sampler: Sampler, marked: Ints, samples: list[Sample]) -> tuple[PartMesh, Ints]:
    """With the marked cells split, and small cells around the peaks. Gives their parents too."""
    cells, model, size = (
        sampler.solid.cells,
        sampler.solid.build.model,
        sampler.solid.cells.dimension,
    )
    usages = np.hstack([_usage(model, each.frame) for each in samples])
    places = np.hstack([each.peaks for each in samples])
    peaks = np.concatenate(
        [
            own[worst_first(usage, _NEAR_PEAK * usage.max())[: _MOST_PEAKS[size]]]
            for usage, own in zip(usages, places, strict=True)
        ]
    )
    tree, widths = KDTree(cells.centres[peaks]), sampler.features.widths
    parents, may_split = np.arange(len(cells.joints)), _clear_of_contacts(sampler, samples)
    for _ in range(3):
        edges = np.diff(cells.corners[cells.simplices[:, EDGES[size]]], axis=2)
        sizes, own = np.linalg.norm(edges[:, :, 0], axis=2).max(axis=1) / size, widths[parents]
        is_near = tree.query(cells.centres)[0] < sizes + 2 * _AT_PEAKS[size] * own
        marked = np.union1d(marked, np.flatnonzero(is_near & (sizes > _AT_PEAKS[size] * own)))
        marked = marked[may_split[parents[marked]]]
        if not len(marked):
            break
        corners, simplices, rows = bisected(cells.corners, cells.simplices, marked)
        cells, parents, marked = cells.split(corners, simplices, rows), parents[rows], marked[:0]
    return cells, parents


def _driven_forces(loading: Loading, frame: Frame) -> Floats:
    """The force of each moved support, tendon and obstacle, or the reactions if there are none.

    A moment is divided by the lattice's size, so that it compares with the forces.
    """
    forces = [
        e.force_in(frame, loading.held) / (loading.graph.size if e.turns else 1)
        for e in loading.actuators
    ]
    platens = [number for each in loading.actuators for number in each.platens]
    found = np.append(forces, np.delete(frame.constraint_forces[:, 0], platens))
    return found if len(found) else frame.reaction[:, : loading.graph.dimension].ravel()


def _errors(
    model: Model, loading: Loading, pairs: list[tuple[Frame, Frame]], ratio: float
) -> MeshErrors:
    """Errors fall as the indicators do, by `ratio`, so the changes form a geometric series."""
    moved = max(rms(new.displacement - old.displacement) for old, new in pairs)
    forces = np.array([[_driven_forces(loading, frame) for frame in pair] for pair in pairs])
    share = np.abs(np.diff(forces, axis=1)).max(initial=0.0) / (
        np.abs(forces).max(initial=0.0) or 1
    )
    before, after = np.max([[_usage(model, e).max(axis=1) for e in pair] for pair in pairs], axis=0)
    left, peaks = ratio / (1 - ratio), np.abs(after - before) / np.where(after, after, np.inf)
    is_near = model.is_tested and after[1] > _NEAR_PEAK  # else the stretch decides nothing
    return MeshErrors(left * moved, float(left * share), float(peaks[: 1 + is_near].max()))


def _solved_again(
    equilibrium: Equilibrium, state: State, carried: Callable[[Floats], Floats], most: int
) -> State | None:
    """Solve a known state on another mesh or theory. `carried` maps its unknowns onto that."""
    members, guess, friction = equilibrium.model.members, carried(state.unknowns), state.friction
    if not state.stable:
        return equilibrium.solve_step(members, guess, state.time)
    if friction is None or not len(friction.contacts.forces):
        return equilibrium.minimise_energy(members, guess, state.time, most)
    rest, at = equilibrium.undeformed(members), friction.start_time
    last = replace(rest, unknowns=carried(friction.start), time=at)
    return minimise_with_friction(equilibrium, last, guess, state.time, most)


def refined(solved: LoadedSolid, chosen: dict[int, Sample], share: float) -> LoadedSolid | None:
    """These states on the next mesh. None if that is too large, or if one of them finds no rest.

    The cells that are split hold this share of the estimated error.
    """
    coarse, samples = solved.finest, [*chosen.values()]
    before, build = {k: _indicators(coarse, e) for k, e in chosen.items()}, coarse.solid.build
    marked = _worst(np.asarray(sum(before.values())) * _clear_of_contacts(coarse, samples), share)
    cells, parents = _finer_cells(coarse, marked, samples)
    solid = Solid(build, cells, coarse.solid.theory, coarse.solid.first)
    if solid.unknowns > _MOST_UNKNOWNS[solid.width] * (1 if solved.refinement else 2):
        return None
    within = np.empty(len(cells.points), int)
    within[cells.cells] = parents[:, None]
    (equilibrium,), found = equilibria_of(solid.model(solved.case)), {}
    sampler = Sampler(solid, solved.case.loading)
    for number, each in chosen.items():
        state = _solved_again(
            equilibrium,
            each.state,
            lambda values: coarse.solid.cells.values_at(values, cells.points, within),
            _MOST_ITERATIONS[solved.has_collapsed],
        )
        if state:
            found[number] = sampler.sample(equilibrium, state, each.frame.exact)
        elif solved.refinement or not solved.has_collapsed:
            return None
    if not found:
        return None
    total = np.sum([before[number] for number in found])
    after = sum(_indicators(sampler, each).sum() for each in found.values())
    ratio = float(np.clip(after / (total or 1), 0.5, 0.8))
    changes = [(chosen[k].frame, each.frame) for k, each in found.items()]
    errors = _errors(build.model, solved.case.loading, changes, ratio)
    return replace(
        solved,
        iterations=solved.iterations + equilibrium.iterations,
        finest=sampler,
        refined=found,
        refinement=Refinement(
            [(solved.samples[k].frame, e.frame) for k, e in found.items()], errors
        ),
    )


def converged(solved: LoadedSolid, length: float, share: float) -> LoadedSolid:
    """Refined until the joints are right to this length, and the reactions to this share.

    If a finer mesh cannot be solved, the last one that could is kept.
    """
    motion = max(rms(each.frame.displacement) for each in solved.samples)
    if solved.failure or not max(e.frame.resultants["peak_stress"].max() for e in solved.samples):
        return replace(solved, refinement=None)
    size, loading = solved.first.solid.cells.dimension, solved.case.loading
    reads_force = loading.moves.any() or not all(each.is_forced for each in loading.gap_constraints)
    solved, chosen = replace(solved, refinement=None), _states_to_refine(solved)
    settled: MeshErrors | None = None  # from then on, little but the peaks of stress is refined
    for _ in range(_LEVELS_AFTER_COLLAPSE if solved.has_collapsed else _MOST_LEVELS):
        try:
            finer = refined(solved, chosen, _AFTERWARDS if settled else _MARKED[size])
        except (MemoryError, OutOfMemoryError):
            finer = None
        if finer is None or finer.refinement is None:
            break
        solved, chosen, errors = finer, finer.refined, finer.refinement.errors
        if settled:
            errors = replace(settled, stress=errors.stress)
            solved = replace(solved, refinement=replace(finer.refinement, errors=errors))
        is_placed = errors.motion <= min(length, _ACCURACY[size] * motion)
        is_weighed = not reads_force or errors.forces <= min(share, _FORCE_ACCURACY[size])
        settled = errors if is_placed and is_weighed else None
        if settled and (errors.stress or 0.0) <= _STRESS_ACCURACY[size]:
            break
    return _as_thick_plate(solved) if solved.first.solid.theory is Theory.PLANE_STRAIN else solved


def _as_thick_plate(solved: LoadedSolid) -> LoadedSolid:
    """Add what the free faces change, by solving some states as a thick plate too.

    Those are all the load steps where the path was easy, and else the states that were refined.
    """
    if (refinement := solved.refinement) is None:
        return solved
    solid = Solid(solved.first.solid.build, solved.first.solid.cells, Theory.THICK_PLATE)
    (equilibrium,), pairs = equilibria_of(solid.model(solved.case)), []
    sampler, stops = Sampler(solid, solved.case.loading), [*solved.path.stops.values()]
    is_easy = not solved.has_collapsed and len(stops) * solid.unknowns < _EASY
    for number, flat in enumerate(solved.samples):
        if number not in solved.refined and not (is_easy and flat.state in stops):
            continue
        if state := _solved_again(equilibrium, flat.state, equilibrium.mesh.padded, 100):
            thick = sampler.sample(equilibrium, state, flat.frame.exact).frame
            faces = replace(refinement, pairs=[(flat.frame, thick)])
            pairs.append((flat.frame, faces.applied(refinement.applied(flat.frame))))
    return replace(
        solved,
        iterations=solved.iterations + equilibrium.iterations,
        refinement=replace(refinement, pairs=pairs) if pairs else None,
    )
