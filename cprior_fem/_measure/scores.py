"""The error from the targets, in all and for each case, and whether the requirements are met."""

from collections.abc import Callable, Iterator, Sequence

from .._model.findings import Finding
from .._model.goal import Score, Verdict
from .._model.model import Model
from .._model.readings import View

type Views = Callable[[int, float], View]  # a state, by the number of its case and its load factor


def scores_of(model: Model, view: Views) -> tuple[Score | None, dict[int, Score]]:
    if not model.goals:
        return None, {}
    objectives, scores, size = {}, {}, model.graph.size
    for number, goal in model.goals.items():
        seen = [measure.observe(view(number, at)) for at, measure in goal.measures(1.0).items()]
        residuals = [
            e.shown(e.reading.values) if e.shown else e.residuals(e.reading.values)[0] for e in seen
        ]
        objectives[number] = sum(float(each @ each) for each in residuals) / len(seen)
        worst = max(float(each.worst(each.reading.values)) for each in seen if each.worst)
        worst /= 1 if goal.figure.power else size
        scores[number] = Score(goal.figure, goal.figure.of(objectives[number], size), worst)
    figure = model.figure
    mean = sum(model.weights[number] * each for number, each in objectives.items())
    is_alike = len({bool(each.figure.power) for each in scores.values()}) == 1
    greatest = max(each.worst or 0.0 for each in scores.values()) if is_alike else None
    return Score(figure, figure.of(mean, size), greatest), scores


def outcomes_of(model: Model, case: int, view: Views) -> list[Verdict]:
    return [each.verdict(view(case, 1.0), model.units) for each in model.cases[case].demands]


def unmet(outcomes: Sequence[Verdict], how: str = "") -> Iterator[Finding]:
    for each in (each for each in outcomes if not each.is_met):
        text = f"{how}the requirement '{each.asked}' is missed, at {each.value:.4g} {each.unit}."
        yield Finding("requirement", text)
