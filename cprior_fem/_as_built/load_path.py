"""Loading the solid from rest, on its first mesh."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.errors import SolveError
from .._model.built import MeshErrors
from .._model.model import LoadCase
from .._model.states import CriticalPoint, EquilibriumPath, Frame, PathRecord
from .._model.stepping import Stepping
from .._solvers.equilibrium import Equilibrium, equilibria_of
from .._solvers.frames import critical_point
from .._solvers.paths import load
from .sampling import Sample, Sampler
from .solid import Solid

_MOST_STEPS = 40
_MANY_UNKNOWNS = 6000


@dataclass(frozen=True, eq=False)
class Refinement:
    """What a finer mesh makes of a few states: `pairs` of a frame on the first mesh and on it."""

    pairs: Sequence[tuple[Frame, Frame]]
    errors: MeshErrors

    def applied(self, frame: Frame) -> Frame:
        """To a frame on the first mesh, also of another state or of a design that is much alike.

        Each value changes as it did in the nearest of the states, in proportion to its size.
        """
        old, new = min(self.pairs, key=lambda pair: abs(pair[0].time - frame.time))
        if frame is old:
            return new

        def shifted(own: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
            share = np.vdot(own, before) / (np.vdot(before, before) or np.inf)
            return own + np.clip(share, -2, 2) * (after - before)

        def scaled(own: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
            return own * np.divide(after, before, 1 + 0 * own, where=before != 0).clip(0.3, 2)

        three = frame, old, new
        names = "motion", "displacement", "rotation", "reaction"
        fields = {name: shifted(*(getattr(e, name) for e in three)) for name in names}
        resultants = {k: shifted(*(e.resultants[k] for e in three)) for k in frame.resultants}
        resultants["stretch"] = 1 + shifted(*(e.stretch - 1 for e in three))
        resultants["peak_stress"] = scaled(*(e.resultants["peak_stress"] for e in three))
        least, most = 1 + scaled(*(np.subtract(e.extremes, 1) for e in three))
        return replace(
            frame,
            **fields,  # type: ignore[arg-type]
            resultants=resultants,
            extremes=(least.clip(1e-3), most),
            constraint_forces=scaled(*(e.constraint_forces for e in three)),
        )


@dataclass(frozen=True, eq=False)
class LoadedSolid:
    """One load case of the solid.

    `samples` are of every state of its `path` on the `first` mesh. `finest` is the finest mesh
    that has been solved, and `refined` has some of those states on it, by their place in the path.
    """

    case: LoadCase
    first: Sampler
    path: EquilibriumPath
    samples: Sequence[Sample]
    criticals: Sequence[CriticalPoint]
    iterations: int
    finest: Sampler
    refined: dict[int, Sample]
    refinement: Refinement | None = None

    @property
    def failure(self) -> SolveError | None:
        return self.path.failure

    @property
    def has_collapsed(self) -> bool:
        """Whether a large part has been crushed, so that many of its walls have buckled or met."""
        is_large = self.first.solid.unknowns > _MANY_UNKNOWNS
        is_crushed = self.first.solid.build.model.stepping.snap and self.criticals
        return bool(is_large and (is_crushed or len(self.path.last.self_contacts)))

    def best(self, number: int) -> tuple[Sampler, Sample]:
        """The state at this place in the path, on the finest mesh that it has been solved on."""
        if number in self.refined:
            return self.finest, self.refined[number]
        return self.first, self.samples[number]

    def trace(self) -> PathRecord:
        frames = [each.frame for each in self.samples]
        if self.refinement:
            frames = [*map(self.refinement.applied, frames)]
        if frames[0].rotation.shape[1] == 1:  # a joint may turn by more than half a turn
            angles = np.unwrap([each.rotation for each in frames], axis=0)
            frames = [replace(e, rotation=own) for e, own in zip(frames, angles, strict=True)]
        return PathRecord(self.first.lines, frames, self.criticals, self.path.sound)


def _stops(case: LoadCase, stepping: Stepping) -> list[float]:
    """The times that are read, and the problem's steps or evenly spaced ones of them."""
    stride, needed = (
        -(-len(stepping.times) // _MOST_STEPS),
        [*case.wanted, *stepping.turning_points],
    )
    between = stepping.times[stride - 1 :: stride]
    return sorted({*needed, *(each for each in between if not np.isclose(needed, each).any())})


def _critical_points(
    equilibrium: Equilibrium, path: EquilibriumPath, sampler: Sampler
) -> Iterable[CriticalPoint]:
    """The first of each kind names the members that give way."""
    for number, each in enumerate(path.criticals):
        rows = np.empty(0, int)
        if all(earlier.event is not each.event for earlier in path.criticals[:number]):
            owners = sampler.features.owners[critical_point(equilibrium, each).rows]
            rows = np.array([*dict.fromkeys(owners.tolist())], int)
        yield CriticalPoint(each.event, each.state.load_factor, rows, "")


def from_rest(solid: Solid, case: LoadCase, most_iterations: float = np.inf) -> LoadedSolid:
    """Raises `TooSlowError` if it takes more Newton iterations."""
    (equilibrium,), sampler = equilibria_of(solid.model(case)), Sampler(solid, case.loading)
    equilibrium.most_iterations, stepping = most_iterations, solid.build.model.stepping
    path = load(equilibrium, equilibrium.model.members, _stops(case, stepping))
    exact = path.visited if stepping.control != "load" else [*path.stops.values(), path.last]
    samples = [sampler.sample(equilibrium, state, state in exact) for state in path.visited]
    criticals = [*_critical_points(equilibrium, path, sampler)]
    last = {len(samples) - 1: samples[-1]}
    return LoadedSolid(
        case, sampler, path, samples, criticals, equilibrium.iterations, sampler, last
    )
