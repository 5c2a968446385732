"""The public `solve` and `design`: thin faces on the jobs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._core.errors import InputError, SolveError, check_type
from .._core.parallel import among, one_thread
from .._fem.petsc_options import users_options
from .._io.files import PathLike
from .._model.model import Model
from .._model.solution import Solution, Status
from .._post.migrations import with_earlier_defaults
from .._post.result import Result, result_of
from .._problem.problem import Problem, for_design, model_of
from .._problem.targets import as_target
from .._problem.updates import as_designed
from .._problem.writer import description_of
from . import solving
from .lattice_cases import fast_model_of


def checked[T](solution: Solution, result: T) -> T:
    if solution.status is Status.FAILED:
        raise SolveError(str(solution.message), solution.load_factor, result)
    return result


def check_aims(model: Model) -> None:
    if not model.has_aims:
        raise InputError("a design needs a target. Add a [target].")


@one_thread()
def solution_for(problem: Problem, progress: bool = False) -> Solution:
    model, tolerance = model_of(problem), problem.design.get("tolerance")
    fast = fast_model_of(problem) if model.goals else None
    return solving.solve(model, problem.scatter, progress, fast, tolerance if model.goals else None)


def solve(
    problem: Problem,
    *,
    progress: bool = False,
    comm: Any = None,
    petsc_options: Mapping[str, Any] | None = None,
) -> Result:
    """Load the lattice from rest. A part is solved as built.

    A result that would break is returned with the `verdict` "unsound".
    Raises `SolveError` if it cannot carry the full load. The error's `result` then holds the last
    equilibrium. The ranks of `comm`, by default all of them, share the work. `petsc_options` go to
    SNES and its linear solver, for this call alone.
    """
    check_type("the problem", problem, Problem)
    with among(comm), users_options(petsc_options):
        solution = solution_for(problem, progress)
    return checked(solution, result_of(problem, solution, comm))


def design(
    problem: Problem,
    target: Any = None,
    *,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    comm: Any = None,
    objective: Callable[[Any], Any] | None = None,
    constraints: Sequence[Callable[[Any], Any]] = (),
    callback: Callable[[dict[str, Any]], object] | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Choose each member's material so that the loaded lattice meets the target.

    `target` is a `Target`, an `Outline`, a `Surface` or rows of points, and replaces the
    problem's own. The options are the keys of a problem file's [design], and override those.
    With a `checkpoint` file, Ctrl-C ends the run with the best design so far.

    `objective` and `constraints` are torch functions of a `cprior_fem.torch.State`. The first is
    minimised, with each of the others at or under zero. `callback` gets each row of the history,
    with the `variables`, and stops the design by returning True.

    A design that misses its tolerance is returned, with the status "target not met".
    `SolveError` is raised if no design was found that carries the full load.
    """
    from .design_driver import DesignDriver, DesignRequest

    check_type("the problem", problem, Problem)
    target = problem.target if target is None else as_target(target)
    given = replace(problem, target=target, design={**problem.design, **options})
    problem = for_design(given)

    def designed(problem: Problem, is_first: bool = True) -> tuple[Problem, Solution]:
        is_own, path = objective is not None or bool(constraints), checkpoint if is_first else None
        own = {"objective": objective is not None, "constraints": len(constraints)}
        request = DesignRequest(
            model_of(problem),
            problem.design,
            problem.scatter,
            None if is_own else fast_model_of(problem),
            path,
            description_of(problem) | own if path else {},
            lambda: model_of(for_design(with_earlier_defaults(given))),
            callback,
            (objective, constraints),
        )
        solution = DesignDriver(request).run(resume and is_first, progress)
        return as_designed(problem, solution.model), solution

    check_type("constraints", constraints, list, tuple)
    if callback is not None and not callable(callback):
        raise InputError("the callback must be a function of one row of the history.")
    if objective is None:
        check_aims(model_of(problem))
    with among(comm), users_options(petsc_options), one_thread():
        if problem.design.get("prune"):
            from .pruning import designed_and_pruned

            problem, solution = designed_and_pruned(problem, designed)
        else:
            problem, solution = designed(problem)
    return checked(solution, result_of(problem, solution, comm))
