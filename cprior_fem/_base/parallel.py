"""Ranks and threads. Every rank makes the same calls with the same whole arrays."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .errors import CpriorError

_alone = ContextVar("alone", default=False)


def communicator() -> Any:
    from mpi4py import MPI

    return MPI.COMM_SELF if _alone.get() else MPI.COMM_WORLD


@contextmanager
def alone() -> Iterator[None]:
    """Inside, this rank works by itself."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def is_root() -> bool:
    return bool(communicator().rank == 0)


def on_root[T](work: Callable[[], T]) -> T:
    """Do `work` on rank 0 only. Every rank gets its value or its error."""
    comm = communicator()
    if comm.size == 1:
        return work()
    outcome: Any = None
    if comm.rank == 0:
        try:
            with alone():
                outcome = work()
        except CpriorError as error:
            outcome = error
    outcome = comm.bcast(outcome)
    if isinstance(outcome, CpriorError):
        raise outcome
    return outcome


@contextmanager
def one_thread() -> Iterator[None]:
    """One thread per rank, unless OMP_NUM_THREADS asks for more.

    The arrays here are too small to gain from threads, and ranks would fight for the cores.
    """
    from threadpoolctl import threadpool_limits

    with threadpool_limits(None if "OMP_NUM_THREADS" in os.environ else 1):
        yield
