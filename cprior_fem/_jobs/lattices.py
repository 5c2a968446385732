"""The public `solve` and `design`: thin faces on the jobs."""

from dataclasses import replace
from typing import Any

from .._base.errors import InputError, SolveError, check_type
from .._base.files import PathLike
from .._base.parallel import among
from .._model.solution import Solution, Status
from .._output.result import Result, result_of
from .._problem.changing import as_designed
from .._problem.problem import Problem, for_design, model_of
from .._problem.targets import as_target
from . import solving


def checked[T](solution: Solution, result: T) -> T:
    if solution.status is Status.FAILED:
        raise SolveError(str(solution.message), solution.load_factor, result)
    return result


def solve(problem: Problem, *, progress: bool = False, comm: Any = None) -> Result:
    """Load the lattice from rest.

    Raises `SolveError` if it cannot carry the full load. The error's `result` then holds the last
    equilibrium. The ranks of `comm`, by default all of them, share the work.
    """
    check_type("the problem", problem, Problem)
    with among(comm):
        solution = solving.solve(model_of(problem), problem.scatter, progress)
    return checked(solution, result_of(problem, solution, comm))


def design(
    problem: Problem,
    target: Any = None,
    *,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Choose each member's material so that the loaded lattice meets the target.

    `target` is a `Target`, an `Outline`, a `Surface` or rows of points, and replaces the
    problem's own. The options are the keys of a problem file's [design], and override those.
    With a `checkpoint` file, Ctrl-C ends the run with the best design so far.

    A design that misses its tolerance is returned, with the status "target not met".
    `SolveError` is raised if no design was found that carries the full load.
    """
    from . import designing

    check_type("the problem", problem, Problem)
    target = problem.target if target is None else as_target(target)
    problem = for_design(replace(problem, target=target, design={**problem.design, **options}))

    def designed(problem: Problem, checkpoint: PathLike | None) -> tuple[Problem, Solution]:
        how = problem.design, problem.scatter, checkpoint, bool(resume and checkpoint), progress
        solution = designing.design(model_of(problem), *how)
        return as_designed(problem, solution.model), solution

    if resume and checkpoint is None:
        raise InputError("there is nothing to resume from. Give the `checkpoint` too.")
    with among(comm):
        if problem.design.get("prune"):
            from .pruning import designed_and_pruned

            problem, solution = designed_and_pruned(problem, designed, checkpoint)
        else:
            problem, solution = designed(problem, checkpoint)
    return checked(solution, result_of(problem, solution, comm))
