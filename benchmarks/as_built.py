"""The figures of docs/method/solid.md: ./run python benchmarks/as_built.py [NAME...]

A name is one of the designs, "plain", "truss" or "zones". With --check, the STL files of each part
are also solved by tests/independent.py, which takes ten minutes or more. It needs ../shared.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import SHARED, kinds, problem
from run import heading, row

import cprior_fem as cp
from cprior_fem._as_built.refinement import rms
from cprior_fem._part.build import Build

ANGLES = np.linspace(0, 2 * np.pi, 400, endpoint=False)
RAYS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
DESIGNS = {
    "heart": {},
    "three": {"max_materials": 3},
    "two": {"max_materials": 2},
    "islands": {"max_islands": 40},
    "ellipse": {"target": cp.Outline(RAYS * [125, 85])},
    "star": {"target": cp.Outline(RAYS * (100 + 18 * np.cos(5 * ANGLES))[:, None])},
}


def independently(result: cp.Result) -> float:
    import independent
    from cprior_fem._objectives.distances import value

    model = result.problem._model
    build, (case,) = Build(model), model.cases
    laws = [
        lambda stretch, name=name: model.prior.evaluate(stretch, name).stress
        for name in build.materials.names
    ]
    given = build.nodes, build.joint_radii, case.loading.held, case.loading.forces
    with tempfile.TemporaryDirectory() as folder:
        moved = independent.joint_motion(cp.export(result, Path(folder) / "p.stl"), laws, *given, 1)
    return (
        value(case.goal.objective(case.goal.points), (build.nodes + moved)[case.goal.rows]) ** 0.5
    )


def show(name: str, result: cp.Result, seconds: float) -> None:
    facts, checked = result.summary, independently(result) if "--check" in sys.argv else ""
    part = (facts["as_built"].get(key, "") for key in ("mesh_error", "solves", "islands"))
    row(
        name,
        facts["shape_error_as_built"],
        checked,
        facts.get("shape_error_with_measured_curves", ""),
        *part,
        seconds,
        kinds(result),
    )


def designed(name: str) -> None:
    options = dict(DESIGNS[name])
    part = cp.Part(min_width=0.8, max_width=3, max_islands=options.pop("max_islands", None))
    heart = replace(problem("silicone"), thickness=2, part=part)
    started = time.perf_counter()
    result = cp.design(heart, variable=["code", "area"], **options)
    show(name, result, time.perf_counter() - started)


def truss() -> None:
    """Designed on its centre lines, and only then solved as built."""
    lattice, started = cp.design(problem("silicone")).problem, time.perf_counter()
    show("truss", cp.solve(replace(lattice, thickness=2)), time.perf_counter() - started)


def plain() -> None:
    """With nothing but a thickness added, as export advises."""
    started = time.perf_counter()
    show(
        "plain", cp.design(replace(problem("silicone"), thickness=2)), time.perf_counter() - started
    )


def zones() -> None:
    heading("lattice", "gap to the solid: centre lines", "with joint zones")
    honeycomb = cp.Problem.read(SHARED / "parts/honeycomb/problem.toml")
    for name, each in (("heart", cp.design(problem("silicone")).problem), ("honeycomb", honeycomb)):
        part = cp.solve(replace(each, as_built=True)).displacement_as_built
        lattices = (replace(each, as_built=False, joint_zones=zoned) for zoned in (False, True))
        row(name, *(rms(cp.solve(lattice).displacement - part) / rms(part) for lattice in lattices))


if __name__ == "__main__":
    heading(
        "design",
        "as built",
        "checked",
        "on the curves",
        "mesh",
        "solves",
        "islands",
        "s",
        "warnings",
    )
    others = {"plain": plain, "truss": truss, "zones": zones}
    for chosen in [each for each in sys.argv[1:] if each != "--check"] or [*DESIGNS, *others]:
        others[chosen]() if chosen in others else designed(chosen)
