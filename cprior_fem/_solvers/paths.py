"""From rest to the wanted times, by the step controller that the problem names."""

from collections.abc import Collection

import numpy as np

from .._core.arrays import Ints
from .._core.errors import OutOfMemoryError, SolveError
from .._core.progress import Report, silent
from .._model.members import Members
from .._model.states import EquilibriumPath, State
from .._objectives.collisions import needs_self_contact
from .arc_length import ArcLengthControl
from .controller import StepController
from .energy_control import EnergyControl
from .equilibrium import Equilibrium
from .load_control import LoadControl
from .relaxation import first_state

_MOST_FRAMES = 40
_MOST_SPLITS = 64
_PRESSED = 3  # cells in a member that is pushed from the side
_HEADROOM = 1.2  # a member is split more finely than it needs, so that one round is enough


CONTROLLERS: dict[str, type[StepController]] = {
    "load": LoadControl,
    "arc-length": ArcLengthControl,
    "energy": EnergyControl,
}


def load(
    equilibrium: Equilibrium,
    start: Members | State,
    wanted: Collection[float] = (1.0,),
    stop_if_unstable: bool = False,
    report: Report = silent,
) -> EquilibriumPath:
    """From rest or from a state, through the problem's steps, on the mesh as it is.

    The states at the `wanted` times are solved in full precision. `StepController` explains
    `stop_if_unstable`.
    """
    stepping, end = equilibrium.model.stepping, max(wanted)
    stops = sorted({*wanted, *(s for s in stepping.times if s < end and not _is_among(s, wanted))})
    if not isinstance(start, State):
        members = start
        try:
            start = first_state(equilibrium, members, stops[0])
        except OutOfMemoryError:
            raise
        except SolveError as error:
            return EquilibriumPath(equilibrium.undeformed(members), failure=error)
    is_rough = equilibrium.loading.has_self_contact or equilibrium.loading.has_friction
    controller = CONTROLLERS["energy" if is_rough else stepping.control](
        equilibrium, start, stop_if_unstable
    )
    path, stride = controller.path, -(-len(stops) // _MOST_FRAMES)
    for number, stop in enumerate((s for s in stops if s >= start.time), 1):
        before = equilibrium.iterations
        if not controller.advance(stop, exact=stop in wanted):
            break
        if stop in wanted or number % stride == 0 or stepping.has_history:
            path.stops[stop] = path.last
            path.states.append(path.last)
        path.record(equilibrium.iterations - before)
        report(stop / end, f"load factor {path.last.load_factor:.3g}")
    return path


def _is_among(value: float, others: Collection[float]) -> bool:
    return any(abs(value - other) < 1e-9 for other in others)


def finer_splits(
    equilibrium: Equilibrium, path: EquilibriumPath, leeway: float = 1.0
) -> Ints | None:
    """The cells that each member needs for this path, or None if it has enough."""
    model, mesh = equilibrium.model, equilibrium.mesh
    if not model.element.bends:
        return None
    insides = map(equilibrium.internals, path.visited)
    needs = np.max([model.element.splits(mesh, each, model.law) for each in insides], axis=0)
    needs = np.nan_to_num(needs, nan=_MOST_SPLITS)
    for state in (
        state for state in path.visited if state.touching.any() or len(state.self_contacts)
    ):
        np.maximum.at(needs, equilibrium.pressed(state), _PRESSED)
    if (needs.clip(max=_MOST_SPLITS) <= leeway * mesh.splits).all():
        return None
    return np.ceil(_HEADROOM * needs).clip(mesh.splits, _MOST_SPLITS).astype(int)


def members_meet(equilibrium: Equilibrium, path: EquilibriumPath) -> bool:
    """Whether a path that was solved with no self-contact must be solved again with it."""
    is_solved = equilibrium.loading.has_self_contact
    return not is_solved and needs_self_contact(equilibrium.model, path.visited)


def refine(equilibrium: Equilibrium, path: EquilibriumPath) -> bool:
    """Split the members that were too coarse for this path, and let those that met push.

    False if neither was needed.
    """
    splits, meet = finer_splits(equilibrium, path), members_meet(equilibrium, path)
    if splits is not None:
        equilibrium.split(splits)
    if meet:
        equilibrium.add_self_contact()
    return meet or splits is not None


def resolved(
    equilibrium: Equilibrium,
    members: Members,
    wanted: Collection[float] = (1.0,),
    report: Report = silent,
) -> EquilibriumPath:
    """From rest, with members that are split as finely as they need, and that push if they meet."""
    while True:
        path = load(equilibrium, members, wanted, report=report)
        if not refine(equilibrium, path):
            return path
