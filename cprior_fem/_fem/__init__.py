"""Equilibrium and its derivatives. The only package that imports DOLFINx or PETSc."""

from importlib.util import find_spec

from .._base.errors import MissingStackError

_missing = [
    name for name in ("dolfinx", "petsc4py", "dolfinx_external_operator") if not find_spec(name)
]
if _missing:
    raise MissingStackError(_missing[0])
