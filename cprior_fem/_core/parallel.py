"""Ranks and threads. Every rank makes the same calls with the same whole arrays."""

import functools
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from .errors import CpriorError, InputError, check_type
from .signals import kept_handlers

_chosen: ContextVar[Any] = ContextVar("communicator", default=None)
_PATIENCE = 40  # seconds that rank 0 waits for the others to come to a solve
_SELF = object()  # stands for COMM_SELF, without the need for mpi4py
_unanswered: list[Any] = []  # MPI may still write to these
_FAILED = 32_101  # the tag of a message


def communicator() -> Any:
    """Without mpi4py, a stand-in that is enough for reading and fitting."""
    if (MPI := sys.modules.get("mpi4py.MPI")) is None:
        try:
            with kept_handlers():
                MPI = import_module("mpi4py.MPI")
        except ImportError:
            return SimpleNamespace(rank=0, size=1)
    chosen = _chosen.get()
    return MPI.COMM_SELF if chosen is _SELF else MPI.COMM_WORLD if chosen is None else chosen


def fail_together(tell: Callable[[], object], status: int) -> None:
    """Tell of an error once. If the other ranks have not met one too, end them."""
    world = communicator()
    if world.size == 1:
        tell()
        return
    # Messages and not a barrier, which would get entangled with what the others are waiting in.
    others = [rank for rank in range(world.size) if rank != world.rank]
    sent = [world.Isend(b"", rank, _FAILED) for rank in others]
    heard = [world.Irecv(bytearray(), rank, _FAILED) for rank in others]
    deadline = time.monotonic() + 5 + min(world.rank, 20)
    while not all(request.Test() for request in (*sent, *heard)):
        if time.monotonic() > deadline:
            tell()
            sys.stderr.flush()
            time.sleep(0.5)  # for mpirun to pass the message on
            world.Abort(status)
        time.sleep(0.01)
    if world.rank == 0:
        tell()


@contextmanager
def among(comm: Any) -> Iterator[None]:
    """Inside, only the ranks of this communicator work together. None changes nothing."""
    if comm is not None and comm is not _SELF:
        from mpi4py import MPI

        check_type("comm", comm, MPI.Intracomm)
    token = _chosen.set(_chosen.get() if comm is None else comm)
    try:
        yield
    finally:
        _chosen.reset(token)


def alone() -> AbstractContextManager[None]:
    """Inside, this rank works by itself."""
    return among(_SELF)


def agree(identity: Callable[[], str]) -> None:
    """Raise unless every rank has come here, and with the same problem."""
    comm = communicator()
    if comm.size == 1:
        return
    cure = "To let each rank work by itself, pass comm=MPI.COMM_SELF."
    own = identity().encode()
    everyones = bytearray(len(own) * comm.size)
    # Rank 0 is often late, as it is the one that users give their own work to.
    patience = float(os.environ.get("CPRIOR_WAIT", _PATIENCE)) * (15 if comm.rank else 1)
    request, started = comm.Iallgather(own, everyones), time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - started) > patience:
            _unanswered.append((request, own, everyones))
            raise InputError(
                f"rank {comm.rank} has waited {patience:g} s for the others to come to this solve. "
                f"Call it on every rank, or set CPRIOR_WAIT to more seconds. {cure}"
            )
        time.sleep(min(waited / 10, 0.01))
    if everyones != own * comm.size:
        raise InputError(f"the ranks share one solve, and were given different problems. {cure}")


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


def shared_out[A, T](work: Callable[[A], T], items: Sequence[A]) -> list[T]:
    """Each item is done by one rank alone. Every rank gets all the values, in order."""
    comm = communicator()
    with alone():
        mine = [work(item) for item in items[comm.rank :: comm.size]]
    if comm.size == 1:
        return mine
    everyones = comm.allgather(mine)
    return [everyones[number % comm.size][number // comm.size] for number in range(len(items))]


@contextmanager
def one_thread() -> Iterator[None]:
    """One thread per rank, unless OMP_NUM_THREADS asks for more.

    The arrays here are too small to gain from threads, and ranks would fight for the cores.
    """
    is_set = "OMP_NUM_THREADS" in os.environ
    if torch := sys.modules.get("torch"):
        torch.get_num_threads()  # its first use sets OpenMP's count, which would undo the limit
    with (
        nullcontext() if is_set else _thread_pools(len(sys.modules)).limit(limits=1),
        kept_handlers([signal.SIGFPE]),
    ):  # which PETSc resets
        yield


@functools.lru_cache(1)
def _thread_pools(modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
