"""Whether a path can be trusted. A sound one gets no warning."""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Floats
from .._model.findings import Finding, worst_first
from .._model.loads.base import Loading
from .._model.model import Model
from .._model.states import Event, Trace
from .strength import has_strength, overstress, peak_stress

_UNTESTED_STRAIN = 1e-3  # this far past a test is within its noise
_OVERRUN = 1e-3  # of the lattice's size
_EVENTS = {
    Event.BUCKLED: (
        "buckling",
        "the {body} buckles at load factor {at:.6g}{cause}, moving {motion}. The result is the "
        "stable shape beyond that. A real part may buckle the other way, and a little sooner.",
    ),
    Event.UNSTABLE: (
        "unstable",
        "the tangent is not positive definite from load factor {at:.6g}{cause}. The {body} would "
        "buckle as a whole. Lower the load, or brace it there.",
    ),
    Event.LIMIT: (
        "unstable",
        "the {body} snaps through at load factor {at:.6g}{cause}. Stay under that load, or "
        "stiffen it there.",
    ),
}


def judge(model: Model, loading: Loading, trace: Trace) -> list[Finding]:
    """`model` is made of the members that took the path."""
    return [
        *_instability(model, trace),
        *model.element.findings(model, trace),
        *_extrapolation(model, trace),
        *_overstress(model, trace),
        *overruns(model, loading, trace.frames[-1].efforts),
    ]


def _instability(model: Model, trace: Trace) -> Iterator[Finding]:
    for event, (kind, text) in _EVENTS.items():
        for point in [each for each in trace.criticals if each.event is event][:1]:
            cause = f", driven by {model.named(point.rows)}" if len(point.rows) else ""
            at, body = point.load_factor, model.element.body
            message = text.format(body=body, at=at, cause=cause, motion=point.motion)
            yield Finding(kind, message, point.rows, at)


def _overstress(model: Model, trace: Trace) -> Iterator[Finding]:
    if has_strength(model):
        yield from overstress(model, np.stack([peak_stress(model, f) for f in trace.frames]), trace)


def _extrapolation(model: Model, trace: Trace) -> Iterator[Finding]:
    for side in (1, 0) if model.is_tested else ():
        stretches = np.stack([frame.extremes[side] for frame in trace.frames])
        yield from past_test(model, stretches, side, trace)


def past_test(
    model: Model, stretches: Floats, side: int, trace: Trace | None = None
) -> Iterator[Finding]:
    """`stretches` has a row for each state: the least in each member on side 0, the most on 1."""
    if not model.is_tested:
        return
    limit = model.tested(model.members)[side]
    excess = (stretches / limit - 1) * (1 if side else -1)
    if not len(rows := worst_first(excess.max(axis=0), _UNTESTED_STRAIN)):
        return
    worst, risk = rows[0], "The law is assumed there, and the material may tear."
    library, codes = model.library, model.members.parameters[worst]
    if library is None:
        substance = model.stock.substances[codes.argmax()]
        library, codes = substance.library, substance.parameters
    nearest = library.space.nearest(codes[None])[0] if library else 0
    if not side:
        risk = "The law is assumed there. Add a test that goes as far in compression."
    elif library and library.curves and "after a rupture" in str(library.curves[nearest].notes):
        risk = f"That is past the rupture of '{library.names[nearest]}'. Lower the load."
    when = trace.on_the_way(excess[:, worst]) if trace else ""
    yield Finding(
        "extrapolation",
        f"{model.are(rows)} {'stretched' if side else 'compressed'} beyond the test data, the "
        f"worst to stretch {stretches[excess[:, worst].argmax(), worst]:.4g} against "
        f"{limit[worst]:.4g} tested{when}. {risk}",
        rows,
    )


def overruns(model: Model, loading: Loading, efforts: Floats) -> Iterator[Finding]:
    """A restraint is a stiff spring, and gives way where it works against a support."""
    for each, gap in zip(loading.restraints, efforts[:, 1], strict=True):
        if not each.is_forced and not each.compliance and -gap > _OVERRUN * model.graph.size:
            yield Finding(
                "blocked",
                f"{each.name} works against joints that are held, and is {-gap:.3g} "
                f"{model.units.length} short of its travel. Its force means nothing. "
                "Shorten the travel.",
            )
