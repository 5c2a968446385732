"""The verdict on the part as built."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.units import force_per_stress_area
from .._measure.corrected import view_of
from .._measure.scores import outcomes_of, scores_of, unmet
from .._measure.strength import overstress
from .._measure.verdict import overruns, past_test
from .._model.built import Bonds, Built, BuiltCase
from .._model.findings import Finding, worst_first
from .._model.loads.obstacles import Barrier
from .._model.model import Model
from .._model.readings import View
from .._model.states import Event
from .adapting import Loaded
from .features import Features
from .sideways import sideways_onset

_EVENTS = {
    Event.BUCKLED: ("buckling", "buckles", "The result is the stable shape beyond that."),
    Event.UNSTABLE: ("unstable", "turns unstable", "Lower the load, or brace it."),
    Event.LIMIT: ("unstable", "snaps through", "Stay under that load, or stiffen it."),
}


_TO_CORNERS = {2: 2.0, 3: 5**0.5}  # a corner's distance from the centre, over a Gauss point's


def judged(cases: Sequence[Loaded]) -> Built:
    solid, build = cases[0].first, cases[0].first.build
    found, score = [_case(each) for each in cases], None

    def view(case: int, at: float) -> View:
        return view_of(build.lattice.nodes, cases[case].joints[at])

    if not any(each.path.failure for each in cases):
        score, own = scores_of(build.model, view)
        for number, each in enumerate(found):
            outcomes = outcomes_of(build.model, number, view)
            findings = [*each.findings, *unmet(outcomes, "as built, ")]
            found[number] = replace(
                each, score=own.get(number), outcomes=outcomes, findings=findings
            )
    theory = "thick plate" if solid.thick else "plane stress" if build.is_plate else "tetrahedra"
    return Built(theory, build.materials.names, Features(solid).islands(), found, score)


def _case(solved: Loaded) -> BuiltCase:
    solid, last, cells = solved.solid, solved.last, solved.solid.cells
    model, size, features = solid.build.model, cells.dimension, Features(solved.solid)
    gradients = np.eye(size) + cells.corner_gradients(last.unknowns[:, :size])
    swell, loading = solved.swell, solved.case.loading
    squares = np.linalg.eigvalsh(gradients.mT @ gradients)[..., -1]
    stretches, mean = np.sqrt(squares) / swell[:, None], gradients.mean(axis=1)
    stress = solved.stress.mean(axis=1)[:, :size, :size] / force_per_stress_area(model.units)
    stress /= swell[:, None, None]
    most, peak = (
        features.greatest(stretches, loading.held, 1.0),
        peak_stress_as_built(solved, features),
    )
    doubts = [*_overstretch(solved, most), *overstress(model, peak[None]), *_set_backs(solved)]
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
        peak,
        bonds,
        solved.error,
        solved.force_error,
        [
            *_instability(solved),
            *(replace(each, message=f"as built, {each.message}") for each in doubts),
            *_weak_bonds(model, bonds),
            *overruns(model, loading, solved.joints[last.load_factor].efforts),
        ],
    )


def peak_stress_as_built(solved: Loaded, features: Features | None = None) -> Floats:
    """In each member, the largest principal engineering stress by size, away from corners."""
    stress, units = solved.stress, solved.solid.build.model.units
    mean = stress.mean(axis=1, keepdims=True)
    corners = mean + _TO_CORNERS[solved.solid.cells.dimension] * (stress - mean)
    sizes = np.sqrt(np.linalg.eigvalsh(corners.mT @ corners)[..., -1]) / solved.swell[:, None]
    found = (features or Features(solved.solid)).greatest(sizes, solved.case.loading.held, 0.0)
    return found / force_per_stress_area(units)


def _set_backs(solved: Loaded) -> Iterator[Finding]:
    model = solved.first.build.model
    for each in solved.first.restraints(solved.case.loading):
        if isinstance(each, Barrier) and each.set_back > 1e-6 * model.graph.size:
            yield Finding(
                "overlap",
                f"{each.name} overlaps the part at rest, whose members have a width. It was set "
                f"back by {each.set_back:.3g} {model.units.length}. Move it, or set part.flush.",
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
    return past_test(model.made_of(made), most[None], side=1)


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
