"""Where a result leans on a material's law further than its tests support."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Bools, Floats
from .._materials.curve import Curve
from .._materials.library import Library
from .._model.findings import Finding, Verdict, worst_first
from .._model.model import Model
from .._model.states import PathRecord

_UNTESTED_STRAIN = 1e-3  # this far past a test is within its noise
_SMALL_STRAIN = 0.05  # up to which a linear law is taken at its word
_MISFIT = 0.05  # of the strain or the stress: a law that is further from its curve is in doubt


def doubts_of_materials(model: Model, trace: PathRecord) -> Iterator[Finding]:
    if model.is_tested:
        yield from _past_tests(model, trace, side=1)
        yield from _past_tests(model, trace, side=0)
        yield from _doubts_of_curves(model)
        yield from _poor_fit(model, trace)
    yield from _large_strain(model, trace)


def _sources(model: Model) -> Iterator[tuple[Curve, Bools]]:
    """Each curve that members are nearest to, and which members those are."""
    parameters, library = model.members.parameters, model.library
    if library and library.curves:
        nearest = library.space.nearest(parameters)
        yield from ((library.curves[k], nearest == k) for k in np.unique(nearest))
    for place, each in enumerate(model.material_set.substances):
        if each.library and each.parameters is not None:
            curve = each.library.curves[each.library.space.nearest(each.parameters[None])[0]]
            if (members := parameters.argmax(axis=1) == place).any():
                yield curve, members


def _past_tests(model: Model, trace: PathRecord, side: int) -> Iterator[Finding]:
    """In compression on side 0, and in tension on side 1."""
    stretches = np.stack([frame.extremes[side] for frame in trace.frames])
    limit = model.tested(model.members)[side]
    excess = (stretches / limit - 1) * (1 if side else -1)
    if not len(rows := worst_first(excess.max(axis=0), _UNTESTED_STRAIN)):
        return
    worst, verdict = rows[0], Verdict.UNCHECKED
    risk = "The law is assumed there. Add a test that goes as far in compression."
    if side:
        risk = "The law is assumed there, and the material may tear."
        for curve, members in _sources(model):
            if curve.has_ruptured and members[rows].any():
                risk = f"That is past the rupture of '{curve.name}'. Lower the load."
                verdict = Verdict.UNSOUND if model.is_part or model.as_built else verdict
    yield Finding(
        "extrapolation",
        verdict,
        f"{model.are(rows)} {'stretched' if side else 'compressed'} beyond the test data, the "
        f"worst to stretch {stretches[excess[:, worst].argmax(), worst]:.4g} against "
        f"{limit[worst]:.4g} tested{trace.on_the_way(excess[:, worst])}. {risk}",
        rows,
    )


def _doubts_of_curves(model: Model) -> Iterator[Finding]:
    for curve, members in _sources(model):
        for doubt in curve.doubts:
            text = f"in the curve of '{curve.name}', {doubt}"
            yield Finding("curve", Verdict.UNCHECKED, text, np.flatnonzero(members))


def on_measured_curves(model: Model) -> Model | None:
    """With the measured curves as its laws. None if it has no members of measured materials."""
    if not model.is_tested:
        return None
    from .._materials.measured import MeasuredLaw

    def is_measured(library: Library | None, codes: Floats | None) -> bool:
        if library is None or codes is None or not library.curves:
            return False
        return bool(library.is_measured(np.atleast_2d(codes)).all())

    if is_measured(model.library, model.members.parameters):
        return replace(model, law=MeasuredLaw.like(model.law))
    substances = [
        replace(each, law=MeasuredLaw.like(each.law))
        if is_measured(each.library, each.parameters)
        else each
        for each in model.material_set.substances
    ]
    if substances == [*model.material_set.substances]:
        return None
    return replace(
        model,
        law=(material_set := replace(model.material_set, substances=substances)),
        material_set=material_set,
    )


def misfit_of(model: Model, trace: PathRecord, other: Callable[[Floats], Floats]) -> Floats:
    """Each member's part in how far the law is from another, at the strains that are reached.

    `other` gives the stress for a strain. The parts add up to the relative change of the strains
    or of the stresses, whichever is more, in a mean that is weighted by the strain energy.
    """
    respond, volumes = model.law.bind(model.members.parameters), model.members.area
    volumes, (least, most) = volumes * model.graph.lengths, model.tested(model.members)
    frame = max(trace.frames, key=lambda each: np.abs(np.log(each.extremes)).sum())
    misfits, energy = np.zeros(len(volumes)), 0.0
    for stretch in frame.extremes:
        stress, tangent = respond(strain := stretch.clip(least, most) - 1)
        by_strain = np.maximum(np.abs(stress) / tangent.clip(1e-300), np.abs(strain))
        misfits += volumes * np.abs(other(strain) - stress) * by_strain
        energy += float(volumes @ (respond(stretch - 1)[0] * (stretch - 1)))
    return misfits / (energy or np.inf)


def doubt_of_misfit(kind: str, misfits: Floats, what: str, cure: str) -> Iterator[Finding]:
    if (misfit := misfits.sum()) > _MISFIT:
        text = f"at the strains that are reached, {what} by about {misfit:.0%}, and the result may "
        rows = worst_first(misfits, 0.1 * misfits.max())
        yield Finding(kind, Verdict.UNCHECKED, f"{text}be off by as much. {cure}", rows)


def _poor_fit(model: Model, trace: PathRecord) -> Iterator[Finding]:
    """A graded member is judged by the fit of the measured material that is nearest to it."""
    if (library := model.library) and library.curves:
        codes = library.codes[library.space.nearest(model.members.parameters)]
        model = replace(model, members=replace(model.members, parameters=codes))
    if measured := on_measured_curves(model):
        respond = measured.law.bind(model.members.parameters)
        yield from doubt_of_misfit(
            "fit",
            misfit_of(model, trace, lambda strain: respond(strain)[0]),
            "the fitted law differs from the measured curves",
            "Look at the fit, and fit only the part of each test that the design uses.",
        )


def _large_strain(model: Model, trace: PathRecord) -> Iterator[Finding]:
    is_linear = model.material_set.of("is_linear", model.members.parameters) > 0.5
    if not is_linear.any():
        return
    extremes = np.vstack([frame.extremes for frame in trace.frames])
    strains = np.abs(extremes - 1).max(axis=0) * is_linear
    if len(rows := worst_first(strains, _SMALL_STRAIN)):
        yield Finding(
            "large strain",
            Verdict.UNCHECKED,
            f"{model.are(rows)} strained by up to {strains.max():.0%}, and a linear law holds for "
            "a few percent at most. Give the material's `curves`, or lower the load.",
            rows,
        )
