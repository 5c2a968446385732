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

from dolfinx import fem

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
def _options(comm: Any) -> Iterator[dict[str, Any]]:
    """FFCx takes a source file with no mark beside it for work in progress, and waits for it.

    Under our lock nobody else is at work, so such a file is what a killed run left.
    """
    folder = comm.bcast(_folder(cache_folder() / "forms") if comm.rank == 0 else None)
    options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O2", "-g0", "-fno-math-errno"]}
    if comm.rank:
        yield options
        return
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        yield options


def compiled_form(form: Any, comm: Any) -> Any:
    with _options(comm) as options:
        return fem.form(form, jit_options=options)


def compiled_expression(expression: Any, points: Any, comm: Any) -> Any:
    with _options(comm) as options:
        return fem.Expression(expression, points, comm=comm, jit_options=options)
