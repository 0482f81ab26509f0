"""A solver's file handlers, and the moments at which they write. All methods are collective."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from dedalus.tools.config import config

from ..errors import InputError
from ..geometry.flowed import Flowed
from ..regions.discretisation import Discretisation
from .handler import FileHandler
from .schedule import Clock, Schedule, require_positive
from .sets import as_path

Visit = Callable[[float], AbstractContextManager[None]]


class Evaluator:
    def __init__(self, domain: Discretisation, namespace: Mapping[str, Any]):
        self._domain, self._namespace = domain, namespace
        self.handlers: list[FileHandler] = []
        self._started: set[FileHandler] = set()
        # The files that this run came from, which it must not delete.
        self._loaded = {domain.reference.source} if isinstance(domain.reference, Flowed) else set()

    def add_file_handler(
        self,
        base_path: Any,
        sim_dt: float | None = None,
        wall_dt: float | None = None,
        iter: int | None = None,
        custom_schedule: Callable[..., Any] | None = None,
        max_writes: int | None = None,
        mode: str | None = None,
    ) -> FileHandler:
        """Write to the folder `base_path` at the start, at the end, and whenever a schedule says so.

        A set holds up to `max_writes` writes. Earlier sets are deleted at the first write (mode="overwrite",
        Dedalus's default) or kept (mode="append").
        """
        schedule, path = Schedule(sim_dt, wall_dt, iter, custom_schedule), as_path(base_path)
        require_positive("max_writes", max_writes, whole=True)
        mode = str(config["analysis"]["FILEHANDLER_MODE_DEFAULT"] if mode is None else mode).lower()
        if mode not in ("overwrite", "append"):
            raise InputError(f'mode = {mode!r} must be "overwrite" or "append".')
        if any(handler.base_path == path for handler in self.handlers):
            raise InputError(f"Another handler of this solver writes to {path}. Give each its own folder.")
        self.handlers.append(FileHandler(path, self._domain, self._namespace, schedule, max_writes, mode))
        return self.handlers[-1]

    def restarted_from(self, path: Path) -> None:
        self._loaded.add(path)
        self._started.clear()

    def start(self, clock: Clock) -> None:
        """Before each time step: write the initial state, and follow a clock that the script has set."""
        for handler in self.handlers:
            if handler not in self._started:
                handler._write(clock, self._loaded)
                self._started.add(handler)
            elif clock.same_moment(handler.schedule.previous):
                continue  # the wall time between steps counts too
            handler.schedule.previous = clock

    def write_scheduled(self, clock: Clock, visit: Visit | None = None) -> None:
        """After a step or, without `visit`, a solve. `visit(t)` shows the state at a time in the step."""
        for handler in self.handlers:
            times, due = handler.schedule.advance(clock, steady=visit is None)
            for t in times:
                moment = replace(clock, sim_time=t)
                if visit is None or clock.same_moment(moment):
                    handler._write(moment, self._loaded)
                else:
                    with visit(t):
                        handler._write(moment, self._loaded)
            if self._domain.comm.bcast(due) if handler.schedule.custom else due:
                handler._write(clock, self._loaded)

    def write(self, clock: Clock) -> None:
        """Write now, unless these very values have just been written."""
        for handler in self.handlers:
            handler._write(clock, self._loaded, if_changed=True)

    def finish(self, clock: Clock) -> None:
        """Write the final state. The run may still go on afterwards."""
        for handler in self.handlers:
            handler._write(clock, self._loaded)
            handler._rest()
