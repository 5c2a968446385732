"""A load increment with friction, by minimising the energy again until the normal forces agree."""

import numpy as np

from .._core.arrays import Floats
from .._model.friction import ContactPoints, Friction
from .._model.states import State
from .equilibrium import Equilibrium

_STICK = 2e-3  # of the largest motion in the increment: how far a contact that sticks may creep
_AGREEMENT = 0.01  # of the sum of the normal forces
_MOST_ROUNDS = 30


def minimise_with_friction(
    equilibrium: Equilibrium, last: State, guess: Floats, load_factor: float, most: int
) -> State | None:
    """The stable state that follows `last`, in at most so many iterations in each round.

    Slip counts from `last`. Without friction, one round is all that it takes.
    """
    if not equilibrium.loading.friction:
        return equilibrium.minimise_energy(last.members, guess, load_factor, most, last)
    loading = equilibrium.loading
    travels = loading.amounts[np.array([not e.is_forced for e in loading.gap_constraints], bool)]
    travel = np.abs(travels).max(initial=0.0) * (load_factor - last.load_factor)
    stick_length = _STICK * float(np.abs(guess - last.unknowns).max() or travel or 1e-9)
    state, contacts = last, _contacts_at(equilibrium, last)
    for _ in range(_MOST_ROUNDS):
        friction = Friction(contacts, last.unknowns, last.load_factor, stick_length)
        new = equilibrium.minimise_energy(last.members, guess, load_factor, most, state, friction)
        if new is None:
            return None
        used, contacts = contacts.forces.sum(), _contacts_at(equilibrium, new)
        if abs(contacts.forces.sum() - used) <= _AGREEMENT * used:
            return new
        state, guess = new, new.unknowns
    return None


def _contacts_at(equilibrium: Equilibrium, state: State) -> ContactPoints:
    equilibrium.evaluate(state)
    return equilibrium.assembler.contact_points()
