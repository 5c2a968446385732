"""One of our own measurements, in a process of its own: ours.py NAME [ARGUMENT...]."""

import gc
import json
import resource
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from grid import FORCE, FRAME_FORCE, SMALL, STEPS, WIDTH, areas, frame, grid
from mpi4py import MPI
from scipy.spatial import KDTree

import cprior_fem as cp
from cprior_fem._solvers.equilibrium import equilibria_of
from cprior_fem._solvers.frames import frame_of
from cprior_fem._solvers.paths import load

DEMOS = Path(__file__).parents[1] / "demos"
PROBLEMS = Path(__file__).parents[2] / "shared" / "problems"


def best_of(work: Callable[[], Any], most: int = 5, seconds: float = 5.0) -> tuple[float, Any]:
    runs: list[tuple[float, Any]] = []
    while len(runs) < most and sum(taken for taken, _ in runs) < seconds:
        gc.collect()  # so that the peak memory is that of one run
        started, value = time.perf_counter(), work()
        runs.append((MPI.COMM_WORLD.allreduce(time.perf_counter() - started, MPI.MAX), value))
    return min(runs, key=lambda run: run[0])


def grid_problem(n: int, law: str) -> cp.Problem:
    nodes, members, left, right = grid(n)
    material, options = cp.Linear(1.0), {}
    if law == "prior":  # a different code in every member, and EA = 1 at the middle one
        material = cp.fit_prior(cp.read_curves(DEMOS / "data" / "curves" / "*.csv"))
        options["code"] = np.random.default_rng(0).uniform(-0.2, 0.2, len(members))
        options["stress_scale"] = 1 / float(material.evaluate(1.0, 0.0).tangent)
    lattice = cp.Lattice(nodes, members, area=1.0)
    conditions = [cp.Support(left)], [cp.Force(right, FORCE)]
    return cp.Problem(lattice, material, *conditions, steps=STEPS, **options)


def forward(n: str, law: str, file: str) -> dict[str, Any]:
    """From the arrays to the displacement: the mesh, the forms, the matrix and every load step."""
    cp.solve(grid_problem(3, law))  # start-up: imports, and forms compiled on a new machine
    problem = grid_problem(int(n), law)

    def solve() -> tuple[float, np.ndarray, np.ndarray]:
        (equilibrium,), started = equilibria_of(problem._model), time.perf_counter()
        last = load(equilibrium, problem._model.members).last
        assert last.load_factor == 1 and last.stable
        return time.perf_counter() - started, last.displacement, frame_of(equilibrium, last).force

    seconds, (steps, displacement, force) = best_of(solve, 30 if int(n) < 20 else 5)
    if MPI.COMM_WORLD.rank == 0:
        np.save(file, displacement)
    whole = best_of(lambda: cp.solve(problem), 30, 3)[0] if int(n) < 100 else np.nan
    return {
        "members": len(force),
        "seconds": seconds,
        "whole": whole,
        "steps_alone": steps,
        "largest_force": np.abs(force).max(),
    }


def welded(n: str, file: str) -> dict[str, Any]:
    """The whole call, with its verdict."""

    def problem_of(count: int) -> cp.Problem:
        nodes, members, left, right = frame(count)
        conditions = [cp.Support(left)], [cp.Force(right, FRAME_FORCE)]
        lattice = cp.Lattice(nodes, members, area=WIDTH**2)
        return cp.Problem(
            lattice,
            cp.Linear(12 / WIDTH**4),
            *conditions,
            joints="welded",
            as_built=False,
            steps=STEPS,
        )

    cp.solve(problem_of(3))
    problem = problem_of(int(n))
    seconds, result = best_of(lambda: cp.solve(problem))
    np.save(file, result.displacement)
    return {"members": len(result.force), "seconds": seconds, "steps": result.summary["seconds"]}


def in_torch(n: str, file: str) -> dict[str, Any]:
    """A warm solve and its backward pass, with areas that change by 1% from call to call."""
    import torch

    problem = grid_problem(int(n), "linear")
    problem = replace(problem, loads=[replace(problem.loads[0], force=np.multiply(SMALL, FORCE))])
    states = [cp.torch.solve(problem, area=1.0)]

    def solve() -> np.ndarray:
        area = torch.tensor(areas(len(problem.lattice.ends), len(states)), requires_grad=True)
        states.append(cp.torch.solve(problem, area=area, start=states[-1]))
        states[-1].displacement.square().sum().backward()
        return area.grad.numpy()

    np.save(file, solve())
    return {"seconds": best_of(solve, 100)[0]}


def cube(n: str) -> dict[str, Any]:
    """n × n × n nodes, each joined to its 18 nearest, clamped on one face and pulled on another."""

    def problem_of(count: int) -> cp.Problem:
        nodes = np.indices([count] * 3).reshape(3, -1).T
        members = KDTree(nodes).query_pairs(1.5, output_type="ndarray") + 1
        left, right = (1 + np.flatnonzero(nodes[:, 0] == x) for x in (0, count - 1))
        conditions = [cp.Support(left)], [cp.Force(right, [*FORCE, 0])]
        return cp.Problem(cp.Lattice(nodes, members, area=1), cp.Linear(1), *conditions)

    cp.solve(problem_of(3))
    problem = problem_of(int(n))
    seconds, result = best_of(lambda: cp.solve(problem))
    return {"members": len(result.force), "steps": result.summary["seconds"], "seconds": seconds}


def gradient(n: str, law: str) -> dict[str, Any]:
    """A replay of the tape, and then the derivative of a functional in every member's variable."""
    import pyadjoint

    from cprior_fem import adjoint

    problem = grid_problem(int(n), law)
    name, control = (
        problem._model.parameters[0].name,
        adjoint.Array(problem._model.members.parameters[:, 0]),
    )
    pyadjoint.continue_annotation()
    with pyadjoint.set_working_tape():
        motion = adjoint.solve(problem, **{name: control})
        reduced = pyadjoint.ReducedFunctional(
            adjoint.apply(lambda u: u.square().sum(), motion), pyadjoint.Control(control)
        )
    pairs = [
        (best_of(lambda: reduced(control), 1)[0], best_of(reduced.derivative, 1)[0])
        for _ in range(3)
    ]
    return dict(zip(("forward", "seconds"), np.min(pairs, axis=0), strict=True))


def _figures(seconds: float, result: cp.Result) -> dict[str, Any]:
    summary = result.summary
    return {
        "members": len(result.force),
        "evaluations": summary["evaluations"],
        "error": summary.get("shape_error", summary.get("chamfer")),
        "status": result.status,
        "seconds": seconds,
        "search": summary["seconds"],
    }


def design(name: str, options: str = "{}") -> dict[str, Any]:
    """The whole call, with its verdict. Without the reference problems, the demo's own."""
    file = PROBLEMS / name / "problem.toml"
    demo = runpy.run_path(str(DEMOS / f"{name}.py"))
    problem = cp.Problem.read(file) if file.exists() else demo["build"]()
    cp.design(problem, max_evaluations=3)
    return _figures(*best_of(lambda: cp.design(problem, **json.loads(options))))


def outline(size: str) -> dict[str, Any]:
    """The heart as a curve, on a lattice with members of this length and the same stiffness."""
    demo = runpy.run_path(str(DEMOS / "heart.py"))
    square, length = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]], float(size)
    lattice = cp.Lattice.fill(square, length, volume=1e-4 * length**2)
    middle = lattice.node_ids[np.linalg.norm(lattice.nodes, axis=1) < 0.06]
    curve = cp.Outline(demo["heart"](np.radians(90 + np.arange(720) / 2)))
    problem = replace(demo["build"](), lattice=lattice, supports=[cp.Support(middle)], target=curve)
    return _figures(*best_of(lambda: cp.design(problem, tolerance=2.5e-3, progress=True), 1))


def start_up() -> dict[str, Any]:
    def timed(*arguments: object) -> float:
        command = [sys.executable, "-m", "cprior_fem", *map(str, arguments)]
        return best_of(lambda: subprocess.run(command, capture_output=True, check=True), 4, 20)[0]

    with tempfile.TemporaryDirectory() as folder:
        lines = "--set=solve.as_built=false", "--set=lattice.joints='pinned'"
        job = timed("solve", DEMOS / "steady/problem.toml", *lines, "--out", folder)
    return {"seconds": timed("--help"), "job": job}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    peak = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 2**20
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures | {"gibibytes": peak}))
