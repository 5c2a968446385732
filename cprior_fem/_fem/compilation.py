"""Compiling forms once per machine, in a cache that survives a kill and can be shared."""

import atexit
import fcntl
import functools
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx import fem, jit
from mpi4py import MPI

from .._io.files import cache_folder

_sound: set[tuple[Path, str]] = set()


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
        _discard_damaged(folder)
        yield {"cache_dir": folder, "cffi_extra_compile_args": ["-O2", "-g0", "-fno-math-errno"]}
        for mark, files in _unchecked(folder).items():
            if mark in files:
                mark.write_text(_seal(files))
                _sound.add((folder, mark.name))


def _unchecked(folder: Path) -> dict[Path, list[Path]]:
    """The files of each form that this process has not looked at, by its mark.

    Any other file in the folder is the user's.
    """
    found: dict[Path, list[Path]] = {}
    for name in sorted(os.listdir(folder)):  # noqa: PTH208
        mark = name.partition(".")[0] + ".c.cached"
        if name.startswith("libffcx_") and (folder, mark) not in _sound:
            found.setdefault(folder / mark, []).append(folder / name)
    return found


def _seal(files: list[Path]) -> str:
    """What the mark of a compiled form holds: the checksum of its library."""
    return f"library {[zlib.crc32(e.read_bytes()) for e in files if e.name.endswith('so')]}"


def _discard_damaged(folder: Path) -> None:
    """Loading a library that is cut off crashes the process, so each is looked at once first."""
    for mark, files in _unchecked(folder).items():
        if {mark, mark.with_suffix("")} <= {*files} and mark.read_bytes() == _seal(files).encode():
            _sound.add((folder, mark.name))
        else:
            for file in files:
                file.unlink()


def compiled_form(form: Any) -> Any:
    with _options() as options:
        return fem.compile_form(MPI.COMM_SELF, form, jit_options=options)


def compiled_expression(expression: Any, points: Any) -> tuple[Any, Any]:
    """The kernel, and its module."""
    scalars = {"scalar_type": np.float64}
    with _options() as options:
        return jit.ffcx_jit(MPI.COMM_SELF, (expression, points), scalars, options)[:2]
