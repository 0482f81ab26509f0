"""Share MPI with the user's script, and make a failure on one rank a failure on all, so that none waits for ever."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import cast

from mpi4py import MPI


@functools.cache
def _private_key() -> int:
    """The MPI attribute under which a communicator keeps its private duplicate."""

    def free_duplicate(comm: MPI.Comm, key: int, duplicate: MPI.Intracomm) -> None:
        if duplicate != comm:
            duplicate.Free()

    return MPI.Comm.Create_keyval(delete_fn=free_duplicate)


def private(comm: MPI.Intracomm) -> MPI.Intracomm:
    """The duplicate of `comm` on which this package talks, so that its messages never meet the script's.

    There is one for each communicator, and it is freed with it. The first call is collective.
    """
    duplicate = comm.Get_attr(_private_key())
    if duplicate is None:
        duplicate = comm.Dup()
        comm.Set_attr(_private_key(), duplicate)
        duplicate.Set_attr(_private_key(), duplicate)  # a private communicator stands for itself
    return cast(MPI.Intracomm, duplicate)


def abort_on_uncaught_exception() -> None:
    """Under mpiexec, end all ranks once the traceback is printed."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        try:
            report(kind, error, traceback)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            MPI.COMM_WORLD.Abort(1)

    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = hook


@contextlib.contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank the first exception that any rank meets in a block free of communication."""
    comm = private(comm)
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    nobody = comm.size
    first_to_fail = comm.allreduce(nobody if failure is None else comm.rank, MPI.MIN)
    if first_to_fail != nobody:
        copy = comm.bcast(failure, first_to_fail)
        raise cast(Exception, failure if comm.rank == first_to_fail else copy)  # only the original has its traceback


def memory_per_rank(comm: MPI.Intracomm) -> float:
    """Bytes: the machine's memory, or its container's, shared among the ranks on it. The least of all ranks."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    comm = private(comm)
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = total / machine.Get_size()
    machine.Free()
    return comm.allreduce(share, MPI.MIN)
