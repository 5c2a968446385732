"""A problem or a result on a user's own axes."""

from typing import Any

from .._core.axes import axes_for, lines
from .._model.model import Model
from .._model.solution import Solution
from . import pictures
from .colours import by_material


def draw_model(ax: Any, model: Model, case: int) -> Any:
    graph, own = model.graph, model.cases[case]
    ax = axes_for(ax, graph.dimension, model.units.length)
    lines(ax, graph.nodes, graph.ends, color="tab:blue", linewidth=1)
    pictures.draw_target(ax, own.goal)
    pictures.draw_supports_and_loads(ax, model, own.loading)
    ax.set_aspect("equal")
    return ax


def draw_solution(ax: Any, solution: Solution, case: int) -> Any:
    model, solved = solution.model, solution.cases[case]
    ax, mesh = axes_for(ax, model.graph.dimension, model.units.length), solved.trace.mesh
    lines(ax, model.graph.nodes, model.graph.ends, color="0.85", linewidth=0.6, zorder=0)
    shape = mesh.points + solved.last.motion
    lines(ax, shape, mesh.edges, alpha=0)  # members with a width do not set the limits
    pictures.draw_members(ax, model, mesh, shape, by_material(solution))
    pictures.draw_target(ax, solved.case.goal)
    pictures.draw_drives(ax, solved.case.loading, shape[: mesh.joints], solved.last.time)
    ax.set_aspect("equal")
    return ax
