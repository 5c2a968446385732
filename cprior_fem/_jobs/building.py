"""Solving the part as built, and putting its verdict in place of the lattice's."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base.errors import located
from .._base.parallel import communicator
from .._base.progress import progress_bar
from .._built.adapting import Loaded, converged, loaded, rms
from .._built.judging import judged
from .._model.findings import Finding
from .._model.model import Model
from .._model.solution import Solution, Status, Work
from .._part.build import Build

_MESH_SHARE = 0.2  # of the tolerance, that the mesh's error is brought under
_DOUBTFUL = 0.02  # of the motion: a mesh's error that is warned of
_OF_CENTRE_LINES = "crossing", "contact"  # the warnings that the lattice still gives


def coarse(model: Model) -> list[Loaded]:
    with located("as_built"):
        return loaded(Build(model))


def fine(model: Model, cases: Sequence[Loaded], tolerance: float | None) -> list[Loaded]:
    length = _MESH_SHARE * _as_length(model, tolerance)
    return [converged(each, length, length / model.graph.size) for each in cases]


def _as_length(model: Model, tolerance: float | None) -> float:
    return model.objective_at(tolerance) ** 0.5 if tolerance else np.inf


def solved_as_built(solution: Solution, progress: bool) -> Solution:
    started, model = time.perf_counter(), solution.model
    with progress_bar("as built", progress) as report:
        report(0.0, "meshing and loading the solid")
        cases = coarse(model)
        report(0.5, "refining its mesh")
        solution = with_part(solution, cases := fine(model, cases, None), None)
    iterations = solution.work.newton_iterations + sum(each.iterations for each in cases)
    seconds = solution.work.seconds + communicator().bcast(time.perf_counter() - started)
    return replace(solution, work=Work(iterations, seconds))


def with_part(
    solution: Solution, cases: Sequence[Loaded], tolerance: float | None, solves: int = 1
) -> Solution:
    built, model, message = replace(judged(cases), solves=solves), solution.model, None
    findings, materials = [*solution.findings], cases[0].first.build.materials
    if materials.rounded:
        findings.append(Finding("graded", materials.rounding))
    if (most := model.part.max_islands) and built.islands > most:
        text = f"the materials form {built.islands} islands, and {most} were asked for."
        findings.append(Finding("part", f"{text} Use fewer materials."))
    for solved in reversed(cases):
        if failure := solved.path.failure:
            where = f"in case '{solved.case.name}', " if solved.case.name else ""
            is_loose = not failure.load_factor
            loose = "nothing holds the part, or a piece of it, in place. Add a support."
            message = f"{where}as built, {loose if is_loose else failure}"
    if solution.status is Status.FAILED and message is None:
        text = "the part carries the load, but its centre lines do not, so read only as_built/"
        findings.append(Finding("centre lines", f"{text}. For those, {solution.message}"))
    judged_cases = [
        replace(
            lattice,
            findings=[
                *part.findings,
                *_mesh_doubts(model, solved, tolerance),
                *(each for each in lattice.findings if each.kind in _OF_CENTRE_LINES),
            ],
        )
        for lattice, part, solved in zip(solution.cases, built.cases, cases, strict=True)
    ]
    status = Status.FAILED if message else Status.CONVERGED
    return replace(
        solution, status=status, message=message, cases=judged_cases, findings=findings, built=built
    )


def _mesh_doubts(model: Model, solved: Loaded, tolerance: float | None) -> Iterator[Finding]:
    motion, unit = (
        max(rms(each.displacement) for each in solved.joints.values()),
        model.units.length,
    )
    if solved.path.failure or not motion:
        return
    if solved.error is None:
        text = "no finer mesh could be solved, so the error of the mesh is not known."
        yield Finding("mesh", f"{text} The first mesh is usually 2 to 5% too stiff.")
    elif solved.error > min(_DOUBTFUL * motion, _as_length(model, tolerance) / 2):
        yield Finding(
            "mesh",
            f"the finest mesh that could be solved is still off by about {solved.error:.2g} "
            f"{unit}. The real part is softer by that much.",
        )
