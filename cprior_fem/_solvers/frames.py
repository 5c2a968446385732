"""From the states of a path to what users read of them."""

from dataclasses import replace

import numpy as np

from .._model.findings import worst_first
from .._model.states import Critical, CriticalPoint, EquilibriumPath, Frame, PathRecord, State
from .diagnosis import motion_words
from .equilibrium import Equilibrium

_TO_BLAME = 0.1  # of the worst member's share in an instability


def trace_of(equilibrium: Equilibrium, path: EquilibriumPath) -> PathRecord:
    frames = [frame_of(equilibrium, state, state is path.last) for state in path.visited]
    criticals = [critical_point(equilibrium, each) for each in path.criticals]
    return PathRecord(equilibrium.mesh, frames, criticals, path.sound)


def frame_of(equilibrium: Equilibrium, state: State, is_read: bool = True) -> Frame:
    """A rough state that is not read gets no reactions."""
    element, mesh, loading = equilibrium.model.element, state.mesh, equilibrium.loading
    inside, residual, imbalance = equilibrium.internals(state), np.zeros(mesh.shape), np.nan
    if state.exact or is_read:
        residual, imbalance = equilibrium.imbalance(state)
    rotation = (state.unknowns[: mesh.joints] / mesh.scales)[:, mesh.dimension :]
    held = (residual[loading.held] * mesh.scales) * loading.holding[loading.held]
    fibres = 1 + element.fibres(inside.strain)[0]
    extremes = mesh.by_member(fibres.min(1), np.minimum), mesh.by_member(fibres.max(1), np.maximum)
    return Frame(
        state.load_factor,
        state.stable,
        state.exact,
        state.unknowns[:, : mesh.dimension],
        state.displacement,
        rotation,
        element.reactions(rotation[loading.held], held),
        element.resultants(mesh, inside),
        extremes,
        imbalance,
        equilibrium.constraint_forces(state),
        state.time if equilibrium.model.stepping.has_history else None,
    )


def critical_point(equilibrium: Equilibrium, critical: Critical) -> CriticalPoint:
    model, onset = equilibrium.model, critical.state
    mode = equilibrium.softest_mode(onset)
    mode *= 1e-6 / (onset.mesh.distortion(mode).max() or 1)
    moved = equilibrium.strains(replace(onset, unknowns=onset.unknowns + mode))
    inside = equilibrium.internals(onset)
    shares = model.element.mode_shares(
        onset.mesh, inside, onset.unknowns, mode, moved - inside.strain
    )
    rows = worst_first(shares, _TO_BLAME * shares.max())
    return CriticalPoint(
        critical.event, onset.load_factor, rows, motion_words(model, onset.mesh, mode)
    )
