"""The finite-element discretisation: meshes, UFL forms, and the assembly of terms."""

from importlib import import_module
from importlib.util import find_spec

from .._core.errors import MissingStackError
from .._core.signals import kept_handlers

_missing = [
    name for name in ("dolfinx", "petsc4py", "dolfinx_external_operator") if not find_spec(name)
]
if _missing:
    raise MissingStackError(_missing[0])
with kept_handlers():
    import_module("mpi4py.MPI")
    import_module("petsc4py.PETSc")
