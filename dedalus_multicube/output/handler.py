"""The file handler: evaluate tasks on all ranks when they are due, and pass them to rank 0, which writes."""

import contextlib
import json
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import EquationError, InputError
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from ..symbolic.operand import Operand
from ..symbolic.parsing import parse
from .folder import Folder
from .schedule import Clock, Schedule
from .stored_references import series_to_store
from .tasks import Scales, Task, usable_name
from .writer import Part

# `with visit(t):` puts the state at a time within the last step into the fields, for a while.
Visit = Callable[[float], contextlib.AbstractContextManager[None]]

_TAG = 5  # any but 0, which the solvers use


class FileHandler:
    """Writes its tasks to <base_path>/<name>_s<k>.h5, with the numbers and strings in `attributes`.

    Scripts add the tasks. The methods from `start` on are for the evaluator, and are collective.
    """

    def __init__(
        self,
        base_path: Path,
        domain: Discretisation,
        namespace: Mapping[str, object],
        schedule: Schedule,
        max_writes: int | None,
        mode: str,
        sources: Collection[Path],
    ):
        """`sources` are the sets that the run has read, to which the evaluator may still add."""
        self.base_path, self.mode = base_path, mode
        self.tasks: dict[str, Task] = {}
        self.attributes: dict[str, object] = {}
        self._domain, self._namespace, self._comm = domain, namespace, domain.grid.comm
        self._schedule, self._sources = schedule, sources
        self._started = False  # whether the run's initial state has been offered to `write`
        self._has_folder = False  # whether earlier sets have been dealt with
        self._last_written: Clock | None = None
        self._last_checksums: list[int] | None = None
        with together(self._comm):
            self._folder = Folder(base_path, domain, max_writes) if self._comm.rank == 0 else None

    def add_task(self, task: object, layout: str = "g", name: str | None = None, scales: Scales = None) -> None:
        """Write an expression or string, as values on `scales` × N points ("g") or coefficients ("c")."""
        try:
            operand = parse(task, self._namespace)
        except EquationError as error:
            raise EquationError(f'in the task "{task}", {error}') from None
        if operand.domain is None:  # a plain number
            operand = Operand(self._domain, operand.nodes, operand.indices, operand.name, uniform=True)
        if operand.domain is not self._domain:
            raise EquationError(f"The task {operand} lives on another domain. Build it on the solver's.")
        operand.require_no_time_derivative()
        if name is None:
            name = usable_name(str(task), self.tasks)
        elif name != (usable := usable_name(str(name), self.tasks)):
            raise InputError(
                f"{name!r} cannot name a task: a name is a string without a slash that no other task of this "
                f'handler has. Use name="{usable}", for example.'
            )
        self.tasks[name] = Task(operand, layout, scales)

    def add_tasks(self, tasks: Iterable[object] | Operand, name: str = "", **options: Any) -> None:
        """Add each task under its own name, with `name` in front. `options` are those of `add_task`."""
        for task in [tasks] if isinstance(tasks, str | Operand) else tasks:
            self.add_task(task, name=usable_name(f"{name}{task}", self.tasks), **options)

    def start(self, clock: Clock) -> None:
        if not self._started:
            self.write(clock)
            self._started = True
            self._schedule.previous = clock
        elif not clock.same_moment(self._schedule.previous):  # the script has set the clock
            self._schedule.previous = clock

    def restart(self) -> None:
        self._started = False

    def write_scheduled(self, clock: Clock, visit: Visit | None) -> None:
        times, due_now = self._schedule.advance(clock, steady=visit is None)
        for t in times:
            moment = replace(clock, sim_time=t)
            if visit is None or clock.same_moment(moment):
                self.write(moment)
            else:
                with visit(t):
                    self.write(moment)
        if self._schedule.custom:  # the user's function may answer differently on each rank
            due_now = self._comm.bcast(due_now)
        if due_now:
            self.write(clock)

    def finish(self, clock: Clock) -> None:
        self.write(clock)
        if self._folder:
            self._folder.tidy()

    def write(self, clock: Clock, again_if_changed: bool = False) -> None:
        """Write, unless this moment has been written already."""
        if not self.tasks:
            return
        if not self._has_folder:
            self._take_over_folder()
        written = clock.same_moment(self._last_written)
        if written and not again_if_changed:
            return
        values = {name: np.ascontiguousarray(task.values()) for name, task in self.tasks.items()}
        checksums = [zlib.crc32(data.ravel().data) for data in values.values()]
        if written and not self._comm.allreduce(checksums != self._last_checksums, MPI.LOR):
            return
        self._append(clock, values)
        self._last_written, self._last_checksums = clock, checksums

    def _take_over_folder(self) -> None:
        """Earlier sets are deleted as late as the first write, since the script may yet load one."""
        with together(self._comm):
            last_set = self._folder.take_over(self.mode == "overwrite", self._sources) if self._folder else None
        # A restarted run does not repeat the last write, unless it has more to say.
        if last_set and self._sources and set(self.tasks) <= set(last_set.tasks):
            self._last_written = last_set.clock(-1)
        self._last_written = self._comm.bcast(self._last_written)
        self._has_folder = True

    def _append(self, clock: Clock, values: dict[str, np.ndarray]) -> None:
        comm, folder = self._comm, self._folder
        new_set = comm.bcast(folder.needs_new_set(self.tasks) if folder else None)
        with together(comm):
            attributes = _as_json(self.attributes)
        part = Part(self._domain.regions, values, series_to_store(self._domain) if new_set else {})
        with together(comm), _through_rank_0(comm, part) as parts:
            if folder:
                folder.append(new_set, self.tasks, clock, attributes, parts)


def _as_json(attributes: Mapping[str, object]) -> str:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()}
    for key, value in plain.items():
        if not (isinstance(key, str) and isinstance(value, int | float | str)):
            raise InputError(f"handler.attributes[{key!r}] = {value!r} must be a number or a string, under a string.")
    return json.dumps(plain)


@contextlib.contextmanager
def _through_rank_0(comm: MPI.Intracomm, own: Part) -> Iterator[Iterator[Part]]:
    """On rank 0, the part of each rank in turn. A rank sends only when asked, so that parts never pile up."""

    def all_parts() -> Iterator[Part]:
        yield own
        for rank in range(1, comm.size):
            yield comm.sendrecv(None, rank, _TAG, source=rank, recvtag=_TAG)

    if comm.rank > 0:
        comm.recv(source=0, tag=_TAG)
        comm.send(own, 0, _TAG)
        yield iter(())
        return
    parts = all_parts()
    try:
        yield parts
    finally:
        for _ in parts:  # after a failure, the other ranks are still waiting to send
            pass
