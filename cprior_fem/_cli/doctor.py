"""The command `doctor`: is each part of the stack there, and does it work?"""

import tempfile
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from .._core.errors import MissingStackError
from .._core.parallel import communicator
from .._io.files import cache_folder
from .printing import say, table

_MODULES = (
    "dolfinx",
    "petsc4py",
    "mpi4py",
    "gmsh",
    "torch",
    "pyadjoint",
    "dolfinx_external_operator",
    "manifold3d",
    "ipctk",
)


def _version(name: str) -> str:
    if not find_spec(name):
        raise MissingStackError(name)
    return str(getattr(import_module(name), "__version__", "found"))


def _cache() -> str:
    cache_folder().mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=cache_folder()).close()
    return str(cache_folder())


def _solvers() -> str:
    from .._solvers.factor import missing_solvers

    if missing := missing_solvers():
        raise RuntimeError(f"PETSc lacks {missing}. Install conda-forge's real build of it.")
    return "real numbers, CHOLMOD and MUMPS"


def _patch_test() -> str:
    """Gmsh, the compiler and the solver together, on a state that is known exactly."""
    import cprior_fem as cp

    lattice = cp.Lattice.fill([[0, 0], [1, 0], [1, 1], [0, 1]], size=0.5, area=1.0)
    held = [cp.Support(cp.Box([0, 0], [0, 0])), cp.Support(cp.Box([1, 0], [1, 0]), ["y"])]
    problem = cp.Problem(lattice, cp.NeoHookean(1.0), held, expansion=0.01, temperature_change=10)
    error = np.abs(cp.solve(problem).displacement - 0.1 * lattice.nodes).max()
    if not error < 1e-9:
        raise RuntimeError(f"a heated square misses its exact shape by {error:.1e}")
    return f"a heated square is exact to {error:.0e}, on {communicator().size} rank(s)"


def doctor(arguments: Namespace) -> int:
    checks: dict[str, Callable[[], str]] = {n: partial(_version, n) for n in _MODULES}
    checks |= {"cache": _cache, "solvers": _solvers, "solve": _patch_test}
    rows, faults = [], {}
    for name, check in checks.items():
        try:
            rows.append((name, "ok", check()))
        except Exception as error:  # a broken install raises any kind
            rows.append((name, "FAILED", ""))
            faults[type(error)] = str(error)
    say("\n".join([table((), rows), *faults.values()]))
    return 2 if faults else 0
