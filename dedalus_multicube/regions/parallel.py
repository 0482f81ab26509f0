"""Make a failure on one rank a failure on all, so that none waits for ever."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI


def abort_on_uncaught_exception() -> None:
    report = sys.excepthook

    def hook(*exception: Any) -> None:
        try:
            report(*exception)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            MPI.COMM_WORLD.Abort(1)

    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = hook


@contextlib.contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank the first exception that any rank meets in a block free of communication."""
    failure: Any = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(failure, first)
        raise failure if comm.rank == first else shared


def memory_per_rank(comm: MPI.Intracomm) -> float:
    """Bytes: the machine's memory, or its container's, shared among the ranks on it. The least of all ranks."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = total / machine.Get_size()
    machine.Free()
    return comm.allreduce(share, MPI.MIN)
