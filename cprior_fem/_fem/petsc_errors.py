"""PETSc's errors, as our own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from .._core.errors import CpriorError, InputError, OutOfMemoryError

NO_MEMORY = (
    "the linear solver ran out of memory. Use fewer members or a coarser lattice, share the job "
    "among the ranks of several machines, or give it more memory."
)
_MEMORY, _UNKNOWN_TYPE = 55, 86
# CHOLMOD's status is -2 if it finds no memory, and -3 if the factor is too large to index.
_OF_MEMORY = re.compile(r"out of memory|cholmod.*status -[23]\b", re.IGNORECASE)


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        cause: BaseException | None = error
        while isinstance(cause, PETSc.Error) and cause.__cause__:  # it wraps what a callback raises
            cause = cause.__cause__
        if isinstance(cause, CpriorError | KeyboardInterrupt):
            raise cause from None
        if error.ierr == _MEMORY or isinstance(cause, MemoryError) or _OF_MEMORY.search(str(cause)):
            raise OutOfMemoryError(NO_MEMORY) from None
        if error.ierr == _UNKNOWN_TYPE:
            reason = str(error).splitlines()[-1].partition("] ")[2]
            raise InputError(f"petsc_options: {reason}. Check its spelling.") from None
        raise
