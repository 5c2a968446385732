"""Equilibrium of a model as it is given."""

import time
from dataclasses import asdict, replace

from .._core.errors import InputError
from .._core.parallel import agree, communicator, one_thread
from .._core.progress import progress_bar
from .._model.findings import Finding, Verdict
from .._model.identity import identity_of
from .._model.model import Model
from .._model.properties import POSITION
from .._model.solution import Solution, Status, Work
from .._problem.options import Scatter
from .assessment import Assessment
from .lattice_cases import LoadedLattice


def solve(
    model: Model,
    scatter: Scatter | None = None,
    progress: bool = False,
    fast: Model | None = None,
    tolerance: float | None = None,
) -> Solution:
    """`fast` stands in for the model under scatter, and the solid's mesh suits the `tolerance`."""
    if scatter and not model.goals:
        raise InputError("scatter is that of the error from a target. Add a [target].")
    with one_thread(), progress_bar("solve", progress) as report:
        agree(lambda: identity_of(model, scatter))
        started = time.perf_counter()
        if model.as_built:
            report(0.0, "meshing and loading the solid")
        found = Assessment(model, fast or model, report=report).as_solid()
        if found.solids:
            report(0.5, "refining its mesh")
        found = found.refined(tolerance)
        history = [
            ({"case": case.name} if case.name else {}) | asdict(step)
            for case, path in zip(model.cases, found.paths, strict=True)
            for step in path.steps
        ]
        work = work_since(started, found.iterations)
        solution = replace(found.solution(), history=history, work=work)
        if tolerance and solution.status is Status.CONVERGED and solution.misses(tolerance):
            note = f"it misses the tolerance of {tolerance:g} in [design], so export refuses it."
            solution = replace(solution, notes=[*solution.notes, note])
        return with_spread(solution, found, scatter)


def work_since(started: float, iterations: int) -> Work:
    comm, seconds = communicator(), time.perf_counter() - started
    return Work(iterations, comm.bcast(seconds))


def with_spread(solution: Solution, found: Assessment, scatter: Scatter | None) -> Solution:
    if not scatter or solution.status is Status.FAILED or not solution.headline:
        return solution
    from .._design.scatter import spread

    model, lattice, findings = found.fast, found.lattice, [*solution.findings]
    if scatter.position:
        lattice = LoadedLattice.of(model := model.with_variables([POSITION]))
    if not lattice.is_carried:
        text = "the centre lines do not carry the load, so the spread under scatter is not known."
        return replace(solution, findings=[*findings, Finding("scatter", Verdict.UNCHECKED, text)])
    errors = spread(model, lattice.equilibria, [*lattice.paths], scatter, found.corrections)
    if errors.failed:
        text = f"{errors.failed} of {scatter.samples} scattered lattices give way, and the figures "
        findings.append(Finding("scatter", Verdict.UNCHECKED, f"{text}omit them. Lower the load."))
    return replace(solution, spread=errors, findings=findings)
