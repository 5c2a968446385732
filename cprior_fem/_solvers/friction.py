"""A load increment with friction, by minimising the energy again until the normal forces agree."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Floats
from .._model.friction import ContactPoints, Friction
from .._model.states import State
from .equilibrium import Equilibrium

_STICK = 2e-3  # of the largest motion in the increment: how far a contact that sticks may creep
_AGREEMENT = 0.01  # of the sum of the normal forces
_MOST_ROUNDS, _MOST_EXACT_TRIES = 30, 4


def rounded_down(size: float) -> float:
    """To a power of two. It then stays the same through a small change of the design."""
    return float(2 ** np.floor(np.log2(size) + 1e-9))


def minimise_with_friction(
    equilibrium: Equilibrium, last: State, guess: Floats, time: float, most: int
) -> State | None:
    """The stable state that follows `last`, in at most so many iterations in each round.

    Slip counts from `last`. Without friction, one round is all that it takes.
    """
    if not equilibrium.loading.has_friction:
        return equilibrium.minimise_energy(last.members, guess, time, most, last)
    stick_length = rounded_down(_STICK * _motion_in_step(equilibrium, last, guess, time))
    state, contacts, tries = last, _contacts_at(equilibrium, last), 0
    for _ in range(_MOST_ROUNDS):
        friction = Friction(contacts, last.unknowns, last.time, stick_length)
        new = equilibrium.minimise_energy(last.members, guess, time, most, state, friction)
        if new is None:
            return None
        used, contacts = contacts.forces.sum(), _contacts_at(equilibrium, new)
        if abs(contacts.forces.sum() - used) <= _AGREEMENT * used:
            if not (equilibrium.has_friction_slopes and used):
                return new
            if exact := equilibrium.with_exact_friction(new):
                return replace(exact, previous=last)
            tries += 1
            if tries == _MOST_EXACT_TRIES:  # keep the lagged state, so its gradient is less exact
                return replace(new, friction=replace(friction, is_lagged=False), previous=last)
        state, guess = new, new.unknowns
    return None


def _motion_in_step(equilibrium: Equilibrium, last: State, guess: Floats, time: float) -> float:
    """The largest motion of any point, or else of an obstacle. It is never quite zero."""
    loading, mesh = equilibrium.loading, last.mesh
    is_moved = np.array([not each.is_forced for each in loading.gap_constraints], bool)
    travels = (loading.amounts_at(time) - loading.amounts_at(last.time))[is_moved]
    motion = np.abs(guess - last.unknowns)[:, : mesh.dimension].max()
    least = 1e-3 * np.abs(last.unknowns).max() or 1e-9 * equilibrium.model.graph.size
    return float(max(motion or np.abs(travels).max(initial=0.0), least))


def _contacts_at(equilibrium: Equilibrium, state: State) -> ContactPoints:
    equilibrium.evaluate(state)
    return equilibrium.assembler.friction.contact_points()
