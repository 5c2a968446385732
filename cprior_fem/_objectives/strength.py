"""Stresses against strengths. Both are engineering stresses: a force over the area at rest."""

from collections.abc import Iterator

import numpy as np

from .._core.arrays import Floats
from .._core.units import force_per_stress_area
from .._model.findings import Finding, Verdict, worst_first
from .._model.members import Members
from .._model.model import Model
from .._model.states import Frame, PathRecord


def has_strength(model: Model) -> bool:
    return bool(np.isfinite(model.material_set.each("strength")).any())


def peak_stress(model: Model, frame: Frame) -> Floats:
    """The size of the stress in each member's most stressed fibre, with bending."""
    if "peak_stress" in frame.resultants:  # as read off a solid
        return frame.resultants["peak_stress"]
    if model.has_memory:  # the stress of a bar does not follow from its stretch alone
        return np.abs(frame.force) / model.members.area / force_per_stress_area(model.units)
    respond = model.law.bind(model.members.parameters)
    sizes = [np.abs(respond(each - 1)[0]) for each in frame.extremes[: 1 + model.element.bends]]
    return np.max(sizes, axis=0) * model.stress_factors(model.members, frame.time)


def breaking_strains(model: Model, members: Members, share: Floats) -> Floats:
    """In compression and in tension: where each member has this share of its strength."""
    respond, found = model.law.bind(members.parameters), []
    strength = share * model.material_set.of("strength", members.parameters)
    strength /= model.stress_factors(members, 1.0)
    stress = np.minimum(strength, 1e3 * (modulus := respond(np.zeros(len(members)))[1]))
    for wanted in (-stress, stress):
        logarithm = (wanted / modulus).clip(-1, 1)  # of the stretch, by Newton's method
        for _ in range(40):
            now, tangent = respond(np.expm1(logarithm))
            step = ((wanted - now) / tangent / np.exp(logarithm)).clip(-0.5, 0.5)
            logarithm, before = (logarithm + step).clip(-5, 5), logarithm
            if np.abs(logarithm / before - 1).max() < 1e-11:
                break
        found.append(np.expm1(logarithm))
    return np.array(found)


def overstress(model: Model, trace: PathRecord) -> Iterator[Finding]:
    if not has_strength(model):
        return
    stresses = np.stack([peak_stress(model, frame) for frame in trace.frames])
    strength = model.material_set.of("strength", model.members.parameters)
    if len(rows := worst_first(stresses.max(axis=0) / strength, 1.0)):
        worst, names = rows[0], model.material_set.names
        of = f" of '{names[model.members.parameters[worst].argmax()]}'" if names else ""
        yield Finding(
            "strength",
            Verdict.UNSOUND,
            f"{model.are(rows)} stressed past the strength, the worst to "
            f"{stresses[:, worst].max():.4g} {model.units.stress} against the "
            f"{strength[worst]:.4g}{of}{trace.on_the_way(stresses[:, worst])}. Lower the load, or "
            "use a stronger material.",
            rows,
        )
