"""Write one set in Dedalus's layout, on rank 0. docs/output.md describes the format."""

import hashlib
import json
import math
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, cast

import h5py
import numpy as np

from ..regions.basis import basis
from ..regions.discretisation import Discretisation
from ..topology import Gluing, Manifold
from ..topology.cell import Cell
from ..topology.cubes import CubeGluing
from .sets import TIME_SCALES, consecutive, in_regions, storable, version_for
from .shadow import ShadowedFile
from .tasks import Task

_CHUNK_BYTES = 2**18  # fits HDF5's default cache, and bounds what a rank reads beyond its own regions
_NUMBERS_PER_CHUNK = 128  # for datasets that grow by one number a write


class Share(NamedTuple):
    """One rank's share of a write."""

    regions: np.ndarray
    values: dict[str, np.ndarray]  # by task
    # Only the first write of a set has these two.
    reference_series: dict[str, np.ndarray]  # by kind
    positions: dict[str, np.ndarray]  # by `Task.points_name`


class Axis(NamedTuple):
    """An axis of a task, as HDF5 labels it and attaches values to it."""

    label: str
    values: np.ndarray
    key: str  # its name in /scales, where tasks of different sizes must not collide


class SetWriter:
    """One set, which grows by a write at a time. Its tasks are fixed."""

    def __init__(self, path: Path, number: int, domain: Discretisation, tasks: Mapping[str, Task]):
        self.file, self.number, self.domain, self.tasks = ShadowedFile(path), number, domain, dict(tasks)
        self.writes = 0
        self._region_axis = -1 - domain.cell.dimension

    def append(self, times: Mapping[str, float], attributes: str, shares: Iterable[Share]) -> None:
        """`times` has a value for each of TIME_SCALES, and `attributes` is JSON."""
        with self.file.change() as file:
            if not self.writes:
                self._lay_out(file)
            tasks = {name: file["tasks"][name] for name in self.tasks}
            scales = {name: file["scales"][name] for name in TIME_SCALES}
            growing = [*tasks.values(), *scales.values()]
            for dataset in growing:
                dataset.resize(self.writes + 1, axis=0)
            if file.attrs["writes"] < self.writes:
                self._catch_up(growing)
            for name, dataset in scales.items():
                dataset[self.writes] = times[name]
            for rank, share in enumerate(shares):
                self._write_values(tasks, share, rank)
                self._write_reference(file, share)
                self._write_positions(file, share)
            file.attrs.modify("writes", self.writes + 1)
            if file.attrs.get("attributes") != attributes:  # HDF5 never reuses the space of a replaced string
                file.attrs["attributes"] = attributes
        self.writes += 1

    def _write_values(self, datasets: Mapping[str, h5py.Dataset], share: Share, rank: int) -> None:
        cell = self.domain.cell
        for name, data in share.values.items():
            if self.tasks[name].kind != "constant":
                for in_file, in_share in consecutive(self.tasks[name].rows(share.regions)):
                    datasets[name][(self.writes, *in_regions(in_file, cell))] = data[in_regions(in_share, cell)]
            elif rank == 0:  # every rank has the same number
                datasets[name][self.writes] = data

    def _write_reference(self, file: h5py.File, share: Share) -> None:
        for kind, series in share.reference_series.items():
            shape = (self.domain.manifold.regions, *series.shape[1:])
            dataset = file["reference"].require_dataset(kind, shape, float)
            for in_file, in_share in consecutive(share.regions):
                dataset[in_file] = series[in_share]

    def _write_positions(self, file: h5py.File, share: Share) -> None:
        """Store each set of points once. The attribute "positions" of the tasks on them gives its path."""
        for points_name, positions in share.positions.items():
            path = f"/positions/{points_name}"
            names = [name for name, task in self.tasks.items() if task.points_name == points_name]
            if path not in file:
                file.create_dataset(path, (len(positions), *file["tasks"][names[0]].shape[self._region_axis :]), float)
                for name in names:
                    file["tasks"][name].attrs["positions"] = path
            dataset = file[path]
            for in_file, in_share in consecutive(self.tasks[names[0]].rows(share.regions)):
                dataset[:, in_file] = positions[:, in_share]

    def _catch_up(self, datasets: list[h5py.Dataset]) -> None:
        """The shadow is one write behind: copy that from the visible file, a chunk at a time."""
        last = self.writes - 1
        with open(self.file.path, "rb") as disk, h5py.File(disk) as visible:
            for dataset in datasets:
                source = visible[dataset.name]
                if dataset.ndim == 1:
                    dataset[last] = source[last]
                    continue
                regions, regions_per_chunk = dataset.shape[self._region_axis], dataset.chunks[self._region_axis]
                for start in range(0, regions, regions_per_chunk):
                    chunk = last, *in_regions(slice(start, start + regions_per_chunk), self.domain.cell)
                    dataset[chunk] = source[chunk]

    def _lay_out(self, file: h5py.File) -> None:
        domain = self.domain
        has_parts = any(task.regions is not None for task in self.tasks.values())
        file.attrs.update(
            format_version=version_for(domain.cell, has_parts),
            dimension=domain.cell.dimension,
            set_id=uuid.uuid4().hex,
            set_number=self.number,
            handler_name=storable(self.file.path.parent.name),
            writes=0,
            N=domain.N,
        )
        file["manifold"] = cast(Manifold | CubeGluing, domain.manifold).to_json()
        file.create_group("reference").attrs.update(
            name=storable(domain.reference.name), definition=json.dumps(domain.reference.definition())
        )
        scales = file.create_group("scales")
        for name, dtype in TIME_SCALES.items():
            scales.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(_NUMBERS_PER_CHUNK,))
            scales[name].make_scale(name)
        tasks = file.create_group("tasks", track_order=True)
        for name, task in self.tasks.items():
            self._lay_out_task(tasks, scales, name, task)

    def _lay_out_task(self, tasks: h5py.Group, scales: h5py.Group, name: str, task: Task) -> None:
        cell, axes = self.domain.cell, _axes(task, self.domain.manifold)
        shape = tuple(len(axis.values) for axis in axes)
        chunks = (_NUMBERS_PER_CHUNK, *shape) if task.kind == "constant" else _chunks(shape, cell)
        dataset = tasks.create_dataset(name, (0, *shape), task.operand.dtype, maxshape=(None, *shape), chunks=chunks)
        on_grid, scale = task.layout == "g", task.size / self.domain.N
        dataset.attrs.update(
            kind=task.kind,
            indices=task.operand.indices,
            # Dedalus's attributes, for the axes after the components
            constant=[axis.label.startswith("constant") for axis in axes[self._region_axis :]],
            grid_space=[True] + [on_grid] * cell.dimension,
            scales=[1] + [scale] * cell.dimension,
        )
        if task.kind == "boundary":
            dataset.attrs["boundaries"] = json.dumps(task.operand.boundary.names if task.operand.boundary else ())
        if task.regions is not None:  # An attribute holds only 64 kB, so it has the path of the list.
            path = dataset.attrs["regions"] = f"/regions/{hashlib.sha1(task.regions.tobytes()).hexdigest()}"
            if path not in dataset.file:
                dataset.file[path] = task.regions
        dataset.dims[0].label = "t"
        for time_scale in TIME_SCALES:
            dataset.dims[0].attach_scale(scales[time_scale])
        for position, axis in enumerate(axes, 1):
            if axis.key not in scales:
                scales.create_dataset(axis.key, data=axis.values).make_scale(axis.label)
            dataset.dims[position].label = axis.label
            dataset.dims[position].attach_scale(scales[axis.key])


def _axes(task: Task, manifold: Gluing) -> list[Axis]:
    """Return the axes of one write of a task."""
    cell = manifold.cell
    if task.kind == "constant":  # Dedalus calls all of them "constant", which xarray cannot load
        labels = ["constant", *(f"constant_{axis + 1}" for axis in cell.axes)]
        return [Axis(label, np.zeros(1), label) for label in labels]
    axes = [
        Axis(f"component_{i}", np.arange(cell.dimension), f"component_{i}") for i in range(len(task.operand.indices))
    ]
    if task.kind == "boundary":
        return axes + [
            Axis("face", task.face_numbers, task.faces_name),
            Axis("s", basis(task.size).points, f"s_{task.size}"),
            Axis("constant", np.zeros(1), "constant"),
        ]
    axes.append(Axis("region", np.arange(manifold.regions), "region"))
    if task.layout == "g":
        labels, values = list(cell.coordinates), basis(task.size).points
    else:
        labels, values = [f"k{letter}" for letter in cell.coordinates], np.arange(task.size)
    return axes + [Axis(label, values, f"{label}_{task.size}") for label in labels]


def _chunks(shape: tuple[int, ...], cell: Cell) -> tuple[int, ...]:
    """One write of a field (components..., region, points...), cut evenly along the regions."""
    (*components, regions), points = shape[: -cell.dimension], shape[-cell.dimension :]
    pieces = math.ceil(np.dtype(float).itemsize * math.prod(shape) / _CHUNK_BYTES)
    return (1, *components, math.ceil(regions / pieces), *points)
