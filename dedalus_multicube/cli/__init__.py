"""The command `dedalus-multicube`. Bad input exits with 2, and a run that fails with 1.

Each command is a module with `add_arguments` and `run`, written with the public API alone.
"""

import argparse
import contextlib
import gc
import json
import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence

from mpi4py import MPI

import dedalus_multicube as dm

from . import flow, info, periods, plot, spectrum
from .display import show

COMMANDS = {"info": info, "flow": flow, "spectrum": spectrum, "periods": periods, "plot": plot}

FAILED, BAD_INPUT = 1, 2
SIGNALLED = 128  # plus the signal's number, as in a shell
PATIENCE = 10  # seconds that a rank with an error waits for the others to meet it too


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dedalus-multicube",
        description="Tensor PDEs on surfaces and three-manifolds. Runs alone or under mpiexec.",
    )
    parser.add_argument("--version", action="version", version=dm.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        # Without abbreviations, a flag added later cannot change what an old command line means.
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")
    return parser


@contextlib.contextmanager
def _one_voice() -> Iterator[None]:
    """Only rank 0 speaks, and the log keeps to warnings, on standard error."""
    earlier_handlers = logging.root.handlers
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING if MPI.COMM_WORLD.rank == 0 else logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        stack.callback(setattr, logging.root, "handlers", earlier_handlers)
        logging.root.handlers = [handler]
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *where: logging.warning(f"Warning: {message}")  # type: ignore
        if MPI.COMM_WORLD.rank > 0:
            nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # names and symbols must not crash a terminal that lacks them
                stream.reconfigure(errors="backslashreplace")
        yield


def _all_ranks_follow(comm: MPI.Intracomm) -> bool:
    """An error that only some ranks meet must abort the others, or they would wait for ever."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + PATIENCE
    while not (done := barrier.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done


@contextlib.contextmanager
def _imports_frozen() -> Iterator[None]:
    """Graphs and figures are many small objects, and each collection would search all that was imported again."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def main(argv: Sequence[str] | None = None) -> int:
    after_failure = MPI.COMM_WORLD.Dup()  # its own, since the others may be inside any collective call by then
    with _one_voice(), _imports_frozen():
        args = _parser().parse_args(argv)
        try:
            with contextlib.redirect_stdout(sys.stderr) if args.json else contextlib.nullcontext():
                result = COMMANDS[args.command].run(args)
        except (dm.InputError, dm.SolverError, OSError) as error:
            if not _all_ranks_follow(after_failure):
                raise
            print(f"dedalus-multicube: {error}", file=sys.stderr, flush=True)
            return BAD_INPUT if isinstance(error, dm.InputError) else FAILED
        except KeyboardInterrupt:
            if MPI.COMM_WORLD.size > 1:  # the other ranks may be waiting for this one
                raise
            return SIGNALLED + signal.SIGINT
        if args.json:
            print(json.dumps(result), flush=True)
        else:
            show(result)
        return SIGNALLED + result["interrupted"] if result.get("interrupted") else 0
