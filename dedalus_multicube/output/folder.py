"""The folder of a file handler: which earlier sets stay, and which set takes the next write."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

from ..errors import InputError
from ..regions.discretisation import Discretisation
from . import shadow
from .claims import Claim
from .schedule import Clock
from .sets import SetFile, sets_in
from .tasks import Task
from .writer import SetWriter, Share

logger = logging.getLogger(__name__)


class Folder:
    """The sets of one handler. It exists only on rank 0, which does all the writing."""

    def __init__(self, path: Path, domain: Discretisation, max_writes: int | None):
        self.path, self._domain, self._max_writes = path, domain, max_writes
        self._writer: SetWriter | None = None
        self._write_number = 0
        self._claim: Claim | None = None
        self._changed_when_left = 0  # what `_last_change` gave when the folder was unlocked
        _make_directory(path)  # a bad path should fail before the run, and not at its first write

    def take_over(self, overwrite: bool, sources: Collection[Path]) -> SetFile | None:
        """Clear the folder or go on from its last set, which is returned. A run never deletes its own `sources`."""
        self.lock()
        sets = list(self._sets().values())
        for stale in self.path.glob(f".*{shadow.SUFFIX}"):  # left by a killed run
            stale.unlink()
        if overwrite and any(path.resolve() in sources for path in sets):
            logger.info(f"This run started from {self.path}, so it appends there and overwrites nothing.")
        elif overwrite:
            while sets:
                sets.pop().unlink()
        for path in reversed(sets):
            try:
                last = SetFile(path)
            except InputError as error:
                logger.warning(f"The write numbers do not count this set. {error}")
            else:
                self._write_number = int(last.scales["write_number"][-1])
                return last
        return None

    def needs_new_set(self, tasks: Mapping[str, Task]) -> bool:
        writer = self._writer
        return writer is None or writer.writes == self._max_writes or writer.tasks != tasks or not writer.file.intact

    def append(
        self, new_set: bool, tasks: Mapping[str, Task], clock: Clock, attributes: str, shares: Iterable[Share]
    ) -> None:
        try:
            if new_set or self._writer is None:
                self._drop_shadow()
                number = max(self._newest_sets(), default=0) + 1
                self._writer = SetWriter(self._set_path(number), number, self._domain, tasks)
            self._writer.append({**asdict(clock), "write_number": self._write_number + 1}, attributes, shares)
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write t = {clock.sim_time:g} to {self.path}: {error.strerror or error}. The earlier "
                "writes are whole. Free some space or write elsewhere, and go on with solver.load_state.",
            ) from None
        self._write_number += 1
        if self._writer.writes == self._max_writes:
            self._drop_shadow()

    @property
    def is_locked(self) -> bool:
        """Whether this run keeps other processes out."""
        return self._claim is not None and self._claim.is_held

    def lock(self) -> None:
        """Keep other processes out, before a write. A run that has ended may go on, unless another has been here."""
        _make_directory(self.path)  # someone may have removed it
        if self._claim is None:
            self._claim = Claim(self.path)
        elif not self._claim.is_held:
            self._claim.hold()
            if self._last_change() > self._changed_when_left:
                self._claim.release()
                raise InputError(
                    f"Another run has written to the folder {self.path} since this one last did. "
                    "Go on with a handler on another folder."
                )

    def unlock(self) -> None:
        """Let another process have the folder."""
        if self._claim and self._claim.is_held:
            self._changed_when_left = self._last_change()
            self._claim.release()

    def leave(self) -> None:
        """End a run: leave nothing but the sets, and unlock."""
        self._drop_shadow()
        self.unlock()

    def _set_path(self, number: int) -> Path:
        return self.path / f"{self.path.name}_s{number}.h5"

    def _sets(self) -> dict[int, Path]:
        return sets_in(self.path).get(self.path.name, {}) if self.path.is_dir() else {}

    def _newest_sets(self) -> dict[int, Path]:
        """Return our last set if none follows it, and else all. Listing them takes longer with each set."""
        last = self._writer
        if last and last.file.path.exists() and not self._set_path(last.number + 1).exists():
            return {last.number: last.file.path}
        return self._sets()

    def _last_change(self) -> int:
        """Return when a set was last written. Another run would have replaced our last set, or added the next."""
        return max((path.stat().st_mtime_ns for path in self._newest_sets().values()), default=0)

    def _drop_shadow(self) -> None:
        if self._writer:
            self._writer.file.drop_shadow()


def _make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the output folder {path}: {error.strerror}. Give another base_path.") from None
