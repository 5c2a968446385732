"""PETSc's options for one call."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from .._base.errors import check_each, check_type


@contextmanager
def petsc_options(given: Mapping[str, Any] | None, prefix: str = "cprior_") -> Iterator[None]:
    """Afterwards the database is as it was, or what is left there would reach the next call."""
    check_type("petsc_options", given, Mapping, type(None))
    check_each("the names of petsc_options", [*(given or ())], str)
    named = {prefix + name.lstrip("-"): value for name, value in (given or {}).items()}
    database = PETSc.Options()
    before = database.getAll() if named else {}
    try:
        for name, value in named.items():
            database[name] = value
        yield
    finally:
        for name in named:
            del database[name]
            if name in before:
                database[name] = before[name]
