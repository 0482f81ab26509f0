"""The file handler: evaluate tasks on all ranks, and pass them through the writing rank."""

import contextlib
import json
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import EquationError, InputError
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from ..symbolic.fields import require_no_rates
from ..symbolic.operand import Operand
from ..symbolic.parsing import parse
from .folder import Folder
from .schedule import Clock, Schedule
from .stored_references import region_data
from .tasks import Task, usable_name
from .writer import Part

_TAG = 5


class FileHandler:
    """Writes its tasks to <base_path>/<name>_s<k>.h5, with the numbers and strings in `attributes`."""

    def __init__(
        self,
        base_path: Path,
        domain: Discretisation,
        namespace: Mapping[str, Any],
        schedule: Schedule,
        max_writes: int | None,
        mode: str,
    ):
        self.base_path, self.schedule, self.mode = base_path, schedule, mode
        self.tasks: dict[str, Task] = {}
        self.attributes: dict[str, Any] = {}
        self._domain, self._namespace, self._comm = domain, namespace, domain.comm
        self._begun = False
        self._written: Clock | None = None
        self._checksum: list[int] | None = None
        with together(self._comm):
            self._folder = Folder(base_path, domain, max_writes) if self._comm.rank == 0 else None

    def add_task(self, task: Any, layout: str = "g", name: str | None = None, scales: Any = None) -> None:
        """Write an expression or string, as values on `scales` × N points ("g") or coefficients ("c")."""
        try:
            operand = parse(task, self._namespace)
        except EquationError as error:
            raise EquationError(f'in the task "{task}", {error}') from None
        if operand.domain is None:
            operand = Operand(self._domain, operand.nodes, operand.indices, operand.name, uniform=True)
        if operand.domain is not self._domain:
            raise EquationError(f"The task {operand} lives on another domain. Build it on the solver's.")
        require_no_rates(operand)
        if name is None:
            name = usable_name(str(task), self.tasks)
        elif name != (usable := usable_name(str(name), self.tasks)):
            raise InputError(
                f"{name!r} cannot name a task: a name is a string without a slash that no other task of this "
                f'handler has. Use name="{usable}", for example.'
            )
        self.tasks[name] = Task(operand, layout, scales)

    def add_tasks(self, tasks: Iterable[Any], name: str = "", **options: Any) -> None:
        """Add each task under its own name, with `name` in front."""
        for task in [tasks] if isinstance(tasks, str | Operand) else tasks:
            self.add_task(task, name=usable_name(f"{name}{task}", self.tasks), **options)

    def _begin(self, loaded: Collection[Path]) -> None:
        """Earlier sets are deleted as late as this, since the script may yet load one."""
        with together(self._comm):
            last = self._folder and self._folder.take_over(self.mode == "overwrite", loaded)
        continued = last and loaded and set(self.tasks) <= set(last.tasks)
        self._written = self._comm.bcast(last.clock(-1) if last and continued else None)
        self._begun = True

    def _write(self, clock: Clock, loaded: Collection[Path], if_changed: bool = False) -> None:
        """Write, unless this moment has been written; `if_changed` also asks that its values be the same."""
        if not self.tasks:
            return
        comm, folder = self._comm, self._folder
        if not self._begun:
            self._begin(loaded)
        repeated = clock.same_moment(self._written)
        if repeated and not if_changed:
            return
        values = {name: np.ascontiguousarray(task.values()) for name, task in self.tasks.items()}
        checksum = [zlib.crc32(data.ravel().data) for data in values.values()]
        if repeated and not comm.allreduce(checksum != self._checksum):
            return
        new_set = comm.bcast(folder and folder.needs_new_set(self.tasks))
        with together(comm):
            attributes = _as_json(self.attributes)
            part = (self._domain.regions, values, region_data(self._domain) if new_set else {})
        with together(comm), _through_root(comm, part) as parts:
            if folder:
                folder.append(new_set, self.tasks, clock, attributes, parts)
        self._written, self._checksum = clock, checksum

    def _rest(self) -> None:
        if self._folder:
            self._folder.rest()


def _as_json(attributes: Mapping[str, Any]) -> str:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()}
    for key, value in plain.items():
        if not (isinstance(key, str) and isinstance(value, int | float | str)):
            raise InputError(f"handler.attributes[{key!r}] = {value!r} must be a number or a string, under a string.")
    return json.dumps(plain)


@contextlib.contextmanager
def _through_root(comm: MPI.Intracomm, part: Part) -> Iterator[Iterator[Part]]:
    """On rank 0, the part of each rank in turn. A rank sends only when asked, so that parts never pile up."""
    if comm.rank:
        comm.recv(source=0, tag=_TAG)
        comm.send(part, 0, _TAG)
    ranks = range(0 if comm.rank else comm.size)
    parts = (comm.sendrecv(None, rank, _TAG, source=rank, recvtag=_TAG) if rank else part for rank in ranks)
    try:
        yield parts
    finally:
        for _ in parts:  # after a failure, the other ranks are still waiting to send
            pass
