"""The error from a case's target, and the values of its requirements."""

from collections.abc import Callable, Iterator, Sequence

from .._model.built import JointResults
from .._model.findings import Finding, Verdict
from .._model.goal import Goal, RequirementValue, Score
from .._model.model import LoadCase, Model
from .._model.solution import ForceFit, joints_of
from .._model.states import PathRecord
from .corrected import view_of
from .goals.force import ForceCurve

type JointsAt = Callable[[float], JointResults]  # by load factor


def score_of(model: Model, goal: Goal, joints_at: JointsAt) -> Score:
    nodes, size = model.graph.nodes, model.graph.size
    seen = [each.observe(view_of(nodes, joints_at(at))) for at, each in goal.measures(1.0).items()]
    residuals = [
        e.shown(e.reading.values) if e.shown else e.residuals(e.reading.values)[0] for e in seen
    ]
    objective = sum(float(each @ each) for each in residuals) / len(seen)
    worst = max(float(each.worst(each.reading.values)) for each in seen if each.worst)
    worst /= 1 if goal.figure.power else size
    return Score(goal.figure, goal.figure.of(objective, size), worst)


def force_fit_of(model: Model, goal: Goal | None, joints_at: JointsAt) -> ForceFit | None:
    if not isinstance(goal, ForceCurve) or not goal.travel:
        return None
    views = (view_of(model.graph.nodes, joints_at(at)) for at in goal.wanted)
    return ForceFit(
        [0.0, *(at * goal.travel for at in goal.wanted)],
        [0.0, *(float(goal.gauge.read(view).values[0]) for view in views)],
        [0.0, *(float(force[0]) for force in goal.wanted.values())],
    )


def requirement_values(model: Model, case: LoadCase, trace: PathRecord) -> list[RequirementValue]:
    frames = trace.frames if case.requirements else ()
    path = [(each, view_of(model.graph.nodes, joints_of(each, case.loading))) for each in frames]
    return [each.value(path, model.units) for each in case.requirements]


def unmet(values: Sequence[RequirementValue]) -> Iterator[Finding]:
    for each in (each for each in values if not each.is_met):
        text = f"the requirement '{each.asked}' is missed, at {each.value:.4g} {each.unit}"
        text += f" on the way, at load factor {each.load_factor:.3g}" * (each.load_factor != 1)
        yield Finding("requirement", Verdict.UNSOUND, f"{text}.")
