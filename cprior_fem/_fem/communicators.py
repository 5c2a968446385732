"""Giving communicators back. MPI has about 2,000, and each mesh with its matrices takes dozens."""

import gc
import itertools
import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc

_SWEEP_EVERY = 25
_calls = itertools.count(1)
_watched: list[tuple[Any, weakref.ref[Any], Any]] = []


def watch(comm: Any, owner: Any, mesh_comm: Any) -> None:
    """PETSc keeps dead shared objects with their communicator, until it is asked to free them."""
    if comm.size > 1:
        _watched.append((comm, weakref.ref(owner), PETSc.Comm(mesh_comm).duplicate()))


def free_unused(comm: Any) -> None:
    """Every rank must call this."""
    if next(_calls) % _SWEEP_EVERY == 0:  # UFL holds meshes in cycles, which are seldom looked for
        gc.collect()
    if comm.size == 1:
        return
    PETSc.garbage_cleanup(comm)
    ours = [each for each in _watched if each[0] == comm]
    is_dead = np.all(comm.allgather([owner() is None for _, owner, _ in ours]), axis=0)
    _watched[:] = [each for each in _watched if each[0] != comm]
    for entry, dead in zip(ours, is_dead, strict=True):
        if dead:
            PETSc.garbage_cleanup(entry[2])
            entry[2].destroy()
        else:
            _watched.append(entry)
