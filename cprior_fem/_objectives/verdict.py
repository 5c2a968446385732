"""The checks that judge a path, whether it is that of bars, of beams or of a solid."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from .._model.findings import Finding, Verdict
from .._model.loads.gap_constraints import BLOCKED
from .._model.loads.load_case import Loading
from .._model.model import LoadCase, Model
from .._model.solution import CaseSolution
from .._model.states import Event, PathRecord
from .material_checks import doubts_of_materials
from .scores import force_fit_of, requirement_values, score_of, unmet
from .strength import overstress

_LIFT = 0.05  # of the largest motion: a flat part that moves this far from its plane has left it
# Buckling or a snap that the solve follows is no fault. What lies past it is judged as all else is.
_EVENTS = {
    Event.BUCKLED: (
        "buckling",
        Verdict.SOUND,
        "the {body} buckles at load factor {at:.6g}{cause}{motion}. The result is the stable "
        "shape beyond that. A real part may buckle the other way, and a little sooner.",
    ),
    Event.UNSTABLE: (
        "unstable",
        Verdict.UNSOUND,
        "the tangent is not positive definite from load factor {at:.6g}{cause}. The {body} would "
        "buckle as a whole. Lower the load, or brace it there.",
    ),
    Event.LIMIT: (
        "unstable",
        Verdict.SOUND,
        "the {body} snaps through at load factor {at:.6g}{cause}. Stay under that load, or "
        "stiffen it there.",
    ),
}


def judged(
    model: Model, case: LoadCase, trace: PathRecord, is_carried: bool, further: Iterable[Finding]
) -> CaseSolution:
    """`model` is made of the members that took the path.

    `further` is what only one kind of model can find, such as the Euler loads of pinned bars.
    """
    findings = [
        *_instability(model, trace),
        *further,
        *_left_plane(model, case.loading, trace),
        *doubts_of_materials(model, trace),
        *overstress(model, trace),
        *_overruns(model, case.loading, trace),
    ]
    solved = CaseSolution(case, trace, findings)
    if not is_carried:
        return solved
    requirements = requirement_values(model, case, trace)
    return replace(
        solved,
        findings=[*findings, *unmet(requirements)],
        score=score_of(model, case.goal, solved.joints_at) if case.goal else None,
        force_fit=force_fit_of(model, case.goal, solved.joints_at),
        requirements=requirements,
    )


def _instability(model: Model, trace: PathRecord) -> Iterator[Finding]:
    for event, (kind, verdict, text) in _EVENTS.items():
        for point in [each for each in trace.criticals if each.event is event][:1]:
            cause = f", driven by {model.named(point.rows)}" if len(point.rows) else ""
            at, motion = point.load_factor, point.motion and f", moving {point.motion}"
            body = "part" if model.as_built else model.element.body
            message = text.format(body=body, at=at, cause=cause, motion=motion)
            yield Finding(kind, verdict, message, point.rows, at)


def out_of_plane(load_factor: float) -> Finding:
    return Finding(
        "out-of-plane",
        Verdict.UNSOUND,
        f"the flat part buckles out of its plane, at about load factor {load_factor:.3g}. Make it "
        "thicker, or lower the load.",
        load_factor=load_factor,
    )


def _left_plane(model: Model, loading: Loading, trace: PathRecord) -> Iterator[Finding]:
    """A flat part that is solved in 3D, and buckles out of the plane that it is loaded in."""
    flat = model.graph.flat_axes if model.graph.dimension == 3 else []
    if model.is_part and len(flat) == 1 and trace.criticals and model.stays_in(loading, flat[0]):
        for frame in trace.frames:
            if abs(frame.motion[:, flat]).max() > _LIFT * abs(frame.motion).max():
                before = (
                    e.load_factor for e in trace.criticals if e.load_factor <= frame.load_factor
                )
                yield out_of_plane(max(before, default=frame.load_factor))
                return


def _overruns(model: Model, loading: Loading, trace: PathRecord) -> Iterator[Finding]:
    """A tendon or an obstacle is a stiff spring, and gives way where it works against a support."""
    for number, each in enumerate(loading.gap_constraints):
        short = -min(frame.constraint_forces[number, 1] for frame in trace.frames)
        if not each.is_forced and not each.compliance and short > BLOCKED * model.graph.size:
            yield Finding(
                "blocked",
                Verdict.UNSOUND,
                f"{each.name} works against joints that are held, and is {short:.3g} "
                f"{model.units.length} short of its travel. Its force means nothing. "
                "Shorten the travel.",
            )
