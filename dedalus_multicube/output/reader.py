"""From the sets of an output to the fields of a domain."""

import numpy as np
from mpi4py import MPI

from ..regions.basis import basis, on_last_axes
from ..regions.components import resample_tensor
from ..regions.parallel import private, together
from ..symbolic.fields import Field, MetricField
from .sets import PathLike, SetFile, read_sets


def shared_sets(path: PathLike, comm: MPI.Intracomm) -> list[SetFile]:
    """One rank looks, so that all agree on the writes of a run that is still going. Collective."""
    with together(comm):
        sets = read_sets(path) if comm.rank == 0 else None
    return private(comm).bcast(sets)


def read_field(file: SetFile, name: str, index: int, field: Field) -> np.ndarray:
    """A task's values on the grid and the regions of `field`."""
    grid = field.domain.grid
    values = file.values(name, index, grid.regions)
    if field.uniform:
        return values
    stored_N = values.shape[-1]
    if isinstance(field, MetricField) and stored_N > grid.N:  # a truncated series can be indefinite
        return on_last_axes(basis(stored_N).interpolation(grid.basis.points), values, grid.cell.dimension)
    return resample_tensor(values, field.indices, grid, grid.N)
