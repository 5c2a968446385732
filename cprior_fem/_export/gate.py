"""The last check before a part is made: what will be written is solved, if it has not been."""

from dataclasses import replace

import numpy as np

from .._core.errors import InputError, SolveError
from .._core.progress import log
from .._jobs.design_status import miss_in_words
from .._jobs.lattices import solution_for
from .._model.findings import Verdict
from .._model.solution import Solution
from .._part.build import Build
from .._post.result import Result, result_of, solution_of
from .._problem.problem import Problem

_ALLOWED = 0.03  # of the largest motion: how far the part's joints may end from the result's
_FORCE = "--force writes it all the same."


def _as_part(problem: Problem, build: Build) -> Problem:
    """The problem of what export writes for this one."""
    part = replace(problem, joints="welded", as_built=None, joint_zones=None, scatter=None)
    if not build.is_plate:
        return part
    thickness = build.thickness / build.scale
    return replace(part, joints=None, thickness=thickness, section="rectangle", bore=None)


def _faults(solution: Solution) -> str:
    faults = [e.message for e in solution.all_findings if e.verdict is Verdict.UNSOUND]
    return " ".join(e[0].upper() + e[1:] for e in filter(None, [solution.message, *faults[:2]]))


def _miss(given: Solution, part: Solution, tolerance: float | None) -> str | None:
    if tolerance and part.model.goals:
        if part.misses(tolerance):
            return f"its error is {miss_in_words(part)}, against the tolerance of {tolerance:.4g}"
        return None
    unit = part.model.units.length
    for said, found in zip(given.judged, part.judged, strict=True):
        reach = np.linalg.norm(said.last.displacement, axis=1).max()
        gap = np.linalg.norm(found.last.displacement - said.last.displacement, axis=1).max()
        if gap > max(_ALLOWED * reach, 1e-9 * part.model.graph.size):
            where = f" in case '{said.case.name}'" * bool(said.case.name)
            return (
                f"its joints end up to {gap:.3g} {unit} from where the result says{where}, in a "
                f"motion of {reach:.3g} {unit}"
            )
    return None


def _cure(problem: Problem, given: Solution, build: Build) -> str:
    """The settings that make the problem one of its part."""
    settings = ["lattice.joints="] * (problem.joints == "pinned")
    settings += ["solve.as_built="] * (problem.as_built is False)
    if build.is_plate and problem.thickness is None and not given.model.is_part:
        settings.append(f"lattice.thickness={build.thickness / build.scale:.6g}")
        settings += ["lattice.section=", "lattice.bore="] * build.is_round
    elif not build.is_plate and not given.model.is_part:
        settings = [*settings[problem.joints == "pinned" :], "lattice.joints=welded"]
    job = "design" if given.model.has_aims else "solve"
    command = " ".join([f"cprior {job} PROBLEM --out DIR", *(f"--set {e}" for e in settings)])
    return f"{job.capitalize()} it as a part, with: {command}\n"


def check_part(result: Result, build: Build, progress: bool) -> None:
    """Raise `SolveError` if the part that `build` describes is unsound or misses its tolerance."""
    given, tolerance = solution_of(result), result.problem.design.get("tolerance")
    if given.verdict is Verdict.UNSOUND:
        message = f"nothing was written, since the result is unsound. {_faults(given)} {_FORCE}"
        raise SolveError(message, given.load_factor, result)
    part, problem, cure = given, result.problem, "Design it to its target. "
    if not given.built or given.built.is_outdated:
        log.info("solving the part that will be written")
        cure = _cure(problem, given, build)
        try:
            part = solution_for(problem := _as_part(problem, build), progress)
        except InputError as error:
            raise InputError(f"the part cannot be checked: {error} {_FORCE}") from None
    is_unsound = part.verdict is Verdict.UNSOUND
    if miss := None if is_unsound else _miss(given, part, tolerance):
        miss = f"the part would not do what is asked: {miss}."
    if fault := f"the part would be unsound. {_faults(part)}" if is_unsound else miss:
        message = f"nothing was written, since {fault} {cure}{_FORCE}"
        raise SolveError(message, part.load_factor, result_of(problem, part))
    for each in (each for each in part.all_findings if each.verdict is Verdict.UNCHECKED):
        log.warning(f"warning ({each.kind}): the part is unchecked: {each.message}")
