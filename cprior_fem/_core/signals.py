"""Leaving the process's signal handlers as they were. MPI, PETSc and Gmsh each set their own."""

import ctypes
import functools
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def kept_handlers(numbers: Iterable[int] = range(1, 32)) -> Iterator[None]:
    if not hasattr(signal, "SIGKILL"):  # Windows, which has no sigaction either
        yield
        return
    sigaction = _library().sigaction  # Python's own module does not see handlers set from C
    saved = {int(number): ctypes.create_string_buffer(256) for number in numbers}
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)


@functools.cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(None)
