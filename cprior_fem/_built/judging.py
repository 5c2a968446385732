"""The verdict on the part as built."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.units import force_per_stress_area
from .._measure.corrected import view_of
from .._measure.scores import scores_of
from .._measure.verdict import past_test
from .._model.built import Bonds, Built, BuiltCase
from .._model.findings import Finding, worst_first
from .._model.goal import Score
from .._model.model import Model
from .._model.states import Event
from .adapting import Loaded
from .features import Features
from .sideways import sideways_onset

_EVENTS = {
    Event.BUCKLED: ("buckling", "buckles", "The result is the stable shape beyond that."),
    Event.UNSTABLE: ("unstable", "turns unstable", "Lower the load, or brace it."),
    Event.LIMIT: ("unstable", "snaps through", "Stay under that load, or stiffen it."),
}


def scores_as_built(model: Model, cases: Sequence[Loaded]) -> tuple[Score, dict[int, Score]]:
    return scores_of(model, lambda case, at: view_of(model.graph.nodes, cases[case].joints[at]))


def judged(cases: Sequence[Loaded]) -> Built:
    solid, build = cases[0].first, cases[0].first.build
    found, score = [_case(each) for each in cases], None
    if build.model.goals and not any(each.path.failure for each in cases):
        score, own = scores_as_built(build.model, cases)
        found = [replace(each, score=own.get(number)) for number, each in enumerate(found)]
    theory = "thick plate" if solid.thick else "plane stress" if build.is_plate else "tetrahedra"
    return Built(theory, build.materials.names, Features(solid).islands(), found, score)


def _case(solved: Loaded) -> BuiltCase:
    solid, last, cells = solved.solid, solved.last, solved.solid.cells
    model, size, features = solid.build.model, cells.dimension, Features(solved.solid)
    gradients = np.eye(size) + cells.corner_gradients(last.unknowns[:, :size])
    heating = last.load_factor * model.temperature_change
    swell = 1 + heating * solid.build.materials.expansion[cells.materials]
    squares = np.linalg.eigvalsh(gradients.mT @ gradients)[..., -1]
    stretches, mean = np.sqrt(squares) / swell[:, None], gradients.mean(axis=1)
    stress = solved.stress.mean(axis=1)[:, :size, :size] / force_per_stress_area(model.units)
    stress /= swell[:, None, None]
    most = features.most_stretch(stretches, solved.case.loading.held)
    bonds = features.bonds(mean, stress)
    return BuiltCase(
        last.load_factor,
        solved.path.sound,
        solved.joints,
        solid.in_space(cells.points),
        cells.cells,
        solid.in_space(last.unknowns[:, :size]),
        cells.materials,
        stretches.mean(axis=1),
        _von_mises(stress @ mean.mT),
        most,
        bonds,
        solved.error,
        solved.force_error,
        [*_instability(solved), *_overstretch(solved, most), *_weak_bonds(model, bonds)],
    )


def _von_mises(stress: Floats) -> Floats:
    """Of Kirchhoff's stress, which is Cauchy's where the volume is kept."""
    squares = 1.5 * (stress**2).sum(axis=(1, 2)) - 0.5 * np.trace(stress, axis1=1, axis2=2) ** 2
    return np.sqrt(squares.clip(0))


def _instability(solved: Loaded) -> Iterator[Finding]:
    for event, (kind, verb, advice) in _EVENTS.items():
        for critical in [each for each in solved.path.criticals if each.event is event][:1]:
            at = critical.state.load_factor
            text = f"as built, the part {verb} at about load factor {at:.3g}. {advice}"
            yield Finding(kind, text, load_factor=at)
    if (
        solved.first.build.is_plate
        and solved.last.load_factor
        and (onset := sideways_onset(solved))
    ):
        yield Finding(
            "out-of-plane",
            "the flat part would buckle out of its plane, somewhere between the load factors "
            f"{onset[0]:.2g} and {onset[1]:.2g}. The result holds only if it is kept flat. Make it "
            "thicker, or guide it between two sheets.",
            load_factor=onset[1],
        )


def _overstretch(solved: Loaded, most: Floats) -> Iterator[Finding]:
    model, materials = solved.first.build.model, solved.first.build.materials
    made = model.members.changed("parameters", materials.parameters[materials.of])
    for finding in past_test(model.made_of(made), most[None], side=1):
        yield replace(finding, message=f"as built, {finding.message}")


def _weak_bonds(model: Model, bonds: Bonds) -> Iterator[Finding]:
    strength = model.part.bond_strength
    if strength and len(worst := worst_first(bonds.stress, strength)):
        rows = bonds.members[worst][np.sort(np.unique(bonds.members[worst], return_index=True)[1])]
        yield Finding(
            "bond",
            f"the bonds of {model.named(rows)} to stiffer materials carry up to "
            f"{bonds.stress.max():.3g} {model.units.stress}, against a strength of {strength:g}. "
            "Lower the load, or use fewer materials.",
            rows,
        )
