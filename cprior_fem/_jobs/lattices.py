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

    A result that would break is returned with the `verdict` "unsound". `SolveError` is raised if
    the lattice cannot carry the full load, and its `result` then holds the last equilibrium.

    Parameters
    ----------
    problem
        The lattice with its materials, supports and loads.
    progress
        Whether to show progress on standard error. Default False.
    comm
        The MPI ranks that share the work. By default, all of them.
    petsc_options
        Options for SNES and its linear solver, for this call alone.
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
    """Choose the members' materials or sizes, so that the loaded lattice meets its target.

    A design that misses its tolerance is returned, with the status "target not met". `SolveError`
    is raised if no design was found that carries the full load.

    Parameters
    ----------
    problem
        The lattice with its materials, supports and loads. The search starts from its values.
    target
        A `Target`, an `Outline`, a `Surface` or rows of points. By default, the problem's own.
    checkpoint
        A file that keeps the progress. With it, Ctrl-C ends the run with the best design so far.
    resume
        Whether to go on from that file. Default False.
    progress
        Whether to show progress on standard error. Default False.
    comm
        The MPI ranks that share the work. By default, all of them.
    objective
        A torch function of a `cprior_fem.torch.State`, to be minimised in place of the target's
        error.
    constraints
        More such functions. Every number that they return is kept at or under zero.
    callback
        A function that gets each row of the history, with the `variables`. It stops the design by
        returning True.
    petsc_options
        Options for SNES and its linear solver, for this call alone.
    **options
        The keys of a problem file's [design] table. They override the problem's own.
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
