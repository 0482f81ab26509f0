"""Let one run at a time write to a folder.

Other processes are kept out by a lock on the folder itself, which the operating system lifts when a run is killed.
Within one process, as in a notebook, the newest handler takes the folder from the one before.
"""

import fcntl
import os
import weakref
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError

_newest: "weakref.WeakValueDictionary[Path, Claim]" = weakref.WeakValueDictionary()


class Claim:
    """The right to write to a folder. Making one revokes the claim that this process had before."""

    def __init__(self, path: Path):
        self._path, self._is_revoked = path, False
        self._unlock: Callable[[], object] | None = None
        if earlier := _newest.get(path):
            earlier.release()
            earlier._is_revoked = True
        _newest[path] = self
        self.hold()

    @property
    def is_held(self) -> bool:
        return self._unlock is not None

    def hold(self) -> None:
        """Lock the folder, unless this claim has done so already."""
        if self._is_revoked:
            raise InputError(
                f"A newer handler has taken over the folder {self._path}, so this one may write no more. "
                "Give each run its own folder."
            )
        if self.is_held:
            return
        descriptor = os.open(self._path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"Another process is writing to the folder {self._path}. Give each run its own folder, or end that one."
            ) from None
        except OSError:
            pass  # Some file systems of clusters have no locks, and a run must be able to write there.
        self._unlock = weakref.finalize(self, os.close, descriptor)

    def release(self) -> None:
        """Let other processes in."""
        if self._unlock:
            self._unlock()
            self._unlock = None
