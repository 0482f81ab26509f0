"""The file handler: evaluate tasks on all ranks when they are due, and pass them to rank 0, which writes."""

import contextlib
import json
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from ..errors import InputError
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from .base import Handler
from .folder import Folder
from .positions import positions_to_store
from .schedule import Clock, Schedule
from .stored_references import series_to_store
from .tasks import Scales, usable_name
from .writer import Share

_TAG = 5  # any but 0, which the solvers use


class FileHandler(Handler):
    """Writes its tasks to the sets <base_path>/<name>_s<k>.h5. `solver.evaluator.add_file_handler` makes one.

    Attributes
    ----------
    attributes : dict
        Numbers and strings that the script wants stored with each set.
    base_path : Path
        The folder.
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
        super().__init__(domain, namespace, schedule)
        self.base_path, self.mode = base_path, mode
        self.attributes: dict[str, object] = {}
        self._sources = sources
        self._has_folder = False  # whether earlier sets have been dealt with
        self._last_written: Clock | None = None
        self._last_checksums: list[int] | None = None
        with together(self._comm):
            self._folder = Folder(base_path, domain, max_writes) if self._comm.rank == 0 else None

    def add_task(self, task: object, layout: str = "g", name: str | None = None, scales: Scales = None) -> None:
        """Add something to write. If the handler has written already, its next write starts a new set.

        Parameters
        ----------
        task : Operand, str or number
            A field, a single number or a value on a boundary. A string may use the names of the problem. A field on
            a part is written with NaN in all other regions.
        layout : {"g", "c"}, optional
            Whether to write grid values or Legendre coefficients.
        name : str, optional
            Its name in the file. By default it is the task's text, with "÷" for "/".
        scales : float, optional
            Grid values are written on ⌈`scales` × N⌉ Gauss points a side. The default is 1.

        Raises
        ------
        EquationError
            If the task cannot be parsed, has a time derivative, or lives on another domain.
        InputError
            If the name is taken or has a slash, or the layout or the scales do not suit the task.

        Examples
        --------
        >>> handler.add_task("grad(u)", name="slope", scales=2)
        """
        found = self._task(task, layout, scales)
        if name is None:
            name = usable_name(str(task), self.tasks)
        elif name != (usable := usable_name(str(name), self.tasks)):
            raise InputError(
                f"{name!r} cannot name a task: a name is a string without a slash that no other task of this "
                f'handler has. Use name="{usable}", for example.'
            )
        self.tasks[name] = found

    def write_now(self, clock: Clock) -> None:
        """Outside a run this may be the last write, and nothing would end it. So it leaves the folder unlocked."""
        is_in_run = self._folder is not None and self._folder.is_locked
        super().write_now(clock)
        if self._folder and not is_in_run:
            self._folder.unlock()

    def finish(self, clock: Clock) -> None:
        self.write(clock)
        if self._folder:
            self._folder.leave()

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
        with together(comm):
            attributes = _as_json(self.attributes)
            if folder:
                folder.lock()
        new_set = comm.bcast(folder.needs_new_set(self.tasks) if folder else None)
        series, positions = {}, {}
        if new_set:
            series = series_to_store(self._domain)
            with together(comm):
                positions = positions_to_store(self._domain, self.tasks.values())
        share = Share(self._domain.regions, values, series, positions)
        with together(comm), _through_rank_0(comm, share) as shares:
            if folder:
                folder.append(new_set, self.tasks, clock, attributes, shares)


def _as_json(attributes: Mapping[str, object]) -> str:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()}
    for key, value in plain.items():
        if not (isinstance(key, str) and isinstance(value, int | float | str)):
            raise InputError(f"handler.attributes[{key!r}] = {value!r} must be a number or a string, under a string.")
    return json.dumps(plain)


@contextlib.contextmanager
def _through_rank_0(comm: MPI.Intracomm, own: Share) -> Iterator[Iterator[Share]]:
    """On rank 0, the share of each rank in turn. A rank sends only when asked, so that shares never pile up."""
    comm = pkl5.Intracomm(comm)  # a plain communicator cannot send an object of 2 GiB

    def all_shares() -> Iterator[Share]:
        yield own
        for rank in range(1, comm.size):
            yield comm.sendrecv(None, rank, _TAG, source=rank, recvtag=_TAG)

    if comm.rank > 0:
        comm.recv(source=0, tag=_TAG)
        comm.send(own, 0, _TAG)
        yield iter(())
        return
    shares = all_shares()
    try:
        yield shares
    finally:
        for _ in shares:  # after a failure, the other ranks are still waiting to send
            pass
