"""Compiling forms once per machine, in a cache that survives a kill and can be shared."""

import atexit
import fcntl
import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx import fem, jit
from mpi4py import MPI

from .._base.files import cache_folder


@functools.cache
def _folder(wanted: Path) -> Path:
    with suppress(OSError):
        wanted.mkdir(parents=True, exist_ok=True)
        if os.access(wanted, os.W_OK):
            return wanted
    temporary = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)


@contextmanager
def _options() -> Iterator[dict[str, Any]]:
    """FFCx takes a source file with no mark beside it for work in progress, and waits for it.

    Under our lock nobody else is at work, so such a file is what a killed run left. Ranks take
    the lock in turn, since they need not all have compiled the same forms before.
    """
    folder = _folder(cache_folder() / "forms")
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        yield {"cache_dir": folder, "cffi_extra_compile_args": ["-O2", "-g0", "-fno-math-errno"]}


def compiled_form(form: Any) -> Any:
    with _options() as options:
        return fem.compile_form(MPI.COMM_SELF, form, jit_options=options)


def compiled_expression(expression: Any, points: Any) -> tuple[Any, Any]:
    """The kernel, and its module."""
    scalars = {"scalar_type": np.float64}
    with _options() as options:
        return jit.ffcx_jit(MPI.COMM_SELF, (expression, points), scalars, options)[:2]
