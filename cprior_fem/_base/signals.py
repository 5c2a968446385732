"""Leaving the process's signal handlers as they were. MPI, PETSc and Gmsh each set their own."""

import ctypes
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_SIGACTION = ctypes.CDLL(None).sigaction  # Python's own module does not see handlers set from C
_ALL = [each for each in range(1, 32) if each not in (signal.SIGKILL, signal.SIGSTOP)]


@contextmanager
def kept_handlers(numbers: Iterable[int] = _ALL) -> Iterator[None]:
    saved = {int(number): ctypes.create_string_buffer(256) for number in numbers}
    for number, action in saved.items():
        _SIGACTION(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            _SIGACTION(number, action, None)
