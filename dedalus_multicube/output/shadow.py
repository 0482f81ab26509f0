"""Grow an HDF5 file so that a kill, a full disk or a reader can never find it half written.

HDF5 has no journal, so the visible file is never changed. A hidden copy, its *shadow*, takes each change, and then
the two swap names. The shadow is thus one change behind, which costs the same to make up however long the file is.
"""

import contextlib
import fcntl
import io
import os
import secrets
import shutil
import signal
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py

SUFFIX = ".shadow"

Lock = Callable[[io.FileIO], None]  # raises if it is not granted


class _Disk(io.FileIO):
    """Hides a failed write from HDF5, which cannot close a file after one and may crash the process."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


def _flock(file: io.FileIO) -> None:
    """Fails while an HDF5 library has the file open, on any machine."""
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lease(file: io.FileIO) -> None:
    """Fails while anything on this machine has the file open, even without a lock. Linux only."""
    fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the usual notice of a waiting reader, SIGIO, is fatal
    fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)


def _granted(lock: Lock, file: io.FileIO) -> bool:
    try:
        lock(file)
    except (OSError, AttributeError):  # AttributeError: this system has no such lock
        return False
    return True


def _remove(*paths: Path) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


class ShadowedFile:
    def __init__(self, path: Path):
        self.path = path
        token = secrets.token_hex(4)
        self._shadow = path.with_name(f".{token}a{SUFFIX}")
        self._spare = path.with_name(f".{token}b{SUFFIX}")  # holds on to the visible file during a swap
        self._locks: list[Lock] = []  # those that work on this file system
        self._published: os.stat_result | None = None  # of the visible file, once there is one
        weakref.finalize(self, _remove, self._shadow, self._spare)

    @property
    def intact(self) -> bool:
        """Whether the visible file is still the one that we put there."""
        if self._published is None or not self.path.exists():
            return False
        return os.path.samestat(self._published, self.path.stat())

    def drop_shadow(self) -> None:
        """Free its space. The next change, if one comes, starts with a copy."""
        _remove(self._shadow, self._spare)

    @contextlib.contextmanager
    def change(self) -> Iterator[h5py.File]:
        """The file as it is, or as it was one change ago. The change appears whole or not at all."""
        try:
            with self._open_shadow() as disk:
                try:
                    with h5py.File(disk, "r+" if self._published else "w") as file:
                        yield file
                finally:
                    if disk.failure:
                        raise disk.failure
                os.fsync(disk.fileno())
            self._swap()
        except BaseException:
            self.drop_shadow()
            raise

    def _open_shadow(self) -> _Disk:
        if self._shadow.exists():
            disk = _Disk(self._shadow, "r+")
            if self._shadow.stat().st_nlink == 1 and all(_granted(lock, disk) for lock in self._locks):
                return disk
            # Someone opened it while it was the visible file. It is theirs now.
            disk.close()
            self._shadow.unlink()
        if self._published:
            shutil.copy(self.path, self._shadow)
        disk = _Disk(self._shadow, "r+" if self._published else "x+")
        # Nobody else has this file, so a lock that fails is one that the file system lacks.
        self._locks = [lock for lock in (_flock, _lease) if _granted(lock, disk)]
        return disk

    def _swap(self) -> None:
        status = self._shadow.stat()
        with contextlib.suppress(OSError):  # the first change, or a file system without hard links
            os.link(self.path, self._spare)
        self._shadow.replace(self.path)
        self._published = status
        with contextlib.suppress(OSError):
            self._spare.replace(self._shadow)
