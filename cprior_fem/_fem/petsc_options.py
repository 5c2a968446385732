"""PETSc's options for one call."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from .._core.errors import check_each, check_type, listing
from .._core.progress import log
from .petsc_errors import translated

_PREFIX = "cprior_"


@contextmanager
def petsc_options(given: Mapping[str, Any] | None, prefix: str = _PREFIX) -> Iterator[None]:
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


@contextmanager
def users_options(given: Mapping[str, Any] | None) -> Iterator[None]:
    """As `petsc_options`, and it names those that PETSc has not read."""
    with petsc_options(given), translated():
        yield
        warn_of_unread(given or {}, _PREFIX)


def warn_of_unread(given: Iterable[str], prefix: str) -> None:
    database = PETSc.Options()
    if unread := [name for name in given if not database.used(prefix + name.lstrip("-"))]:
        log.warning(
            f"warning: PETSc did not read the option {listing(unread)}. It is misspelt, or is for "
            "a solver that was not used."
        )
