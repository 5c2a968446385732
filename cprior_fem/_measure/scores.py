"""The error from the targets, in all and for each case."""

from collections.abc import Callable

from .._model.goal import Score, common_figure
from .._model.model import Model
from .._model.readings import View


def scores_of(model: Model, view: Callable[[int, float], View]) -> tuple[Score, dict[int, Score]]:
    """`view` gives a state by the number of its case and its load factor."""
    objectives, size = {}, model.graph.size
    for number, goal in model.goals.items():
        seen = [measure.observe(view(number, at)) for at, measure in goal.measures(1.0).items()]
        residuals = [each.residuals(each.reading.values)[0] for each in seen]
        objectives[number] = sum(float(each @ each) for each in residuals) / len(seen)
    figure = common_figure({goal.figure for goal in model.goals.values()})
    return Score(figure, figure.of(sum(objectives.values()) / len(objectives), size)), {
        number: Score(goal.figure, goal.figure.of(objectives[number], size))
        for number, goal in model.goals.items()
    }
