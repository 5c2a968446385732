"""Whether a path can be trusted. A sound one gets no warning."""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Floats
from .._model.findings import Finding, worst_first
from .._model.model import Model
from .._model.states import Event, Trace

_UNTESTED_STRAIN = 1e-3  # this far past a test is within its noise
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


def judge(model: Model, trace: Trace) -> list[Finding]:
    """`model` is made of the members that took the path."""
    return [
        *_instability(model, trace),
        *model.element.findings(model, trace),
        *_extrapolation(model, trace),
    ]


def _instability(model: Model, trace: Trace) -> Iterator[Finding]:
    for event, (kind, text) in _EVENTS.items():
        for point in [each for each in trace.criticals if each.event is event][:1]:
            cause = f", driven by {model.named(point.rows)}" if len(point.rows) else ""
            at, body = point.load_factor, model.element.body
            message = text.format(body=body, at=at, cause=cause, motion=point.motion)
            yield Finding(kind, message, point.rows, at)


def _extrapolation(model: Model, trace: Trace) -> Iterator[Finding]:
    for side in (1, 0) if model.library else ():
        stretches = np.stack([frame.extremes[side] for frame in trace.frames])
        yield from past_test(model, stretches, side, trace)


def past_test(
    model: Model, stretches: Floats, side: int, trace: Trace | None = None
) -> Iterator[Finding]:
    """`stretches` has a row for each state: the least in each member on side 0, the most on 1."""
    if (library := model.library) is None:
        return
    codes = model.members.parameters
    limit = library.tested_at(codes)[side]
    excess = (stretches / limit - 1) * (1 if side else -1)
    if not len(rows := worst_first(excess.max(axis=0), _UNTESTED_STRAIN)):
        return
    worst, risk = rows[0], "The law is assumed there, and the material may tear."
    nearest = library.space.nearest(codes[[worst]])[0]
    if not side:
        risk = "The law is assumed there. Add a test that goes as far in compression."
    elif library.curves and any("after a rupture" in n for n in library.curves[nearest].notes):
        risk = f"That is past the rupture of '{library.names[nearest]}'. Lower the load."
    when = trace.on_the_way(excess[:, worst]) if trace else ""
    yield Finding(
        "extrapolation",
        f"{model.are(rows)} {'stretched' if side else 'compressed'} beyond the test data, the "
        f"worst to stretch {stretches[excess[:, worst].argmax(), worst]:.4g} against "
        f"{limit[worst]:.4g} tested{when}. {risk}",
        rows,
    )
