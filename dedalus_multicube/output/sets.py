"""Find the files of an output, which Dedalus calls *sets*, and read regions from them. Nothing here communicates."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError, did_you_mean
from ..regions.basis import basis, on_last_axes
from ..topology import Gluing, Manifold
from ..topology.cell import CELLS, CUBE, SQUARE, Cell
from ..topology.cubes import CubeGluing
from ..topology.subdomains import Subdomain
from .schedule import Clock

# The version rises only if the readers of the last would fail on a set or misread it. docs/output.md lists them all.
FORMAT_VERSION = 5
TIME_SCALES = {"sim_time": float, "wall_time": float, "timestep": float, "iteration": int, "write_number": int}


PathLike = str | os.PathLike[str]


def version_for(cell: Cell, has_parts: bool) -> int:
    """Return the oldest format version that holds such a set, so that as many releases as possible read it."""
    return 5 if cell == CUBE else 4 if has_parts else 3


def in_regions(regions: slice | np.ndarray, cell: Cell) -> tuple:
    """Return the index that takes some regions of an array [..., region, points...]."""
    return ..., regions, *[slice(None)] * cell.dimension


def consecutive(regions: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Each stretch of consecutive regions, as a slice of all regions and as a slice of `regions`.

    HDF5 is far faster with slices than with lists of indices.
    """
    if not len(regions):
        return
    breaks = (np.flatnonzero(np.diff(regions) != 1) + 1).tolist()
    for start, stop in pairwise([0, *breaks, len(regions)]):
        yield slice(int(regions[start]), int(regions[stop - 1]) + 1), slice(start, stop)


def storable(name: str) -> str:
    """HDF5 takes only UTF-8, and a name that comes from the file system may be anything."""
    return name.encode(errors="replace").decode()


def as_path(path: PathLike | None) -> Path:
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


def read_sets(path: PathLike) -> list["SetFile"]:
    """The sets of a folder, or the one that `path` is."""
    path = as_path(path)
    if not path.is_dir():
        return [SetFile(path)]
    found = sets_in(path)
    if path.name in found:
        files = found[path.name]
    elif len(found) == 1:  # the folder has been renamed
        (files,) = found.values()
    else:
        inner = sorted(path.glob("*/*_s[0-9]*.h5"))
        raise InputError(
            f"The folder {path} holds {'several outputs' if found else 'no output sets'}. "
            f"Give a set file, or the folder of one handler{f', such as {inner[0].parent}' if inner else ''}."
        )
    return [SetFile(file) for file in files.values()]


def locate(sets: list["SetFile"], index: int) -> tuple["SetFile", int]:
    """The set that holds a write, counted through all sets, and the write's place in it."""
    total = sum(file.writes for file in sets)
    if not (isinstance(index, Integral) and -total <= index < total):
        where = sets[0].path if len(sets) == 1 else sets[0].path.parent
        raise InputError(f"There is no write {index!r} in {where}. Give 0 to {total - 1}, or -1 for the last.")
    place = int(index) % total
    for file in sets[:-1]:
        if place < file.writes:
            return file, place
        place -= file.writes
    return sets[-1], place


def _open_to_read(path: Path) -> h5py.File:
    """If the script has this file open, HDF5 opens it again only with the same choice of locking."""
    for locking in (None, False, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "flag values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort")


@dataclass(frozen=True)
class StoredTask:
    kind: str  # "field", "symmetric", "metric", "boundary" or "constant"
    indices: str
    on_grid: bool
    dtype: np.dtype
    regions: np.ndarray | None  # those in which a field on a part has values

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> "StoredTask":
        attrs = dataset.attrs
        regions = dataset.file[attrs["regions"]][:] if "regions" in attrs else None
        return cls(attrs["kind"], attrs["indices"], attrs["grid_space"][-1], dataset.dtype, regions)

    def part(self, manifold: Gluing) -> Subdomain | None:
        """Return the part on which the task lives, or None if it lives everywhere."""
        return None if self.regions is None else Subdomain.of_regions(manifold, self.regions)


class SetFile:
    """The writes that a set held when this was made. The file is open only during a read."""

    def __init__(self, path: Path):
        self.path, self._id = path, None
        with self._open() as file:
            self._id = file.attrs["set_id"]
            self.N, self.writes = int(file.attrs["N"]), int(file.attrs["writes"])
            self.cell = CELLS[int(file.attrs.get("dimension", SQUARE.dimension))]
            self.attributes = json.loads(file.attrs["attributes"])
            self.reference_name = str(file["reference"].attrs["name"])
            self.definition = json.loads(file["reference"].attrs["definition"])
            self.scales = {name: file["scales"][name][: self.writes] for name in TIME_SCALES}
            self.tasks = {name: StoredTask.of(dataset) for name, dataset in file["tasks"].items()}

    @contextlib.contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist. Give a set file, or the folder of a file handler.")
        try:
            with _open_to_read(self.path) as file:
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
        return Clock(**{name: self.scales[name][index].item() for name in TIME_SCALES if name != "write_number"})

    def manifold(self) -> Manifold | CubeGluing:
        with self._open() as file:
            text = file["manifold"].asstr()[()]
            return CubeGluing.from_json(text) if self.cell == CUBE else Manifold.from_json(text)

    def task(self, name: str) -> StoredTask:
        if name not in self.tasks:
            raise self.no_such_task(name)
        return self.tasks[name]

    def no_such_task(self, name: str) -> InputError:
        return InputError(
            f'{self.path} has no task "{name}". {did_you_mean(name, self.tasks)}Its tasks are {", ".join(self.tasks)}.'
        )

    def series(self, name: str) -> np.ndarray:
        with self._open() as file:
            return file["tasks"][name][: self.writes].reshape(self.writes)

    def values(self, name: str, index: int, regions: np.ndarray) -> np.ndarray:
        """Grid values (components..., region, points...), at their stored size, and 0 outside a part."""
        task, cell = self.task(name), self.cell
        with self._open() as file:
            dataset = file["tasks"][name]
            if task.kind == "constant":
                return dataset[index]
            shape = list(dataset.shape[1:])
            shape[-1 - cell.dimension] = len(regions)
            data = np.empty(shape, task.dtype)
            for in_file, in_data in consecutive(regions):
                data[in_regions(in_data, cell)] = dataset[(index, *in_regions(in_file, cell))]
        if task.regions is not None:
            data[in_regions(~np.isin(regions, task.regions), cell)] = 0
        return data if task.on_grid else on_last_axes(basis(data.shape[-1]).backward, data, cell.dimension)

    def boundary_values(self, name: str, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows (region, face) of a task that was taken on a boundary, and its values (components..., face, s)."""
        with self._open() as file:
            dataset = file["tasks"][name]
            faces = dataset.dims[dataset.ndim - 3][0][:]
            return np.column_stack(np.divmod(faces, 4)), dataset[index, ..., 0]

    def reference_series(self, kind: str, regions: np.ndarray) -> np.ndarray:
        """What `Reference.stored_series` gave for these regions."""
        with self._open() as file:
            dataset = file["reference"][kind]
            no_region = dataset[:0]  # gives the shape even if none is asked for
            return np.concatenate([no_region, *(dataset[in_file] for in_file, _ in consecutive(regions))])
