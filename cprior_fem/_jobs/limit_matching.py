"""Tightening the limits of the search's lattice model, to match what the solid has shown."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Floats, Ints
from .._design.evaluator import Evaluator, Outcome
from .._model.model import Model
from .._model.solution import Solution
from .._model.states import Frame
from .._objectives.limits import CREASING, Limits
from .._objectives.strength import has_strength, peak_stress
from .._solvers.frames import frame_of

_UNSEEN = 0.25  # a peak that the fast model sees less of than this comes from the member's joints
_RELIEF = 0.7  # the share of its compression that a member keeps, once the solid gave way there


def _peaks(model: Model, frames: list[Frame]) -> Floats:
    """Three rows, of each member's greatest compression, elongation and stress in these frames."""
    stresses = (peak_stress(model, e) if has_strength(model) else 0 * e.extremes[0] for e in frames)
    sizes = [
        (1 - e.extremes[0], e.extremes[1] - 1, s) for e, s in zip(frames, stresses, strict=True)
    ]
    return np.max(sizes, axis=0).clip(0)


def _allowed_shares(seen: Floats, usage: Floats, ends: Ints) -> Floats:
    """The share of each limit that each member may use in the fast model.

    `usage` is its reported peak over the limit, and `seen` the fast model's peak over the reported
    one. An idle member is still stretched at its root by the members that it joins. The fast
    model cannot lower that peak by way of the member itself, so those others answer for it.
    """
    at_joints = np.zeros((ends.max() + 1, len(usage)))
    np.maximum.at(at_joints, ends, (usage * (seen < _UNSEEN)).T[:, None])
    answered = np.maximum(usage, at_joints[ends].max(axis=1).T)
    return np.where(answered > 0.5, (seen * usage / answered.clip(0.5)).clip(0.1, 1.5), 1.0)


def _reported_peaks(solution: Solution) -> Floats:
    found = []
    for each in solution.judged:
        error = each.solid and each.solid.errors and each.solid.errors.stress
        found.append(_peaks(solution.model, [*each.trace.frames]) * (1 + min(error or 0, 0.03)))
    return np.max(found, axis=0)


def usage_of(limits: Limits, solution: Solution) -> Floats:
    """Each member's peak compression, elongation and stress, as shares of their limits.

    There is a row for each of the three. The peaks include the error of the mesh.
    """
    model = solution.model
    strength = model.material_set.of("strength", model.members.parameters)
    strength = strength if limits.strength is not None else np.full(len(strength), np.inf)
    return _reported_peaks(solution) / [*np.abs(limits.stretch_range(model.members)), strength]


def giving_way(solution: Solution) -> Ints:
    """The members at which the solid gave way before its full load, if it did."""
    traces = (each.trace for each in solution.judged if each.solid)
    ends = (e.criticals[-1:] for e in traces if e.frames[-1].time < 1)
    return np.array([row for end in ends for point in end for row in point.rows], int)


def _limit_compression(evaluator: Evaluator, rows: Ints, most: Floats | float) -> None:
    if len(rows):
        limits = evaluator.criteria.limits or Limits(evaluator.model, False)
        least = limits.least + np.zeros(len(evaluator.model.members))
        least[rows] = np.maximum(least[rows], -most)
        evaluator.revise(limits=replace(limits, least=least))


def _visited(evaluator: Evaluator, outcome: Outcome) -> list[Frame]:
    pairs = zip(evaluator.equilibria, outcome.paths, strict=True)
    return [frame_of(own, state, False) for own, path in pairs for state in path.visited]


def match_limits(evaluator: Evaluator, outcome: Outcome, solution: Solution) -> None:
    """Scale each member's limits, so that the fast model reaches them when the solid does.

    `outcome` and `solution` are the fast model's answer and the reported one, for the same design.
    """
    if limits := evaluator.criteria.limits:
        peaks = _peaks(solution.model, _visited(evaluator, outcome))
        seen = peaks / _reported_peaks(solution).clip(1e-300)
        shares = _allowed_shares(seen, usage_of(limits, solution), solution.model.graph.ends)
        strength = None if limits.strength is None else shares[2]
        evaluator.revise(limits=replace(limits, strength=strength, strains=shares[:2]))


def avoid_faults(evaluator: Evaluator, outcome: Outcome, solution: Solution) -> None:
    """Steer later designs away from this one's snaps, contacts and buckling out of the plane."""
    met = [e.rows for e in solution.all_findings if e.kind in ("contact", "crossing")]
    onsets = [e.load_factor or 1.0 for e in solution.all_findings if e.kind == "out-of-plane"]
    weak = giving_way(solution)
    if not (solution.built and (met or onsets or len(weak))):
        return
    compression = _peaks(solution.model, _visited(evaluator, outcome))[0]
    weak = weak[compression[weak] > 0]
    _limit_compression(evaluator, weak, _RELIEF * compression[weak])
    if onsets:  # all of a plate's members are equally thick, so the Euler strain goes as 1 / L²
        risk = compression * solution.model.graph.lengths**2
        rows = np.flatnonzero(risk > risk.max() / 2)
        _limit_compression(evaluator, rows, min(*onsets, _RELIEF) * compression[rows])
    if met:
        rows, states = np.concatenate(met), (e for path in outcome.paths for e in path.visited)
        clearance = evaluator.criteria.clearance
        evaluator.revise(clearance=clearance and clearance.widened(rows, states))
        _limit_compression(evaluator, rows[compression[rows] > CREASING], CREASING)
