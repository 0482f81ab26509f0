"""Find the set files of an output, and read regions from them. Nothing here communicates."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, did_you_mean
from ..regions.basis import basis, on_both_axes
from ..topology import Manifold
from .schedule import Clock

FORMAT_VERSION = 1
SCALES = {"sim_time": float, "wall_time": float, "timestep": float, "iteration": int, "write_number": int}


def runs(regions: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Each run of consecutive regions, as a slice of all regions and as a slice of `regions`."""
    starts = np.flatnonzero(np.diff(regions, prepend=-2) != 1).tolist()
    for start, stop in zip(starts, [*starts[1:], len(regions)]):
        yield slice(int(regions[start]), int(regions[stop - 1]) + 1), slice(start, stop)


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f'{path!r} is not a path. Give one such as "snapshots".')
    return Path(path).expanduser().resolve()


def sets_in(folder: Path) -> dict[str, dict[int, Path]]:
    """The files <name>_s<number>.h5, by name and by ascending number."""
    matches = (re.fullmatch(r"(.*)_s([0-9]+)\.h5", entry, re.DOTALL) for entry in os.listdir(folder))
    found: dict[str, dict[int, Path]] = {}
    for match in sorted(filter(None, matches), key=lambda match: int(match[2])):
        found.setdefault(match[1], {})[int(match[2])] = folder / match[0]
    return found


def read_sets(path: Any) -> list["SetFile"]:
    """The sets of a folder, or the one that `path` is."""
    path = as_path(path)
    if not path.is_dir():
        return [SetFile(path)]
    found = sets_in(path)
    if path.name not in found and len(found) != 1:  # a folder may have been renamed
        inner = sorted(path.glob("*/*_s[0-9]*.h5"))
        raise InputError(
            f"The folder {path} holds {'several outputs' if found else 'no output sets'}. "
            f"Give a set file, or the folder of one handler{f', such as {inner[0].parent}' if inner else ''}."
        )
    return [SetFile(file) for file in (found.get(path.name) or found.popitem()[1]).values()]


def locate(sets: list["SetFile"], index: int) -> tuple["SetFile", int]:
    """The set that holds a write, counted through all sets, and the write's place in it."""
    ends = np.cumsum([file.writes for file in sets])
    if not (isinstance(index, Integral) and -ends[-1] <= index < ends[-1]):
        where = sets[0].path if len(sets) == 1 else sets[0].path.parent
        raise InputError(f"There is no write {index!r} in {where}. Give 0 to {ends[-1] - 1}, or -1 for the last.")
    index %= ends[-1]
    which = int(np.searchsorted(ends, index, side="right"))
    return sets[which], int(index - ends[which]) + sets[which].writes


@dataclass(frozen=True)
class StoredTask:
    kind: str
    indices: str
    on_grid: bool


class SetFile:
    """The writes that a set held when this was made. The file is open only during a read."""

    def __init__(self, path: Path):
        self.path, self._id = path, None
        with self._open() as file:
            self._id = file.attrs["set_id"]
            self.N, self.writes = int(file.attrs["N"]), int(file.attrs["writes"])
            self.attributes = json.loads(file.attrs["attributes"])
            self.reference_name = str(file["reference"].attrs["name"])
            self.definition = json.loads(file["reference"].attrs["definition"])
            self.scales = {name: file["scales"][name][: self.writes] for name in SCALES}
            self.tasks = {
                name: StoredTask(data.attrs["kind"], data.attrs["indices"], data.attrs["grid_space"][-1])
                for name, data in file["tasks"].items()
            }

    @contextlib.contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist. Give a set file, or the folder of a file handler.")
        try:
            with h5py.File(self.path, "r") as file:
                self._check(file.attrs)
                yield file
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{self.path} is damaged, or is not an output set ({error}). "
                "Give a set that a file handler wrote, such as an earlier one of the same run."
            ) from None

    def _check(self, attrs: h5py.AttributeManager) -> None:
        if "format_version" not in attrs:
            raise InputError(
                f"{self.path} was not written by dedalus_multicube: it has no format version. "
                "Give a set from solver.evaluator.add_file_handler."
            )
        if attrs["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {attrs['format_version']}, newer than version "
                f"{FORMAT_VERSION}, which this release reads. Upgrade dedalus_multicube."
            )
        if self._id not in (None, attrs["set_id"]):
            raise InputError(f"Another run has overwritten {self.path} since it was opened. Open it again.")

    def clock(self, index: int) -> Clock:
        return Clock(**{name: self.scales[name][index].item() for name in SCALES if name != "write_number"})

    def manifold(self) -> Manifold:
        with self._open() as file:
            return Manifold.from_json(file["manifold"].asstr()[()])

    def task(self, name: str) -> StoredTask:
        if name not in self.tasks:
            raise InputError(
                f'{self.path} has no task "{name}". {did_you_mean(name, self.tasks)}'
                f"Its tasks are {', '.join(self.tasks)}."
            )
        return self.tasks[name]

    def series(self, name: str) -> np.ndarray:
        with self._open() as file:
            return file["tasks"][name][: self.writes, 0, 0, 0]

    def values(self, name: str, index: int, regions: np.ndarray) -> np.ndarray:
        """Grid values (components..., region, x, y), at the size at which they were stored."""
        task = self.task(name)
        with self._open() as file:
            dataset = file["tasks"][name]
            if task.kind == "constant":
                return dataset[index]
            data = np.empty((*dataset.shape[1:-3], len(regions), *dataset.shape[-2:]))
            for there, here in runs(regions):
                data[..., here, :, :] = dataset[index, ..., there, :, :]
        return data if task.on_grid else on_both_axes(basis(data.shape[-1]).backward, data)

    def reference_data(self, kind: str, regions: np.ndarray) -> np.ndarray:
        with self._open() as file:
            dataset = file["reference"][kind]
            return np.concatenate([dataset[:0], *(dataset[there] for there, _ in runs(regions))])
