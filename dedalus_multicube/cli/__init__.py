"""The command `dedalus-multicube`. Bad input exits with 2, and a run that fails with 1."""

import argparse
import contextlib
import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence

from mpi4py import MPI

from .. import __version__
from ..errors import InputError, SolverError
from . import flow, info, plot, spectrum
from .display import show

COMMANDS = {"info": info, "flow": flow, "spectrum": spectrum, "plot": plot}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dedalus-multicube", description="Tensor PDEs on closed surfaces. Runs alone or under mpiexec."
    )
    parser.add_argument("--version", action="version", version=__version__)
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
    handlers, handler = logging.root.handlers, logging.StreamHandler()
    handler.setLevel(logging.WARNING if MPI.COMM_WORLD.rank == 0 else logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        stack.callback(setattr, logging.root, "handlers", handlers)
        logging.root.handlers = [handler]
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *where: logging.warning(f"Warning: {message}")  # type: ignore
        if MPI.COMM_WORLD.rank:
            nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # names and symbols must not crash a terminal that lacks them
                stream.reconfigure(errors="backslashreplace")
        yield


def _all_ranks_follow(comm: MPI.Intracomm) -> bool:
    """An error that only some ranks meet must abort the others, or they would wait for ever."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + 10
    while not (done := barrier.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done


def main(argv: Sequence[str] | None = None) -> int:
    after_failure = MPI.COMM_WORLD.Dup()
    with _one_voice():
        args = _parser().parse_args(argv)
        try:
            with contextlib.redirect_stdout(sys.stderr) if args.json else contextlib.nullcontext():
                result = COMMANDS[args.command].run(args)
        except (InputError, SolverError, OSError) as error:
            if not _all_ranks_follow(after_failure):
                raise
            print(f"dedalus-multicube: {error}", file=sys.stderr, flush=True)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            if MPI.COMM_WORLD.size > 1:  # the other ranks may be waiting for this one
                raise
            return 130
        if args.json:
            print(json.dumps(result), flush=True)
        else:
            show(result)
        return 128 + result["interrupted"] if result.get("interrupted") else 0
