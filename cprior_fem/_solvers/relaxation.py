"""Finding a stable equilibrium where Newton's method has no tangent to go by."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._core.errors import SolveError
from .._model.members import Members
from .._model.states import State
from . import diagnosis
from .equilibrium import Equilibrium

_FIRST_STRAIN = 1e-8  # the load that takes up slack, over the members' stiffness
_MOST_SAG = 0.1  # radians that a member may turn under that load


def relax(
    equilibrium: Equilibrium, last: State, unknowns: Floats, time: float, most_turn: float = np.inf
) -> State | None:
    """The increment from `last` to this time, by pseudo-transient continuation.

    Springs tie the nodes to the last iterate, which starts at `unknowns`. They are slackened until
    Newton's method needs none.
    """
    members = last.members
    equilibrium.move_to(replace(last, unknowns=unknowns, time=time, previous=last))
    stiffness = float(equilibrium.node_stiffness().mean())
    spring = 1e-2 * stiffness
    for _ in range(200):
        state = equilibrium.solve_step(members, unknowns, time, spring=spring, after=last)
        if state is None or not state.stable:
            spring *= 3
            if spring > 1e4 * stiffness:
                return None
            continue
        moved, unknowns = np.abs(state.unknowns - unknowns).max(), state.unknowns
        if equilibrium.mesh.distortion(unknowns).max() > most_turn:
            return None
        if moved <= 1e-3 * np.abs(unknowns).max():
            free = equilibrium.solve_step(members, unknowns, time, after=last)
            if free is not None and free.stable and not equilibrium.is_loose():
                drift = np.abs(free.unknowns - unknowns).max()
                if drift <= 0.1 * np.abs(unknowns).max():
                    return free
        spring /= 4
        if spring < 1e-15 * stiffness:
            break
    return None


def first_state(equilibrium: Equilibrium, members: Members, first_stop: float) -> State:
    return equilibrium.at_rest(members) or _take_up_slack(equilibrium, members, first_stop)


def _take_up_slack(equilibrium: Equilibrium, members: Members, first_stop: float) -> State:
    """The state under a tiny load, for a lattice that has no stiffness at rest.

    A straight cable has barely moved by then. A mechanism has swung far, or is still loose.
    """
    assembler, mesh = equilibrium.assembler, equilibrium.mesh
    mode = equilibrium.softest_mode(rest := equilibrium.undeformed(members))
    push = equilibrium.partition.largest(assembler.load_slope())[0]
    force = _FIRST_STRAIN * float(
        np.median(equilibrium.node_stiffness()) * mesh.edge_lengths.mean()
    )
    if push:
        time = min(first_stop / 2, force / push)
        if (state := relax(equilibrium, rest, rest.unknowns, time, _MOST_SAG)) is not None:
            return state
    raise SolveError(diagnosis.mechanism(equilibrium, mode))
