"""Write one set in Dedalus's layout, on the writing rank. docs/output.md describes the format."""

import json
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..regions.basis import basis
from ..regions.discretisation import Discretisation
from .sets import FORMAT_VERSION, SCALES, runs
from .shadow import ShadowedFile
from .tasks import Task

# One rank's regions, its values of each task, and its arrays that define the reference metric.
Part = tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]

_CHUNK_BYTES = 2**18
_NUMBERS_PER_CHUNK = 128


class SetWriter:
    def __init__(self, path: Path, number: int, domain: Discretisation, tasks: Mapping[str, Task]):
        self.file, self.number, self.domain, self.tasks = ShadowedFile(path), number, domain, dict(tasks)
        self.writes = 0

    def append(self, scales: Mapping[str, Any], attributes: str, parts: Iterable[Part]) -> None:
        with self.file.change() as file:
            if not self.writes:
                self._lay_out(file)
            datasets = {name: file["tasks"][name] for name in self.tasks}
            clocks = {name: file["scales"][name] for name in SCALES}
            growing = [*datasets.values(), *clocks.values()]
            for dataset in growing:
                dataset.resize(self.writes + 1, axis=0)
            if file.attrs["writes"] < self.writes:
                self._catch_up(growing)
            for name, dataset in clocks.items():
                dataset[self.writes] = scales[name]
            for rank, (regions, values, reference) in enumerate(parts):
                for name, data in values.items():
                    if self.tasks[name].kind != "constant":
                        for there, here in runs(regions):
                            datasets[name][self.writes, ..., there, :, :] = data[..., here, :, :]
                    elif rank == 0:
                        datasets[name][self.writes] = data
                for name, data in reference.items():
                    shape = (self.domain.manifold.regions, *data.shape[1:])
                    dataset = file["reference"].require_dataset(name, shape, float)
                    for there, here in runs(regions):
                        dataset[there] = data[here]
            file.attrs.modify("writes", self.writes + 1)
            if file.attrs.get("attributes") != attributes:
                file.attrs["attributes"] = attributes
        self.writes += 1

    def _catch_up(self, datasets: list[h5py.Dataset]) -> None:
        """Copy the last write from the visible file, a chunk at a time."""
        last = self.writes - 1
        with open(self.file.path, "rb") as disk, h5py.File(disk) as visible:
            for dataset in datasets:
                source = visible[dataset.name]
                if dataset.ndim == 1:
                    dataset[last] = source[last]
                    continue
                for start in range(0, dataset.shape[-3], dataset.chunks[-3]):
                    chunk = np.s_[last, ..., start : start + dataset.chunks[-3], :, :]
                    dataset[chunk] = source[chunk]

    def _lay_out(self, file: h5py.File) -> None:
        domain = self.domain
        file.attrs.update(
            format_version=FORMAT_VERSION,
            set_id=uuid.uuid4().hex,
            set_number=self.number,
            handler_name=self.file.path.parent.name.encode(errors="replace").decode(),
            writes=0,
            N=domain.N,
        )
        file["manifold"] = domain.manifold.to_json()
        file.create_group("reference").attrs.update(
            name=domain.reference.name, definition=json.dumps(domain.reference.definition())
        )
        scales = file.create_group("scales")
        for name, dtype in SCALES.items():
            scales.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(_NUMBERS_PER_CHUNK,))
            scales[name].make_scale(name)
        tasks = file.create_group("tasks", track_order=True)
        for name, task in self.tasks.items():
            self._lay_out_task(tasks, scales, name, task)

    def _lay_out_task(self, tasks: h5py.Group, scales: h5py.Group, name: str, task: Task) -> None:
        indices, size, regions = task.operand.indices, task.size, self.domain.manifold.regions
        chunks: tuple[int, ...]
        axes: list[tuple[str, np.ndarray]] = [(f"component_{i}", np.arange(2)) for i in range(len(indices))]
        if task.kind == "constant":
            # Dedalus calls all three "constant", which xarray cannot load.
            axes = [(label, np.zeros(1)) for label in ("constant", "constant_1", "constant_2")]
            chunks = (_NUMBERS_PER_CHUNK, 1, 1, 1)
        else:
            line, prefix = (basis(size).points, "") if task.layout == "g" else (np.arange(size), "k")
            axes += [("region", np.arange(regions)), (f"{prefix}x", line), (f"{prefix}y", line)]
            pieces = -(-8 * 2 ** len(indices) * regions * size**2 // _CHUNK_BYTES)
            chunks = (1, *task.operand.nodes.shape, -(-regions // pieces), size, size)
        shape = tuple(len(values) for _, values in axes)
        dataset = tasks.create_dataset(name, (0, *shape), float, maxshape=(None, *shape), chunks=chunks)
        dataset.attrs.update(
            kind=task.kind,
            indices=indices,
            constant=[task.kind == "constant"] * 3,
            grid_space=[True, *[task.layout == "g"] * 2],
            scales=[1, *[size / self.domain.N] * 2],
        )
        dataset.dims[0].label = "t"
        for clock in SCALES:
            dataset.dims[0].attach_scale(scales[clock])
        for axis, (label, values) in enumerate(axes, 1):
            key = f"{label}_{size}" if label[-1] in "xy" else label
            if key not in scales:
                scales.create_dataset(key, data=values).make_scale(label)
            dataset.dims[axis].label = label
            dataset.dims[axis].attach_scale(scales[key])
