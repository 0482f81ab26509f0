"""Open an output without the script that wrote it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..geometry.reference import Reference
from ..regions.basis import basis, on_both_axes, resample
from ..regions.parallel import together
from ..symbolic.fields import Constant, Field, MetricField
from ..topology import Manifold
from .sets import SetFile, locate, read_sets
from .stored_references import require_same_geometry, restore
from .tasks import usable_name

if TYPE_CHECKING:
    from ..domain import Domain


def shared_sets(path: Any, comm: MPI.Intracomm) -> list[SetFile]:
    """One rank looks, so that all agree on the writes of a run that is still going."""
    with together(comm):
        sets = read_sets(path) if comm.rank == 0 else None
    return comm.bcast(sets)


def read_field(file: SetFile, name: str, index: int, field: Field) -> np.ndarray:
    """A task's values on the grid and the regions of `field`."""
    values, grid = file.values(name, index, field.domain.regions), field.domain.grid
    if isinstance(field, MetricField) and values.shape[-1] > grid.N:  # a truncated series can be indefinite
        return on_both_axes(basis(values.shape[-1]).interpolation(grid.basis.points), values)
    return values if field.uniform else resample(values, grid.N)


class Output:
    """The writes of one set, or of a folder of sets, as they were when it was opened.

    `N`, `attributes`, the surface and the reference metric are those of the last set.
    """

    def __init__(self, path: Any, comm: MPI.Intracomm):
        self._comm, self._sets = comm, shared_sets(path, comm)
        self._last = self._sets[-1]
        self._fitting = {self._last}
        self.N: int = self._last.N
        self.attributes: dict[str, Any] = self._last.attributes
        self.tasks = list(dict.fromkeys(name for file in self._sets for name in file.tasks))
        self.sim_time = np.concatenate([file.scales["sim_time"] for file in self._sets])

    def __repr__(self) -> str:
        return f"<Output up to {self._last.path.name}: {len(self.sim_time)} writes of {', '.join(self.tasks)}>"

    @cached_property
    def manifold(self) -> Manifold:
        return self._last.manifold()

    @cached_property
    def reference(self) -> Reference:
        return restore(self._last, self.manifold, self._last.definition)

    @cached_property
    def domain(self) -> "Domain":
        """Collective."""
        from ..domain import Domain  # which reads its reference metric through this package

        with together(self._comm):
            manifold, reference = self.manifold, self.reference
        return Domain(manifold, self.N, reference, self._comm)

    def field(self, name: str, index: int = -1) -> Field:
        """A task at one write, as a new field on `domain`. Collective."""
        file, index = locate(self._sets, index)
        name, domain = usable_name(str(name)), self.domain
        task = file.task(name)
        if task.kind in ("constant", "metric"):
            field: Field = (Constant if task.kind == "constant" else MetricField)(domain, name)
        else:
            field = Field(domain, name, task.indices, symmetric=task.kind == "symmetric")
        with together(self._comm):
            if file not in self._fitting:
                require_same_geometry(file, domain)
            field["g"] = read_field(file, name, index, field)
        self._fitting.add(file)
        return field

    def series(self, name: str) -> np.ndarray:
        """A single-number task at each `sim_time`, with NaN in the sets that lack it."""
        name = usable_name(str(name))
        for file in [file for file in self._sets if name in file.tasks] or [self._last]:
            if file.task(name).kind != "constant":
                raise InputError(f'"{name}" is not a single number. Read it with field("{name}", index).')
        return np.concatenate(
            [file.series(name) if name in file.tasks else np.full(file.writes, np.nan) for file in self._sets]
        )


def open_output(path: Any, comm: MPI.Intracomm | None = None) -> Output:
    """Open a set file, or a file handler's folder. Collective over `comm`, by default COMM_WORLD."""
    return Output(path, MPI.COMM_WORLD if comm is None else comm)
